"""Turns references into FIR regressors: high-pass, scale, band-pass, delay line."""

import math
from collections.abc import Sequence

import numpy as np

from streamer.support.compiled import Flags, Floats, Records, inlined, kernel
from streamer.support.state import Fixed, allocate

_FADE_S = 0.05  # A reference that fails is held and faded out, so that the EEG gets no click.
_POWER_MEMORY_S = 60.0


class _Settings(Fixed):
    column: float
    high: float
    target_power: float
    power_memory: float
    fade_step: float


class _Reference(_Settings):
    level: float
    value: float
    power: float
    count: float
    fade: float


@inlined
def _condition(reference: _Reference, value: float) -> float:
    if reference.count == 0:
        reference.fade = 1.0
        reference.level = value if reference.high > 0 else 0.0
    reference.level += reference.high * (value - reference.level)
    value -= reference.level
    reference.count = min(reference.count + 1, reference.power_memory)
    if reference.target_power > 0:
        reference.power += (value * value - reference.power) / reference.count
        known = reference.power > 1e-100
        value = value * math.sqrt(reference.target_power / reference.power) if known else 0.0
    return value


@inlined
def _convolve(taps: Floats, past: Floats, value: float) -> float:
    total = taps[0] * value
    for lag in range(len(taps) - 1, 0, -1):
        past[lag] = past[lag - 1]
        total += taps[lag] * past[lag]
    past[0] = value
    return float(total)


@kernel
def _fill(
    references: Records,
    line: Floats,
    band_pass: Floats,
    past: Floats,
    signals: Floats,
    regressors: Floats,
    learning: Flags,
) -> None:
    taps = len(line) // len(references)
    for sample in range(len(signals)):
        row = regressors[sample]
        before = regressors[sample - 1] if sample else line
        for weight in range(len(line) - 1):
            row[weight + 1] = before[weight]
        present, fading = False, False
        for index in range(len(references)):
            reference = references[index]
            value = signals[sample, int(reference.column)]
            if math.isnan(value):
                reference.fade = max(reference.fade - reference.fade_step, 0.0)
                fading |= reference.fade > 0
            else:
                reference.value = _condition(reference, value)
                reference.fade = min(reference.fade + reference.fade_step, 1.0)
                fading |= reference.fade < 1
                present = True
            row[index * taps] = _convolve(band_pass, past[index], reference.fade * reference.value)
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
        target_power: float,
        band_pass: Floats,
    ) -> None:
        self._references = allocate(
            _Reference,
            len(columns),
            column=columns,
            high=follow,
            target_power=target_power,
            power_memory=_POWER_MEMORY_S * rate_hz,
            fade_step=1 / (_FADE_S * rate_hz),
        )
        self._lines = (
            np.zeros(taps * len(columns)),
            band_pass,
            np.zeros((len(columns), len(band_pass))),
        )

    @property
    def has_reference(self) -> bool:
        return bool(self._references["fade"].any())

    def fill(self, signals: Floats, regressors: Floats, learning: Flags) -> None:
        _fill(self._references, *self._lines, signals, regressors, learning)
