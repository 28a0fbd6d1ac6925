"""Brain events that look like eye events, and how much of one survives cleaning."""

import numpy as np

NAMES = ["k-complex", "spike-wave", "rhythmic delta", "spindle", "P300"]
# Each event's share by row of the scalp, from the forehead back.
_ROWS = ["fp", "f", "c", "t", "p", "o"]
_SPREAD = {
    "k-complex": [0.8, 1, 0.9, 0.5, 0.7, 0.4],
    "spike-wave": [0.9, 1, 0.7, 0.4, 0.4, 0.2],
    "rhythmic delta": [1, 0.9, 0.5, 0.35, 0.3, 0.15],
    "spindle": [0.5, 0.8, 1, 0.4, 0.9, 0.4],
    "P300": [0.3, 0.6, 0.9, 0.4, 1, 0.5],
}
_PICKUP = {"VEOG": 0.2, "HEOG": 0.0, "E1": 0.45, "E2": 0.35}  # Of what the forehead has.


def wave_uv(name, rate_hz):
    """Three seconds."""
    times_s = np.arange(round(3 * rate_hz)) / rate_hz - 1.5

    def bump(at_s, width_s):
        return np.exp(-0.5 * ((times_s - at_s) / width_s) ** 2)

    starts_s = np.arange(-1.2, 1.0, 1 / 3)
    waxing = np.clip((1.4 - np.abs(times_s)) / 0.4, 0, 1)
    return {
        "k-complex": -130 * bump(-0.2, 0.09) + 80 * bump(0.2, 0.17),
        "spike-wave": sum(
            -150 * bump(at, 0.012) + 70 * bump(at + 0.05, 0.02) - 140 * bump(at + 0.17, 0.05)
            for at in starts_s
        ),
        "rhythmic delta": 90 * np.sin(2 * np.pi * 2 * times_s) * waxing,
        "spindle": 30 * np.sin(2 * np.pi * 13 * times_s) * bump(0, 0.25),
        "P300": 12 * bump(0, 0.08) - 4 * bump(-0.15, 0.025),
    }[name]


def spread(name, labels):
    def share(label):
        row = next((at for at, row in enumerate(_ROWS) if label.lower().startswith(row)), None)
        return _SPREAD[name][0] * _PICKUP.get(label, 0) if row is None else _SPREAD[name][row]

    return np.array([share(label) for label in labels])


def size_and_lag(change, wave, onsets):
    """Of the event-locked mean of what adding the events changed in the output."""
    mean = change[onsets[:, None] + np.arange(len(wave))].mean(0)
    overlap = np.correlate(mean, wave, "full")
    return overlap[len(wave) - 1] / (wave @ wave), overlap.argmax() - len(wave) + 1


def survival(clean, signals, rate_hz, shares, wave, onsets_s=None):
    """Each EEG channel's size and lag. By default an event comes every 13 s from 30 s on."""
    onsets_s = np.arange(30, len(signals) / rate_hz - 4, 13) if onsets_s is None else onsets_s
    onsets = np.round(np.array(onsets_s) * rate_hz).astype(int)
    course = np.zeros(len(signals))
    course[onsets[:, None] + np.arange(len(wave))] = wave
    change = clean(signals + np.outer(course, shares)) - clean(signals)
    return [
        size_and_lag(each / share, wave, onsets)
        for each, share in zip(change.T, shares, strict=False)
    ]
