"""Finds a train of beats in one column's recent past, with no template to start from.

A matched filter gives candidates, dynamic programming picks the likeliest train among them, and
that train's mean is the next filter.
"""

import math

from streamer.stages.ecg._likeness import is_regular
from streamer.stages.ecg._state import ORDER, TINY, Montage, Search, Whitener
from streamer.stages.ecg._tracker import SHORTEST_S, interval_chance
from streamer.stages.ecg._whitening import correlate, fit_whitener, whiten
from streamer.support.compiled import Floats, helper

_LONGEST_S = 2.2  # 30 beats a minute, and a little less.
_WIDTH_S = 0.011  # Of the bell, or its slope, that stands for a QRS complex at first.
_LEAST_LEAD_Z, _LEAST_EEG_Z = 5.5, 3.3
_CANDIDATE_Z = 1.8


@helper
def _level(search: Search, count: int, block: int) -> None:
    """Divide by the noise of the time, so that muscle and movement count for no more."""
    for start in range(0, count, block):
        first, stop = max(min(start, count - block), 0), min(start + block, count)
        limit, total = math.inf, TINY
        for _ in range(3):
            total = TINY
            for at in range(first, stop):
                total += min(abs(search.match[at]), limit)
            limit = 3 * total / (stop - first)
        for at in range(start, stop):
            search.white[at] = search.match[at] * (stop - first) / (1.27 * total)


@helper
def _match(search: Search, count: int, width: int) -> None:
    """`match[at]` is for a complex that begins at `at`."""
    length, match = (
        math.sqrt(correlate(search.filter[:], search.filter[:], width)) + TINY,
        search.match,
    )
    for at in range(count):
        match[at] = 0.0
    for point in range(width):
        weight, white = search.filter[point] / length, search.white[point:]
        for at in range(count - width):
            match[at] += weight * white[at]


@helper
def _try_seed(montage: Montage, whitener: Whitener, search: Search, count: int, seed: int) -> float:
    """Returns how far the matches stand out, with the sign that they have."""
    width, before = int(2 * montage.reach), 0.0
    for point in range(width):
        place = (point + 1 - montage.reach) * montage.frame_s / max(_WIDTH_S, 0.7 * montage.frame_s)
        level = math.exp(-(place**2) / 2) * (place if seed else 1.0)
        search.mean_uv[point], before = level - before, level
    whiten(whitener, search.mean_uv[:], search.filter[:], width)
    _match(search, count, width)
    skew = 0.0
    for at in range(count):
        skew += search.match[at] * min(search.match[at] ** 2, 400.0)
    return skew


@helper
def _list_candidates(montage: Montage, search: Search, count: int, sign: float) -> int:
    """Also finds the beats' size, from the highest match in each 1.5 s."""
    match, found, block = search.match, 0, int(1.5 / montage.frame_s)
    total, reach = 0.0, max(int(0.03 / montage.frame_s), 1)
    for at in range(count):
        match[at] *= sign
    for start in range(0, count - block + 1, block):
        top = 1.0
        for at in range(start, start + block):
            top = max(top, match[at])
        total += math.log(top)
    search.size_z = 0.9 * math.exp(total / (count // block))
    for at in range(int(montage.peak) + ORDER, count - int(montage.width)):
        is_top = match[at] > max(_CANDIDATE_Z, 0.4 * search.size_z)
        for near in range(at - reach, at + reach + 1 if is_top else 0):
            is_top &= match[near] < match[at] or near == at
        if is_top:
            search.frame[found], found = at, found + 1
    return found


@helper
def _find_interval(montage: Montage, search: Search, found: int) -> None:
    """The shortest interval that is nearly as common among the candidates as any."""
    pairs, shortest, longest = (
        search.pairs,
        SHORTEST_S / montage.frame_s,
        _LONGEST_S / montage.frame_s,
    )
    for lag in range(len(pairs)):
        pairs[lag] = 0.0
    for later in range(found):
        for earlier in range(later - 1, -1, -1):
            one, other = int(search.frame[later]), int(search.frame[earlier])
            if one - other > longest:
                break
            pairs[one - other] += min(search.match[one], search.match[other], search.size_z) ** 4
    best = 0.0
    for lag in range(int(shortest), int(longest)):
        total, reach = 0.0, int(0.06 * lag) + 1
        for near in range(lag - reach, lag + reach + 1):
            total += pairs[near] * (1 - ((near - lag) / (reach + 1)) ** 2)
        total /= math.sqrt(reach)  # Or long intervals would win by their wider window.
        if total > best * (1.0 if lag < 1.3 * search.interval else 1.7):
            best, search.interval = total, lag


@helper
def _pick_train(montage: Montage, search: Search, found: int) -> None:
    size_z, best, count = min(search.size_z, 8.0), 0, 0
    for later in range(found):
        score, previous = 0.0, -1
        for earlier in range(later - 1, -1, -1):
            lag = search.frame[later] - search.frame[earlier]
            if lag * montage.frame_s >= SHORTEST_S and search.score[earlier] > score:
                chance = interval_chance(lag, search.interval, 0.06 * search.interval)
                total = search.score[earlier] + math.log(chance * 0.012 / montage.frame_s)
                score, previous = (total, earlier) if total > score else (score, previous)
        match = min(search.match[int(search.frame[later])] / search.size_z, 1.5)
        search.score[later], search.previous[later] = score + size_z**2 * (match - 0.5), previous
        best = later if search.score[later] > search.score[best] else best
    while best >= 0 and found:
        search.beats[count], count, best = search.frame[best], count + 1, int(search.previous[best])
    search.beat_count = count


@helper
def _average(search: Search, values: Floats, offset: int, width: int, mean: Floats) -> None:
    for point in range(width):
        mean[point] = 0.0
    for beat in range(int(search.beat_count)):
        part = values[int(search.beats[beat]) + offset :]
        for point in range(width):
            mean[point] += part[point] / search.beat_count


@helper
def find_beats(
    montage: Montage, past: Floats, whitener: Whitener, search: Search, count: int, is_lead: bool
) -> bool:
    """Fills `beats`, newest first, with the frames at which each one's span begins."""
    if fit_whitener(montage, past, whitener, count) > 0.2:
        return False
    whiten(whitener, whitener.steps_uv[:], search.match[:], count)
    _level(search, count, int(1.0 / montage.frame_s))
    odd, skew = (
        _try_seed(montage, whitener, search, count, 1),
        _try_seed(montage, whitener, search, count, 0),
    )
    if abs(odd) > abs(skew):
        skew = _try_seed(montage, whitener, search, count, 1)
    sign = math.copysign(1.0, skew)
    least_z, width = _LEAST_LEAD_Z if is_lead else _LEAST_EEG_Z, int(2 * montage.reach)
    for turn in range(3):
        found = _list_candidates(montage, search, count, sign)
        if search.size_z < least_z * (0.5 if is_lead else 0.8):
            return False
        _find_interval(montage, search, found)
        _pick_train(montage, search, found)
        _average(search, search.white[:], 0, width, search.filter[:])
        if turn < 2:
            _match(search, count, width)
        sign = 1.0
    beats = search.beat_count
    size_z2 = correlate(search.filter[:], search.filter[:], width) - width / max(beats, 1.0)
    search.size_z = math.sqrt(max(size_z2, 0.0))
    is_heart = (
        beats >= max(3, 0.6 * (count - montage.points) / search.interval) and size_z2 > least_z**2
    )
    for beat in range(int(beats)):
        search.beats[beat] += montage.frames - count - montage.peak + montage.reach
    return is_heart and (is_lead or is_regular(search.beats[: int(beats)], search.interval))
