"""With look-ahead, a jump in the hum is removed from the very sample at which it came.

`held` is the delay, as (4, samples, columns + 2). The extra columns hold the carrier.
"""

import math

from streamer.stages.mains._state import Hum, Line
from streamer.support.compiled import Floats, helper

_INPUT, _HARMONICS, _STEADY, _ESTIMATE = range(4)  # The last two: without and with the fast notch.


@helper
def hold_back(hum: Hum, held: Floats, values: Floats, fundamental: Line) -> None:
    cos, sin = fundamental.cos, fundamental.sin
    hum.newest = newest = (int(hum.newest) + 1) % held.shape[1]
    held[_STEADY, newest, -2], held[_STEADY, newest, -1] = cos, sin
    for column in range(len(values)):
        held[_INPUT, newest, column] = values[column]
        held[_STEADY, newest, column] = estimate_uv = hum.estimate_uv[column]
        own_uv = fundamental.real_uv[column] * cos - fundamental.imag_uv[column] * sin
        held[_HARMONICS, newest, column] = estimate_uv - own_uv


@helper
def release(hum: Hum, held: Floats, values: Floats) -> None:
    """Swap the newest sample and its estimate for those that are due."""
    newest, due = int(hum.newest), (int(hum.newest) + 1) % held.shape[1]
    for column in range(len(values)):
        held[_ESTIMATE, newest, column] = hum.estimate_uv[column]
        hum.estimate_uv[column] = held[_ESTIMATE, due, column]
        values[column] = held[_INPUT, due, column]


@helper
def _after(held: Floats, row: int, column: int, amplitude: complex, growth: float) -> float:
    carrier = complex(held[_STEADY, row, -2], held[_STEADY, row, -1])
    return float(growth * held[_HARMONICS, row, column] + (amplitude * carrier).real)


@helper
def _square(value: float) -> float:
    return 0.0 if math.isnan(value) else value * value


@helper
def mend(hum: Hum, held: Floats, column: int, amplitude: complex, growth: float) -> None:
    """Switch to the new hum where that leaves the smoothest rest, if that beats the fast notch."""
    length, oldest = held.shape[1], int(hum.newest) + 1
    old_cost, new_cost, fast_cost, switch = 0.0, math.inf, 0.0, 0
    for at in range(1, length - 1):
        row, earlier = (oldest + at) % length, (oldest + at - 1) % length
        step_uv = held[_INPUT, row, column] - held[_INPUT, earlier, column]
        after_uv, before_uv = (
            _after(held, row, column, amplitude, growth),
            held[_STEADY, earlier, column],
        )
        new_cost += _square(step_uv - after_uv + _after(held, earlier, column, amplitude, growth))
        switch_cost = old_cost + _square(step_uv - after_uv + before_uv)
        new_cost, switch = (switch_cost, at) if switch_cost < new_cost else (new_cost, switch)
        old_cost += _square(step_uv - held[_STEADY, row, column] + before_uv)
        fast_cost += _square(
            step_uv - held[_ESTIMATE, row, column] + held[_ESTIMATE, earlier, column]
        )
    for at in range(switch, length - 1 if new_cost < fast_cost else 0):
        row = (oldest + at) % length
        held[_ESTIMATE, row, column] = _after(held, row, column, amplitude, growth)
