"""A fixed delay: for a kernel, and for keeping arrays level with a stage that looks ahead."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.support.compiled import Floats, Integers, helper, kernel


def delay_line(length: int, width: int, fill: float = np.nan) -> Floats:
    """For `delay`. It gives `fill` for the first `length` samples."""
    return np.full(length * width, fill)


@helper
def delay(line: Floats, given: int, values: Floats) -> None:
    """Swap `values` for those that are due. So many were `given` before."""
    done, position = 0, given % max(len(line), 1)
    while done < len(values) and len(line):  # In the longest runs, which become vector code.
        count = min(len(values) - done, len(line) - position)
        held, new = line[position : position + count], values[done : done + count]
        for at in range(count):
            held[at], new[at] = new[at], held[at]
        done, position = done + count, 0


@kernel
def _swap(lines: Floats, given: Integers, *arrays: Floats) -> None:
    for number in range(len(arrays)):
        delay(lines[number], given[0], arrays[number].reshape(-1))
    given[0] += arrays[0].size


class DelayLines:
    """Delays several C-contiguous arrays of one shape, (samples, width), in one compiled call.

    `shift(*arrays)` replaces their rows with those of `length` samples ago, and at first with each
    array's own fill.
    """

    def __init__(self, length: int, width: int, fills: Sequence[float]) -> None:
        lines = np.array([delay_line(length, width, float(each)) for each in fills])
        self.shift = partial(_swap, lines, np.zeros(1, np.int64))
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
