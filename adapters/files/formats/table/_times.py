"""A table's rate and gaps, from stamps that may be rounded, bunched or late."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

import numpy as np

from streamer.support.compiled import Floats

from ._columns import Column

_BLOCK_ROWS, _AROUND_ROWS = 2**16, 512
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_DAY_S, _UNIX_S = 86_400, 1e8


def clock_seconds(cells: Sequence[str]) -> Floats:
    """From times of day, with or without a date. A time zone is ignored."""
    texts = [
        re.sub(r"(?<=\d)(?:Z|[-+]\d\d:?\d\d)$", "", each.strip()).replace(",", ".")
        for each in cells
    ]
    texts = [
        each if "-" in each or not each else f"1970-01-01T{'0' * (each[1] == ':')}{each}"
        for each in texts
    ]
    times = np.array(texts, "datetime64[us]")
    return np.where(np.isnat(times), np.nan, times.astype(np.int64) / 1e6)


def seconds_per_value(column: Column, values: Floats) -> float | None:
    """None if the column may only count the rows."""
    size, step = (
        abs(np.nanmedian(values)),
        np.ptp(values[np.isfinite(values)]) / max(len(values) - 1, 1),
    )
    name = f"{column.label} {column.unit}".casefold()
    if column.type == "clock" or re.search(r"(?<![a-z])(?:s|secs?|seconds)\b", name):
        return 1.0
    for pattern, least, scale in (
        ("ns", 1e17, 1e-9),
        ("[uμ]s", 1e14, 1e-6),
        (r"ms(ec)?|milli\w*", 1e11, 1e-3),
    ):
        if size > least or re.search(rf"(?<![a-z])(?:{pattern})\b", name):
            return scale
    return 1.0 if step < 0.2 or size > _UNIX_S else None if step == 1 else 1e-3


def start_of(first_s: float) -> datetime | None:
    return datetime.fromtimestamp(first_s, UTC) if _UNIX_S < first_s < 1e10 else None


def _filled(times_s: Floats) -> Floats:
    """Without missing stamps, and running on through midnight."""
    places = np.flatnonzero(np.isfinite(times_s))
    if not len(places):
        return np.zeros(len(times_s))
    return np.interp(
        np.arange(len(times_s)),
        places,
        np.unwrap(times_s[places], _DAY_S - 60, period=_DAY_S)
        if np.ptp(times_s[places]) < _DAY_S
        else times_s[places],
    )


def _gaps(times_s: Floats, period_s: float) -> list[tuple[int, float]]:
    """A long step is a gap only if the stamps stay late after it. Bunched ones catch up."""
    steps_s = np.diff(times_s) - period_s
    least_s = max(2 * np.percentile(np.abs(steps_s), 99.7), 0.6 * period_s)
    late_s, found = times_s - period_s * np.arange(len(times_s)), []
    for at in np.flatnonzero(np.abs(steps_s) > least_s) + 1:
        before, after = late_s[max(at - _AROUND_ROWS, 0) : at], late_s[at : at + _AROUND_ROWS]
        shift_s = (
            np.percentile(after, 5) - np.percentile(before, 25)
            if steps_s[at - 1] > 0
            else np.median(after) - np.median(before)
        )
        is_plain = len(after) >= _AROUND_ROWS // 2 or abs(steps_s[at - 1]) > 1
        if is_plain and shift_s / steps_s[at - 1] > 0.5 and (shift_s > 0 or shift_s < -1):
            found.append((int(at), float(steps_s[at - 1])))
    return found


def _period_s(times_s: Floats) -> float:
    """The median over stretches of a few seconds, so that gaps do not count."""
    span = max(min(len(times_s) // 8, 4096), 1)
    return float(np.median(times_s[span:] - times_s[:-span])) / span


def measure(
    read: Callable[[int, int], Floats], count: int
) -> tuple[float | None, list[tuple[int, float]]]:
    """The rate, and each gap's row and length."""
    gaps, covariance_s, variance = [], 0.0, 0.0
    for first in range(0, count - 1, _BLOCK_ROWS):
        start = max(first - _AROUND_ROWS, 0)
        times_s = _filled(read(start, min(first + _BLOCK_ROWS + _AROUND_ROWS, count) - start))
        found = _gaps(times_s, _period_s(times_s))
        gaps += [
            (start + at, gap_s) for at, gap_s in found if first <= start + at < first + _BLOCK_ROWS
        ]
        for part_s in np.split(times_s, [at for at, _ in found]):
            places = np.arange(len(part_s)) - (len(part_s) - 1) / 2
            covariance_s, variance = (
                covariance_s + float(places @ (part_s - part_s[0])),
                variance + float(places @ places),
            )
    if covariance_s <= 0:
        return None, []
    rate_hz = variance / covariance_s
    usual_hz = min(_USUAL_RATES_HZ, key=lambda each: abs(each - rate_hz))
    for candidate_hz, tolerance in (
        (round(rate_hz), 1e-5),
        (usual_hz, 3e-3),
        (round(rate_hz), 2e-4),
    ):
        if abs(candidate_hz / rate_hz - 1) < tolerance:
            return float(candidate_hz), gaps
    return round(rate_hz, 3), gaps
