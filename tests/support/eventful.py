"""A minute of EEG with blinks, a muscle burst at 40 s, and a channel dead from 50 to 53 s."""

import functools

import numpy as np
from scipy import signal

from streamer.evaluation.simulator import Simulator
from tests.support.signals import band


@functools.cache
def eventful(leads=0):
    """Labels, signals at 250 Hz, and the blinks' peaks in seconds."""
    made = Simulator(8, seed=5, heart=0).take(60)
    columns = [*range(8), *range(9, 9 + leads)]
    signals, vertical = made.signals[:, columns], made.signals[:, -2]
    noise = np.random.default_rng(0).standard_normal((150, 2))
    signals[10_000:10_150, 2:4] += 150 * band(noise, 250, 25, "high")
    signals[12_500:13_250, 5] = signals[12_499, 5]
    peaks = signal.find_peaks(vertical, vertical.max() / 3, distance=125)[0]
    return [made.labels[at] for at in columns], signals, peaks / 250
