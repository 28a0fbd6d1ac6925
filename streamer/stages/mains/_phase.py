"""The phase that all lines share: a Kalman filter on phase and frequency, and the carriers."""

import math

from streamer.stages.mains._state import FRAME_S, RIVALS, TINY, Hum, Line, Tracker, Tuning
from streamer.support.compiled import Records, helper

_WANDER_HZ = 0.01  # The grid's random walk in one second.
_FIRST_SPREAD_HZ = 0.5  # 1 % of the frequency, for a clock that may be off.
_MOST_OFFSET = 0.03  # Of the nominal frequency. An amplifier's clock may be off by 2 %.
_SURPRISE = 16.0  # Four standard deviations.
_SURPRISE_SHARE = 0.01  # So that several surprises are needed to move the frequency far.
_MOST_SNR = 1e6  # Of one channel. No phase is known to better than a milliradian.
_SPIN_KEEP = 0.93  # A frame. Over these 1.4 s, noise hardly seems to turn steadily
_STEADY_SPIN = 0.6  # for this share of the time.
_FAST_SPIN_RAD = 0.3  # A frame, or 0.5 Hz: more than the Kalman filter pulls in.
_FAINT_IMAGE = 0.1  # Of the line. A fainter one hides nothing.
_MOST_IMAGE = 0.9  # Undoing a stronger one would raise the noise more than tenfold.
_LEAST_CLEARANCE_RAD = 1.0  # A frame. Any closer, and line and image are one.
_FALL_BACK = 0.01  # A frame: without hum, the frequency is forgotten in 10 s.


@helper
def unknown_offset_var(hum: Hum) -> float:
    return (2 * math.pi * _FIRST_SPREAD_HZ / hum.rate_hz) ** 2


@helper
def remove_image(hum: Hum, line: Line) -> None:
    """Near the Nyquist frequency an error d is seen as d + g conj(d), which hides how it turns."""
    frame = hum.frame_samples
    image = complex(line.image_real, line.image_imag) / frame
    if abs(image) > _FAINT_IMAGE and line.clearance_rad * frame > _LEAST_CLEARANCE_RAD:
        scale = (1 + line.image_share) / (1 - min(abs(image), _MOST_IMAGE) ** 2)
        for column in range(int(hum.columns)):
            known = frame * complex(line.real_uv[column], line.imag_uv[column])
            seen = complex(line.sum_real_uv[column], line.sum_imag_uv[column]) - known
            total = known + scale * (seen - image * seen.conjugate())
            line.sum_real_uv[column], line.sum_imag_uv[column] = total.real, total.imag


@helper
def measure(hum: Hum, line: Line) -> None:
    """Turn the frame's sums into measurements, and see how fast those turn."""
    frame, along, across, heard_uv2 = hum.frame_samples, 0.0, 0.0, TINY
    line.image_real = line.image_imag = 0.0
    for column in range(int(hum.columns)):
        real, imag = line.sum_real_uv[column] / frame, line.sum_imag_uv[column] / frame
        last_real, last_imag = line.measured_real_uv[column], line.measured_imag_uv[column]
        line.measured_real_uv[column], line.measured_imag_uv[column] = real, imag
        line.sum_real_uv[column] = line.sum_imag_uv[column] = 0.0
        both_uv2 = (real**2 + imag**2 + last_real**2 + last_imag**2) / 2
        weight = hum.usable[column] / (both_uv2 + TINY)  # Every channel has one vote.
        heard_uv2 += hum.usable[column] * both_uv2
        along += weight * (real * last_real + imag * last_imag)
        across += weight * (imag * last_real - real * last_imag)
    line.heard_uv2 += (1 - _SPIN_KEEP) * (heard_uv2 - line.heard_uv2)
    line.spin_real = _SPIN_KEEP * line.spin_real + (1 - _SPIN_KEEP) * along / hum.columns + TINY
    line.spin_imag = _SPIN_KEEP * line.spin_imag + (1 - _SPIN_KEEP) * across / hum.columns + TINY


@helper
def spin_rad(line: Line) -> float:
    """By how much a line that is clearly off its carrier's frequency turns in a frame; else 0."""
    angle = math.atan2(line.spin_imag, line.spin_real)
    steady = math.hypot(line.spin_real, line.spin_imag) > _STEADY_SPIN
    return angle if steady and abs(angle) > _FAST_SPIN_RAD else 0.0


@helper
def catch(hum: Hum, tuning: Tuning, line: Line, trackers: Records) -> None:
    """Jump to the frequency of a fundamental that turns too fast to be pulled in."""
    offset_rad = hum.offset_rad + spin_rad(line) / hum.frame_samples
    if tuning.order and offset_rad != hum.offset_rad:
        if abs(offset_rad) < _MOST_OFFSET * tuning.nominal_rad:
            hum.offset_rad, hum.offset_var = offset_rad, unknown_offset_var(hum) / 25
            hum.cross_var = 0.0
            for column in range(int(hum.columns)):
                hum.age_frames[column] = 0.0
                if line.choice[column] == 0:  # The trackers failed at another frequency.
                    for index in range(len(trackers)):
                        trackers[index].cost[column] = 0.0
        line.spin_real = line.spin_imag = 0.0


@helper
def follow_phase(hum: Hum, tuning: Tuning, line: Line, steady: Tracker) -> None:
    """One Kalman step, on the angle between a line and a steady tracker of it."""
    along, across, information = 0.0, 0.0, 0.0
    for column in range(int(hum.columns)):
        if line.choice[column] > 0 and hum.usable[column] and hum.age_frames[column] > 1:
            real, imag = line.measured_real_uv[column], line.measured_imag_uv[column]
            at_real, at_imag = steady.real_uv[column], steady.imag_uv[column]
            power_uv2 = line.chosen_uv2[column]
            snr = min(power_uv2 * line.precision_per_uv2[column], _MOST_SNR)
            weight = snr / (math.sqrt(power_uv2 * (at_real**2 + at_imag**2)) + TINY)
            along += weight * (real * at_real + imag * at_imag)
            across += weight * (imag * at_real - real * at_imag)
            information += 2 * snr * tuning.order**2
    frame = hum.frame_samples
    # The frame's mean has seen only half of the last correction.
    error = math.atan2(across, along) / max(tuning.order, 1.0) - hum.steering_rad * frame / 2
    if information == 0 or tuning.order == 0:
        hum.offset_rad *= 1 - _FALL_BACK
        hum.phase_var = hum.cross_var = hum.steering_rad = 0.0
        hum.offset_var += _FALL_BACK * (unknown_offset_var(hum) - hum.offset_var)
        return
    phase_var, cross_var, offset_var = hum.phase_var, hum.cross_var, hum.offset_var
    if error * error > _SURPRISE * (phase_var + 1 / information):
        offset_var += _SURPRISE_SHARE * (error / frame) ** 2
    phase_var += frame * (2 * cross_var + frame * offset_var)
    cross_var += frame * offset_var
    offset_var += (2 * math.pi * _WANDER_HZ / hum.rate_hz) ** 2 * FRAME_S
    spread = phase_var + 1 / information
    change_rad, most_rad = (
        cross_var / spread * error,
        _MOST_OFFSET * tuning.nominal_rad / tuning.order,
    )
    hum.offset_rad = min(max(hum.offset_rad + change_rad, -most_rad), most_rad)
    hum.phase_var = phase_var * (1 - phase_var / spread)
    hum.cross_var = cross_var * (1 - phase_var / spread)
    hum.offset_var = offset_var - cross_var * cross_var / spread
    # The measurement is half a frame old.
    hum.steering_rad = phase_var / spread * error / frame + change_rad / 2


@helper
def _folded_rad(hum: Hum, tuning: Tuning) -> float:
    """Where the line lies now, from 0 to the Nyquist frequency."""
    turns = (tuning.nominal_rad + tuning.order * hum.offset_rad) / (2 * math.pi)
    return 2 * math.pi * abs(turns - math.floor(turns + 0.5))


@helper
def steer(hum: Hum, tunings: Records, lines: Records, skipped_samples: float) -> None:
    """Set each carrier's frequency, move it past lost samples, and see how close others lie."""
    for index in range(len(lines)):
        line, tuning = lines[index], tunings[index]
        turn_rad = tuning.nominal_rad + tuning.order * hum.offset_rad
        angle = math.atan2(line.sin, line.cos) + turn_rad * skipped_samples
        turn_rad += tuning.order * hum.steering_rad
        line.cos, line.sin = math.cos(angle), math.sin(angle)
        line.turn_cos, line.turn_sin = math.cos(turn_rad), math.sin(turn_rad)
        own_rad = _folded_rad(hum, tuning)
        line.clearance_rad = 2 * (math.pi - own_rad)
        line.image_share = 1 / (1 + (line.clearance_rad * hum.frame_samples / 4) ** 2)
        for other in range(len(lines) - RIVALS):
            if other != index and tunings[other].nominal_rad and lines[other].is_subtracted:
                distance_rad = abs(own_rad - _folded_rad(hum, tunings[other]))
                line.clearance_rad = min(line.clearance_rad, distance_rad)
