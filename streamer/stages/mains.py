"""The default hum canceller: its settings, and which spectral lines it follows.

The model and the kernel are in hum.py.
"""

import math
from typing import Literal

import numpy as np

from streamer.compiled import Floats, follow_share
from streamer.stages import hum
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus

_HIGHEST_HARMONIC = 9
_BRAIN_BAND_HZ = 45.0


class MainsSettings(StageSettings):
    kind: Literal["mains"] = "mains"
    name: str = "mains"

    def build(self, layout: Layout) -> Stage:
        return MainsStage(layout)

    def describe(self) -> str:
        return "tracked hum and harmonics"


def _alias_hz(frequency_hz: float, rate_hz: float) -> float:
    return abs(frequency_hz - rate_hz * round(frequency_hz / rate_hz))


def _harmonics(mains_hz: float, rate_hz: float) -> list[int]:
    """Those below the Nyquist frequency, and strong ones that fold to where they can be told."""
    if mains_hz > rate_hz / 2 and _alias_hz(mains_hz, rate_hz) < 35:
        return []
    found = [1]
    for number in range(2, _HIGHEST_HARMONIC + 1):
        seen_hz = _alias_hz(number * mains_hz, rate_hz)
        # Two trackers at one frequency would drive each other; one follows the sum of both lines.
        apart = all(abs(seen_hz - _alias_hz(each * mains_hz, rate_hz)) > 3 for each in found)
        # Never among alpha, spindles and slower rhythms, nor on a 40 Hz response.
        safe = seen_hz > 16 and abs(seen_hz - 40) > 2
        strong = number <= 3 or (number == 5 and seen_hz > _BRAIN_BAND_HZ)
        if number * mains_hz < rate_hz / 2 or (strong and safe and apart):
            found.append(number)
    return found


def _bounds(frequency_hz: float, is_harmonic: bool, rate_hz: float) -> tuple[float, float]:
    """How fast a line may be tracked, and its most power as a share of the fundamental's."""
    seen_hz = _alias_hz(frequency_hz, rate_hz)
    folded = is_harmonic and frequency_hz > rate_hz / 2
    if folded and seen_hz < _BRAIN_BAND_HZ:
        return 0.05, 0.1
    # At the Nyquist frequency a line meets its own image, which doubles the loop gain.
    return 0.5 if rate_hz / 2 - seen_hz < 3 else 1.0, float(folded)


def _line_table(options_hz: list[float], rate_hz: float, follow: float) -> Floats:
    """For each candidate frequency: its harmonics, then the other candidate, which only listens."""
    harmonics = [_harmonics(each, rate_hz) for each in options_hz]
    table = np.zeros((len(options_hz), hum.TABLE_ROWS, max(map(len, harmonics)) + 1))
    for option, mains_hz in enumerate(options_hz):
        lines = dict(enumerate(number * mains_hz for number in harmonics[option]))
        if len(options_hz) > 1 and harmonics[1 - option]:
            lines[-1] = options_hz[1 - option]
        for line, frequency_hz in lines.items():
            angle = 2 * math.pi * frequency_hz / rate_hz
            lag = np.exp(-1j * angle)
            inverse = ((1 - (1 - follow) * lag) / ((1 - follow) * (1 - lag))) ** 2
            table[option, hum.ORDER, line] = frequency_hz / mains_hz if line >= 0 else 0
            table[option, hum.ANGLE, line] = angle
            table[option, hum.UNDO_REAL, line] = inverse.real
            table[option, hum.UNDO_IMAG, line] = inverse.imag
            table[option, [hum.MOST_ALPHA, hum.MOST_SHARE], line] = _bounds(
                frequency_hz, line > 0, rate_hz
            )
    return table


class MainsStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        self._rate_hz = layout.rate_hz
        self._options_hz = [layout.mains_hz] if layout.mains_hz else [50.0, 60.0]
        follow = follow_share(min(hum.HIGHPASS_HZ, 0.16 * layout.rate_hz), layout.rate_hz)
        self._table = _line_table(self._options_hz, layout.rate_hz, follow)
        lines, columns = self._table.shape[2], layout.column_count
        self._shared = np.zeros(hum.SHARED_SIZE)
        self._shared[hum.RATE], self._shared[hum.FOLLOW] = layout.rate_hz, follow
        self._carriers = np.zeros((hum.CARRIER_ROWS, lines))
        self._columns = np.zeros((hum.COLUMN_ROWS, columns))
        self._lines = np.zeros((lines, hum.LINE_ROWS, columns))
        self._eeg_count = layout.eeg_count
        self._state = self._shared, self._table, self._carriers, self._columns, self._lines
        hum.restart(*self._state)

    def process(self, signals: Floats, artifact: Floats) -> None:
        hum.cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._shared[hum.SKIPPED] += sample_count
        self._shared[hum.INTERRUPTED] = 1

    def status(self) -> StageStatus:
        heard = self._lines[0, hum.CHOICE] > 0
        offset_hz = float(self._shared[hum.OFFSET]) * self._rate_hz / (2 * math.pi)
        mains_hz = self._options_hz[int(self._shared[hum.OPTION])] + offset_hz
        state: Literal["active", "idle"] = "active" if heard[: self._eeg_count].any() else "idle"
        return StageStatus(state, mains_hz=mains_hz if heard.any() else None)
