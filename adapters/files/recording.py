"""A recording on disk: frames of equal duration, each with some samples of every signal."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamer.compiled import Floats


@dataclass(frozen=True)
class Signal:
    """One channel. Its value is `step` times the stored integer, plus `offset`."""

    label: str
    unit: str
    samples_per_frame: int
    step: float
    offset: float


class Recording(ABC):
    """Read in pieces, so that a night takes no more memory than a minute."""

    path: Path
    signals: list[Signal]
    frame_count: int
    frame_s: float

    @abstractmethod
    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        """These signals over these frames, in their own units. NaN marks a missing sample."""

    def onsets_s(self, first: int, count: int) -> Floats:
        """When each frame starts, counted from the first. Gaps show here."""
        return np.arange(first, first + count, dtype=np.float64) * self.frame_s

    def rate_hz(self, signal: Signal) -> float:
        return round(signal.samples_per_frame / self.frame_s, 9)
