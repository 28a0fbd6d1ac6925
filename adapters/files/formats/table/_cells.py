"""Has pandas split a table's pieces into cells, and makes sure that no row or number is lost."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from streamer.errors import InputError
from streamer.support.compiled import Flags, Floats, Integers

from ._columns import MISSING, read_columns
from ._layout import COMMENT, is_blank, read_layout
from ._lines import last_lines, pieces_of
from ._times import clock_seconds

_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")
_SWAPPED_MARKS = str.maketrans(",.", ".,")
# With a decimal point. One group after a comma and nothing more could be a decimal comma.
_GROUPED = re.compile(
    r"[-+]?\d{1,3}(?:(?:,\d{3})+\.\d*|(?:,\d{3}){2,}|(?:['\u2019\s]\d{3})+\.?\d*)"
)


class Piece(NamedTuple):
    lines: Integers
    """Each row's number in the file."""
    cells: list[NDArray[Any]]
    """By column: text, or numbers where no text was asked for."""
    values: Floats
    """Each row's signals, and then its time."""
    is_sample: Flags
    """The other rows hold only an event."""


class Table:
    def __init__(self, path: Path) -> None:
        self.path, self.layout = path, read_layout(path)
        ending = last_lines(path, self.layout.encoding)[-3:]
        last_width = max((each.count(self.layout.delimiter) + 1 for each in ending), default=0)
        self.columns = columns = read_columns(self.layout, last_width)
        self.places = [at for at, each in enumerate(columns) if each.kind in ("signal", "marker")]
        """The columns that become signals."""
        self.event_places = [
            at for at, each in enumerate(columns) if each.kind in ("marker", "text")
        ]
        times = [at for at, each in enumerate(columns) if each.kind == "time"]
        self.time_place = min(times, key=lambda at: columns[at].type == "clock", default=None)
        self._measured = [at for at in self.places if at not in self.event_places]
        self._needed = max([*self._measured, self.time_place or 0]) + 1
        self.cut_line = 0
        """The last line, once it has been found to be cut."""

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def pieces(self, as_text: bool = False) -> Iterator[Piece]:
        self.cut_line, numeric = 0, [] if as_text else self._measured.copy()
        if numeric and self.time_place is not None and not self.columns[self.time_place].type:
            numeric.append(self.time_place)
        for line, text in pieces_of(self.path, self.layout.encoding):
            if line == 1:
                top = self.layout.top_lines
                line, text = top + 1, "".join(text.split("\n", top)[top:])
            text = COMMENT.sub("", text) if "#" in text or "%" in text else text
            text += "\n" * (not text.endswith("\n"))
            try:
                cells = self._split(line, text, numeric)
            except ValueError:  # Some cell is no plain number.
                cells = self._split(line, text, [])
            yield self._parse(*self._whole_rows(line, text, cells))

    def _split(self, line: int, text: str, numeric: list[int]) -> list[NDArray[Any]]:
        """With one column to spare, for a delimiter that ends each row."""
        width, delimiter = len(self.columns) + 1, self.layout.delimiter
        try:
            frame = pd.read_csv(
                # A first row of the full width keeps pandas from taking extra cells for an index.
                io.BytesIO(f"{delimiter.join('0' * width)}\n{text}".encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                header=None,
                dtype={at: float if at in numeric else object for at in range(width)},
                decimal="," if self.layout.has_decimal_comma and delimiter != "," else ".",
                keep_default_na=False,
                na_values={at: [""] for at in numeric},
                skipinitialspace=True,
                skip_blank_lines=False,
            )
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+), saw", str(error)):
                cause = f"it has too many cells for the {width - 1} columns"
                raise self._error(line + int(found[1]) - 2, cause) from None
            found = re.search(r"starting at row (\d+)", str(error))
            raise self._open_quote(line + int(found[1]) - 1 if found else line) from None
        return [frame[at].to_numpy()[1:] for at in range(width)]

    def _open_quote(self, line: int) -> InputError:
        return self._error(
            line, "a quote opens a cell and takes in the next rows; close or delete it"
        )

    def _line_numbers(self, line: int, text: str, cells: list[NDArray[Any]]) -> Integers:
        spans = np.ones(len(cells[0]), np.int64)
        for column in cells if text.count("\n") != len(spans) else ():
            for row, cell in enumerate(column if column.dtype == object else ()):
                _, *later = cell.split("\n")
                if any(
                    re.match(r"\W?\d", each) and self.layout.delimiter in each for each in later
                ):
                    raise self._open_quote(line + int(spans[:row].sum()))
                spans[row] += len(later)
        return np.asarray(line + spans.cumsum() - spans)

    def _whole_rows(
        self, line: int, text: str, cells: list[NDArray[Any]]
    ) -> tuple[Integers, list[NDArray[Any]]]:
        """Without the blank ones. Only the file's last row may be cut."""
        lines, width = self._line_numbers(line, text, cells), len(self.columns)
        if (is_over := _is_filled(spare := cells.pop())).any() and not is_blank([*spare[is_over]]):
            raise self._error(
                lines[is_over.argmax()], f"it has too many cells for the {width} columns"
            )
        is_kept = _is_filled(cells[self._needed - 1])
        if not is_kept.all():
            is_open, texts = ~is_kept, text.split("\n")
            is_kept = np.any([_is_filled(each) for each in cells], 0)
            for row in np.flatnonzero(is_open & is_kept):
                own, delimiter = texts[lines[row] - line], self.layout.delimiter
                if len(own.split(None if delimiter == " " else delimiter)) < self._needed:
                    is_kept[row], self.cut_line = False, self.cut_line or int(lines[row])
        if self.cut_line and is_kept[lines > self.cut_line].any():
            raise self._error(self.cut_line, f"it has too few cells for the {width} columns")
        return lines[is_kept], [each[is_kept] for each in cells]

    def _parse(self, lines: Integers, cells: list[NDArray[Any]]) -> Piece:
        values = np.full((len(lines), len(self.places) + 1), np.nan)
        for slot, at in enumerate([*self.places, self.time_place]):
            if at is not None:
                values[:, slot] = self._numbers(at, cells[at], lines)
        is_event = np.any([_is_filled(cells[at]) for at in self.event_places], 0)
        is_measured = np.any([_is_filled(cells[at]) for at in self._measured], 0)
        return Piece(lines, cells, values, np.broadcast_to(is_measured | ~is_event, len(lines)))

    def _numbers(self, at: int, cells: NDArray[Any], lines: Integers) -> Floats:
        if cells.dtype != object:
            return cells
        codes, texts = pd.factorize(cells)
        try:
            if self.columns[at].type == "clock":
                return np.asarray(clock_seconds(texts)[codes])
            if not self.layout.has_decimal_comma:
                return np.asarray(texts.astype(float)[codes])
        except (ValueError, IndexError):
            pass
        firsts = np.unique(codes, return_index=True)[1]
        numbers = [self._number(at, *each) for each in zip(texts, lines[firsts], strict=True)]
        return np.asarray(np.take(numbers, codes))

    def _number(self, at: int, cell: str, line: int) -> float:
        column, has_comma = self.columns[at], self.layout.has_decimal_comma
        if cell.strip().casefold() in MISSING:
            return np.nan
        text = cell.strip().translate(_MINUS_SIGNS).translate(_SWAPPED_MARKS if has_comma else {})
        try:
            if column.type == "clock":
                return float(clock_seconds([cell])[0])
            return float(re.sub(r"[^-\d.]", "", text) if _GROUPED.fullmatch(text) else text)
        except (ValueError, IndexError):
            if column.kind == "marker":  # Its text becomes an annotation.
                return np.nan
        wanted = f"a number with a decimal {'comma' if has_comma else 'point'}"
        wanted = "a time such as 13:45:10.250" if column.type == "clock" else wanted
        raise self._error(
            line, f"column {column.label or at + 1!r} has {cell[:80]!r}; expected {wanted}"
        )


def _is_filled(cells: NDArray[Any]) -> Flags:
    return np.asarray(cells != "" if cells.dtype == object else ~np.isnan(cells))
