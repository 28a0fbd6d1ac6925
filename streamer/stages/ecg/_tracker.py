"""Gives the probability of a beat at each recent moment, from one column and the rhythm.

This is the forward algorithm. The whitened column is the whitened mean beat plus Student's t noise,
so a pop is evidence for nothing, and a beat may come early, late or not at all.
"""

import math

from streamer.stages.ecg._state import AGES, ORDER, TINY, Montage, Tracker, Whitener
from streamer.stages.ecg._whitening import correlate, whiten
from streamer.support.compiled import Floats, helper

SHORTEST_S = 0.3  # 200 beats a minute.
_OLDEST_S = 2.4
_SETTLED_S = 0.22  # After a complex. No other comes sooner, so later evidence is of the next.
_MISSED_SHARE, _ERRATIC_SHARE = 0.02, 0.04  # Of the intervals.
_MISFIT = 0.1  # Of the whitened beat's peak: by so much, beats differ from their mean.
_NOISE_S = 0.3
_EVIDENCE_S = 4.0
_MOST_EVIDENCE, _FULL_EVIDENCE = 40.0, 20.0  # With less, a beat in the EEG may be noise.
_LEAST_CHANCE = 0.01
_CHANCE_Z, _REFRACTORY_S = 3.5, 0.12


@helper
def interval_chance(lag: float, interval: float, spread: float) -> float:
    """The probability that the next beat comes after so many frames."""
    once, twice = ((lag - interval) / spread) ** 2, ((lag - 2 * interval) / spread) ** 2 / 2
    peaks = 0.375 / (1 + once / 4) ** 2 / math.sqrt(1 + once / 4)
    peaks += _MISSED_SHARE * 0.25 / (1 + twice / 4) ** 2
    return peaks / spread + _ERRATIC_SHARE / interval / (1 + (lag / interval / 2) ** 2)


@helper
def expect(montage: Montage, tracker: Tracker, whitener: Whitener, steps_uv: Floats) -> None:
    """Take a new mean beat, which begins ORDER points early, and the present rhythm."""
    window, peak_uv2, later = int(montage.peak + montage.reach), TINY, 0.01
    whiten(whitener, steps_uv, tracker.moved[:], ORDER + window)
    for point in range(window):
        tracker.white_uv[point] = tracker.moved[ORDER + point]
        peak_uv2 = max(peak_uv2, tracker.white_uv[point] ** 2)
    tracker.noise_uv2 = tracker.noise_uv2 or whitener.error_uv2
    tracker.floor_uv2 = _MISFIT**2 * peak_uv2
    spread = max(1.3 * tracker.spread, 0.025 * tracker.interval, 1.0)
    tracker.oldest_age = int(_OLDEST_S / montage.frame_s)
    for age in range(int(tracker.oldest_age), -1, -1):
        chance = interval_chance(age + 1.0, tracker.interval, spread)
        chance *= (age + 1) * montage.frame_s >= SHORTEST_S
        later += chance
        tracker.hazard[age] = chance / later
    tracker.settled_age = max(
        min(montage.peak + _SETTLED_S / montage.frame_s, 0.8 * tracker.interval), window
    )


@helper
def count_complexes(montage: Montage, tracker: Tracker, whitener: Whitener, count: int) -> None:
    """Among the whitener's `count` steps, since a pulse may be faster than the tracker follows."""
    white_uv, reach, found, free_at = whitener.tapered_uv[:], int(montage.reach / 2), 0, ORDER
    beat_uv = tracker.white_uv[int(montage.peak) - reach :]
    whiten(whitener, whitener.steps_uv[:], white_uv, count)
    size_uv = math.sqrt(correlate(beat_uv, beat_uv, 2 * reach))
    least_uv2 = size_uv * max(
        (0.35 if tracker.is_on_lead else 0.75) * size_uv, _CHANCE_Z * math.sqrt(tracker.noise_uv2)
    )
    for at in range(count - 2 * reach):
        if at >= free_at and correlate(beat_uv, white_uv[at:], 2 * reach) > least_uv2:
            found, free_at = found + 1, at + int(_REFRACTORY_S / montage.frame_s)
    beyond = found - 1 - (count - 2 * reach - ORDER) / tracker.interval
    tracker.missed = max(min(beyond, 1.2), tracker.missed - 0.1)


@helper
def lose_phase(tracker: Tracker) -> None:
    for age in range(len(tracker.chance)):
        tracker.chance[age] = (age < tracker.interval) / tracker.interval


@helper
def note_interval(tracker: Tracker, frame: float) -> None:
    """An early or a missed beat moves the expected interval little, but a new rate does."""
    if tracker.recent_count:
        lag, limit = frame - tracker.recent[0], 0.2 * tracker.interval
        is_unclear = not tracker.is_on_lead and lag > 1.5 * tracker.interval  # Some went unseen.
        error = lag / (round(lag / tracker.interval) if is_unclear else 1) - tracker.interval
        weight = (
            1.0 if tracker.is_on_lead else min(max(tracker.evidence / _FULL_EVIDENCE, 0.2), 1.0)
        )
        tracker.interval += 0.3 * weight * min(max(error, -limit), limit)
        tracker.spread += 0.1 * weight * (min(abs(error), limit) - tracker.spread)
    tracker.recent_count = min(tracker.recent_count + 1, len(tracker.recent))
    for beat in range(len(tracker.recent) - 1, 0, -1):
        tracker.recent[beat] = tracker.recent[beat - 1]
    tracker.recent[0] = frame


@helper
def _weigh(montage: Montage, past: Floats, tracker: Tracker, whitener: Whitener) -> None:
    white_uv, window, in_complex = 0.0, int(montage.peak + montage.reach), 0.0
    row = int(montage.frames - 1) % len(past)
    for lag in range(ORDER + 1):  # A negative row counts from the end.
        white_uv += whitener.taps[lag] * past[row - lag, int(whitener.column)]
    if math.isnan(white_uv):
        return
    scale_uv2 = 6 * (tracker.noise_uv2 + tracker.floor_uv2)
    for age in range(window):  # Seven degrees of freedom.
        ratio = (scale_uv2 + white_uv**2) / (scale_uv2 + (white_uv - tracker.white_uv[age]) ** 2)
        tracker.moved[age] *= (ratio * ratio) * (ratio * ratio)
    for age in range(int(montage.peak - montage.reach / 2), window):
        in_complex += tracker.chance[age]
    power_uv2 = min(white_uv**2, 2 * scale_uv2)
    follow = (1 - min(in_complex, 1.0)) * montage.frame_s / _NOISE_S
    tracker.noise_uv2 += follow * (power_uv2 - tracker.noise_uv2) + TINY


@helper
def track(montage: Montage, past: Floats, tracker: Tracker, whitener: Whitener) -> None:
    """Take in the newest frame. A beat that is long overdue may come at any time."""
    oldest, chance, moved = int(tracker.oldest_age), tracker.chance, tracker.moved
    born, total = 0.0, 0.0
    for age in range(AGES - 1):
        moved[age + 1] = chance[age] - chance[age] * tracker.hazard[age]
        born += chance[age] * tracker.hazard[age]
    moved[0], moved[oldest], moved[oldest + 1] = born, moved[oldest] + moved[oldest + 1], 0.0
    _weigh(montage, past, tracker, whitener)
    for age in range(AGES):
        total += moved[age]
    for age in range(AGES):
        chance[age] = (moved[age] + 1e-30) * (1 / total)
    evidence = tracker.evidence * (1 - montage.frame_s / _EVIDENCE_S) + math.log(total)
    tracker.evidence = min(evidence, _MOST_EVIDENCE)


@helper
def _keep(tracker: Tracker, count: int, age: float, chance: float) -> int:
    tracker.likely_ages[count], tracker.likely_chances[count] = age, chance
    return min(count + 1, AGES - 1)


@helper
def settle(montage: Montage, tracker: Tracker, oldest: float) -> None:
    """List the likely beats, oldest first, and mark one that is sure enough to learn from."""
    settled, count, near, tracker.pending = int(tracker.settled_age), 0, 0.0, 0.0
    for index in range(int(tracker.likely_count)):
        age, chance = tracker.likely_ages[index] + 1, tracker.likely_chances[index]
        count = _keep(tracker, count, age, chance) if settled < age <= oldest else count
        if abs(age - montage.points) <= 1:
            near += chance
    is_top = False
    for index in range(count if near > 0.45 else 0):
        if tracker.likely_ages[index] == montage.points:
            is_top = True
            for other in range(max(index - 2, 0), min(index + 3, count)):
                is_near = abs(tracker.likely_ages[other] - montage.points) <= 2
                is_top &= (
                    not is_near or tracker.likely_chances[other] <= tracker.likely_chances[index]
                )
    tracker.pending = (montage.frames - 1 - montage.points) * is_top
    youngest, eldest = AGES, -1
    for age in range(
        settled + 1 if tracker.is_tracking else 0
    ):  # Few are likely, and this is fast.
        is_likely = tracker.chance[age] > _LEAST_CHANCE
        youngest, eldest = min(youngest, age if is_likely else AGES), max(eldest, is_likely * age)
    for age in range(eldest, youngest - 1, -1):
        if tracker.chance[age] > _LEAST_CHANCE:
            chance = (tracker.chance[age] - _LEAST_CHANCE) / (1 - _LEAST_CHANCE)
            count = _keep(tracker, count, age, chance)
    tracker.likely_count = count
