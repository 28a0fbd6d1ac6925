"""The recent past: as a ring for kernels, and in one piece for NumPy."""

import numpy as np

from streamer.support.compiled import Floats, inlined


@inlined
def row(ring: Floats, number: float) -> Floats:
    """The place of the sample or frame that has this number, until it is `len(ring)` old."""
    found: Floats = ring[int(number) % len(ring)]
    return found


class History:
    """`rows` are the last ones, oldest first: at least `length`, and all of the last `append`."""

    def __init__(self, length: int, *row_shape: int) -> None:
        self._length, self._room = length, np.empty((2 * length, *row_shape))
        self.rows = self._room[:0]

    def clear(self) -> None:
        self.rows = self._room[:0]

    def append(self, rows: Floats) -> None:
        count = len(self.rows)
        if count + len(rows) > len(self._room):
            kept = self.rows[-self._length :]
            spare = np.empty((max(self._length, len(rows)), *kept.shape[1:]))
            self._room, count = np.concatenate([kept, spare]), len(kept)
        self._room[count : count + len(rows)] = rows
        self.rows = self._room[: count + len(rows)]
