"""Finds a table's encoding, delimiter, decimal mark and header from its first rows."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from streamer.errors import InputError
from streamer.signals.limits import MAX_CHANNELS
from streamer.signals.units import microvolts_per_unit

from ._lines import find_encoding, pieces_of

_SAMPLE_ROWS = 400
_MOST_NAME_CHARACTERS = 1000
_NUMBER = re.compile(r"[-+]?(?:\d++(?:[.,]\d*+)?|[.,]\d++)(?:[eE][-+]?\d++)?")
# A spreadsheet's errors, such as #N/A and #DIV/0!, start no comment.
COMMENT = re.compile(r"(?m)^(?!#N/A|#[A-Z/0]+[!?])[%#].*")
# Also with groups of digits, another minus sign, brackets or a unit.
_AMOUNT = re.compile(
    r"[-+\u2212\u2013(]?\s?[.,]?\d[\d.,'\u2019\s]*+(?:[eE][-+\u2212]?\d++)?\s?(?:\)|%|[mnuµμ]?V)?"
)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def is_amount(cell: str) -> bool:
    """Whether a person would take it for a number."""
    return bool(_AMOUNT.fullmatch(cell.strip()))


def is_blank(row: list[str]) -> bool:
    return not "".join(row).strip()


def is_comment(row: list[str]) -> bool:
    return bool(row and COMMENT.match(row[0]))


@dataclass(frozen=True)
class Layout:
    encoding: str
    delimiter: str
    has_decimal_comma: bool
    top: list[list[str]]
    """The rows above the first sample."""
    top_lines: int
    names: list[str]
    """Empty without a header."""
    units: list[str]
    """From a row beneath the header, if there is one."""
    sample: list[list[str]]

    @property
    def title(self) -> str:
        return "\n".join(self.delimiter.join(row) for row in self.top)[:20_000]


def _rows(path: Path, lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """And the number of lines that each ends."""
    reader = csv.reader(
        (f"{each.strip() if delimiter == ' ' else each}\n" for each in lines),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    try:
        found = [(row, reader.line_num) for row in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: not a table: {error}") from None
    return [row for row, _ in found], [end for _, end in found]


def _numbers(row: list[str]) -> int:
    return 0 if is_comment(row) else sum(map(is_amount, row))


def _usual_numbers(rows: list[list[str]]) -> int:
    counts = Counter(filter(None, map(_numbers, rows)))
    return counts.most_common(1)[0][0] if counts else 0


def _delimiter(path: Path, lines: list[str]) -> str:
    """A comma comes last, since it also cuts decimal commas into numbers."""
    for delimiter in "\t;|, ":
        rows = _rows(path, lines, delimiter)[0]
        fitting = sum(
            len(row) > 1 and any(map(is_number, row)) for row in rows if not is_comment(row)
        )
        if 2 * fitting > sum(not is_blank(row) and not is_comment(row) for row in rows):
            has_commas = delimiter == "," and all(len(row) == 2 for row in rows[1:] if row)
            if not (has_commas and len(rows[0]) == 1 and not is_comment(rows[0])):
                return delimiter
    return ";"  # A single column.


def _is_unit_row(row: list[str]) -> bool:
    cells = [each.strip() for each in row if each.strip()]
    units = sum(
        each[0] in "[(" or each in ("s", "-") or bool(microvolts_per_unit(each)) for each in cells
    )
    return 2 * units >= len(cells)


def read_layout(path: Path) -> Layout:
    encoding = find_encoding(path)
    lines = next(pieces_of(path, encoding), (1, ""))[1].split("\n")[:_SAMPLE_ROWS]
    rows, ends = _rows(path, lines, delimiter := _delimiter(path, lines))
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
        and re.fullmatch(r"\s*-?\d[\d\s:.,T-]*", rows[above[-1]][0])
    ):
        first = above.pop()
    units = rows[above.pop()] if len(above) > 1 and _is_unit_row(rows[above[-1]]) else []
    header = rows[above[-1]] if above else []
    first += "OpenBCI" in lines[0] and {*rows[first]} == {"0.0"}  # Version 5 has that for names.
    names = [" ".join(each.split()) for each in header] if len(header) >= max(width - 1, 1) else []
    if any(len(each) > _MOST_NAME_CHARACTERS for each in names):
        raise InputError(
            f"{path}: a column's name is past the limit of {_MOST_NAME_CHARACTERS} characters"
        )
    if names:
        names[0] = names[0].lstrip("%# ")
    sample = [row for row in rows[first:] if not is_blank(row) and not is_comment(row)]
    cells = [cell for row in sample for cell in row if is_number(cell)]
    has_comma = sum("," in each for each in cells) > sum("." in each for each in cells)
    return Layout(
        encoding, delimiter, has_comma, rows[:first], [0, *ends][first], names, units, sample
    )
