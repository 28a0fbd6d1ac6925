"""Reads EDF, EDF+ and BDF through edfio, which is shown a few records at a time.

edfio would map or load the whole file, and refuses a whole header for one broken field.
"""

import contextlib
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date, datetime, time
from pathlib import Path

import edfio
import numpy as np

from streamer.errors import InputError
from streamer.support.compiled import Floats

from ...recording import Annotation, Details, Recording, Signal, check_size, end_of_content
from .._text import linked
from . import _header as field
from ._header import EdfHeader, read_edf_header, text_of, whole_number

_NEW_EPOCH_BIT = 1 << 16  # A BioSemi raises it in Status where it resumes after a pause.
_ONSET = re.compile(rb"[-+]\d+\.?\d*")
_LIST = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


def _number(value: bytes) -> float:
    try:
        return float(text_of(value).replace(",", "."))
    except ValueError:
        return math.nan


def is_status(label: str) -> bool:
    """In a BDF, this is a bit field whatever range it states, with triggers in its low 16."""
    return label.casefold() == "status"


def _signal(fields: list[bytes], size: int, sample_bytes: int) -> Signal:
    """A channel whose ranges make no sense is read as plain counts."""
    low, high, first, last = map(_number, fields[field.PHYSICAL_MIN : field.DIGITAL_MAX + 1])
    label, step = text_of(fields[field.LABEL]), (high - low) / ((last - first) or math.nan)
    is_broken = not 1e-15 < abs(step) < 1e15 or abs(low - step * first) > 1e15
    if is_broken or (sample_bytes == 3 and is_status(label)):
        return Signal(label, "", size, 1.0, 0.0, tuple(fields))
    unit, filters = field.unit_of(fields[field.UNIT]), text_of(fields[field.FILTERS])
    return Signal(label, unit, size, step, low - step * first, tuple(fields), filters=filters)


def _start(fields: list[bytes], fraction_s: float) -> tuple[date | None, time | None]:
    day = clock = None
    with contextlib.suppress(ValueError):
        days, month, year = map(int, re.findall(rb"\d+", fields[field.DATE]))
        day = date(year + (1900 if year >= 85 else 2000), month, days)
    with contextlib.suppress(ValueError, IndexError):  # EDF+ gives the whole year.
        day = datetime.strptime(text_of(fields[field.SESSION]).split()[1], "%d-%b-%Y").date()
    with contextlib.suppress(ValueError):
        hour, minute, second = map(int, re.findall(rb"\d+", fields[field.TIME]))
        clock = time(hour, minute, second, int(fraction_s % 1 * 1e6))
    return day, clock


class EdfRecording(Recording):
    def __init__(self, path: Path) -> None:
        self.path, self.files = path, [path]
        self.header = header = read_edf_header(path)
        self.is_fine = header.sample_bytes == 3
        sizes = [
            whole_number(path, each[field.SAMPLES], "samples a record") for each in header.signals
        ]
        if min(sizes) < 1:
            raise InputError(f"{path}: its header gives a channel {min(sizes)} samples a record")
        self._ends = header.sample_bytes * np.cumsum([0, *sizes])
        self._notes = [at for at, each in enumerate(header.signals) if field.is_annotations(each)]
        self.signals = [
            _signal(each, sizes[at], header.sample_bytes)
            for at, each in enumerate(header.signals)
            if at not in self._notes
        ]
        self.frame_s = _number(header.fields[field.DURATION])
        if self.signals and not self.frame_s > 0:
            duration = text_of(header.fields[field.DURATION])
            raise InputError(f"{path}: its header gives {duration!r} as a record's duration")
        self._start_byte = 256 * (1 + len(sizes))
        self.frame_count = held = self._count_records()
        check_size(path, self.signals, self.frame_count * self.frame_s)
        self._first_s = self._recorded_onsets_s(0, 1)[0] if self._notes and held else 0.0
        patient, session = (text_of(header.fields[at]) for at in (field.PATIENT, field.SESSION))
        self.details = Details(*_start(header.fields, self._first_s), patient, session)
        # Only the sizes matter to edfio here, so it gets every other field in a plain form.
        plain = [b"s", b"", b"", b"0", b"1", b"0", b"1", b""]
        fields = [
            field.VERSIONS[header.sample_bytes],
            b"X",
            b"X",
            b"01.01.85",
            b"00.00.00",
            b"",
            b"",
            b"",
            b"1",
            b"",
        ]
        self._plain = EdfHeader(fields, [[*plain, b"%d" % size, b""] for size in sizes])

    def _count_records(self) -> int:
        """All that are whole. A recorder that dies leaves its count too low, 0 or -1."""
        size, stated = int(self._ends[-1]), text_of(self.header.fields[field.RECORDS])
        claimed = int(stated) if stated.isdecimal() else 0
        end = self.path.stat().st_size
        if claimed or self._notes:  # Then a record of zeros is padding.
            content = end_of_content(self.path, self._start_byte + claimed * size)
            end = min(end, content + (self._start_byte - content) % size)
        count, cut_bytes = divmod(end - self._start_byte, size)
        if not count:
            raise InputError(
                f"{self.path}: it holds no samples: it ends before one record is whole"
            )
        said = [f"its header claims {stated or 'no'} records"] * (count != claimed)
        said += [f"{cut_bytes} bytes of a cut record were dropped"] * (cut_bytes > 0)
        if said:
            kept = f"all {count} whole records ({count * self.frame_s:g} s) are kept"
            self.damage = [f"the file is damaged: {', and '.join(said)}; {kept}"]
        return count

    def _records(self, first: int, count: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self._start_byte + first * int(self._ends[-1]))
            return file.read(count * int(self._ends[-1]))

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        piece = self._plain.to_bytes(count) + self._records(first, count)
        read = edfio.read_bdf if self.header.sample_bytes == 3 else edfio.read_edf
        stored: Sequence[edfio.EdfSignal | edfio.BdfSignal] = read(piece).signals
        digital = [each.digital for at, each in enumerate(stored) if at not in self._notes]
        return [digital[at] * self.signals[at].step + self.signals[at].offset for at in indices]

    def annotation_bytes(self, first: int, count: int) -> list[list[bytes]]:
        """For each annotation channel, its part of each record."""
        records, size = self._records(first, count), int(self._ends[-1])
        spans = [(int(self._ends[at]), int(self._ends[at + 1])) for at in self._notes]
        return [
            [records[at + low : at + high] for at in range(0, len(records), size)]
            for low, high in spans
        ]

    def _recorded_onsets_s(self, first: int, count: int) -> list[float]:
        found = [_ONSET.match(each) for each in self.annotation_bytes(first, count)[0]]
        return [
            float(each[0]) if each else at * self.frame_s for at, each in enumerate(found, first)
        ]

    def onsets_s(self, first: int, count: int) -> Floats:
        if not (self._notes and self.header.fields[field.VARIANT][3:5] == b"+D"):
            return super().onsets_s(first, count)
        return np.array([each - self._first_s for each in self._recorded_onsets_s(first, count)])

    def annotations(self) -> list[Annotation]:
        labels, merged = {each.label for each in self.signals}, dict[object, Annotation]()
        for number, note in enumerate(linked(each, labels) for each in self._plain_annotations()):
            key = (note.onset_s, note.duration_s, note.text) if note.channels else number
            before = merged[key].channels if key in merged else ()
            merged[key] = replace(note, channels=before + note.channels)
        return list(merged.values())

    def breaks_s(self) -> list[float]:
        found, before = super().breaks_s(), True
        statuses = [at for at, each in enumerate(self.signals) if is_status(each.label)]
        for first, count in self.pieces() if statuses and self.is_fine else ():
            is_new = self.read(first, count, statuses[:1])[0].astype(int) & _NEW_EPOCH_BIT > 0
            rises = np.flatnonzero(is_new > np.append(before, is_new[:-1]))
            frames, shares = np.divmod(rises * count / len(is_new), 1)
            found += list(self.onsets_s(first, count)[frames.astype(int)] + shares * self.frame_s)
            before = is_new[-1]
        return sorted(found)

    def _plain_annotations(self) -> list[Annotation]:
        return [
            Annotation(
                float(onset) - self._first_s, float(duration) if duration else None, text_of(text)
            )
            for piece in self.pieces()
            for records in self.annotation_bytes(*piece)
            for onset, duration, texts in _LIST.findall(b"\0".join(records))
            for text in texts.split(b"\x14")
            if text
        ]


def open_file(path: Path, rate_hz: float | None) -> Recording:
    return EdfRecording(path)
