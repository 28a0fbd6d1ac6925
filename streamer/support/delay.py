"""A fixed delay, for keeping arrays level with a stage that looks ahead."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.support.compiled import Floats


class DelayLine:
    """Gives back rows `length` samples after they came in, and `fill` before that."""

    def __init__(self, length: int, width: int | None, fill: float) -> None:
        """Without a width, a row is one number."""
        self._ring = np.full((length,) if width is None else (length, width), fill)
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

    def delayed(self, rows: NDArray[Any]) -> Floats:
        """As `shift`, on a copy."""
        copy = rows.astype(np.float64)
        self.shift(copy)
        return copy
