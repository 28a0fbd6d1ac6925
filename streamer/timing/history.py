"""The stamps of the last samples, by their number."""

from streamer.support.compiled import Floats
from streamer.support.history import History

_HELD_S = 10.0  # An event is told within a second or two of its onset.


class StampHistory:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._count = rate_hz, 0
        self._stamps_s = History(round(_HELD_S * rate_hz))

    def add(self, stamps_s: Floats) -> None:
        self._stamps_s.append(stamps_s)
        self._count += len(stamps_s)

    def stamp_s(self, sample: int) -> float:
        """One that is no longer held is counted back from the oldest."""
        stamps_s = self._stamps_s.rows
        at = sample - (self._count - len(stamps_s))
        held = min(max(at, 0), len(stamps_s) - 1)
        return float(stamps_s[held]) + (at - held) / self._rate_hz
