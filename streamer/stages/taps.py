"""Turns references into the regressors of an FIR filter: high-pass, scale, tapped delay line."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamer.compiled import Flags, Floats, Integers, kernel

_FADE_S = 0.05  # A reference that fails is held and faded out, so that the EEG gets no click.
_POWER_MEMORY_S = 60.0

# Rows of _State.references
_LEVEL, _VALUE, _POWER, _COUNT, _FADE = range(5)


class _State(NamedTuple):
    references: Floats
    line: Floats
    columns: Integers
    follow: float
    target_power: float
    rate_hz: float


@kernel
def _condition(state: _State, reference: int, value: float) -> float:
    rows = state.references
    if rows[_COUNT, reference] == 0:
        rows[_FADE, reference] = 1.0
        rows[_LEVEL, reference] = value if state.follow > 0 else 0.0
    rows[_LEVEL, reference] += state.follow * (value - rows[_LEVEL, reference])
    value -= rows[_LEVEL, reference]
    rows[_COUNT, reference] = min(rows[_COUNT, reference] + 1, _POWER_MEMORY_S * state.rate_hz)
    if state.target_power > 0:
        power = rows[_POWER, reference]
        power += (value * value - power) / rows[_COUNT, reference]
        rows[_POWER, reference] = power
        value = value * math.sqrt(state.target_power / power) if power > 1e-100 else 0.0
    return value


@kernel
def _fill(state: _State, signals: Floats, regressors: Floats, learning: Flags) -> None:
    rows, line = state.references, state.line
    taps = len(line) // len(state.columns)
    fade_step = 1 / (_FADE_S * state.rate_hz)
    for sample in range(len(signals)):
        row = regressors[sample]
        before = regressors[sample - 1] if sample else line
        for weight in range(len(line) - 1):
            row[weight + 1] = before[weight]
        present, fading = False, False
        for reference in range(len(state.columns)):
            value = signals[sample, state.columns[reference]]
            if math.isnan(value):
                rows[_FADE, reference] = max(rows[_FADE, reference] - fade_step, 0.0)
                fading |= rows[_FADE, reference] > 0
            else:
                rows[_VALUE, reference] = _condition(state, reference, value)
                rows[_FADE, reference] = min(rows[_FADE, reference] + fade_step, 1.0)
                fading |= rows[_FADE, reference] < 1
                present = True
            row[reference * taps] = rows[_FADE, reference] * rows[_VALUE, reference]
        learning[sample] = present and not fading
    if len(signals):
        for weight in range(len(line)):
            line[weight] = regressors[len(signals) - 1, weight]


class TapLine:
    """The newest `taps` values of each reference, newest first, one reference after another."""

    def __init__(
        self,
        columns: Sequence[int],
        taps: int,
        rate_hz: float,
        follow: float,
        target_power: float | None,
    ) -> None:
        self._state = _State(
            references=np.zeros((5, len(columns))),
            line=np.zeros(taps * len(columns)),
            columns=np.array(columns, np.int64),
            follow=follow,
            target_power=target_power or 0.0,
            rate_hz=rate_hz,
        )

    @property
    def has_reference(self) -> bool:
        return bool(self._state.references[_FADE].any())

    def fill(self, signals: Floats, regressors: Floats, learning: Flags) -> None:
        _fill(self._state, signals, regressors, learning)
