"""The cascade's events, as annotations."""

from streamer.cascade.events import Event

from .recording import Annotation

_DEAD_SHARE = 0.9  # Marked BAD_, a channel that is bad for so long would reject every epoch.


class Annotator:
    """Listens to a pipeline. With `rate_hz`, onsets count samples, for an output without gaps."""

    def __init__(self, rate_hz: float | None) -> None:
        self._rate_hz = rate_hz
        self._notes: list[Annotation] = []
        self._bad_since_s: dict[str, float] = {}
        self._stretches: list[tuple[str, float, float]] = []

    def __call__(self, event: Event, stamp_s: float) -> None:
        onset_s = event.onset_sample / self._rate_hz if self._rate_hz else stamp_s
        if event.kind == "channel_bad":
            self._bad_since_s |= dict.fromkeys(event.channels, onset_s)
        elif event.kind == "channel_back":
            self._stretches += [
                (label, self._bad_since_s.pop(label, 0.0), onset_s) for label in event.channels
            ]
        else:
            text = "BAD_burst" if event.kind == "burst" else event.kind
            self._notes.append(Annotation(onset_s, event.duration_s, text))

    def annotations(self, end_s: float) -> list[Annotation]:
        notes = list(self._notes)
        still_bad = [(label, since_s, end_s) for label, since_s in self._bad_since_s.items()]
        for label, start_s, stop_s in self._stretches + still_bad:
            kind = "dead_channel" if stop_s - start_s > _DEAD_SHARE * end_s else "BAD_channel"
            notes.append(Annotation(start_s, stop_s - start_s, f"{kind} {label}"))
        return sorted(notes, key=lambda note: note.onset_s)
