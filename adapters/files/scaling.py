"""Chooses how each channel's values become integers, so that none clips or wraps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamer.signals.units import microvolts_per_unit
from streamer.support.compiled import Floats

from .recording import Recording, Signal

UNITS_BY_SCALE = {1e-3: "nV", 1.0: "uV", 1e3: "mV", 1e6: "V"}


@dataclass(frozen=True)
class Span:
    """The least and the greatest of a channel's values."""

    low: float
    high: float
    has_missing: bool
    usual_change: float = 0.0
    """From one sample to the next, where there is any."""

    def is_lost_at(self, step: float) -> bool:
        """Whether rounding to this step would add noise that matters."""
        return step > self.usual_change / 4 > 0


def scan(recording: Recording) -> list[Span]:
    indices = range(len(recording.signals))
    low, high = np.full(len(indices), np.inf), np.full(len(indices), -np.inf)
    missing = np.zeros(len(indices), bool)
    changes: list[list[float]] = [[] for _ in indices]
    for piece in recording.pieces():
        for at, values in enumerate(recording.read(*piece, indices)):
            if not (finite := np.isfinite(values)).all():
                missing[at], values = True, values[finite]
            stride = len(values) // 200 + 1
            if (found := np.abs(values[1::stride] - values[:-1:stride])).any():
                changes[at].append(float(np.median(found[found > 0])))
            low[at], high[at] = values.min(initial=low[at]), values.max(initial=high[at])
    low[low > high] = 0
    return [
        Span(float(a), float(max(a, b)), bool(c), float(np.median(d or 0.0)))
        for a, b, c, d in zip(low, high, missing, changes, strict=True)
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
    return UNITS_BY_SCALE.get(microvolts_per_unit(unit) or 0.0, unit)


def formats_for(span: Span, step: float, has_gaps: bool) -> str:
    """Advice on those that hold a channel on a grid of this step, or within its usual change."""
    steps = max(-span.low, span.high) / (step or span.usual_change / 4)
    fitting = {".bdf": steps < 2**23, ".hea": steps < 2**31 and not has_gaps, ".csv": True}
    return "write " + " or ".join(suffix for suffix, fits in fitting.items() if fits)


def coarse_remark(signal: Signal, span: Span, step: float, has_gaps: bool) -> list[str]:
    if not span.is_lost_at(step):
        return []
    return [
        f"{signal.label} loses detail: its range of {span.low:.4g} to {span.high:.4g} gives a "
        f"resolution of {step:.2g}, and it usually changes by {span.usual_change:.2g}; "
        + formats_for(span, 0.0, has_gaps)
    ]
