"""Holds a reference's recent samples, and reads them at any times through a windowed sinc."""

import math

import numpy as np

from streamer.support.compiled import Floats, kernel
from streamer.support.history import History

_HALF_WIDTH = 6  # In samples of the slower of the two streams.
_CUTOFF = 0.9  # Of its Nyquist frequency.
_TABLE_STEPS = 256
_OFFSETS = np.arange(_HALF_WIDTH * _TABLE_STEPS + 2) / _TABLE_STEPS
_TABLE = (
    np.sinc(_CUTOFF * _OFFSETS) * np.cos(np.pi / 2 * np.minimum(_OFFSETS / _HALF_WIDTH, 1)) ** 2
)


@kernel
def _read(
    table: Floats, times_s: Floats, values: Floats, stretch: float, wanted_s: Floats, out: Floats
) -> None:
    reach = _HALF_WIDTH * stretch
    for row in range(len(wanted_s)):
        low, high, wanted = 0, len(times_s) - 1, wanted_s[row]
        out[row] = np.nan
        if high < 1 or not times_s[0] <= wanted < times_s[high]:
            continue
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if times_s[middle] <= wanted else (low, middle)
        place = low + (wanted - times_s[low]) / (times_s[high] - times_s[low])
        first, last = math.ceil(place - reach), math.floor(place + reach)
        if first < 0 or last >= len(times_s):
            continue
        out[row], total = 0.0, 0.0
        for index in range(first, last + 1):
            step = abs(index - place) / stretch * _TABLE_STEPS
            whole = int(step)
            weight = table[whole] + (step - whole) * (table[whole + 1] - table[whole])
            total += weight
            for column in range(out.shape[1]):
                # Taken from a neighbour, so that a flat lead stays exactly flat.
                out[row, column] += weight * (values[index, column] - values[low, column])
        for column in range(out.shape[1]):
            out[row, column] = values[low, column] + out[row, column] / total


class Resampler:
    """A value that would rest on a missing sample is NaN."""

    def __init__(self, width: int, rate_hz: float, target_hz: float, held_s: float) -> None:
        self._stretch = max(rate_hz / target_hz, 1.0)
        self.look_ahead_s = _HALF_WIDTH * self._stretch / rate_hz
        self._held = math.ceil(held_s * rate_hz)
        self._times_s, self._values = History(self._held), History(self._held, width)

    @property
    def newest_s(self) -> float:
        return float(self._times_s.rows[-1]) if len(self._times_s.rows) else -math.inf

    def append(self, times_s: Floats, values: Floats) -> None:
        times_s, values = times_s[-self._held :], values[-self._held :]
        if times_s[0] < self.newest_s - self.look_ahead_s:  # Time has gone back.
            self._times_s.clear()
            self._values.clear()
        self._times_s.append(np.maximum.accumulate(np.maximum(times_s, self.newest_s)))
        self._values.append(values)

    def read(self, wanted_s: Floats) -> Floats:
        out = np.empty((len(wanted_s), self._values.rows.shape[1]))
        _read(_TABLE, self._times_s.rows, self._values.rows, self._stretch, wanted_s, out)
        return out
