"""Finds a table's encoding, delimiter, decimal mark and header from its first rows."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from streamer.errors import InputError
from streamer.signals.limits import MAX_CHANNELS
from streamer.signals.units import microvolts_per_unit

from ....decoding import encoding_of

_SAMPLE_ROWS, _SAMPLE_BYTES = 400, 2**20
_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?")
_AS_CP1252 = "eeg-streamer-cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def is_blank(row: list[str]) -> bool:
    return not "".join(row).strip()


def is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(("%", "#")) and not row[0].startswith("#N/A")


def rows_of(path: Path, delimiter: str) -> Iterator[list[str]]:
    """Bytes that are not UTF-8 are taken as Windows' Western code page."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(4))
    errors = _AS_CP1252 if encoding.startswith("utf-8") else "replace"
    with path.open(encoding=encoding, errors=errors, newline="") as file:
        lines = (line.strip() for line in file) if delimiter == " " else file
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            yield from reader
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: not a table: {error}") from None


@dataclass(frozen=True)
class Layout:
    delimiter: str
    has_decimal_comma: bool
    top: list[list[str]]
    """The rows above the first sample."""
    names: list[str]
    """Empty without a header."""
    units: list[str]
    """From a row beneath the header, if there is one."""
    sample: list[list[str]]

    @property
    def title(self) -> str:
        return "\n".join(self.delimiter.join(row) for row in self.top)


def _first_rows(path: Path, delimiter: str) -> list[list[str]]:
    rows, size = [], 0
    for row in islice(rows_of(path, delimiter), _SAMPLE_ROWS):
        rows.append(row)
        if (size := size + sum(map(len, row))) > _SAMPLE_BYTES:
            break
    return rows


def _numbers(row: list[str]) -> int:
    return 0 if is_comment(row) else sum(map(is_number, row))


def _usual_numbers(rows: list[list[str]]) -> int:
    counts = Counter(filter(None, map(_numbers, rows)))
    return counts.most_common(1)[0][0] if counts else 0


def _delimiter(path: Path) -> tuple[str, list[list[str]]]:
    """A comma comes last, since it also cuts decimal commas into numbers."""
    for delimiter in "\t;|, ":
        rows = _first_rows(path, delimiter)
        fitting = sum(len(row) > 1 and _numbers(row) > 0 for row in rows)
        if 2 * fitting > sum(not is_blank(row) and not is_comment(row) for row in rows):
            has_commas = delimiter == "," and all(len(row) == 2 for row in rows[1:] if row)
            if not (has_commas and len(rows[0]) == 1 and not is_comment(rows[0])):
                return delimiter, rows
    return ";", _first_rows(path, ";")  # A single column.


def _is_unit_row(row: list[str]) -> bool:
    cells = [each.strip() for each in row if each.strip()]
    units = sum(
        each[0] in "[(" or each in ("s", "-") or bool(microvolts_per_unit(each)) for each in cells
    )
    return 2 * units >= len(cells)


def read_layout(path: Path) -> Layout:
    delimiter, rows = _delimiter(path)
    if not (usual := _usual_numbers(rows)):
        raise InputError(f"{path}: it holds no samples: its first {len(rows)} rows have no numbers")
    width = Counter(len(row) for row in rows if _numbers(row) == usual).most_common(1)[0][0]
    if width > MAX_CHANNELS:
        raise InputError(f"{path}: it has {width} columns; the limit is {MAX_CHANNELS}")
    first = next(
        at for at, row in enumerate(rows) if _numbers(row) > usual / 2 and len(row) >= width - 1
    )
    above = [at for at in range(first) if not is_blank(rows[at])]
    # An event may come before the first sample, in a row that starts with a time.
    while (
        above
        and not is_comment(rows[above[-1]])
        and re.fullmatch(r"[\d\s:.,T-]+", rows[above[-1]][0])
    ):
        first = above.pop()
    units = rows[above.pop()] if len(above) > 1 and _is_unit_row(rows[above[-1]]) else []
    header = rows[above[-1]] if above else []
    names = [" ".join(each.split()) for each in header] if len(header) >= max(width - 1, 1) else []
    if names:
        names[0] = names[0].lstrip("%# ")
    sample = [row for row in rows[first:] if not is_blank(row) and not is_comment(row)]
    cells = [cell for row in sample for cell in row if is_number(cell)]
    has_comma = sum("," in each for each in cells) > sum("." in each for each in cells)
    return Layout(delimiter, has_comma, rows[:first], names, units, sample)
