"""Reads a table once, in pieces, into a scratch file of numbers."""

import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.signals.limits import MIN_RATE_HZ
from streamer.support.compiled import Floats
from streamer.support.text import listing

from ...recording import Annotation, Details, Recording, Signal, check_size
from .._text import note_from
from ._columns import MISSING, read_columns, unguarded
from ._layout import is_blank, is_comment, read_layout, rows_of
from ._times import clock_seconds, measure, seconds_per_value, start_of

_PIECE_CELLS = 5000  # Rows that live longer keep the garbage collector busy.
_MOST_NOTES = 100_000  # A column that changes more often holds no events.
_STATED_RATE = re.compile(
    r"(?i)sampl\w*[ _]?(?:rate|frequency)\W*(?:\(hz\))?\W*(?:eeg_)?(\d+(?:[.,]\d+)?)"
)


class TableRecording(Recording):
    """A frame is a row that holds a sample. Other rows may hold an event, or nothing."""

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        self.path, self.files, self.layout = path, [path], read_layout(path)
        self.columns = columns = read_columns(self.layout)
        self.places = [at for at, each in enumerate(columns) if each.kind in ("signal", "marker")]
        times = [at for at, each in enumerate(columns) if each.kind == "time"]
        self._time = min(times, key=lambda at: columns[at].type == "clock", default=None)
        self._remarks: list[str] = []
        self._events: dict[int, list[tuple[int, str]]] = {
            at: [] for at, each in enumerate(columns) if each.kind in ("marker", "text")
        }
        self._spool = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        is_whole = self._convert()
        self.signals = [
            Signal(each.label, each.unit, 1, float(whole), 0.0, type=each.type)
            for each, whole in zip((columns[at] for at in self.places), is_whole, strict=True)
        ]
        self._gaps: list[tuple[int, float]] = []
        self.details = Details()
        self.frame_s = 1 / self._rate_hz(rate_hz) if self.frame_count else 1.0
        self.damage = self._remarks
        check_size(path, self.signals, self.frame_count * self.frame_s)

    def pieces_of_rows(self) -> Iterator[tuple[list[int], list[list[str]]]]:
        """Line numbers, and rows of the header's width. A cut last row is left out."""
        width, cut = len(self.columns), 0
        needed = max([*self.places, self._time or 0]) + 1
        rows = enumerate(
            islice(rows_of(self.path, self.layout.delimiter), len(self.layout.top), None),
            len(self.layout.top) + 1,
        )
        while piece := list(islice(rows, max(_PIECE_CELLS // width, 1))):
            lines, kept = [], []
            for line, row in piece:
                if len(row) != width or cut or not row[0] or row[0][0] in "%#":
                    if is_blank(row) or is_comment(row):
                        continue
                    if cut or not is_blank(row[width:]):
                        raise InputError(
                            f"{self.path}, line {cut or line}: it has too "
                            f"{'few' if cut else 'many'} cells for the {width} columns"
                        )
                    if len(row) < needed:
                        cut = line
                        continue
                    row = row[:width] + [""] * (width - len(row))
                lines.append(line)
                kept.append(row)
            if kept:
                yield lines, kept
        if (
            cut
            and (text := f"the file is damaged: line {cut}, its last, is cut and was dropped")
            not in self._remarks
        ):
            self._remarks.append(text)

    def _numbers(self, at: int, cells: Sequence[str], lines: list[int]) -> Floats:
        column = self.columns[at]
        if self.layout.has_decimal_comma and column.type != "clock":
            cells = (
                "\n".join(cells).translate({ord(","): ".", ord("."): ","}).split("\n")
                if not any("\n" in each for each in cells)
                else cells
            )
        parse = clock_seconds if column.type == "clock" else lambda each: np.array(each, np.float64)
        try:
            return parse(cells)
        except (ValueError, IndexError):
            values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = np.nan if cell.strip().casefold() in MISSING else parse([cell])[0]
            except (ValueError, IndexError):
                if column.kind != "marker":  # Its text becomes an annotation.
                    mark = "comma" if self.layout.has_decimal_comma else "point"
                    wanted = (
                        "a time such as 13:45:10.250"
                        if column.type == "clock"
                        else f"a number with a decimal {mark}, and no other separator"
                    )
                    cell = (
                        cell.translate({ord(","): ".", ord("."): ","})
                        if self.layout.has_decimal_comma
                        else cell
                    )
                    raise InputError(
                        f"{self.path}, line {lines[row]}: column "
                        f"{column.label or at + 1!r} has {cell!r}; expected {wanted}"
                    ) from None
        return values

    def parse(self, lines: list[int], rows: list[list[str]]) -> tuple[Floats, np.ndarray]:
        """Each row's signals and then its time, and which rows are samples and not only events."""
        cells = list(zip(*rows, strict=True))
        values = np.full((len(rows), len(self.places) + 1), np.nan)
        for slot, at in enumerate([*self.places, self._time]):
            if at is not None:
                values[:, slot] = self._numbers(at, cells[at], lines)
        is_signal = [self.columns[at].kind == "signal" for at in self.places]
        is_sample = ~np.isnan(values[:, :-1][:, is_signal]).all(axis=1)
        for row in np.flatnonzero(~is_sample):
            is_sample[row] = any(
                rows[row][at].strip()
                for at, each in zip(self.places, is_signal, strict=True)
                if each
            ) or not any(rows[row][at].strip() for at in self._events)
        return values, is_sample

    def _convert(self) -> np.ndarray:
        """Returns which signals hold whole numbers only."""
        is_whole, last, self.frame_count = (
            np.ones(len(self.places), bool),
            dict.fromkeys(self._events, ""),
            0,
        )
        is_marker = [self.columns[at].kind == "marker" for at in self.places] + [False]
        for lines, rows in self.pieces_of_rows():
            values, is_sample = self.parse(lines, rows)
            frames = self.frame_count + np.cumsum(is_sample) - is_sample
            for at, events in self._events.items():
                for frame, row, is_held in zip(frames, rows, is_sample, strict=True):
                    if row[at] != last[at] and len(events) <= _MOST_NOTES:
                        events.append((frame, row[at].strip()))
                    last[at] = row[at] if is_held else ""
            values[:, is_marker] = np.nan_to_num(values[:, is_marker])
            values = values[is_sample]
            is_whole &= ~(values[:, :-1] != np.rint(values[:, :-1])).any(
                axis=0, where=np.isfinite(values[:, :-1])
            )
            self._spool.write(values.tobytes())
            self.frame_count += len(values)
        if busy := [
            self.columns[at].label for at, each in self._events.items() if len(each) > _MOST_NOTES
        ]:
            self._remarks.append(f"these change too often to become annotations: {listing(busy)}")
        return is_whole

    def _stored(self, first: int, count: int) -> Floats:
        width = len(self.places) + 1
        self._spool.seek(8 * first * width)
        return np.frombuffer(self._spool.read(8 * count * width)).reshape(-1, width)

    def _rate_hz(self, given_hz: float | None) -> float:
        stated, measured_hz = _STATED_RATE.search(self.layout.title), None
        if self._time is not None:
            first = self._stored(0, min(self.frame_count, 4096))[:, -1]
            if np.isfinite(first).any() and (
                scale := seconds_per_value(self.columns[self._time], first)
            ):
                measured_hz, self._gaps = measure(
                    lambda *span: scale * self._stored(*span)[:, -1], self.frame_count
                )
                if start := start_of(scale * first[np.isfinite(first)][0]):
                    self.details = Details(start.date(), start.time())
        rate_hz = given_hz or (stated and float(stated[1].replace(",", "."))) or measured_hz
        if not rate_hz:
            raise InputError(
                f"{self.path}: it states no rate, and has no column of times; give --rate HZ"
            )
        if measured_hz and measured_hz < MIN_RATE_HZ:
            raise InputError(
                f"{self.path}: its times show {measured_hz:.3g} rows "
                "a second, which is no raw EEG. "
                "In Mind Monitor, set the recording interval to Constant"
            )
        if measured_hz and abs(measured_hz / rate_hz - 1) > 0.02:
            self._remarks.append(
                f"it is read at {rate_hz:g} Hz, but its times show {measured_hz:g} Hz"
            )
        return rate_hz

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        stored = self._stored(first, count)
        return [stored[:, index].copy() for index in indices]

    def breaks(self) -> list[int]:
        return [frame for frame, _ in self._gaps]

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
        markers = [at for at in used if self.columns[at].kind == "marker" and used[at]]
        for at, events in used.items():
            prefix = f"{self.columns[at].label} " * (at in markers and len(markers) > 1)
            notes += [
                note_from(frame * self.frame_s, prefix + each, labels)
                for frame, text in events
                for each in unguarded(text).split(" | ")
            ]
        return sorted(notes, key=lambda note: note.onset_s)


def open_file(path: Path, rate_hz: float | None) -> Recording:
    return TableRecording(path, rate_hz)
