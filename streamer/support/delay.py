"""A fixed delay, for keeping arrays level with a stage that looks ahead."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.support.compiled import Floats, Integers, helper, kernel


@helper
def _swap_flat(ring: Floats, position: int, values: Floats) -> int:
    """In the longest runs that the ring allows, which become vector code."""
    done = 0
    while done < len(values):
        count = min(len(values) - done, len(ring) - position)
        held, new = ring[position : position + count], values[done : done + count]
        for at in range(count):
            held[at], new[at] = new[at], held[at]
        done, position = done + count, (position + count) % len(ring)
    return position


@kernel
def _swap(rings: Floats, position: Integers, *arrays: Floats) -> None:
    start = position[0]
    for number in range(len(arrays)):
        position[0] = _swap_flat(rings[number], start, arrays[number].reshape(-1))


class DelayLines:
    """Delays several C-contiguous arrays of one shape, (samples, width), in one compiled call.

    `shift(*arrays)` replaces their rows with those of `length` samples ago, and at first with each
    array's own fill.
    """

    def __init__(self, length: int, width: int, fills: Sequence[float]) -> None:
        rings = np.repeat(np.array(fills, np.float64)[:, None], length * width, axis=1)
        self.shift = partial(_swap, rings, np.zeros(1, np.int64))
        self.shift(*(np.empty((0, width)) for _ in fills))  # Compiles.


class DelayLine:
    """Gives back rows `length` samples after they came in, and `fill` before that."""

    def __init__(self, length: int, width: int | None, fill: float) -> None:
        """Without a width, a row is one number."""
        self._lines = DelayLines(length, width or 1, [fill]) if length and width != 0 else None

    def shift(self, rows: Floats) -> None:
        """Replace `rows`, which may be some columns of an array, with the delayed ones."""
        rows[:] = self.delayed(rows)

    def delayed(self, rows: NDArray[Any]) -> Floats:
        copy = rows.astype(np.float64, order="C")
        if self._lines:
            self._lines.shift(copy if copy.ndim == 2 else copy.reshape(-1, 1))
        return copy
