"""A table's rate and gaps, from stamps that may be rounded, bunched or late."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta

import numpy as np
from scipy import ndimage

from streamer.support.compiled import Floats, Integers

from ._columns import Column

_BLOCK_ROWS, _AROUND_ROWS = 2**16, 512
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_LEAST_EVEN_STEP_S = 4e-4
_ROUNDING_S = 0.0015  # Many programs write whole milliseconds.
_DAY_S, _UNIX_S = 86_400, 1e8


def clock_seconds(cells: Iterable[str]) -> Floats:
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


def start_of(first_s: float, clock_s: float) -> datetime | None:
    """`clock_s` is the recorder's own time of day, with or without a date, or else NaN."""
    if _UNIX_S < clock_s < 1e10:
        first_s = clock_s
    elif clock_s < _DAY_S:  # The time zone is the nearest that fits.
        first_s += (clock_s - first_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2
    return (
        datetime.fromtimestamp(0, UTC) + timedelta(seconds=first_s)
        if _UNIX_S < first_s < 1e10
        else None
    )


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


def _packet_ends(times_s: Floats) -> Integers:
    """The last rows of those that came together. Where stamps are even, every row is one."""
    steps_s, span = np.diff(times_s), max(min(len(times_s) // 8, 256), 1)
    if (rough_s := np.median(steps_s)) < _LEAST_EVEN_STEP_S:
        rough_s = np.percentile(times_s[span:] - times_s[:-span], 25) / span
    return np.append(np.flatnonzero(steps_s > 0.3 * rough_s), len(steps_s))


def _gaps(times_s: Floats, ends: Integers, period_s: float) -> list[tuple[int, float]]:
    """A stamp may be late but never early, so after a gap all of them are later than before."""
    late_s = times_s - period_s * np.arange(len(times_s))
    least_s = ndimage.minimum_filter1d(
        late_s, _AROUND_ROWS, origin=-_AROUND_ROWS // 2, mode="nearest"
    )
    steps_s, jitter_s = np.diff(late_s), np.percentile((late_s - least_s)[ends], 75)
    is_gap = np.minimum(np.diff(least_s), steps_s) > max(0.6 * period_s, _ROUNDING_S, 5 * jitter_s)
    # Near the end there is no time to catch up, and the last packet may be cut.
    end_s = 10 * jitter_s + (np.median(np.diff(ends)) - 1) * 2 * period_s
    is_gap[-_AROUND_ROWS // 2 :] &= steps_s[-_AROUND_ROWS // 2 :] > end_s
    return [(int(at) + 1, float(steps_s[at])) for at in np.flatnonzero(is_gap | (steps_s < -1))]


def _fit(times_s: Floats, gaps: list[tuple[int, float]]) -> tuple[float, float]:
    """The covariance of rows and times in the stretches between gaps, and the rows' variance."""
    rows = np.arange(len(times_s))
    stretches = np.searchsorted([at for at, _ in gaps], rows, "right")
    places = rows - (np.bincount(stretches, rows) / np.bincount(stretches))[stretches]
    firsts_s = times_s[[0, *(at for at, _ in gaps)]]
    return float(places @ (times_s - firsts_s[stretches])), float(places @ places)


def _measure_block(times_s: Floats) -> tuple[float, float, list[tuple[int, float]]]:
    ends = _packet_ends(times_s)
    if len(ends) < 2:
        return 0.0, 0.0, []
    steps_s, rows = np.diff(times_s[ends]), np.diff(ends)
    is_usual = steps_s / rows <= 1.9 * np.median(steps_s / rows)
    period_s = float(steps_s[is_usual].sum() / max(rows[is_usual].sum(), 1))
    for _ in range(3):  # The gaps show once the period is known, and the period once they are.
        gaps = _gaps(times_s, ends, period_s)
        covariance_s, variance = _fit(times_s, gaps)
        period_s = covariance_s / variance if variance else period_s
    return covariance_s, variance, gaps


def measure(
    read: Callable[[int, int], Floats], count: int
) -> tuple[float | None, list[tuple[int, float]]]:
    """The rate, and each gap's row and length."""
    gaps, covariance_s, variance = [], 0.0, 0.0
    count -= count > 2  # The last stamp may be cut short.
    for first in range(0, count - 1, _BLOCK_ROWS):
        start = max(first - _AROUND_ROWS, 0)
        times_s = _filled(read(start, min(first + _BLOCK_ROWS + _AROUND_ROWS, count) - start))
        own_covariance_s, own_variance, found = _measure_block(times_s)
        covariance_s, variance = covariance_s + own_covariance_s, variance + own_variance
        gaps += [
            (start + at, gap_s) for at, gap_s in found if first <= start + at < first + _BLOCK_ROWS
        ]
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
