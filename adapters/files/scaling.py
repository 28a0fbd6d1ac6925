"""Chooses how each channel's values become integers, so that none clips or wraps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.signals.units import microvolts_per_unit
from streamer.support.compiled import Floats

from .recording import Recording, Signal

_SPELLINGS = {1e-3: "nV", 1.0: "uV", 1e3: "mV", 1e6: "V"}


@dataclass(frozen=True)
class Span:
    """The least and the greatest of a channel's values."""

    low: float
    high: float
    has_missing: bool


def scan(recording: Recording) -> list[Span]:
    indices = range(len(recording.signals))
    low, high = np.full(len(indices), np.inf), np.full(len(indices), -np.inf)
    missing = np.zeros(len(indices), bool)
    for piece in recording.pieces():
        for at, values in enumerate(recording.read(*piece, indices)):
            if not (finite := np.isfinite(values)).all():
                missing[at], values = True, values[finite]
            low[at], high[at] = values.min(initial=low[at]), values.max(initial=high[at])
    low[low > high] = 0
    return [
        Span(float(a), float(max(a, b)), bool(c))
        for a, b, c in zip(low, high, missing, strict=True)
    ]


def stored_range(signal: Signal, span: Span) -> tuple[int, int]:
    """The integers that a signal on a grid uses."""
    one, other = (round((value - signal.offset) / signal.step) for value in (span.low, span.high))
    return min(one, other), max(one, other)


def quantise(values: Floats, step: float, offset: float, missing: int) -> NDArray[np.int32]:
    stored = np.rint((values - offset) / step)
    return np.where(np.isfinite(stored), stored, missing).astype(np.int32)


def plain_unit(unit: str) -> str:
    """Voltages in the ASCII spelling that readers of EDF and WFDB know."""
    return _SPELLINGS.get(microvolts_per_unit(unit) or 0.0, unit)
