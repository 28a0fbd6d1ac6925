"""What must go: blinks, saccades, pursuit, and the eye movements of REM sleep."""

from typing import NamedTuple

import numpy as np
from scipy import signal, special

from streamer.support.compiled import Floats
from training.signals.chance import Chance, bump
from training.signals.head import Head


class Eyes(NamedTuple):
    """The fields are (electrodes, samples)."""

    blinks: Floats
    vertical: Floats
    horizontal: Floats
    blink_times_s: list[float]
    lid: Floats
    """How far it is shut, by sample."""


def _blinks(chance: Chance, is_awake: Floats) -> tuple[Floats, list[float]]:
    """The lids close fast, may stay shut, and open more slowly. Some blinks are partial."""
    wave, dips, times_s = chance.silence(), chance.silence(), []
    dip_probability = chance.happens(0.4) * chance.between(0.1, 0.7)
    gap_s, run_probability = chance.scale(0.4, 11), chance.between(0, 0.35)
    rise_s = chance.scale(0.026, 0.11)
    fall_ratio = max(chance.scale(1.05, 2.8), 0.085 / rise_s - 1)  # Lids are slower than spikes.
    tail, hold_probability = max(chance.between(-0.15, 0.35), 0), chance.scale(0.02, 0.3)
    rise_power, fall_power = chance.between(1.6, 2.8), chance.between(1.3, 2.2)

    def next_gap_s() -> float:
        mean_s = 0.2 if chance.happens(run_probability) else gap_s
        return 0.2 + rise_s * (1 + fall_ratio) + chance.random.exponential(mean_s)

    for at_s in chance.moments(next_gap_s):
        if is_awake[int(at_s * chance.rate_hz)] < 0.9:
            continue
        span, since_s = chance.near(at_s, 0.6, 3)
        closing_s = chance.about(rise_s, 0.2)
        hold_s = chance.happens(hold_probability) * min(chance.random.exponential(0.18), 0.8)
        opened = np.maximum(since_s - hold_s, 0) / chance.about(closing_s * fall_ratio, 0.2)
        fall = (1 - tail) * np.exp(-(opened**fall_power)) + tail * np.exp(-((opened / 3) ** 1.3))
        rise = np.exp(-np.minimum(np.abs(since_s / closing_s) ** rise_power, 40))
        size = chance.about(1, 0.25) * (chance.between(0.25, 0.6) if chance.happens(0.12) else 1)
        wave[span] = np.hypot(wave[span], size * np.where(since_s < 0, rise, fall))
        if chance.happens(dip_probability):  # The eyes dip just before.
            width_s = chance.scale(0.03, 0.2)
            dip = bump(since_s, -1.5 * closing_s - width_s, width_s)
            dips[span] += size * chance.between(0.03, 0.3) * dip
        times_s.append(at_s)
    return wave - dips, times_s


def _closures(chance: Chance) -> Floats:
    """The eyes rest shut for a while. The first row is each one's start, which is as a blink's."""
    waves, free_s = np.zeros((2, len(chance.times_s))), 0.0
    for at_s in sorted(chance.now_and_then(chance.scale(10, 50))) if chance.happens(0.35) else []:
        if at_s < free_s:
            continue
        span, since_s = chance.near(at_s, 1, 20)
        shut_s, rest = chance.scale(0.8, 15), min(chance.between(0.2, 1.4), 1)
        shut = chance.about(1, 0.3) * special.expit(since_s / chance.scale(0.015, 0.1))
        shut *= special.expit((shut_s - since_s) / chance.scale(0.025, 0.1))
        shut *= rest + (1 - rest) * bump(since_s.clip(0), 0, chance.scale(0.2, 1.5))
        waves[:, span] += shut * np.exp(-(since_s - 0.4).clip(0) / 0.45), shut
        free_s = at_s + shut_s + 0.5
    return waves


def _gaze(
    chance: Chance, activity: Floats, is_dreaming: bool, with_blinks_s: list[float]
) -> Floats:
    """One axis. Saccades go anywhere, or away and back, or along lines of text."""
    habit = chance.pick({"free": 6, "back": 3, "reading": 0 if is_dreaming else 1.2})
    gap_s = (
        chance.scale(0.08, 0.3)
        if habit == "reading"
        else chance.scale(0.2, 2 if is_dreaming else 6)
    )
    travel_s = (
        chance.scale(0.07, 0.5) if is_dreaming or chance.happens(0.25) else chance.scale(0.03, 0.1)
    )
    in_bursts = chance.wander(0.12) > chance.between(-2.5, 0.6)
    moments_s = list(chance.moments(lambda: 0.15 + chance.random.exponential(gap_s)))
    moments_s += [each for each in with_blinks_s if chance.happens(0.2)]
    speed, place, word = chance.silence(), 0.0, chance.between(0.2, 0.6)
    for at_s in sorted(moments_s):
        at = int(at_s * chance.rate_hz)
        if not (in_bursts[at] and chance.happens(activity[at])):
            continue
        if habit == "reading":
            aim = place + chance.about(word, 0.3) if place < 1.5 else -1.5
        else:
            aim = 0 if habit == "back" and place else chance.random.normal() * chance.about(1, 0.4)
        span, since_s = chance.near(at_s, 0, 2 * travel_s + 0.03)
        profile = np.hanning(len(since_s) + 2)[1:-1] ** 2 * np.exp(-since_s / travel_s)
        speed[span] += (aim - place) * profile / max(profile.sum(), 1e-9)
        place = aim
    # In sleep, and sometimes awake, the eyes roll back after each movement.
    return_s = chance.scale(0.3, 3) if is_dreaming or chance.happens(0.3) else 100
    gaze = signal.lfilter([1], [1, 1 / (return_s * chance.rate_hz) - 1], speed)
    if chance.happens(0.6):  # Pursuit, rolling eyes, and movements too small to count.
        roaming = chance.noise(1 / (1 + (chance.hz / chance.scale(0.3, 1.5)) ** 2))
        gaze += activity * chance.scale(0.04, 0.5) * roaming * np.exp(0.6 * chance.wander(0.3))
    return np.asarray(gaze)


def _looks_down(chance: Chance, blink_times_s: list[float]) -> Floats:
    """To a keyboard, say. The lids follow, and a blink often comes with the return."""
    wave, probability, size = chance.silence(), chance.scale(0.04, 0.5), chance.scale(0.2, 0.9)
    for at_s in blink_times_s:
        if chance.happens(probability):
            span, since_s = chance.near(at_s, 5, 3)
            down = special.expit((since_s + chance.scale(0.25, 2.5)) / chance.scale(0.012, 0.07))
            back = special.expit((since_s - chance.between(-0.15, 0.3)) / chance.scale(0.015, 0.1))
            wave[span] = np.minimum(wave[span], chance.about(size, 0.3) * down * (back - 1))
    return wave


def draw_eyes(chance: Chance, head: Head, is_awake: Floats, is_dreaming: Floats) -> Eyes:
    """Each state is given by its share of every sample."""
    reach, size = chance.between(0.33, 0.7), chance.scale(3.5, 100 if head.is_dry else 60)
    closings, closures = is_awake * _closures(chance)
    lid, times_s = _blinks(chance, is_awake * (closures < 0.1) * chance.happens(0.95))
    left, right = head.eye_fields(2, reach, chance.between(0, 0.7))
    upward = head.eye_fields(2, chance.about(reach, 0.2), chance.between(-0.2, 0.2)).sum(0)
    sideways = head.eye_fields(0, chance.about(1.2 * reach, 0.15), 0).sum(0)
    # The two lids differ, and the globes turn too, a little out of step with them.
    unequal = lid * (chance.random.normal(0, 0.1) + chance.scale(0.02, 0.2) * chance.wander(1))
    turn = chance.scale(0.02, 0.4) * (np.roll(lid, round(0.04 * chance.rate_hz)) - lid)
    fields = np.column_stack(
        [left + right, left - right, upward - chance.between(0, 1) * (left + right)]
    )
    fields *= np.exp(chance.random.normal(0, 0.1, (len(fields), 1)))  # No skull is a sphere.
    blinks = size * fields @ np.array([lid + closings, unequal, turn])
    vertical, horizontal = np.zeros((2, *blinks.shape))
    for gaze, field, most in ((vertical, upward, 0.6), (horizontal, sideways, 0.7)):
        for activity, dreams in ((is_awake, False), (is_dreaming, True)):
            if activity.any() and chance.happens(0.9 if dreams else 0.75):
                glance = most * (chance.scale(6, 40) if dreams else size * chance.scale(0.08, 1))
                gaze += np.outer(glance * field, _gaze(chance, activity, dreams, times_s))
    if chance.happens(0.5):
        vertical += np.outer(size * upward, _looks_down(chance, times_s))
    vertical += np.outer(size * fields[:, 0], closures - closings)
    return Eyes(blinks, vertical, horizontal, times_s, lid)
