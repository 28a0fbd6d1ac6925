"""What happened in the EEG, gathered from the screen and the stages."""

from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass

from streamer.support.event_log import EventLog

__all__ = ["KINDS", "Event"]

KINDS = ("blink", "eye_movement", "burst", "channel_bad", "channel_back")
_MOST_EVENTS = 100_000  # Three a second for nine hours.
_MOST_SHARED = 256


@dataclass(frozen=True, slots=True)
class Event:
    """Times count the input's samples from the first, whatever the delay, and leave gaps out."""

    kind: str
    onset_s: float
    duration_s: float
    channels: tuple[str, ...]
    onset_sample: int
    reason: str = ""
    """Why a channel is bad, as health gives it."""


class EventQueue:
    """Each log comes with the delay of the signals that its writer sees."""

    def __init__(
        self, logs: Sequence[tuple[EventLog, int]], labels: Sequence[str], rate_hz: float
    ) -> None:
        self._logs, self._rate_hz, self.origin_samples = logs, rate_hz, 0
        # Most events touch the same channels, and a night of them can then share one tuple.
        self._labels, self._shared = labels, dict[tuple[int, ...], tuple[str, ...]]()
        self._queue: deque[Event] = deque(maxlen=_MOST_EVENTS)
        self.counts = Counter[str]()

    def _named(self, channels: tuple[int, ...]) -> tuple[str, ...]:
        if len(self._shared) > _MOST_SHARED:
            self._shared.clear()
        return self._shared.setdefault(channels, tuple(self._labels[at] for at in channels))

    def collect(self) -> None:
        """In the order in which they were noted, which no chunking changes."""
        for log, _ in self._logs:
            if log.written() != log.taken:
                break
        else:
            return
        notes = [(note, delay) for log, delay in self._logs for note in log.take()]
        for note, delay in sorted(notes, key=lambda pair: pair[0].noted_sample):
            onset = note.onset_sample - delay - self.origin_samples
            if note.channels and onset + note.duration_samples >= 0:
                onset, duration = max(onset, 0), note.duration_samples + min(onset, 0)
                times_s = onset / self._rate_hz, duration / self._rate_hz
                kind, _, reason = note.kind.partition(":")
                self._queue.append(Event(kind, *times_s, self._named(note.channels), onset, reason))
                self.counts[kind] += 1

    def take(self) -> list[Event]:
        self.collect()
        return [self._queue.popleft() for _ in range(len(self._queue))] if self._queue else []

    def rewind(self) -> None:
        self.take()
        self.counts.clear()
        self.origin_samples = int(self._logs[0][0].notes["now_samples"][0])
