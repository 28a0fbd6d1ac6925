"""How kernels are compiled.

numba's cache misses edits to helpers in other files, so a kernel calls only kernels, and reads
only constants, of its own file. It takes no class of ours either: the cache would pickle its name,
and fail to load after a rename.
"""

import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Named one by one, because fastmath=True would also delete the NaN checks.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp"}


def _compile(function: _Function, **extra: str) -> _Function:
    # Without numba's runtime a kernel cannot allocate, and a row view costs no reference count.
    options = dict(nogil=True, error_model="numpy", fastmath=_FASTMATH, _nrt=False, **extra)
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No cache folder is writable: compile at each start.
        return cast(_Function, numba.njit(**options)(function))


def kernel(function: _Function) -> _Function:
    """Compile a function that releases the GIL and never raises on division."""
    return _compile(function)


def inlined(function: _Function) -> _Function:
    """Compile a helper into its callers, for use inside loops that must vectorise."""
    return _compile(function, inline="always")


def records(count: int, fields: str, **values: ArrayLike) -> Records:
    """Zeroed state whose float fields a kernel reads by name. Cheaper to pass than a tuple."""
    made = np.zeros(count, [(name, np.float64) for name in [*fields.split(), *values]])
    for name, value in values.items():
        made[name] = value
    return made


def follow_share(corner_hz: float, rate_hz: float) -> float:
    """The `a` of the one-pole low-pass y += a (x - y)."""
    return -math.expm1(-2 * math.pi * corner_hz / rate_hz)
