"""How a kernel's state is laid out: as records, whose fields a class annotates.

A field is a `float`, another such class, `Annotated[Floats or Singles, shape]`, or
`Annotated[Records, shape, class]`. The class's own fields are what the stage has learnt. It
inherits the others from a `Fixed` and a `Scratch` class.
"""

import functools
import math
from typing import Annotated, Any, cast, get_args, get_type_hints

import numba
import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from streamer.support.compiled import Floats, Records, Singles

# Rows lie a constant distance apart, so the compiler knows that they do not overlap, and turns a
# loop over channels into vector code. Every channel may be both EEG and a reference; the odd
# addition spreads the rows over the cache. Only the start of a row is ever touched.
ROW_LENGTH = 2 * 2048 + 72
LINE_BYTES = 64

Row = Annotated[Floats, (ROW_LENGTH,)]
"""One value for each channel."""

LAYOUTS: dict[int, type] = {}
"""By the id of their records' dtype."""


class Fixed:
    """Its fields are settings and trained weights, which no sample changes."""


class Scratch:
    """Its fields hold nothing from one sample to the next."""


@functools.cache
def dtype_of(layout: type) -> np.dtype[Any]:
    """One object a layout: at every call, numba would compare an equal one field by field."""
    hints, end = get_type_hints(layout, include_extras=True), 0
    formats, offsets = list[np.dtype[Any]](), []
    for hint in hints.values():
        kind, shape, *element = get_args(hint) or (hint, ())
        kind = element[0] if element else kind
        is_plain = kind in (Singles, Floats, float)
        base = np.dtype("f4" if kind == Singles else "f8") if is_plain else dtype_of(kind)
        formats.append(np.dtype((base, shape)))
        offsets.append(end + -end % (8 if kind is float else LINE_BYTES))
        end = offsets[-1] + formats[-1].itemsize
    size = end + -end % LINE_BYTES
    fields = {"names": list(hints), "formats": formats, "offsets": offsets, "itemsize": size}
    made: np.dtype[Any] = np.dtype(cast(Any, fields), align=True)
    if numba.config.DISABLE_JIT:  # A kernel then needs NumPy's slower records, to read by name.
        made = np.dtype((np.record, made))
    LAYOUTS[id(made)] = layout
    return made


def zeros(*shape: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """They start on a cache line, or a vector would have to be read from two."""
    room = np.zeros(math.prod(shape) * np.dtype(dtype).itemsize + LINE_BYTES, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % LINE_BYTES)


def allocate(layout: type, count: int = 1, **values: ArrayLike) -> Records:
    """Records that are zero but for `values`."""
    made = zeros(count, dtype=dtype_of(layout))
    for name, value in values.items():
        made[name] = value
    return made
