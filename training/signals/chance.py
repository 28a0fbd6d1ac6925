"""Random numbers, times and waves on one scene's clock."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np
from scipy import fft

from streamer.stages.eog._state import FRAME_S
from streamer.support.compiled import Floats

_Choice = TypeVar("_Choice")


class Chance:
    def __init__(self, seed: list[int], sample_count: int) -> None:
        self.random = np.random.default_rng(seed)
        self.rate_hz = self.pick({1: 6, 1.04: 3, 1.15: 1}) * 2 / FRAME_S  # Two samples a frame.
        self.times_s = np.arange(sample_count) / self.rate_hz
        self.duration_s = sample_count / self.rate_hz
        self.hz = fft.rfftfreq(sample_count, 1 / self.rate_hz)

    def happens(self, probability: float) -> bool:
        return self.random.random() < probability

    def between(self, low: float, high: float) -> float:
        return self.random.uniform(low, high)

    def scale(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self.random.random())

    def about(self, value: float, spread: float) -> float:
        return float(value * np.exp(spread * self.random.normal()))

    def sign(self) -> int:
        return 1 if self.happens(0.5) else -1

    def pick(self, weights: Mapping[_Choice, float]) -> _Choice:
        shares = np.array(list(weights.values()), float)
        return list(weights)[self.random.choice(len(shares), p=shares / shares.sum())]

    def moments(self, gap_s: Callable[[], float]) -> Iterator[float]:
        at_s = self.random.random() * gap_s()
        while at_s < self.duration_s:
            yield at_s
            at_s += gap_s()

    def now_and_then(self, mean_gap_s: float) -> Floats:
        count = self.random.poisson(self.duration_s / mean_gap_s)
        return self.random.uniform(0, self.duration_s, count)

    def near(self, at_s: float, before_s: float, after_s: float) -> tuple[slice, Floats]:
        """The samples about a moment, and their times from it."""
        edges = (max(round(each * self.rate_hz), 0) for each in (at_s - before_s, at_s + after_s))
        span = slice(*edges)
        return span, self.times_s[span] - at_s

    def silence(self) -> Floats:
        return np.zeros(len(self.times_s))

    def noises(self, spectrum: Floats, count: int) -> Floats:
        """(count, samples) with this amplitude spectrum and an RMS of 1."""
        white = self.random.standard_normal((count, 2 * len(self.hz)), np.float32)
        gains = (spectrum / np.linalg.norm(spectrum) * len(self.times_s) / 2).astype(np.float32)
        return np.asarray(fft.irfft(white.view(np.complex64) * gains))

    def noise(self, spectrum: Floats) -> Floats:
        return np.asarray(self.noises(spectrum, 1)[0])

    def wander(self, top_hz: float) -> Floats:
        return self.noise(bump(self.hz, 0, top_hz) * (self.hz > 0))


def bump(values: Floats, at: float, width: float) -> Floats:
    return np.exp(-np.minimum(((values - at) / width) ** 2, 40))
