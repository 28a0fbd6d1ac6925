"""What electrodes and amplifiers add, and what their filters do. None of it is eye."""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal, special

from streamer.support.compiled import Floats
from training.signals.chance import Chance, bump
from training.signals.head import Head, somewhere


def _some(chance: Chance, head: Head) -> Floats:
    """A field on one electrode, on a few, or on all."""
    count = len(head.positions)
    if chance.happens(0.55):
        return np.asarray(np.eye(count)[chance.random.integers(count)] * chance.sign())
    return chance.random.normal(0, 0.7, count) * (
        chance.random.random(count) < chance.between(0.3, 1)
    )


def electrode_noise(chance: Chance, head: Head, is_awake: Floats, lid: Floats) -> Floats:
    """(electrodes, samples) of muscle, sweat, pops, movement and heartbeat."""
    count, hz = len(head.positions), chance.hz
    tone = chance.scale(0.03, 1.2) * (0.15 + 0.85 * is_awake if chance.happens(0.7) else 1)
    tone = tone * np.exp(chance.between(0, 0.8) * chance.wander(0.4))
    tone *= 1 + chance.happens(0.3) * chance.scale(0.5, 4) * np.roll(
        lid, round(chance.between(-0.06, 0.15) * chance.rate_hz)
    )
    sizes = np.exp(chance.random.normal(0, 0.5, count) - np.maximum(head.positions[:, 2], 0))
    noise = np.outer(sizes, tone) * chance.noises(
        hz**2 / (hz**2 + chance.scale(10, 30) ** 2), count
    )
    sweat = chance.scale(0.03, 3) * np.exp(chance.random.normal(0, 0.7, (count, 1)))
    noise += sweat * chance.noises((hz > 0) / (hz**2 + chance.scale(0.015, 0.06) ** 2), count)
    for at_s in chance.now_and_then(chance.scale(25, 800)):  # Pops, and lasting steps.
        span, since_s = chance.near(at_s, 0, 60)
        shape = np.exp(-since_s / chance.scale(0.02, 10)) * -np.expm1(
            -since_s / chance.scale(0.002, 0.02)
        )
        noise[:, span] += np.outer(chance.scale(3, 100) * _some(chance, head), shape)
    for at_s in chance.now_and_then(chance.scale(7, 800)):  # Movement.
        span, since_s = chance.near(at_s, 4, 4)
        envelope = chance.scale(2, 25) * bump(since_s**2, 0, chance.scale(0.25, 2) ** 2)
        for _ in range(2):
            wave = chance.wander(chance.scale(1, 7))[span]
            noise[:, span] += np.outer(_some(chance, head), envelope * wave)
    for at_s in chance.now_and_then(chance.scale(15, 200)):  # Frowning and chewing.
        span, since_s = chance.near(at_s, 10, 10)
        envelope = chance.scale(1, 18) * bump(since_s**2, 0, chance.scale(0.2, 7) ** 2)
        field = np.abs(_some(chance, head)) + head.blob(somewhere(chance, 0.5) * [1, 1, 0], 0.7)
        noise[:, span] += (
            np.outer(field, envelope) * chance.noises(hz**3 / (hz**3 + 25**3), count)[:, span]
        )
    if chance.happens(0.3):  # The face moves with a blink, and the electrodes with the face.
        for _ in range(2):
            twitch = np.roll(lid, round(chance.between(-0.05, 0.15) * chance.rate_hz))
            noise += np.outer(chance.scale(0.5, 4) * _some(chance, head), twitch * chance.wander(2))
    if chance.happens(0.12):  # Swaying, and loose cables.
        sway = chance.wander(chance.scale(0.12, 0.6)) * np.exp(0.7 * chance.wander(0.1)) * is_awake
        noise += np.outer(chance.scale(1.5, 25) * _some(chance, head), sway)
    if chance.happens(0.3):  # Restless for a while, and then still.
        unrest = special.expit(3 * chance.wander(chance.scale(0.015, 0.06)))
        unrest *= chance.scale(0.7, 5) * np.exp(0.5 * chance.wander(0.5)) * is_awake
        spectrum = (hz > 0.1) * (chance.scale(0.5, 3) + hz) ** -chance.between(0.5, 1.8)
        noise += unrest * (head.mixing(1, chance.scale(0.05, 1)) @ chance.noises(spectrum, count))
    if chance.happens(0.12):  # A poor contact.
        poor = chance.scale(1, 12) * chance.noise((0.5 + hz) ** -chance.between(0, 1))
        noise[chance.random.integers(count)] += poor * np.exp(0.7 * chance.wander(0.1))
    if chance.happens(0.25):
        beats, period_s = chance.silence(), chance.between(0.5, 1.3)
        t_wave = chance.between(-0.1, 0.4)
        for at_s in chance.moments(lambda: chance.about(period_s, 0.04)):
            span, since_s = chance.near(at_s, 0.1, 0.5)
            beats[span] += bump(since_s, 0, 0.016) - 0.3 * bump(since_s, 0.03, 0.015)
            beats[span] += t_wave * bump(since_s, 0.25, 0.07)
        noise += np.outer(
            chance.scale(0.5, 15) * head.positions @ chance.random.normal(0, 1, 3), beats
        )
    return np.asarray(noise)


def lead_muscle(chance: Chance, lead_count: int) -> Floats:
    """Squinting and chewing, which may be far larger in the leads than anywhere on the scalp."""
    at_s, reach_s = chance.between(10, chance.duration_s), chance.scale(1, 15)
    envelope = chance.scale(0.5, 15) * bump((chance.times_s - at_s) ** 2, 0, reach_s**2)
    return envelope * chance.noises(chance.hz**3 / (chance.hz**3 + 22**3), lead_count)


def draw_filters(chance: Chance, head: Head) -> Callable[[Floats], Floats]:
    """The amplifier's filters on (channels, samples), and those that a lab adds for its leads."""
    s = 1j * chance.hz
    response = np.ones((len(head.wiring), len(s)), complex)

    def butterworth(order: int, corner_hz: float, kind: str, is_causal: bool) -> Floats:
        top, bottom = signal.butter(order, corner_hz, "low" if kind == "low" else "high", True)
        gains = np.polyval(top, s) / np.polyval(bottom, s)
        return np.asarray(gains if is_causal else np.abs(gains) ** 2)

    if head.is_dry and chance.happens(0.7):  # Each contact's impedance moves its corner.
        order, corner_hz, spread = (
            chance.pick({1: 3, 2: 2}),
            chance.scale(0.6, 2.2),
            chance.between(0, 0.35),
        )
        for row in response:
            row *= butterworth(order, chance.about(corner_hz, spread), "high", True)
    elif chance.happens(0.72):  # From about 1 Hz on, it makes a blink as biphasic as a discharge.
        order = chance.pick({1: 3, 2: 3, 4: 1})
        corner_hz = chance.scale(0.05, 0.6) if chance.happens(0.55) else chance.between(0.6, 1.9)
        response *= butterworth(order, corner_hz, "high", chance.happens(0.78))
    if chance.happens(0.6):
        corner_hz = chance.scale(20, 60) if chance.happens(0.9) else chance.scale(11, 20)
        response *= butterworth(4, corner_hz, "low", chance.happens(0.5))
    if head.lead_count and chance.happens(0.5):
        response[-head.lead_count :] *= butterworth(
            3, chance.scale(2.5, 25), "low", chance.happens(0.15)
        )
    gains = chance.sign() if chance.happens(0.5) else 1
    response = response * gains * np.exp(chance.random.normal(0, 0.05, (len(response), 1)))
    single = response.astype(np.complex64)
    return lambda values: fft.irfft(fft.rfft(values.astype(np.float32)) * single).astype(float)


def digitise(chance: Chance, values: Floats) -> Floats:
    """(channels, samples) with drift, a little hum, a converter's steps, and lost stretches."""
    count = len(values)
    if chance.happens(0.3):
        values = values + np.outer(
            chance.random.normal(0, chance.scale(0.1, 10), count), chance.times_s
        )
    if chance.happens(0.2):  # One electrode's own wandering.
        values[-1 if chance.happens(0.6) else 0] += chance.scale(5, 60) * chance.wander(
            chance.scale(0.015, 0.05)
        )
    if chance.happens(0.15):
        hum = np.sin(2 * np.pi * chance.pick({50: 1, 60: 1}) * chance.times_s)
        values = values + np.outer(chance.random.normal(0, chance.scale(0.1, 2), count), hum)
    if chance.happens(0.04):  # Epochs that were joined.
        seams = (chance.times_s / chance.between(2, 8)).astype(int)
        values = (
            values + chance.random.normal(0, chance.scale(1, 5), (count, seams[-1] + 1))[:, seams]
        )
    step = chance.scale(0.002, 0.15)
    values = step * np.round(values / step)
    for at_s in chance.now_and_then(200):
        lost = slice(None) if chance.happens(0.3) else chance.random.integers(count)
        values[lost, chance.near(at_s, 0, chance.scale(0.05, 20))[0]] = np.nan
    return np.asarray(values)
