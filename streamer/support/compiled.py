"""How kernels are compiled.

numba's cache misses edits to helpers in other files. So a kernel calls only helpers, and reads only
constants, of its own folder and of this one, and its cache entry is named after the source in both.
"""

import contextlib
import functools
import hashlib
import math
from collections.abc import Callable
from importlib import resources
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from streamer.support._cache import cache_files, our_locators

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])

OPTIONS = {
    "error_model": "numpy",
    # Named one by one, because fastmath=True would also delete the NaN checks.
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    # Without numba's runtime a kernel cannot allocate, and a row view costs no reference count.
    "_nrt": False,
}


@functools.cache
def _source_digest(package: str) -> str:
    folders = (resources.files(each) for each in (package, "streamer.support"))
    sources = [each for folder in folders for each in folder.iterdir() if each.name.endswith(".py")]
    text = b"".join(each.read_bytes() for each in sorted(sources, key=lambda each: each.name))
    return hashlib.sha256(text).hexdigest()[:8]


def kernel(function: _Function) -> _Function:
    """Compile a function for Python to call. It releases the GIL and never raises on division.

    Whatever is wrong with the cache on disk costs a compile, and nothing more.
    """
    if numba.config.DISABLE_JIT:
        return function
    if package := function.__globals__.get("__package__"):
        function.__qualname__ += f"_{_source_digest(package)}"
    compiled = numba.njit(nogil=True, **OPTIONS)(function)
    with our_locators(), contextlib.suppress(RuntimeError):  # No folder will do.
        compiled = numba.njit(nogil=True, cache=True, **OPTIONS)(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            return compiled(*arguments)
        except numba.NumbaError:
            raise
        except Exception:  # The disk is full, or a cut file made pickle raise anything.
            return call_again(arguments)

    def call_again(arguments: tuple[Any, ...]) -> Any:
        nonlocal compiled
        with contextlib.suppress(Exception):
            for path in cache_files(compiled.stats.cache_path, function):
                path.unlink()
        for _ in range(2):  # What could not be saved is compiled all the same.
            with contextlib.suppress(Exception):
                return compiled(*arguments)
        compiled = numba.njit(nogil=True, **OPTIONS)(function)
        return compiled(*arguments)

    call.__qualname__ = function.__name__  # By which pickle finds it.
    return cast(_Function, call)


def helper(function: _Function) -> _Function:
    """Compile a function for kernels to call. It is cached as a part of them."""
    return cast(_Function, register_jitable(**OPTIONS)(function))


def inlined(function: _Function) -> _Function:
    """Compile a helper into its callers.

    That is for loops that must vectorise, and for a helper that mostly calls others, since numba
    optimises a function again with every helper above it.
    """
    return cast(_Function, numba.njit(inline="always", **OPTIONS)(function))


def follow_share(corner_hz: float, rate_hz: float) -> float:
    """The `a` of the one-pole low-pass y += a (x - y)."""
    return -math.expm1(-2 * math.pi * corner_hz / rate_hz)
