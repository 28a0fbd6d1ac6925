"""A ring in which a kernel notes events, for Python to collect."""

from typing import Annotated, NamedTuple

import numpy as np

from streamer.support.compiled import Floats, helper
from streamer.support.state import ROW_LENGTH, allocate

_SLOTS = 256  # One for each sample of a block, after which the cascade collects.


class Notes:
    """Times count the samples that the writer has been given."""

    written: float
    now_samples: float
    kind: Annotated[Floats, (_SLOTS,)]
    onset_samples: Annotated[Floats, (_SLOTS,)]
    duration_samples: Annotated[Floats, (_SLOTS,)]
    noted_samples: Annotated[Floats, (_SLOTS,)]
    channels: Annotated[Floats, (_SLOTS, ROW_LENGTH)]  # 1 for each that it touched.


@helper
def note(notes: Notes, kind: int, onset: float, duration: float, channel_count: int) -> int:
    """Return the slot whose `channels` the caller marks. The same event again gets the same one."""
    slot = int(notes.written - 1) % _SLOTS
    is_same = notes.noted_samples[slot] == notes.now_samples and notes.kind[slot] == kind
    if notes.written and is_same and notes.onset_samples[slot] == onset:
        return slot
    slot = int(notes.written) % _SLOTS
    notes.written += 1
    notes.kind[slot], notes.noted_samples[slot] = kind, notes.now_samples
    notes.onset_samples[slot], notes.duration_samples[slot] = onset, duration
    for channel in range(channel_count):
        notes.channels[slot, channel] = 0.0
    return slot


class Note(NamedTuple):
    noted_sample: int
    onset_sample: int
    duration_samples: int
    kind: str
    channels: tuple[int, ...]


class EventLog:
    """`notes` goes to the kernel, which gives a kind as its index in `kinds`."""

    def __init__(self, kinds: tuple[str, ...], channel_count: int) -> None:
        self.notes = allocate(Notes)
        self.written = self.notes["written"].item
        self.taken = 0
        self._kinds, self._channel_count = kinds, channel_count

    def take(self) -> list[Note]:
        """Those written since the last call."""
        notes, written = self.notes[0], int(self.written())
        first, self.taken = max(self.taken, written - _SLOTS), written
        return [
            Note(
                int(notes["noted_samples"][slot]),
                int(notes["onset_samples"][slot]),
                int(notes["duration_samples"][slot]),
                self._kinds[int(notes["kind"][slot])],
                tuple(np.flatnonzero(notes["channels"][slot, : self._channel_count]).tolist()),
            )
            for slot in (number % _SLOTS for number in range(first, written))
        ]
