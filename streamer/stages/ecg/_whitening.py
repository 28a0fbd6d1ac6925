"""An autoregressive model of one column, whose inverse takes out tones, hum, drift and alpha."""

import math

from streamer.stages.ecg._state import ORDER, TINY, Montage, Whitener
from streamer.support.compiled import Floats, helper

_FLOOR = 0.003  # Of the power. What lies below it, as beyond a low-pass, is not raised further.


@helper
def correlate(one: Floats, other: Floats, count: int) -> float:
    total = 0.0
    for at in range(count):
        total += one[at] * other[at]
    return total


@helper
def fit_whitener(montage: Montage, past: Floats, whitener: Whitener, count: int) -> float:
    """Levinson's recursion on the last `count` frames. Returns the share that was missing."""
    steps_uv, tapered_uv, missing = whitener.steps_uv[:], whitener.tapered_uv[:], 0
    column, row = int(whitener.column), int(montage.frames - count) % len(past)
    level_uv, whitener.power_uv2 = 0.0, TINY
    for at in range(count):
        step_uv, place = past[row, column], (2 * at + 1) / count - 1
        row = row + 1 if row + 1 < len(past) else 0
        missing += math.isnan(step_uv)
        steps_uv[at] = 0.0 if math.isnan(step_uv) else step_uv
        tapered_uv[at] = steps_uv[at] * (1 - place**4) ** 2
        level_uv = (1 - math.pi * montage.frame_s) * level_uv + steps_uv[at]
        whitener.power_uv2 += level_uv**2 / count
    lags, taps, earlier = whitener.lags, whitener.taps, whitener.earlier
    for lag in range(ORDER + 1):
        lags[lag], taps[lag] = correlate(tapered_uv, tapered_uv[lag:], count - lag), lag == 0
    error = (1 + _FLOOR) * lags[0] + TINY
    for order in range(1, ORDER + 1):
        reflection = 0.0
        for lag in range(order + 1):
            earlier[lag] = taps[lag]
            reflection -= taps[lag] * lags[order - lag] / error
        for lag in range(1, order + 1):
            taps[lag] += reflection * earlier[order - lag]
        error *= 1 - reflection**2
    whitener.error_uv2 = error / (0.57 * count)  # The taper's mean square.
    return missing / count


@helper
def whiten(whitener: Whitener, steps_uv: Floats, white_uv: Floats, count: int) -> None:
    for at in range(count):
        white_uv[at] = 0.0
    for lag in range(min(ORDER + 1, count)):
        tap, later_uv = whitener.taps[lag], white_uv[lag:]
        for at in range(count - lag):
            later_uv[at] += tap * steps_uv[at]
