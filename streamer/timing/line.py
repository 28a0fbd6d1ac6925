"""Time against sample count, fitted by least squares with a fading memory."""

import math
from typing import TypeVar

from streamer.support.compiled import Floats

_Counts = TypeVar("_Counts", float, Floats)

_MEMORY_S = 120.0
_MISFIT_POINTS = 4


class Line:
    def __init__(self, period_s: float) -> None:
        self.period_s, self.points = period_s, 0
        self.scatter_s = 0.0
        """How far points usually lie from the line."""
        self._weight = self._count = self._time_s = self._spread = 0.0
        self._misfits = 0

    def at(self, counts: _Counts) -> _Counts:
        return self._time_s + (counts - self._count) * self.period_s

    def move(self, shift_s: float) -> None:
        self._time_s += shift_s

    def add(self, count: float, error_s: float, weight: float, duration_s: float) -> None:
        """Take a point that lies `error_s` above the line."""
        misfit = self.points > 8 and abs(error_s) > max(5 * self.scatter_s, self.period_s)
        self._misfits = self._misfits + 1 if misfit else 0
        if 0 < self._misfits < _MISFIT_POINTS:
            return
        # Points that stay off the line mean that it no longer holds.
        keep = 1e-6 if misfit else math.exp(-duration_s / _MEMORY_S)
        self.points = 1 if misfit else self.points + 1
        if self.points > 2:
            self.scatter_s += max(0.05, 1 / (self.points - 2)) * (abs(error_s) - self.scatter_s)
        distance = count - self._count
        share = weight / (keep * self._weight + weight)
        self._weight = keep * self._weight + weight
        self._count += share * distance
        self._time_s += share * (distance * self.period_s + error_s)
        self._spread = 0.0 if misfit else keep * self._spread + weight * (1 - share) * distance**2
        if self._spread > 0:
            period_s = self.period_s + weight * (1 - share) * distance * error_s / self._spread
            self.period_s = min(max(period_s, self.period_s / 5), 5 * self.period_s)
