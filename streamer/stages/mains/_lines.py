"""Which spectral lines are followed at a given rate, and how freely."""

import math

import numpy as np

from streamer.stages.base import Layout
from streamer.stages.mains._state import ALPHAS, FRAME_S, RIVALS, Hum, Line, Tracker, Tuning
from streamer.support.compiled import Records, follow_share
from streamer.support.state import allocate

_HIGHPASS_HZ = 40.0  # Two poles: the EEG below would otherwise leak into the measurements.
_HIGHEST_HARMONIC = 9
_BRAIN_BAND_HZ = 45.0


def _alias_hz(frequency_hz: float, rate_hz: float) -> float:
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


def _harmonics(mains_hz: float, rate_hz: float) -> list[int]:
    """Those up to the Nyquist frequency, and strong ones that fold to where they can be told."""
    if mains_hz > rate_hz / 2 and _alias_hz(mains_hz, rate_hz) < 35:
        return []
    found = [1]
    for number in range(2, _HIGHEST_HARMONIC + 1):
        seen_hz = _alias_hz(number * mains_hz, rate_hz)
        # Two notches at one frequency cannot be told apart; one follows the sum of both lines.
        apart = all(abs(seen_hz - _alias_hz(each * mains_hz, rate_hz)) > 3 for each in found)
        # Never among alpha, spindles and slower rhythms, nor on a 40 Hz response.
        safe = seen_hz > 16 and abs(seen_hz - 40) > 2
        strong = number <= 3 or (number == 5 and seen_hz > _BRAIN_BAND_HZ)
        if number * mains_hz <= rate_hz / 2 or (strong and safe and apart):
            found.append(number)
    return found


def _tune(tuning: Records, number: int, mains_hz: float, rate_hz: float, follow: float) -> None:
    frequency_hz, order = number * mains_hz, number
    if number == 1 and rate_hz / 2 - _alias_hz(mains_hz, rate_hz) < 1:
        # There the phase cannot be seen, and a wandering grid shows as a changing amplitude.
        frequency_hz, order = rate_hz / 2, 0
    angle_rad = 2 * math.pi * frequency_hz / rate_hz
    lag = np.exp(-1j * angle_rad)
    undo = ((1 - (1 - follow) * lag) / ((1 - follow) * (1 - lag))) ** 2
    tuning["order"], tuning["nominal_rad"] = order, angle_rad
    tuning["undo_real"], tuning["undo_imag"] = undo.real, undo.imag
    # A notch that only predicts raises the spectrum far from its line. This term cancels that at
    # the Nyquist frequency, unless the line itself lies near there.
    tangent = math.tan(angle_rad / 2)
    tuning["direct"] = undo.real - undo.imag * tangent / (1 + (tangent / 4) ** 4)
    folded = number > 1 and frequency_hz > rate_hz / 2
    # Among brain rhythms, only a steady line that is far weaker than the fundamental is hum.
    among_rhythms = folded and _alias_hz(frequency_hz, rate_hz) < _BRAIN_BAND_HZ
    tuning["most_alpha"], tuning["most_share"] = (0.05, 0.1) if among_rhythms else (1.0, folded)


def build_state(
    layout: Layout, options_hz: list[float]
) -> tuple[Records, Records, Records, Records]:
    """The shared state, tunings by candidate and line, the lines, and trackers by line."""
    rate_hz = layout.rate_hz
    follow = follow_share(min(_HIGHPASS_HZ, 0.16 * rate_hz), rate_hz)
    harmonics = [_harmonics(each, rate_hz) for each in options_hz]
    count = max(map(len, harmonics)) + RIVALS
    tunings = allocate(Tuning, len(options_hz) * count).reshape(-1, count)
    for option, mains_hz in enumerate(options_hz):
        for line, number in enumerate(harmonics[option]):
            _tune(tunings[option, line], number, mains_hz, rate_hz, follow)
        for number in harmonics[1 - option] if len(options_hz) > 1 else ():
            if number <= RIVALS:
                rival = tunings[option, count - RIVALS + number - 1]
                _tune(rival, number, options_hz[1 - option], rate_hz, follow)
                rival["order"] = rival["most_share"] = 0
    hum = allocate(
        Hum,
        rate_hz=rate_hz,
        columns=layout.column_count,
        frame_samples=max(round(FRAME_S * rate_hz), 1),
        highpass_share=follow,
        is_stated=len(options_hz) == 1,
    )
    trackers = allocate(Tracker, count * len(ALPHAS)).reshape(count, -1)
    return hum, tunings, allocate(Line, count), trackers
