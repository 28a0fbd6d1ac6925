"""What tells a heart from the other trains in an EEG. Beats are frames, newest first."""

import math

from streamer.stages.ecg._state import TINY, Montage, Template
from streamer.support.compiled import Floats, helper

LEAST_BEATS = 10
_REGULAR_SHARE, _CHANGE_SHARE = 0.7, 0.12  # So many intervals are so near the one before.
_CLOCKED_SHARE, _CLOCK_S = 0.8, 0.001  # So many stimuli are so punctual, beyond a frame's error.
_BRIEF_S = 0.04  # From the middle of a complex.
# Against its height: the level beyond that, its fall to both sides, and the ST segment's step.
_SIDE_SHARE, _BOWL_SHARE, _STEP_SHARE = 0.35, 0.2, 0.32
_AFTER_SHARE = 0.3  # Likewise a later wave. A T wave is lower, and has hardly begun by then.
_LEAST_CHANNELS, _BROAD_SHARE = 6, 0.25  # With so many, half show so much of the largest complex.


@helper
def is_regular(beats: Floats, interval: float) -> bool:
    """Discharges come less regularly than a pulse."""
    regular = 0
    for beat in range(2, len(beats)):
        lag, before = beats[beat - 1] - beats[beat], beats[beat - 2] - beats[beat - 1]
        regular += abs(lag - before) < _CHANGE_SHARE * interval and lag < 1.5 * interval
    return len(beats) >= LEAST_BEATS and regular >= _REGULAR_SHARE * (len(beats) - 2)


@helper
def is_clocked(montage: Montage, beats: Floats, interval: float) -> bool:
    """Stimuli come more regularly: they lie on a line through a late one and an early one."""
    for late in range(3):
        for early in range(len(beats) - 3, len(beats)):
            periods = 0
            for beat in range(late, early):
                periods += round((beats[beat] - beats[beat + 1]) / interval)
            period, on_time = (beats[late] - beats[early]) / max(periods, 1), 0
            for beat in range(len(beats)):
                lag = beats[late] - beats[beat]
                on_time += abs(lag - period * round(lag / period)) <= 1 + _CLOCK_S / montage.frame_s
            if on_time >= _CLOCKED_SHARE * len(beats):
                return True
    return False


@helper
def qrs_height_uv(montage: Montage, steps_uv: Floats) -> float:
    """0 unless it is brief, between level segments. A discharge is broad, or has a slow wave."""
    first, width, trend_uv, level_uv = int(montage.first), int(montage.width), 0.0, 0.0
    for point in range(first, first + width):
        trend_uv += steps_uv[point] / width
    low_uv, high_uv, side_uv, bowl_uv, step_uv = 0.0, 0.0, 0.0, 0.0, 0.0
    near = round(_BRIEF_S / montage.frame_s)
    for point in range(first, first + width):
        level_uv += steps_uv[point] - trend_uv
        low_uv, high_uv = min(low_uv, level_uv), max(high_uv, level_uv)
        away = abs(point + 1 - montage.peak)
        side_uv = max(side_uv, abs(level_uv) * (away >= near))
        bowl_uv += level_uv / 2 * ((away == near) - (away == 2 * near))
        step_uv += steps_uv[point] * min(max(3 - away / near, 0.0), 1.0)
    excess = max(side_uv / _SIDE_SHARE, abs(bowl_uv) / _BOWL_SHARE, abs(step_uv) / _STEP_SHARE)
    return (high_uv - low_uv) * (excess < high_uv - low_uv)


@helper
def has_a_hearts_field(montage: Montage, template: Template) -> bool:
    """The heart is far away, so most channels show it, and no slow wave follows it."""
    heights_uv, count, near = template.scratch[0], 0, round(_BRIEF_S / montage.frame_s)
    largest_uv, heights_uv2, after_uv2, broad = 0.0, TINY, 0.0, 0
    for column in range(int(montage.eeg_count)):
        low_uv, high_uv, middle = math.inf, -math.inf, int(montage.peak - montage.first)
        for point in range(middle - near, middle + near):
            level_uv = 0.0
            for harmonic in range(int(template.harmonics)):
                level_uv += template.sines[harmonic, point] * template.mean_uv[harmonic, column]
            low_uv, high_uv = min(low_uv, level_uv), max(high_uv, level_uv)
        if template.beats[column] >= 3:
            heights_uv[count], count = high_uv - low_uv, count + 1
            largest_uv, heights_uv2 = (
                max(largest_uv, high_uv - low_uv),
                heights_uv2 + (high_uv - low_uv) ** 2,
            )
            after_uv2 += template.after_uv[column] ** 2 - 2 * template.after_error_uv2[column]
    for at in range(count):
        broad += heights_uv[at] >= _BROAD_SHARE * largest_uv
    is_broad = count < _LEAST_CHANNELS or 2 * broad >= count
    return is_broad and after_uv2 < _AFTER_SHARE**2 * heights_uv2
