"""All of an EDF or BDF file but its signals: the file's fields, its records and its annotations."""

import math
import re
from collections.abc import Sequence
from datetime import date, time
from typing import Protocol

from ...recording import Annotation, Recording
from .._text import renamed
from . import _header as field
from ._header import ascii_field, number_field, text_of
from ._reader import EdfRecording

_RESERVED = "[\0-\x1f]"
_PLUS_PATIENT = re.compile(rb"\S+ [MFX] (?:X|\d\d-[A-Z]{3}-\d{4}) \S+(?: .*)?")
_PLUS_SESSION = re.compile(rb"Startdate (\S+)((?: \S+){3}(?: .*)?)")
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
    sizes = {each.samples_per_frame: recording.rate_hz(each) for each in recording.signals}
    for tolerance in (
        0.0,
        1e-9,
    ):  # Readers divide, and some join only recordings of one exact rate.
        for count in even + near:
            record_s = float(number_field(count * frame_s))
            if all(
                abs(count * size / record_s - hz) <= tolerance * hz for size, hz in sizes.items()
            ):
                return count
    return about


def _file_fields(recording: Recording, record_s: float) -> list[bytes]:
    """Both dates must agree, and the short one holds only 1985 to 2084."""
    day, clock = recording.details.start_date, recording.details.start_time or time()
    session, short = "X X X X" + (f" recorded_{day}" if day else ""), date(1985, 1, 1)
    if day and 1985 <= day.year <= 2084:
        session, short = f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year} X X X", day
    texts = ["", "X X X X", f"Startdate {session}", f"{short:%d.%m.%y}", f"{clock:%H.%M.%S}"]
    return [*map(ascii_field, texts), b"", b"EDF+C", b"", number_field(record_s), b""]


def _date_remarks(recording: Recording) -> list[str]:
    day = recording.details.start_date
    text = f"EDF holds no date before 1985 or after 2084, so {day} is only in the recording field"
    return [text] * bool(day and not 1985 <= day.year <= 2084)


class Records(Protocol):
    frames: int
    """In a record."""
    fields: list[bytes]
    remarks: list[str]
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
        changed = sum(bool(re.search(_RESERVED, each.text)) for each in notes)
        self.remarks = [f"{changed} annotations have spaces for control characters"] * bool(changed)
        self.size_bytes = 24 + max(map(len, self._by_record), default=0)

    def _list(self, note: Annotation) -> bytes:
        duration = "" if note.duration_s is None else f"\x15{note.duration_s:f}"
        text = re.sub(_RESERVED, " ", note.text)
        text = "\x14".join([f"{text}@@{each}" for each in note.channels] or [text])
        return f"{note.onset_s + self._first_s:+f}{duration}\x14{text}\x14\0".encode(
            errors="replace"
        )

    def _record(self, number: int) -> bytes:
        start = b"%+f\x14\x14\0" % (self._first_s + number * self._record_s) * self._keeps_time
        return start + b"".join(self._by_record[number : number + 1])

    def records(self, first_frame: int, frame_count: int) -> list[bytes]:
        first = first_frame // self._frames
        return [self._record(first + at) for at in range(math.ceil(frame_count / self._frames))]


def _as_utf8(part: bytes) -> bytes:
    """Some programs write their annotations in a code page."""
    return part if part.isascii() else text_of(part).encode() + b"\0"


class _Copied:
    """Those of an EDF or BDF source, made valid. Added annotations get a channel of their own."""

    frames = 1

    def __init__(
        self, recording: Recording, source: EdfRecording, sample_bytes: int, labels: Sequence[str]
    ) -> None:
        self._source, self.remarks = source, _date_remarks(recording)
        self.fields = [ascii_field(text_of(each)) for each in source.header.fields]
        pairs = zip(source.signals, labels, strict=True) if recording.mirrors_source else ()
        self._links = {
            f"@@{old.label}\x14".encode(): f"@@{new}\x14".encode()
            for old, new in pairs
            if old.label != new
        }
        self.note_bytes = [len(each[0]) for each in source.annotation_bytes(0, 1)]
        for piece in source.pieces() if self.note_bytes else ():
            pairs_of_sizes = zip(self.note_bytes, self._copied(*piece), strict=True)
            self.note_bytes = [max(size, *map(len, parts)) for size, parts in pairs_of_sizes]
        self._added = []
        if recording.added:
            self._added = [_Written(recording.added, recording, 1, not self.note_bytes)]
            self.note_bytes.append(self._added[0].size_bytes)
        self._mend_fields(recording, sample_bytes)

    def _mend_fields(self, recording: Recording, sample_bytes: int) -> None:
        fields, plus = self.fields, _file_fields(recording, recording.frame_s)
        fields[field.DATE], fields[field.TIME] = plus[field.DATE], plus[field.TIME]
        fields[field.DURATION] = fields[field.DURATION].replace(b",", b".")
        if self._added and fields[field.VARIANT][3:4] != b"+":
            fields[field.VARIANT] = plus[field.VARIANT]
        if fields[field.VARIANT][3:4] == b"+":  # EDF+ wants its own subfields before any free text.
            if not _PLUS_PATIENT.fullmatch(fields[field.PATIENT]):
                fields[field.PATIENT] = plus[field.PATIENT] + b" " + fields[field.PATIENT]
            if not (own := _PLUS_SESSION.fullmatch(fields[field.SESSION])):
                fields[field.SESSION] = plus[field.SESSION] + b" " + fields[field.SESSION]
            elif own[1] != b"X":
                words = plus[field.SESSION].split()
                fields[field.SESSION] = b" ".join([*words[:2], own[2].strip(), *words[5:]])
        elif sample_bytes != self._source.header.sample_bytes:
            fields[field.VARIANT] = b"24BIT" if sample_bytes == 3 else b""
        for at, name in ((field.PATIENT, "patient"), (field.SESSION, "recording")):
            if lost := fields[at][80:].strip():
                self.remarks.append(
                    f"the {name} field is cut to make room for EDF+, and loses {lost.decode()!r}"
                )
            if ascii_field(text := text_of(self._source.header.fields[at])) != text.encode():
                self.remarks.append(
                    f"the {name} field is written in ASCII, as {fields[at][:80].decode()!r}"
                )

    def _copied(self, first_frame: int, frame_count: int) -> list[list[bytes]]:
        channels = [
            list(map(_as_utf8, each))
            for each in self._source.annotation_bytes(first_frame, frame_count)
        ]
        for old, new in self._links.items():
            channels = [
                [part.rstrip(b"\0").replace(old, new) + b"\0" for part in each] for each in channels
            ]
        return channels

    def notes(self, first_frame: int, frame_count: int) -> list[list[bytes]]:
        added = [each.records(first_frame, frame_count) for each in self._added]
        return self._copied(first_frame, frame_count) + added


class _Made:
    def __init__(self, recording: Recording, labels: Sequence[str]) -> None:
        self.frames = _frames_a_record(recording)
        self.fields = _file_fields(recording, self.frames * recording.frame_s)
        marks = [f"marked_bad {each.label}" for each in recording.signals if each.is_marked_bad]
        notes = [Annotation(0.0, None, text) for text in recording.details.comments + marks if text]
        notes += renamed(
            recording.annotations(), [each.label for each in recording.signals], labels
        )
        self._notes = _Written(notes, recording, self.frames, True)
        self.note_bytes = [self._notes.size_bytes]
        self.remarks = _date_remarks(recording) + self._notes.remarks

    def notes(self, first_frame: int, frame_count: int) -> list[list[bytes]]:
        return [self._notes.records(first_frame, frame_count)]


def plan_records(
    recording: Recording, source: Recording, sample_bytes: int, labels: Sequence[str]
) -> Records:
    """`labels` are the signals' as they are written."""
    if isinstance(source, EdfRecording):
        return _Copied(recording, source, sample_bytes, labels)
    return _Made(recording, labels)
