"""Chooses each notch's width, from how well trackers of different speeds predict the line."""

import math

from streamer.stages.mains._state import ALPHAS, TINY, Hum, Line, Tuning
from streamer.support.compiled import Records, helper

_COST_KEEP = 0.985  # A frame, so about 7 s count: many frames, yet less than a wander's period.
_MOST_COST = 10.0  # Of one frame, so that a single burst decides nothing.
_EVIDENCE = 6.0  # In cost, by which a tracker must beat "no hum"; noise alone hardly gets there.
_FIRST_EVIDENCE = 80.0  # More is needed while the noise is hardly known.
_YOUNG_FRAMES = 10
_SLOPE_SHARE = 0.3  # beta over alpha squared. Up to 0.5, a notch raises no frequency beside it.
_SLOPE_KEEP = 0.995  # A trend in the hum's size is not believed for more than about 20 s.
_CLEAR_RAD = 2.0  # A frame. Within this, about 3 Hz, a line's measurement holds its neighbour too.


@helper
def score(hum: Hum, line: Line, trackers: Records) -> None:
    """Compare each tracker's prediction with the frame's measurement."""
    columns = int(hum.columns)
    for index in range(len(trackers)):
        tracker = trackers[index]
        for column in range(columns):
            real = line.measured_real_uv[column] - tracker.real_uv[column]
            imag = line.measured_imag_uv[column] - tracker.imag_uv[column]
            tracker.error_uv2[column] = real * real + imag * imag
    for column in range(columns):
        least_uv2 = math.inf
        for index in range(len(ALPHAS)):
            least_uv2 = min(least_uv2, trackers[index].error_uv2[column])
        # A burst that no tracker predicts says little about any of them.
        scale_uv2 = max(line.noise_uv2[column], least_uv2) + TINY
        line.precision_per_uv2[column] = hum.usable[column] / scale_uv2
    for index in range(len(trackers)):
        tracker = trackers[index]
        for column in range(columns):
            cost = min(tracker.error_uv2[column] * line.precision_per_uv2[column], _MOST_COST)
            tracker.cost[column] = _COST_KEEP * tracker.cost[column] + cost + TINY


@helper
def track(hum: Hum, tuning: Tuning, line: Line, trackers: Records) -> None:
    """Move each tracker on to its prediction for the next frame."""
    most_mean = 2 * tuning.most_alpha
    is_clear = tuning.order == 0 or line.clearance_rad * hum.frame_samples > _CLEAR_RAD
    for index in range(1, len(trackers)):
        tracker, alpha = trackers[index], ALPHAS[index]
        beta = is_clear * _SLOPE_SHARE * alpha * alpha / (1 - alpha / 2)
        for column in range(int(hum.columns)):
            usable = hum.usable[column]
            real = usable * (line.measured_real_uv[column] - tracker.real_uv[column])
            imag = usable * (line.measured_imag_uv[column] - tracker.imag_uv[column])
            mean = 1 / max(hum.age_frames[column], 1.0)  # While young, a tracker is a plain mean.
            gain = max(alpha, min(mean, most_mean))
            slope_gain = beta if mean < min(alpha, 0.4) else 0.0
            slope_real = usable * _SLOPE_KEEP * tracker.slope_real_uv[column] + slope_gain * real
            slope_imag = usable * _SLOPE_KEEP * tracker.slope_imag_uv[column] + slope_gain * imag
            tracker.slope_real_uv[column], tracker.slope_imag_uv[column] = slope_real, slope_imag
            tracker.real_uv[column] += gain * real + slope_real
            tracker.imag_uv[column] += gain * imag + slope_imag


@helper
def _best(hum: Hum, tuning: Tuning, line: Line, trackers: Records, column: int) -> int:
    choice = 0
    least = trackers[0].cost[column] - _EVIDENCE - _FIRST_EVIDENCE / (hum.frames_seen[column] + 1)
    needed = least
    for index in range(1, len(ALPHAS)):
        if trackers[index].cost[column] < least and ALPHAS[index] <= tuning.most_alpha:
            choice, least = index, trackers[index].cost[column]
    # On the Nyquist frequency a measurement is one number, not two, and proves half as much.
    line.evidence = max(line.evidence, (needed - least) / (1 + line.image_share))
    return choice


@helper
def _follow_noise(hum: Hum, line: Line, trackers: Records, column: int, choice: int) -> None:
    error_uv2, noise_uv2 = trackers[choice].error_uv2[column], line.noise_uv2[column]
    age_frames = hum.age_frames[column]
    if age_frames <= _YOUNG_FRAMES:  # The fastest tracker is the first to know a new amplitude.
        share, error_uv2 = (
            1 / max(age_frames - 2, 1),
            min(error_uv2, trackers[-1].error_uv2[column]),
        )
    else:
        share, error_uv2 = 0.1, min(error_uv2, 5 * noise_uv2 + TINY)
    line.noise_uv2[column] = noise_uv2 + share * (error_uv2 - noise_uv2)


@helper
def _set_notch(
    hum: Hum, tuning: Tuning, line: Line, trackers: Records, column: int, choice: int
) -> None:
    """Give the notch the chosen tracker's bandwidth. It has no frame's delay, so it never rings."""
    frame, before, tracker = hum.frame_samples, line.choice[column], trackers[choice]
    mean = min(1 / (hum.age_frames[column] + 1), 2 * tuning.most_alpha)
    alpha = ALPHAS[choice]
    gain = (alpha + 2 * alpha**3) / frame  # Near -ln(1 - alpha), the same decay in a frame.
    # With a slope, two lines a distance d apart drive each other once slope_gain > d² / 8.
    slope_gain = min(_SLOPE_SHARE * gain * gain, line.clearance_rad**2 / 32)
    if tuning.order == 0:
        slope_gain = _SLOPE_SHARE * gain * gain
    listening = choice > 0 and before > 0
    line.gain[column] = max(gain, mean / frame) if listening else 0.0
    line.slope_gain[column] = slope_gain if listening and mean < alpha else 0.0
    keep = _SLOPE_KEEP * hum.usable[column] if line.slope_gain[column] > 0 else 0.0
    line.slope_real_uv[column] *= keep
    line.slope_imag_uv[column] *= keep
    line.glide_real_uv[column] = line.glide_imag_uv[column] = 0.0
    if choice == before == 0:
        line.real_uv[column] = line.imag_uv[column] = 0.0
    elif choice < before or before == 0:  # A narrower notch would keep a wider one's noise.
        slope_real, slope_imag = tracker.slope_real_uv[column], tracker.slope_imag_uv[column]
        line.slope_real_uv[column] = slope_real / frame
        line.slope_imag_uv[column] = slope_imag / frame
        real = tracker.real_uv[column] - slope_real / 2 - line.real_uv[column]
        imag = tracker.imag_uv[column] - slope_imag / 2 - line.imag_uv[column]
        line.glide_real_uv[column], line.glide_imag_uv[column] = real / frame, imag / frame


@helper
def choose(hum: Hum, tuning: Tuning, line: Line, trackers: Records, fundamental: Line) -> float:
    """Set each channel's notch. Return the sum of the line's SNRs."""
    total = line.is_subtracted = line.evidence = 0.0
    for column in range(int(hum.columns)):
        choice = _best(hum, tuning, line, trackers, column)
        if hum.usable[column] and hum.age_frames[column] > 1:
            _follow_noise(hum, line, trackers, column, choice)
        power_uv2 = trackers[choice].real_uv[column] ** 2 + trackers[choice].imag_uv[column] ** 2
        if tuning.most_share > 0 and power_uv2 > tuning.most_share * fundamental.chosen_uv2[column]:
            choice, power_uv2 = 0, 0.0
        total += hum.usable[column] * power_uv2 / (line.noise_uv2[column] + 1e-9 * power_uv2 + TINY)
        if not hum.is_heard:
            choice, power_uv2 = 0, 0.0
        if hum.rescue_samples[column] == 0:
            _set_notch(hum, tuning, line, trackers, column, choice)
            line.is_subtracted += choice + line.choice[column]
            line.choice[column], line.chosen_uv2[column] = choice, power_uv2
        else:
            line.is_subtracted += line.choice[column]
    return total
