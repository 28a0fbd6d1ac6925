"""What each column of a table is: a signal, the time, or events."""

import re
from dataclasses import dataclass
from typing import Literal

from streamer.signals.roles import is_trigger
from streamer.signals.streams import Channel
from streamer.signals.units import microvolts_per_unit

from ._layout import Layout, is_amount, is_number

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "?"})
CLOCK = re.compile(r"(?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:[.,]\d+)?(?:Z|[-+]\d\d:?\d\d)?")
_TIME = re.compile(
    r"(?i)(?:(?:lsl|unix|original|elapsed|local|device|or)[ "
    r"_.]?)?(?:t|times?|time[ _]?stamps?|date ?time|"
    r"sec(?:ond)?s?|m(?:illi)?s(?:ec(?:ond)?s?)?)(?:[ _]?(?:[mun]?s|µs|sec|formatted)|:.*)?"
)
_NOTES = re.compile(r"(?i)elements|annotations?|notes?|comments?")
_WITH_UNIT = re.compile(r"(.*?) *[(\[]([^()\[\]]*)[)\]]")
_UNITS = re.compile(r"(?i)[mun]?s|µs|sec|seconds|formatted")
_UNIX_STAMP = re.compile(r"1\d{9}(?:\d{3})?(?:[.,]\d*)?|1\.\d+[eE]\+?0?9")
_MARKER_DETAILS = ("MarkerIndex", "MarkerType")  # EmotivPRO's code is in MarkerValueInt.
_MUSE = {"TP9", "AF7", "AF8", "TP10"}


@dataclass(frozen=True)
class Column:
    label: str
    unit: str
    kind: Literal["signal", "marker", "text", "time"]
    type: str = ""
    is_told: bool = True
    """Whether a marker's changes become annotations."""


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return re.sub(r"""(^|[,;\t\r\n])'(?=[ "]*[-=+@\t\r])""", r"\1", cell)


def _openbci_names(layout: Layout, width: int) -> list[str]:
    """Old versions of its GUI write no header."""
    last = layout.sample[0]
    times = sum(
        bool(CLOCK.fullmatch(each.strip())) or (len(each.strip()) == 13 and each.strip().isdigit())
        for each in last[-2:]
    )
    stated = re.search(r"Number of channels = (\d+)", layout.title)
    boards = (
        each for each in (16, 8, 4) if each < width - times
    )  # Up to five more columns follow.
    count = int(stated[1]) if stated else next(boards, 1)
    names = ["Sample Index", *(f"EXG Channel {at}" for at in range(count))]
    others = [f"Aux Channel {at}" for at in range(width - times - len(names))]
    names += ["Marker"] if len(others) == 1 else others
    return names + ["Timestamp"] * times


def _column(name: str, unit: str, cells: list[str], is_microvolts: bool) -> Column:
    name, found = unguarded(name), _WITH_UNIT.fullmatch(unguarded(name))
    if found and (
        microvolts_per_unit(found[2]) or (_UNITS.fullmatch(found[2]) and _TIME.fullmatch(found[1]))
    ):
        name, unit = found[1], found[2]
    cells = [each for each in cells if each.casefold() not in MISSING]
    is_numeric = 2 * sum(map(is_amount, cells)) >= len(cells)
    is_clock = bool(cells) and all(CLOCK.fullmatch(each) for each in cells[:5])
    is_unix = not name and len({*cells}) > 1 and all(map(_UNIX_STAMP.fullmatch, cells))
    if is_clock or is_unix or (_TIME.fullmatch(name) and is_numeric and cells):
        return Column(name, unit, "time", "clock" * is_clock)
    if name in _MARKER_DETAILS:
        return Column(name, "", "marker", is_told=False)
    is_marker = is_trigger(Channel(name))
    if (
        not is_numeric
        or _NOTES.fullmatch(name)
        or (is_marker and not (cells and all(map(is_number, cells))))
    ):
        return Column(name, "", "text", "guessed" * (not is_marker and not _NOTES.fullmatch(name)))
    if is_marker:
        return Column(name, "", "marker")
    is_exg = name.startswith("EXG Channel")
    is_muse = is_microvolts and name.upper().removeprefix("RAW_") in _MUSE
    return Column(
        name,
        unit or "uV" * (is_exg or is_muse or name.startswith("EEG.")),
        "signal",
        "EEG" * is_exg,
    )


def read_columns(layout: Layout, last_width: int) -> list[Column]:
    """`last_width` is that of the last rows."""
    names, width = layout.names, max(len(row) for row in layout.sample[:-1] or layout.sample)
    if not names and "OpenBCI" in layout.title:
        names = _openbci_names(layout, width)
    names = list(names)
    is_muse = {each.upper().removeprefix("RAW_") for each in names} >= _MUSE
    if is_muse and names[0] == "timestamps":  # muse-lsl names markers only if one comes at once.
        names += [f"Marker{at}" for at in range(max(width, last_width) - len(names))]
    names += [""] * (width - len(names)) * (not names or len(names) == width - 1)
    columns = []
    for at, name in enumerate(names):
        cells = [row[at].strip() for row in layout.sample if at < len(row)]
        unit = "".join(layout.units[at : at + 1]).strip(" []()-")
        is_void = not name and not any(cells)  # After a delimiter that ends each row.
        columns.append(Column("", "", "text") if is_void else _column(name, unit, cells, is_muse))
    return columns
