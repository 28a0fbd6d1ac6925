"""Counts the samples that a stream's stamps show to be missing."""

from streamer.compiled import Floats


class StreamClock:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._last_s: float | None = None
        self.lost_samples = 0

    def advance(self, stamps_s: Floats) -> None:
        if self._last_s is not None:
            missing_s = stamps_s[-1] - self._last_s - len(stamps_s) / self._rate_hz
            if missing_s > 0.25:
                self.lost_samples += round(missing_s * self._rate_hz)
        self._last_s = stamps_s[-1]
