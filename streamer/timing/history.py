"""The stamps of the last samples, by their number."""

import numpy as np

from streamer.support.compiled import Floats

_HELD_S = 10.0  # An event is told within a second or two of its onset.


class StampHistory:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._count = rate_hz, 0
        self._held = round(_HELD_S * rate_hz)
        self._stamps_s, self._filled = np.empty(2 * self._held), 0

    def add(self, stamps_s: Floats) -> None:
        if self._filled + len(stamps_s) > len(self._stamps_s):
            kept = self._stamps_s[: self._filled][-self._held :]
            room = np.empty(max(self._held, len(stamps_s)))
            self._stamps_s, self._filled = np.concatenate([kept, room]), len(kept)
        self._stamps_s[self._filled : self._filled + len(stamps_s)] = stamps_s
        self._filled += len(stamps_s)
        self._count += len(stamps_s)

    def stamp_s(self, sample: int) -> float:
        """One that is no longer held is counted back from the oldest."""
        at = sample - (self._count - self._filled)
        held = min(max(at, 0), self._filled - 1)
        return float(self._stamps_s[held]) + (at - held) / self._rate_hz
