"""A fixed delay, for keeping arrays level with a stage that looks ahead."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.support.compiled import Floats, kernel


@kernel
def _swap(ring: Floats, position: int, rows: Floats) -> int:
    for row in range(len(rows)):
        for column in range(ring.shape[1]):
            ring[position, column], rows[row, column] = rows[row, column], ring[position, column]
        position = position + 1 if position + 1 < len(ring) else 0
    return position


class DelayLine:
    """Gives back rows `length` samples after they came in, and `fill` before that."""

    def __init__(self, length: int, width: int | None, fill: float) -> None:
        """Without a width, a row is one number."""
        self._ring = np.full((length, 1 if width is None else width), fill)
        self._position = 0
        if self._ring.size:  # Compiles, for whole arrays and for some columns of one.
            for rows in (np.zeros((2, 2)), np.zeros((2, 4))[:, :2]):
                _swap(np.zeros((1, 2)), 0, rows)

    def shift(self, rows: Floats) -> None:
        """Replace `rows` with the delayed ones."""
        if self._ring.size:
            self._position = _swap(
                self._ring, self._position, rows if rows.ndim == 2 else rows[:, None]
            )

    def delayed(self, rows: NDArray[Any]) -> Floats:
        """As `shift`, on a copy."""
        copy = rows.astype(np.float64, order="C")
        self.shift(copy)
        return copy
