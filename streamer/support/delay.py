"""A fixed delay, for keeping arrays level with a stage that looks ahead."""

import numpy as np

from streamer.support.compiled import Floats


class DelayLine:
    """Gives back rows `length` samples after they came in, and `fill` before that."""

    def __init__(self, length: int, width: int, fill: float) -> None:
        self._ring = np.full((length, width), fill)
        self._position = 0

    def shift(self, rows: Floats) -> None:
        """Replace `rows` with the delayed ones."""
        done = 0
        while done < len(rows) and len(self._ring):
            count = min(len(rows) - done, len(self._ring) - self._position)
            stored = self._ring[self._position : self._position + count]
            fresh = rows[done : done + count]
            stored[:], fresh[:] = fresh, stored.copy()
            self._position = (self._position + count) % len(self._ring)
            done += count
