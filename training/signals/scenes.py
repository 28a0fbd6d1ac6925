"""A person in one or two states, wearing one montage, for a minute or so."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from streamer.support.compiled import Floats
from training.signals import brain
from training.signals.chance import Chance
from training.signals.equipment import digitise, draw_filters, electrode_noise, lead_muscle
from training.signals.eyes import draw_eyes
from training.signals.head import Head, draw_head

SAMPLE_COUNT = 10_240
EVENT_CARE = 0.7
_UNFORESEEN_S = 1.2  # Or the gates would have to take each blink for the first sign of a new state.
# For each network, how likely each state is to come first, and second.
_STATES = {
    "events": (
        {"awake": 66, "light_sleep": 7, "deep_sleep": 21, "ill": 6},
        {"same": 58, "awake": 12, "rem": 2, "light_sleep": 7, "deep_sleep": 14, "ill": 7},
    ),
    "blinks": (
        {"awake": 82, "light_sleep": 3, "deep_sleep": 7, "ill": 8},
        {"same": 45, "awake": 7, "rem": 2, "light_sleep": 8, "deep_sleep": 16, "ill": 28},
    ),
    "leads": (
        {"awake": 58, "rem": 16, "light_sleep": 9, "deep_sleep": 15, "ill": 2},
        {"same": 39, "awake": 9, "rem": 14, "light_sleep": 14, "deep_sleep": 20, "ill": 4},
    ),
}


@dataclass(frozen=True)
class Scene:
    """The signals are (samples, channels): the EEG, then the leads."""

    labels: list[str]
    rate_hz: float
    signals: Floats
    blinks: Floats
    vertical: Floats
    horizontal: Floats
    blink_times_s: list[float]
    care: Floats
    """By sample: 1 in disease and in non-REM sleep, less in a waking brain event, or 0."""


def _add_recorded_eyes(
    chance: Chance, head: Head, rest: Floats, events: Floats, parts: Floats
) -> None:
    """An experiment: the eyes that some leads show are added to the EEG at any size."""
    count = len(head.labels)
    coupling = chance.random.normal(0, chance.scale(0.2, 6), (count, head.lead_count))
    if chance.happens(0.8):  # Falling off to the back, as on a head.
        eyes = parts.sum(0)
        coupling = eyes[:count] @ np.linalg.pinv(eyes[count:], 0.03) * chance.scale(0.5, 3)
        # Their slow background comes too. If it outweighed the EEG, it would be like deep sleep.
        sections = signal.butter(4, chance.between(6, 14), fs=chance.rate_hz, output="sos")
        slow = signal.sosfilt(sections, np.roll(rest[count:], SAMPLE_COUNT // 2, 1))
        ratio = (np.diff(coupling @ slow).std(1) / np.diff(rest[:count]).std(1)).max()
        parts[1, count:] += slow * min(chance.scale(0.2, 0.8) / (ratio + 1e-9), 2)
    parts[:, :count] = coupling @ parts[:, count:]
    rest[count:] *= (share := chance.scale(0.005, 0.3))
    events[count:] *= share ** chance.between(0, 0.6)  # A large brain event reaches any lead.


def _spikes_like_blinks(
    chance: Chance, rest: Floats, blinks: Floats, lid: Floats, eeg_count: int
) -> Floats:
    """(channels, samples). Only their brevity tells them from blinks."""
    field = blinks[:, np.abs(blinks).sum(0).argmax()] if blinks.any() else np.ones(len(rest))
    field = field * chance.random.normal(1, chance.scale(0.01, 0.6), len(field))
    field[eeg_count:] *= chance.happens(0.5) * chance.between(0, 0.5)
    top, is_near = np.abs(field[:eeg_count]).argmax(), ndimage.maximum_filter1d(lid, 150) > 0.1
    usual = np.median(np.abs(rest[top, 8:] - rest[top, :-8])) * chance.pick({1: 3, -1: 1})
    times_s = chance.now_and_then(chance.scale(1.5, 8))
    wave = brain.spikes(chance, [at for at in times_s if not is_near[int(at * chance.rate_hz)]])
    return np.outer(field / (abs(field[top]) + 1e-9) * usual * chance.scale(4, 22), wave)


def draw_scene(seed: list[int], network: str) -> Scene:
    chance = Chance(seed, SAMPLE_COUNT)
    has_leads = network == "leads" or chance.happens(0.3)
    head = draw_head(chance, has_leads)
    first, second = map(chance.pick, _STATES[network])
    changed = np.clip((chance.times_s - chance.between(22, 42)) / chance.scale(0.1, 8), 0, 1)
    states = (
        [(first, 1 + 0 * changed)]
        if second == "same"
        else [(first, 1 - changed), (second, changed)]
    )
    is_awake, is_dreaming = (
        sum((share for state, share in states if state == name), chance.silence())
        for name in ("awake", "rem")
    )
    field, events = np.sum(
        [share * np.array(brain.STATES[state](chance, head)) for state, share in states], 0
    )
    eyes = draw_eyes(chance, head, is_awake, is_dreaming)
    rest = head.wiring @ (field + electrode_noise(chance, head, is_awake, eyes.lid))
    events, parts, count = head.wiring @ events, head.wiring @ np.array(eyes[:3]), len(head.labels)
    if has_leads and first == "awake" and second == "same" and chance.happens(0.45):
        _add_recorded_eyes(chance, head, rest, events, parts)
    elif has_leads and chance.happens(0.45):  # Well-placed bipolar leads hold little brain.
        rest[count:] *= (share := chance.scale(0.07, 0.7))
        events[count:] *= share ** chance.between(0, 0.7)
    if has_leads and chance.happens(0.25):
        rest[count:] += lead_muscle(chance, head.lead_count)
    if has_leads and chance.happens(0.08):  # EEG that is far from the eyes.
        parts[:, :count] *= chance.scale(0.03, 1)
    if chance.happens(0.04):  # The headset slips, and the patterns must be found anew.
        slipped = chance.near(chance.between(20, 50), 0, 200)[0]
        parts[:, :count, slipped] *= chance.random.normal(1, 0.5, (count, 1))
    amplify = draw_filters(chance, head)
    rest, events, (blinks, vertical, horizontal) = amplify(rest), amplify(events), amplify(parts)
    spikes = chance.happens(0.4) * _spikes_like_blinks(chance, rest, blinks, eyes.lid, count)
    is_eyeless = 1 - is_awake - is_dreaming
    is_eyeless *= np.interp(chance.times_s - _UNFORESEEN_S, chance.times_s, is_eyeless)
    is_eventful = ndimage.maximum_filter1d(
        np.abs(spikes + events * (not head.is_ambiguous))[:count].max(0) > 2,
        round(chance.rate_hz / 4),
    )
    care = np.maximum(is_eyeless, EVENT_CARE * is_eventful * is_awake)
    signals = digitise(chance, rest + events + spikes + blinks + vertical + horizontal)
    return Scene(
        head.labels,
        chance.rate_hz,
        np.ascontiguousarray(signals.T),
        blinks.T,
        vertical.T,
        horizontal.T,
        eyes.blink_times_s,
        care,
    )
