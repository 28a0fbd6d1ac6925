"""Writes CSV and TSV. A table keeps its own rows and columns, and only its EEG changes."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamer.signals.channels import ChannelSettings
from streamer.support.compiled import Floats
from streamer.support.text import listing

from ...recording import Annotation, Recording
from ...scaling import plain_unit
from ...track import FrameTrack
from .._text import note_text, within
from ._layout import is_number
from ._reader import TableRecording

_CELL_START = re.compile(r"""(^|[,;\t\r\n])(?=[ "]*([-=+@\t\r][^,;\t\r\n]{0,40}))""")
_ROWS = 8192  # Text takes far more memory than numbers.


class _Rows:
    """Keeps any text from acting as a spreadsheet's formula."""

    def __init__(self, file: Any, delimiter: str) -> None:
        self._writer, self.guarded = csv.writer(file, delimiter=delimiter, lineterminator="\r\n"), 0

    def safe(self, cell: str) -> str:
        """A spreadsheet may split it at any separator, so each part counts."""

        def guard(found: re.Match[str]) -> str:
            is_plain = is_number(found[2]) or found[2].strip().casefold() in ("-", "-inf")
            return found[1] + "'" * (not is_plain)

        guarded = cell if is_number(cell) else _CELL_START.sub(guard, cell)
        self.guarded += guarded != cell
        return guarded

    def add(self, rows: Iterable[Sequence[str]]) -> None:
        self._writer.writerows(rows)


def _texts(values: Floats, digits: int) -> list[str]:
    return [f"{each:.{digits}g}" for each in values.tolist()]


def _by_row(notes: Sequence[Annotation], row_of: Callable[[float], int]) -> dict[int, str]:
    texts = defaultdict[int, list[str]](list)
    for note in notes:
        texts[row_of(note.onset_s)].append(note_text(note))
    return {row: " | ".join(each) for row, each in texts.items()}


def _copy(recording: Recording, source: TableRecording, out: _Rows) -> list[str]:
    layout, done = source.table.layout, 0
    changed = [at for at, each in enumerate(recording.signals) if each.is_cleaned]
    added = _by_row(
        recording.added,
        lambda at_s: min(max(round(at_s / source.frame_s), 0), source.frame_count - 1),
    )
    top = [[out.safe(cell) for cell in row] for row in layout.top]
    for row, original in zip(top, layout.top, strict=True):
        if (
            added
            and layout.names
            and [each.strip() for each in original[1:]] == layout.names[1:]
            and original
        ):
            row += [""] * (len(source.table.columns) - len(row)) + ["Annotations"]
    out.add(top)
    table = source.table
    unparsed = [at for at, each in enumerate(table.columns) if each.kind != "signal"]
    for _, cells, _, is_sample in table.pieces(as_text=True):
        rows = np.flatnonzero(is_sample)
        for index, values in zip(changed, recording.read(done, len(rows), changed), strict=True):
            is_known = np.isfinite(values)
            texts = _texts(values[is_known] / recording.signals[index].factor, 9)
            texts = (
                [each.replace(".", ",") for each in texts] if layout.has_decimal_comma else texts
            )
            cells[table.places[index]][rows[is_known]] = texts
        for at in unparsed:
            if at != table.time_place:
                cells[at][:] = [each and out.safe(each) for each in cells[at]]
        if added:
            cells.append(np.full(len(is_sample), "", object))
            cells[-1][rows] = [out.safe(added.get(done + at, "")) for at in range(len(rows))]
        out.add(zip(*cells, strict=True))
        done += len(rows)
    return []


def _make(recording: Recording, source: Recording, out: _Rows) -> list[str]:
    size = max(each.samples_per_frame for each in recording.signals)
    track, step_s = FrameTrack(recording, ChannelSettings(), size), recording.frame_s / size
    notes, remarks = within(recording.annotations(), source.duration_s)
    units = [plain_unit(each.unit) for each in recording.signals]
    names = [
        f"{each.label} ({unit})" if unit and each.kind == "voltage" else each.label
        for each, unit in zip(recording.signals, units, strict=True)
    ]
    out.add([["Time (s)", *map(out.safe, names), *["Annotations"] * bool(notes)]])
    waiting, frames = (
        sorted(notes, key=lambda note: note.onset_s, reverse=True),
        max(_ROWS // size, 1),
    )
    for first in range(0, recording.frame_count, frames):
        count = min(frames, recording.frame_count - first)
        times_s = (source.onsets_s(first, count)[:, None] + step_s * np.arange(size)).ravel()
        columns = [[f"{each:.6f}" for each in times_s.tolist()]]
        for signal, values in zip(recording.signals, track.read(first, count).T, strict=True):
            columns.append(_texts(values, 9 if signal.is_cleaned else 15))
        due = []
        while waiting and (
            waiting[-1].onset_s < times_s[-1] + step_s / 2 or first + count == recording.frame_count
        ):
            due.append(waiting.pop())
        texts = _by_row(due, lambda at_s: int(np.abs(times_s - at_s).argmin()))  # noqa: B023
        columns += [[out.safe(texts.get(row, "")) for row in range(len(times_s))]] * bool(notes)
        out.add(zip(*columns, strict=True))
    lost = [
        f"the unit of {each.label}"
        for each in recording.signals
        if each.unit and each.kind == "other"
    ]
    lost += ["the start's date and time"] * bool(recording.details.start_time)
    lost += ["the header's texts"] * bool(recording.details.patient or recording.details.comments)
    lost += ["the filters"] * any(each.filters or each.prefilter for each in recording.signals)
    lost += ["the marks of bad channels"] * any(each.is_marked_bad for each in recording.signals)
    return (
        remarks
        + track.resampled("a table")
        + [f"a table has no place for {listing(lost)}"] * bool(lost)
    )


def write_file(recording: Recording, source: Recording, path: Path) -> list[str]:
    own = source if isinstance(source, TableRecording) and recording.mirrors_source else None
    delimiter = (
        ";"
        if own and (own.table.layout.delimiter == ";" or own.table.layout.has_decimal_comma)
        else ","
    )
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        out = _Rows(file, "\t" if path.suffix.lower() == ".tsv" else delimiter)
        remarks = _copy(recording, own, out) if own else _make(recording, source, out)
    text = f"{out.guarded} texts that a spreadsheet would run as formulas begin with an apostrophe"
    return remarks + [text] * bool(out.guarded)
