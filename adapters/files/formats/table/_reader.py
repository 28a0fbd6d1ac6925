"""Reads a table once, in pieces, into a scratch file of numbers."""

import re
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.signals.limits import MIN_RATE_HZ
from streamer.support.compiled import Flags, Floats
from streamer.support.text import listing

from ...recording import Annotation, Details, Recording, Signal, check_size
from .._text import note_from
from ._cells import Piece, Table
from ._columns import unguarded
from ._layout import is_amount
from ._times import clock_seconds, measure, seconds_per_value, start_of

_MOST_NOTES = 100_000  # A column that changes more often holds no events.
_STATED_RATE = re.compile(
    r"(?i)sampl\w*[ _]?(?:rate|frequency)\W*(?:\(hz\))?\W*(?:eeg_)?(\d+(?:[.,]\d+)?)"
)


class TableRecording(Recording):
    """A frame is a row that holds a sample. Other rows may hold an event, or nothing."""

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self.path, self.files, self.details, self.frame_count = path, [path], Details(), 0
        self.table = table = Table(path)
        self._events: dict[int, list[tuple[int, str]]] = {
            at: [] for at in table.event_places if table.columns[at].is_told
        }
        self._text_lines = dict.fromkeys(self._events, 0)
        self._gaps: list[tuple[int, float]] = []
        self._remarks: list[str] = []
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self.signals = [
            Signal(each.label, each.unit, 1, float(whole), 0.0, type=each.type)
            for each, whole in zip(
                (table.columns[at] for at in table.places), self._store(), strict=True
            )
        ]
        self._check_texts()
        if table.cut_line:
            self._remarks.append(
                f"the file is damaged: line {table.cut_line}, its last, is cut and was dropped"
            )
        busy = [
            table.columns[at].label for at, each in self._events.items() if len(each) > _MOST_NOTES
        ]
        if busy:
            self._remarks.append(f"these change too often to become annotations: {listing(busy)}")
        self.frame_s = 1 / self._rate_hz(rate_hz) if self.frame_count else 1.0
        self.damage = self._remarks
        check_size(path, self.signals, self.frame_count * self.frame_s)

    def _store(self) -> Flags:
        """Returns which signals hold whole numbers only."""
        places, last = self.table.places, dict.fromkeys(self._events, "")
        is_whole, is_marker = (
            np.ones(len(places), bool),
            [at in self.table.event_places for at in [*places, None]],
        )
        for piece in self.table.pieces():
            self._note_events(piece, last)
            values, is_sample = piece.values, piece.is_sample
            values[:, is_marker] = np.nan_to_num(values[:, is_marker])
            values = values[is_sample]
            is_whole &= ~(values != np.rint(values)).any(axis=0, where=np.isfinite(values))[:-1]
            self._spool.write(values.tobytes())
            self.frame_count += len(values)
        return is_whole

    def _note_events(self, piece: Piece, last: dict[int, str]) -> None:
        """`last` has what each column held in the row before."""
        frames = self.frame_count + np.cumsum(piece.is_sample) - piece.is_sample
        for at, events in self._events.items():
            cells = piece.cells[at]
            before = np.append(np.array([last[at]], object), np.where(piece.is_sample, cells, ""))
            rows, last[at] = np.flatnonzero(cells != before[:-1]), before[-1]
            rows = rows[: _MOST_NOTES + 1 - len(events)]
            events += [(int(frames[row]), cells[row].strip()) for row in rows]
            texts = (row for row in rows if cells[row].strip() and not is_amount(cells[row]))
            self._text_lines[at] = self._text_lines[at] or next(
                (piece.lines[row] for row in texts), 0
            )

    def _check_texts(self) -> None:
        """A channel may start with text, such as a spreadsheet's errors."""
        for at, events in self._events.items():
            column, numbers = self.table.columns[at], sum(is_amount(text) for _, text in events)
            if column.type == "guessed" and 2 * numbers > min(self.frame_count, _MOST_NOTES):
                raise InputError(
                    f"{self.path}, line {self._text_lines[at]}: column {column.label or at + 1!r} "
                    "has text, though most of its cells are numbers"
                )

    def _first_clock_s(self) -> float:
        row, columns = self.table.layout.sample[0], self.table.columns
        cells = [cell for cell, each in zip(row, columns, strict=False) if each.type == "clock"]
        return float(clock_seconds([*cells, ""][:1])[0])

    def _stored(self, first: int, count: int) -> Floats:
        width = len(self.table.places) + 1
        self._spool.seek(8 * first * width)
        return np.frombuffer(self._spool.read(8 * count * width)).reshape(-1, width)

    def _rate_hz(self, given_hz: float | None) -> float:
        stated, measured_hz = _STATED_RATE.search(self.table.layout.title), None
        if self.table.time_place is not None:
            first = self._stored(0, min(self.frame_count, 4096))[:, -1]
            if np.isfinite(first).any() and (
                scale := seconds_per_value(self.table.columns[self.table.time_place], first)
            ):
                measured_hz, self._gaps = measure(
                    lambda *span: scale * self._stored(*span)[:, -1], self.frame_count
                )
                if start := start_of(scale * first[np.isfinite(first)][0], self._first_clock_s()):
                    self.details = Details(start.date(), start.time())
        rate_hz = given_hz or (stated and float(stated[1].replace(",", "."))) or measured_hz
        if not rate_hz:
            raise InputError(
                f"{self.path}: it states no rate, and has no column of times; give --rate HZ"
            )
        if measured_hz and measured_hz < MIN_RATE_HZ:
            raise InputError(
                f"{self.path}: its times show {measured_hz:.3g} rows a second, which is no raw "
                "EEG. In Mind Monitor, set the recording interval to Constant"
            )
        if measured_hz and abs(measured_hz / rate_hz - 1) > 0.02:
            self._remarks.append(
                f"it is read at {rate_hz:g} Hz, but its times show {measured_hz:g} Hz"
            )
        return rate_hz

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        stored = self._stored(first, count)
        return [stored[:, index].copy() for index in indices]

    def breaks_s(self) -> list[float]:
        return sorted({*super().breaks_s(), *(frame * self.frame_s for frame, _ in self._gaps)})

    def annotations(self) -> list[Annotation]:
        """An event for each change of a marker or a text to something other than nothing or 0."""
        notes = [
            Annotation(at * self.frame_s, None, f"gap of {gap_s:.3f} s") for at, gap_s in self._gaps
        ]
        labels = {each.label for each in self.signals}
        used = {
            at: [
                (frame, text)
                for frame, text in events
                if not re.fullmatch(r"(?i)[-+]?0*[.,]?0*|nan|n/?a", text)
            ]
            for at, events in self._events.items()
            if len(events) <= _MOST_NOTES
        }
        markers = [at for at in used if self.table.columns[at].kind == "marker" and used[at]]
        for at, events in used.items():
            prefix = f"{self.table.columns[at].label} " * (at in markers and len(markers) > 1)
            notes += [
                note_from(frame * self.frame_s, prefix + each, labels)
                for frame, text in events
                for each in unguarded(text).split(" | ")
            ]
        return sorted(notes, key=lambda note: note.onset_s)


def open_file(path: Path, rate_hz: float | None) -> Recording:
    return TableRecording(path, rate_hz)
