"""A fast LMS notch on what is left, which takes over where the hum's size or phase has jumped."""

import math

from streamer.stages.mains._hindsight import mend
from streamer.stages.mains._state import RIVALS, TINY, Hum, Line, Tuning
from streamer.stages.mains._transients import restart_filters
from streamer.support.compiled import Floats, Records, helper

_FAST_S = 0.008  # Half a cycle, the least in which a sine can be told from a spike.
_RESCUE_S = 0.06  # The fast notch has settled by then.
_POWER_RATIO = 16.0  # A jump stands four standard deviations above what is usually left,
_LEAST_SHARE = 0.002  # is a fair part of the hum's own power,
_LEFT_SHARE = 0.3  # and is mostly a sine.
_MOST_GROWTH = 4.0  # Harmonics grow with the fundamental, but their noise must not.


@helper
def set_thresholds(hum: Hum, fundamental: Line) -> None:
    """Only hum that stands out can jump."""
    for column in range(int(hum.columns)):
        power_uv2 = fundamental.chosen_uv2[column]
        threshold_uv2 = max(_POWER_RATIO * hum.usual_uv2[column], _LEAST_SHARE * power_uv2)
        hum.jump_threshold_uv2[column] = threshold_uv2 if power_uv2 > threshold_uv2 else math.inf


@helper
def _has_jumped(hum: Hum, column: int) -> bool:
    power_uv2 = hum.recent_uv2[column]
    loud = power_uv2 > hum.jump_threshold_uv2[column]
    # The filter rings after a pulse, when the signal itself is calm again.
    loud &= (hum.run_samples[column] > 0) | (hum.white_uv[column] ** 2 > power_uv2 / 4)
    return bool(loud & (hum.unexplained_uv2[column] < _LEFT_SHARE * power_uv2))


@helper
def listen(hum: Hum, cos: float, sin: float) -> int:
    """Run the fast notch for a sample. Return how many columns need a rescue."""
    share, count = min(1 / (_FAST_S * hum.rate_hz), 0.33), 0
    for column in range(int(hum.columns)):
        white = hum.whole_uv[column]
        left = white - hum.jump_real_uv[column] * cos + hum.jump_imag_uv[column] * sin
        hum.jump_real_uv[column] += 2 * share * cos * left
        hum.jump_imag_uv[column] -= 2 * share * sin * left
        hum.recent_uv2[column] += share * (white * white + TINY - hum.recent_uv2[column])
        hum.unexplained_uv2[column] += share * (left * left + TINY - hum.unexplained_uv2[column])
        count += _has_jumped(hum, column) | (hum.rescue_samples[column] > 0)
    return count


@helper
def hold(lines: Records, column: int) -> None:
    """Keep a column's notches where they are until the frame ends."""
    for index in range(len(lines)):
        line = lines[index]
        line.gain[column] = line.slope_gain[column] = 0.0
        line.slope_real_uv[column] = line.slope_imag_uv[column] = 0.0
        line.glide_real_uv[column] = line.glide_imag_uv[column] = 0.0


@helper
def _hand_over(
    hum: Hum, lines: Records, trackers: Records, column: int, jump: complex, growth: float
) -> None:
    for index in range(len(lines) - RIVALS):
        line = lines[index]
        amplitude = complex(line.real_uv[column], line.imag_uv[column])
        amplitude = amplitude * growth if index else amplitude + jump
        line.real_uv[column], line.imag_uv[column] = amplitude.real, amplitude.imag
        for number in range(1, trackers.shape[1]):
            tracker = trackers[index, number]
            tracker.real_uv[column], tracker.imag_uv[column] = amplitude.real, amplitude.imag
    hum.jump_real_uv[column] = hum.jump_imag_uv[column] = 0.0
    hum.recent_uv2[column] = hum.unexplained_uv2[column] = 0.0
    restart_filters(hum, column)
    hum.age_frames[column] = 0.0


@helper
def rescue(hum: Hum, tuning: Tuning, lines: Records, trackers: Records, held: Floats) -> None:
    """Add the fast notch's estimate where hum has jumped, and at last give it to the slow ones."""
    fundamental, undo = lines[0], complex(tuning.undo_real, tuning.undo_imag)
    carrier = complex(fundamental.cos, fundamental.sin)
    for column in range(int(hum.columns)):
        if hum.rescue_samples[column] == 0:
            if not _has_jumped(hum, column):
                continue
            hum.rescue_samples[column] = math.ceil(_RESCUE_S * hum.rate_hz)
            hold(lines, column)
        jump = undo * complex(hum.jump_real_uv[column], hum.jump_imag_uv[column])
        before = complex(fundamental.real_uv[column], fundamental.imag_uv[column])
        growth = min(abs(before + jump) / (abs(before) + TINY), _MOST_GROWTH)
        harmonics_uv = hum.estimate_uv[column] - (before * carrier).real
        hum.estimate_uv[column] += (jump * carrier).real + (growth - 1) * harmonics_uv
        hum.rescue_samples[column] -= 1
        hum.missing_samples[column] = math.inf
        if hum.rescue_samples[column] == 0:
            mend(hum, held, column, before + jump, growth)
            _hand_over(hum, lines, trackers, column, jump, growth)
