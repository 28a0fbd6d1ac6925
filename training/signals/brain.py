"""What must be kept: waking EEG, sleep and disease. Each field is (electrodes, samples)."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamer.support.compiled import Floats
from training.signals.chance import Chance, bump
from training.signals.head import Head, somewhere

_Shapes = dict[Callable[[Chance, Floats], Floats], float]  # Each with how likely it is.


def _background(chance: Chance, head: Head, exponent: float, knee_hz: float) -> Floats:
    """A falling spectrum, with an RMS of 1 from 0.8 to 12 Hz, that waxes and wanes."""
    spectrum = (knee_hz**2 + chance.hz**2) ** (-exponent / 4)
    spectrum *= chance.hz / np.hypot(chance.hz, chance.scale(0.05, 0.7))
    passed = spectrum * chance.hz / np.hypot(chance.hz, 0.8) / np.hypot(1, chance.hz / 12)
    size = np.linalg.norm(spectrum) / np.linalg.norm(passed)
    mixing = head.mixing(chance.scale(0.7, 2.2), chance.scale(0.005, 0.25))
    swell = np.exp(chance.between(0, 0.35) * chance.wander(chance.scale(0.1, 1)))
    return np.asarray(size * swell * (mixing @ chance.noises(spectrum, len(mixing))))


def _rhythm(chance: Chance, head: Head, low_hz: float, high_hz: float, size: float) -> Floats:
    wave = chance.noise(bump(chance.hz, chance.between(low_hz, high_hz), chance.scale(0.4, 1.5)))
    wave *= chance.between(0, size) * np.exp(0.6 * chance.wander(0.3) - 0.3)
    return np.outer(head.blob(somewhere(chance, 0.3), chance.scale(0.8, 2)), wave)


def _spread(
    chance: Chance, head: Head, wave: Floats, frontal_probability: float, top_deg: float = 65
) -> Floats:
    """A wave from a patch of cortex. It travels, so others have a part of it a moment off."""
    centre, width = somewhere(chance, frontal_probability, top_deg), chance.scale(0.6, 1.8)
    fields, waves = [head.blob(centre, width)], [wave]
    for place in (centre + chance.random.normal(0, 0.5, 3), somewhere(chance, 0)):
        fields.append(head.blob(place, chance.scale(0.6, 1.4)) * chance.between(-0.6, 0.6))
        waves.append(np.roll(wave, round(chance.between(-0.05, 0.14) * chance.rate_hz)))
    return np.asarray(np.transpose(fields) @ waves)


def k_complex(chance: Chance, since_s: Floats) -> Floats:
    """A sharp negative wave, and a slower positive one."""
    width_s = chance.between(0.07, 0.25)
    before = chance.between(0, 0.4) * bump(since_s, -1.6 * width_s, 0.7 * width_s)
    after = bump(since_s, width_s * chance.between(1.8, 3.3), width_s * chance.between(1.2, 2.3))
    return before - bump(since_s, 0, width_s) + chance.between(0.05, 1.1) * after


def delta_run(chance: Chance, since_s: Floats) -> Floats:
    hz = chance.scale(0.9, 4.5)
    phase = 2 * np.pi * hz * since_s * (1 + chance.between(-0.03, 0.03) * since_s) + chance.between(
        0, 7
    )
    second = chance.between(0, 0.3) * np.sin(2 * phase + chance.between(0, 7))
    reach_s = min(chance.between(1, 4) / hz, 2.3)
    return np.asarray((np.sin(phase) + second) * bump(since_s**2, 0, reach_s**2))


def spike_waves(chance: Chance, since_s: Floats) -> Floats:
    period_s, width_s, wave = 1 / chance.between(2.2, 4), chance.between(0.012, 0.03), 0 * since_s
    trough, slow = chance.between(0.2, 0.7), chance.between(0.5, 1.2)
    for at_s in np.arange(-2, chance.between(-1.9, 2.5), period_s):
        wave += trough * bump(since_s, at_s + 0.05, 0.03) - bump(since_s, at_s, width_s)
        wave -= slow * bump(since_s, at_s + period_s / 2, period_s / 4.7)
    return 1.4 * wave


def evoked(chance: Chance, since_s: Floats) -> Floats:
    """A P300, or a vertex wave."""
    early = chance.between(0, 0.5) * bump(since_s, -0.15, 0.04)
    return 0.35 * (bump(since_s, 0, chance.between(0.05, 0.16)) - early)


def _transients(
    chance: Chance,
    head: Head,
    shapes: _Shapes,
    mean_gap_s: float,
    size: float,
) -> Floats:
    wave, shape = chance.silence(), chance.pick(shapes)
    for at_s in chance.now_and_then(mean_gap_s):
        span, since_s = chance.near(at_s, 3, 3)
        wave[span] += chance.about(size, 0.35) * shape(chance, since_s)
    return _spread(chance, head, wave if chance.happens(0.6) else -wave, 0.8)


def _discharges(chance: Chance, times_s: list[float]) -> Floats:
    """Of two to four phases each."""
    wave, width_s = chance.silence(), chance.scale(0.025, 0.13)
    before, after, last = chance.random.uniform([0, 0.05, 0], [0.8, 1.2, 0.5]) * chance.pick(
        {1: 2, 0.4: 1}
    )
    notch = chance.happens(0.5) * chance.between(0.1, 0.6)
    for at_s in times_s:
        span, since_s = chance.near(at_s, 0.6, 1.5)
        phase = since_s / chance.about(width_s, 0.15)
        shape = bump(phase, 0, 1) - chance.about(before, 0.2) * bump(phase, -1.7, 0.6)
        shape += last * bump(phase, 5, 2) - chance.about(after, 0.2) * bump(phase, 2.1, 1.4)
        shape += (
            notch
            * np.sin(chance.between(2.5, 5) * phase + chance.between(0, 7))
            * bump(phase, 0, 1.8)
        )
        wave[span] += chance.about(1, 0.25) * shape
    return wave


def _frontal(chance: Chance, head: Head, wave: Floats) -> Floats:
    """Half are at the frontal poles, where blinks are."""
    wave = wave * chance.pick({1: 2, -1: 1})
    field = _spread(chance, head, wave, 0.8, 35)
    if chance.happens(0.5):
        pole = head.blob(somewhere(chance, 1, 8), chance.scale(0.5, 1))
        return np.outer(pole, wave) + 0.2 * field
    return field


def _generalised(chance: Chance, head: Head, times_s: list[float], lobe_count: int) -> Floats:
    """Frontal discharges, which other lobes join with waves of their own."""
    field = _frontal(chance, head, _discharges(chance, times_s))
    for _ in range(lobe_count):
        late_s = chance.between(-0.06, 0.2)
        own = _discharges(chance, [each + late_s for each in times_s if chance.happens(0.85)])
        lobe = head.blob(somewhere(chance, 0.15), chance.scale(0.4, 1.2))
        field += np.outer(chance.sign() * chance.scale(0.2, 1.2) * lobe, own)
    return field


def spikes(chance: Chance, times_s: list[float]) -> Floats:
    """Under 70 ms wide, alone or with a trough and a slow wave."""
    wave, usual_s = chance.silence(), chance.scale(0.01, 0.033)
    trough = chance.happens(0.4) * chance.between(0.2, 1.2)
    slow, slow_at_s = chance.happens(0.55) * chance.between(-0.6, 0.5), chance.between(0.1, 0.3)
    for at_s in times_s:
        span, since_s = chance.near(at_s, 0.2, 0.8)
        width_s = min(chance.about(usual_s, 0.2), 0.036)
        shape = bump(since_s, 0, width_s) - trough * bump(since_s, 2.4 * width_s, 1.5 * width_s)
        wave[span] += chance.about(1, 0.3) * (
            shape + slow * bump(since_s, slow_at_s, slow_at_s / 2)
        )
    return wave


def _sustained_rhythm(chance: Chance) -> Floats:
    """Rhythmic delta, or a seizure whose rate drifts. Harmonics make it sharp."""
    hz = chance.scale(0.8, 6) * np.exp(0.12 * chance.wander(0.1) + 0.12 * chance.wander(2))
    phase, sharpness = 2 * np.pi * np.cumsum(hz) / chance.rate_hz, chance.between(0, 0.5)
    wave = sum(sharpness**at * np.cos((at + 1) * phase + chance.between(0, 2)) for at in range(3))
    return np.asarray(0.5 * wave * np.exp(chance.between(0.2, 0.7) * chance.wander(0.3) - 0.2))


class Brain(NamedTuple):
    background: Floats
    events: Floats


def awake(chance: Chance, head: Head) -> Brain:
    field = _background(chance, head, chance.between(0.5, 2.1), chance.scale(0.15, 3))
    for low_hz, high_hz, size, probability in (
        (8, 12, 2, 0.6),
        (4, 7, 1.3, 0.3),
        (14, 28, 0.7, 0.3),
    ):
        if chance.happens(probability):
            field += _rhythm(chance, head, low_hz, high_hz, size)
    shapes: _Shapes = {k_complex: 3, delta_run: 3.5, spike_waves: 2, evoked: 1}
    events = 0 * field
    for _ in range(chance.pick({0: 35 if head.is_ambiguous else 4, 1: 4, 2: 2})):
        events += _transients(chance, head, shapes, chance.scale(5, 25), chance.scale(3, 16))
    if not head.is_ambiguous and chance.happens(0.15):  # Epilepsy: alone, or in brief runs.
        gap_s, starts_s = chance.scale(0.4, 1.5), chance.now_and_then(chance.scale(5, 20))
        times_s = [at + gap_s * step for at in starts_s for step in range(int(chance.scale(1, 6)))]
        events += chance.scale(5, 30) * _generalised(chance, head, times_s, 4)
    return Brain(field, events)


def rem(chance: Chance, head: Head) -> Brain:
    field = _background(chance, head, chance.between(1.0, 2.2), chance.scale(0.6, 4))
    sawtooth = _transients(chance, head, {delta_run: 1}, 20, chance.scale(1, 3))
    return Brain(field + _rhythm(chance, head, 4, 9, 1), sawtooth)


def _slow_oscillation(chance: Chance, head: Head) -> Floats:
    """Most of the cortex takes part, so the lower head has the opposite sign.

    Eye leads then share it with the EEG through their reference, as closely as they share the eyes.
    """
    axis = chance.random.normal([0, 0.5, 1], [0.15, 0.4, 0.3])
    spectrum = chance.hz / np.hypot(chance.hz, chance.scale(0.2, 0.9))
    spectrum /= np.hypot(1, chance.hz / chance.scale(0.7, 2)) ** chance.between(1.2, 2.5)
    wave = chance.noise(spectrum) * np.exp(chance.between(0, 0.4) * chance.wander(0.2))
    return np.outer(head.positions @ axis, wave)


def light_sleep(chance: Chance, head: Head) -> Brain:
    field = _background(chance, head, chance.between(1.5, 3), chance.scale(0.3, 2))
    events, size = _transients(chance, head, {evoked: 1}, 20, 10), chance.scale(0.8, 2)
    for _ in range(2):
        events += _transients(
            chance, head, {k_complex: 1}, chance.scale(6, 30), chance.scale(3, 11)
        )
    field += chance.scale(0.1, 1.5) * _slow_oscillation(chance, head)
    return Brain(size * (field + _rhythm(chance, head, 11, 15, 1)), size * events)


def deep_sleep(chance: Chance, head: Head) -> Brain:
    field = _background(chance, head, chance.between(1.9, 4.2), chance.scale(0.4, 1.5))
    field += _rhythm(chance, head, 10, 15, 0.4)
    if chance.happens(0.3):  # Older people have lower slow waves, and alpha among them.
        field += _rhythm(chance, head, 7, 11, 1) + _rhythm(chance, head, 4, 8, 0.7)
    field += chance.happens(0.7) * chance.scale(0.7, 5) * _slow_oscillation(chance, head)
    gap_s, height, size, events = (
        chance.scale(2, 15),
        chance.scale(1.5, 9),
        chance.scale(1.2, 4),
        0 * field,
    )
    for _ in range(chance.pick({0: 1, 3: 6})):  # Slow waves start from several places.
        events += _transients(chance, head, {k_complex: 8, delta_run: 1}, gap_s, height)
    return Brain(size * field, size * events)


def ill(chance: Chance, head: Head) -> Brain:
    field = _background(chance, head, chance.between(1, 3.2), chance.scale(0.3, 2))
    gap_s, irregularity = chance.scale(0.4, 2.5), chance.between(0.05, 0.4)
    times_s = list(chance.moments(lambda: chance.about(gap_s, irregularity)))
    if chance.happens(0.7):
        events = _generalised(chance, head, times_s, chance.pick({0: 2, 1: 1, 3: 2}))
    else:
        events = _frontal(chance, head, _sustained_rhythm(chance))
    size = chance.scale(0.08, 2)
    return Brain(size * field, size * chance.scale(3, 60) * events)


STATES = {each.__name__: each for each in (awake, rem, light_sleep, deep_sleep, ill)}
