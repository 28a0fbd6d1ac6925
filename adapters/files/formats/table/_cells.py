"""Goes through a table's rows in pieces, and turns their cells into numbers."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.support.compiled import Flags, Floats

from ._columns import MISSING, Column, read_columns
from ._layout import is_blank, is_comment, read_layout, rows_of
from ._times import clock_seconds

_PIECE_CELLS = 5000  # Rows that live longer keep the garbage collector busy.
_SWAPPED_MARKS = str.maketrans(",.", ".,")  # So that a point among decimal commas is refused.


class Table:
    def __init__(self, path: Path) -> None:
        self.path, self.layout = path, read_layout(path)
        self.columns = columns = read_columns(self.layout)
        self.places = [at for at, each in enumerate(columns) if each.kind in ("signal", "marker")]
        """The columns that become signals."""
        self.event_places = [
            at for at, each in enumerate(columns) if each.kind in ("marker", "text")
        ]
        times = [at for at, each in enumerate(columns) if each.kind == "time"]
        self.time_place = min(times, key=lambda at: columns[at].type == "clock", default=None)
        self.cut_line = 0
        """The last line, once it has been found to be cut."""

    def pieces(self) -> Iterator[tuple[list[list[str]], Floats, Flags]]:
        """Rows, each one's signals and then its time, and which are samples and not only events."""
        rows = self._whole_rows()
        while piece := list(islice(rows, max(_PIECE_CELLS // len(self.columns), 1))):
            lines, kept = zip(*piece, strict=True)
            yield list(kept), *self._parse(lines, kept)

    def _whole_rows(self) -> Iterator[tuple[int, list[str]]]:
        width, top, cut_line = len(self.columns), len(self.layout.top), 0
        needed = max([*self.places, self.time_place or 0]) + 1
        for line, row in enumerate(
            islice(rows_of(self.path, self.layout.delimiter), top, None), top + 1
        ):
            if len(row) == width and row[0] and not cut_line:
                yield line, row
            elif is_blank(row) or is_comment(row):
                continue
            elif cut_line or not is_blank(row[width:]):
                raise InputError(
                    f"{self.path}, line {cut_line or line}: it has too "
                    f"{'few' if cut_line else 'many'} cells for the {width} columns"
                )
            elif len(row) < needed:
                cut_line = line
            else:
                yield line, row[:width] + [""] * (width - len(row))
        self.cut_line = cut_line

    def _parse(self, lines: Sequence[int], rows: Sequence[list[str]]) -> tuple[Floats, Flags]:
        cells = list(zip(*rows, strict=True))
        values = np.full((len(rows), len(self.places) + 1), np.nan)
        for slot, at in enumerate([*self.places, self.time_place]):
            if at is not None:
                values[:, slot] = self._numbers(at, cells[at], lines)
        measured = [at for at in self.places if at not in self.event_places]
        is_sample = np.ones(len(rows), bool)
        is_empty = np.isnan(values[:, np.searchsorted(self.places, measured)]).all(axis=1)
        for row in np.flatnonzero(is_empty).tolist():
            has_event = not is_blank([rows[row][at] for at in self.event_places])
            is_sample[row] = not (has_event and is_blank([rows[row][at] for at in measured]))
        return values, is_sample

    def _convert(self, column: Column, cells: Sequence[str]) -> Floats | None:
        try:
            if column.type == "clock":
                return clock_seconds(cells)
            if self.layout.has_decimal_comma:
                cells = [each.translate(_SWAPPED_MARKS) for each in cells]
            return np.array(cells, np.float64)
        except (ValueError, IndexError):
            return None

    def _numbers(self, at: int, cells: Sequence[str], lines: Sequence[int]) -> Floats:
        column = self.columns[at]
        if (values := self._convert(column, cells)) is not None:
            return values
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if cell.strip().casefold() in MISSING:
                continue
            if (value := self._convert(column, [cell])) is not None:
                values[row] = value[0]
            elif column.kind != "marker":  # A marker's text becomes an annotation.
                mark = "comma" if self.layout.has_decimal_comma else "point"
                wanted = f"a number with a decimal {mark}, and no other separator"
                raise InputError(
                    f"{self.path}, line {lines[row]}: column "
                    f"{column.label or at + 1!r} has {cell!r}; "
                    "expected "
                    f"{'a time such as 13:45:10.250' if column.type == 'clock' else wanted}"
                )
        return values
