"""All of an EDF or BDF file but its signals: the file's fields, its records and its annotations."""

import math
from collections.abc import Sequence
from datetime import date, time
from typing import Protocol

from ...recording import Annotation, Recording
from . import _header as field
from ._header import ascii_field, number_field
from ._reader import EdfRecording

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def _frames_a_record(recording: Recording) -> int:
    """Up to a second that divides the recording evenly and prints exactly; else about a second."""
    frame_s = recording.frame_s
    about = max(round(1 / frame_s), 1)
    if frame_s <= 1e-5:
        return about
    even = [
        count
        for count in range(about, 0, -1)
        if count * frame_s >= 0.02 and not recording.frame_count % count
    ]
    near = sorted(range(1, math.ceil(30 / frame_s) + 1), key=lambda count: abs(count - about))
    for count in even + near:
        if abs(float(number_field(count * frame_s)) / (count * frame_s) - 1) < 1e-9:
            return count
    return about


def _file_fields(recording: Recording, record_s: float) -> list[bytes]:
    day, clock = recording.details.start_date, recording.details.start_time or time()
    named = f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}" if day else "X"
    short = day if day and 1985 <= day.year <= 2084 else date(1985, 1, 1)
    texts = ["", "X X X X", f"Startdate {named} X X X", f"{short:%d.%m.%y}", f"{clock:%H.%M.%S}"]
    return [*map(ascii_field, texts), b"", b"EDF+C", b"", number_field(record_s), b""]


class Records(Protocol):
    frames: int
    """In a record."""
    fields: list[bytes]
    note_bytes: list[int]
    """What each annotation channel needs in a record."""

    def notes(self, first_frame: int, frame_count: int) -> list[list[bytes]]:
        """For each annotation channel, its part of each record."""


class _Written:
    """An annotation channel. Notes are spread over the records, so that a burst widens none."""

    def __init__(
        self, notes: Sequence[Annotation], recording: Recording, frames: int, keeps_time: bool
    ) -> None:
        # As the header prints it, or a strict reader finds that the records' times do not fit.
        self._frames, self._record_s = frames, float(number_field(frames * recording.frame_s))
        self._first_s = (recording.details.start_time or time()).microsecond / 1e6
        self._keeps_time = keeps_time
        lists = [self._list(each) for each in notes]
        share = math.ceil(len(lists) / math.ceil(recording.frame_count / frames))
        starts = range(0, len(lists), share or 1)
        self._by_record = [b"".join(lists[at : at + share]) for at in starts]
        self.size_bytes = 24 + max(map(len, self._by_record), default=0)

    def _list(self, note: Annotation) -> bytes:
        duration = "" if note.duration_s is None else f"\x15{note.duration_s:f}"
        text = "".join(letter if letter >= " " else " " for letter in note.text)
        return f"{note.onset_s + self._first_s:+f}{duration}\x14{text}\x14\0".encode()

    def _record(self, number: int) -> bytes:
        start = b"%+f\x14\x14\0" % (self._first_s + number * self._record_s) * self._keeps_time
        return start + b"".join(self._by_record[number : number + 1])

    def records(self, first_frame: int, frame_count: int) -> list[bytes]:
        first = first_frame // self._frames
        return [self._record(first + at) for at in range(math.ceil(frame_count / self._frames))]


class _Copied:
    """Those of an EDF or BDF source, as they are. Added annotations get a channel of their own."""

    frames = 1

    def __init__(self, recording: Recording, source: EdfRecording, sample_bytes: int) -> None:
        self._source, self.fields = source, list(source.header.fields)
        self.note_bytes = [len(each[0]) for each in source.annotation_bytes(0, 1)]
        is_plus = self.fields[field.VARIANT][3:4] == b"+"
        self._added = []
        if recording.added:
            self._added = [_Written(recording.added, recording, 1, not self.note_bytes)]
            self.note_bytes.append(self._added[0].size_bytes)
        if self._added and not is_plus:  # EDF+ wants its own subfields before any free text.
            plus = _file_fields(recording, recording.frame_s)
            self.fields[field.VARIANT] = plus[field.VARIANT]
            for at in (field.PATIENT, field.SESSION):
                self.fields[at] = plus[at] + b" " + self.fields[at].strip()
        elif not is_plus and sample_bytes != source.header.sample_bytes:
            self.fields[field.VARIANT] = b"24BIT" if sample_bytes == 3 else b""

    def notes(self, first_frame: int, frame_count: int) -> list[list[bytes]]:
        added = [each.records(first_frame, frame_count) for each in self._added]
        return self._source.annotation_bytes(first_frame, frame_count) + added


class _Made:
    def __init__(self, recording: Recording) -> None:
        self.frames = _frames_a_record(recording)
        self.fields = _file_fields(recording, self.frames * recording.frame_s)
        marks = [f"marked_bad {each.label}" for each in recording.signals if each.is_marked_bad]
        comments = [
            Annotation(0.0, None, text) for text in recording.details.comments + marks if text
        ]
        self._notes = _Written(comments + recording.annotations(), recording, self.frames, True)
        self.note_bytes = [self._notes.size_bytes]

    def notes(self, first_frame: int, frame_count: int) -> list[list[bytes]]:
        return [self._notes.records(first_frame, frame_count)]


def plan_records(recording: Recording, source: Recording, sample_bytes: int) -> Records:
    if isinstance(source, EdfRecording):
        return _Copied(recording, source, sample_bytes)
    return _Made(recording)
