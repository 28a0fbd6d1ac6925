"""The generated mains reference of the papers: a sine at 50 or 60 Hz.

The papers are told the frequency. Unless it is stated here, the sine starts at 50 Hz and changes
when the EEG holds clearly more power at the other frequency.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamer.stages.base import Layout
from streamer.support.compiled import Floats, Integers, kernel

_LISTENED_CHANNELS = 4
_MEMORY_S = 1.0
_SWITCH_POWER_RATIO = 30.0


_Phasors = NDArray[np.complex128]


@kernel
def _generate(
    phasors: _Phasors,
    turns: _Phasors,
    sums: _Phasors,
    previous: Floats,
    columns: Integers,
    choice: Integers,
    keep: float,
    signals: Floats,
    sine: Floats,
) -> None:
    for sample in range(len(signals)):
        sine[sample, 0] = math.sqrt(2) * phasors[choice[0]].imag
        lead = 0.0  # The other frequency's power, less the margin by which it must win.
        for slot in range(len(previous)):
            value = signals[sample, columns[slot]]
            change = value - previous[slot]
            previous[slot] = value
            for option in range(len(phasors)):
                total = keep * sums[option, slot]
                if not math.isnan(change):
                    total += change * phasors[option]
                sums[option, slot] = total
                power = total.real**2 + total.imag**2
                lead += -_SWITCH_POWER_RATIO * power if option == choice[0] else power
        if lead > 0:
            choice[0] = 1 - choice[0]
        for option in range(len(phasors)):
            turned = phasors[option] * turns[option]
            phasors[option] = turned * (1.5 - 0.5 * (turned.real**2 + turned.imag**2))


class MainsSine:
    """A sine of power 1."""

    def __init__(self, layout: Layout) -> None:
        self._options_hz = [layout.mains_hz] if layout.mains_hz else [50.0, 60.0]
        count = min(_LISTENED_CHANNELS, layout.eeg_count)
        self._phasors = np.ones(len(self._options_hz), np.complex128)
        self._turns = np.exp(2j * np.pi * np.array(self._options_hz) / layout.rate_hz)
        self._choice = np.zeros(1, np.int64)
        self._state = (
            self._phasors,
            self._turns,
            np.zeros((len(self._options_hz), count), np.complex128),
            np.full(count, np.nan),
            np.linspace(0, layout.eeg_count - 1, count).astype(np.int64),
            self._choice,
            1 - 1 / (_MEMORY_S * layout.rate_hz),
        )

    @property
    def frequency_hz(self) -> float:
        return self._options_hz[int(self._choice[0])]

    def fill(self, signals: Floats, sine: Floats) -> None:
        _generate(*self._state, signals, sine)

    def skip(self, sample_count: int) -> None:
        self._phasors[:] *= np.exp(1j * np.angle(self._turns) * sample_count)
