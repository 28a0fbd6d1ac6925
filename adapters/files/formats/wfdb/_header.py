"""Reads a WFDB header's text.

wfdb's own parser refuses two-digit years and drops every non-ASCII letter, which turns µV into V.
So names, units and dates are read here, and wfdb gets a plain header with the numbers only.
"""

import glob
import re
from dataclasses import dataclass
from datetime import date, datetime, time
from pathlib import Path

from streamer.errors import InputError
from streamer.signals.limits import MAX_CHANNELS

from ....decoding import decode

_MOST_BYTES = 4 * 2**20
_NOT_ANNOTATIONS = (".hea", ".dat", ".mat", ".edf", ".bdf", ".xdf", ".fif", ".csv", ".tsv", ".html")
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RECORD = re.compile(
    rf"\S+?(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    rf"(?:\s+(?P<rate>{_NUMBER})(?:/\S+)?(?:\s+(?P<frames>\d+|-1)"
    r"(?:\s+(?P<time>[\d:.]+)(?:\s+(?P<date>\d+/\d+/\d+))?)?)?)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(?:x(?P<per_frame>\d+))?(?::(?P<skew>\d+))?"
    rf"(?:\+(?P<start>\d+))?(?:\s+(?P<gain>{_NUMBER})(?:\((?P<baseline>-?\d+)\))?(?:/(?P<unit>\S*))?"
    r"(?:\s+\d+(?:\s+(?P<zero>-?\d+)(?:\s+(?P<initial>-?\d+)"
    r"(?:\s+-?\d+(?:\s+\d+(?:\s+(?P<label>.*))?)?)?)?)?)?)?"
)


@dataclass(frozen=True)
class SignalLine:
    file: str
    format: int
    samples_per_frame: int
    skew: int
    start_byte: int
    gain: float
    baseline: int
    unit: str
    initial: int
    label: str


@dataclass(frozen=True)
class Header:
    path: Path
    rate_hz: float
    frame_count: int | None
    start_time: time | None
    start_date: date | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]]
    comments: list[str]


def find_file(folder: Path, name: str) -> Path:
    """The file of that name in any letter case; if there is none, the name as given."""
    exact = folder / name
    if exact.exists() or not folder.is_dir():
        return exact
    return next((each for each in folder.iterdir() if each.name.lower() == name.lower()), exact)


def _match(pattern: re.Pattern[str], line: str, what: str) -> re.Match[str]:
    if match := pattern.fullmatch(line):
        return match
    raise ValueError(f"{line[:80]!r} is not a WFDB {what} line")


def _signal(line: str) -> SignalLine:
    found = _match(_SIGNAL, line, "signal")
    return SignalLine(
        file=found["file"],
        format=int(found["format"]),
        samples_per_frame=int(found["per_frame"] or 1) or 1,
        skew=int(found["skew"] or 0),
        start_byte=int(found["start"] or 0),
        gain=float(found["gain"] or 0) or 200.0,  # The format's defaults are 200 and mV.
        baseline=int(found["baseline"] or found["zero"] or 0),
        unit=found["unit"] or "mV",
        initial=int(found["initial"] or found["zero"] or 0),
        label=found["label"] or "",
    )


def _date(text: str | None) -> date | None:
    day, month, year = map(int, (text or "0/0/0").split("/"))
    if not day:
        return None
    if year < 100:
        year += 1900 if year >= 70 else 2000
    return date(year, month, day)


def _time(text: str | None) -> time | None:
    if not text:
        return None
    clock = "%H:%M:%S"[6 - 3 * min(text.count(":"), 2) :] + (".%f" if "." in text else "")
    return datetime.strptime(text, clock).time()


def _parse(path: Path, text: str) -> Header:
    lines = [line.strip() for line in text.rstrip("\x1a").split("\n") if line.strip()]
    first, *rest = [line for line in lines if not line.startswith("#")] or [""]
    record = _match(_RECORD, first, "record")
    if int(record["signals"]) > MAX_CHANNELS:
        raise ValueError(f"it claims {record['signals']} signals; the limit is {MAX_CHANNELS}")
    expected = int(record["segments"] or record["signals"])
    if len(rest) != expected or not expected:
        raise ValueError(f"its first line announces {expected} more, but {len(rest)} follow")
    rate_hz = float(record["rate"] or 250)
    if not 0 < rate_hz < float("inf"):
        raise ValueError(f"its rate is {record['rate']} Hz")
    segment = re.compile(r"(\S+)\s+(\d+)")
    parts = [_match(segment, line, "segment") for line in rest] if record["segments"] else []
    return Header(
        path=path,
        rate_hz=rate_hz,
        frame_count=max(int(record["frames"] or 0), 0) or None,
        start_time=_time(record["time"]),
        start_date=_date(record["date"]),
        signals=[] if parts else [_signal(line) for line in rest],
        segments=[(part[1], int(part[2])) for part in parts],
        comments=[line[1:].strip() for line in lines if line.startswith("#")],
    )


def annotation_files(header: Path, signal_files: list[Path]) -> list[Path]:
    """Those beside the header that bear its name and end as WFDB annotation files do."""
    found = []
    for path in sorted(header.parent.glob(f"{glob.escape(header.stem)}.*")):
        named = path.stem == header.stem and path.suffix.lower() not in _NOT_ANNOTATIONS
        if named and path not in signal_files and path.is_file() and path.stat().st_size > 1:
            with path.open("rb") as file:
                file.seek(-2, 2)
                found += [path] * (file.read() == b"\0\0")
    return found


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        data = file.read(_MOST_BYTES)
    try:
        return _parse(path, decode(data))
    except ValueError as error:
        raise InputError(f"{path}: not a valid WFDB header: {error}") from None
