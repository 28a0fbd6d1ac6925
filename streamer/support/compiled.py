"""How kernels are compiled, and how their state is laid out.

numba's cache misses edits to helpers in other files. So a kernel calls only kernels, and reads only
constants, of its own folder and of this one, and its cache entry is named after the source in both.
"""

import contextlib
import functools
import hashlib
import math
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Annotated, Any, TypeVar, cast, get_args, get_type_hints

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamer.support._cache import KernelCache
from streamer.support._helper_compiler import helper_options

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[Any]

# Rows lie a constant distance apart, so the compiler knows that they do not overlap, and turns a
# loop over channels into vector code. Every channel may be both EEG and a reference; the odd
# addition spreads the rows over the cache. Only the start of a row is ever touched.
ROW_LENGTH = 2 * 2048 + 72

Row = Annotated[Floats, (ROW_LENGTH,)]
"""One value for each channel."""

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Named one by one, because fastmath=True would also delete the NaN checks.
_FASTMATH = {"contract", "reassoc", "nsz", "arcp"}
_HELPER_OPTIONS = helper_options()
_LINE_BYTES = 64


@functools.cache
def _source_digest(package: str) -> str:
    folders = (resources.files(each) for each in (package, "streamer.support"))
    sources = [each for folder in folders for each in folder.iterdir() if each.name.endswith(".py")]
    text = b"".join(each.read_bytes() for each in sorted(sources, key=lambda each: each.name))
    return hashlib.sha256(text).hexdigest()[:8]


def _options(**extra: object) -> dict[str, object]:
    # Without numba's runtime a kernel cannot allocate, and a row view costs no reference count.
    shared = {"nogil": True, "error_model": "numpy", "fastmath": _FASTMATH, "_nrt": False}
    return {**shared, "no_cfunc_wrapper": True, **extra}


def kernel(function: _Function) -> _Function:
    """Compile a function that releases the GIL and never raises on division."""
    if package := function.__globals__.get("__package__"):
        function.__qualname__ += f"_{_source_digest(package)}"
    compiled = numba.njit(**_options())(function)
    with contextlib.suppress(RuntimeError):  # No folder will do, so it compiles at each start.
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """As `kernel`, for one that only kernels call. It is cached as a part of them."""
    if numba.config.DISABLE_JIT:
        return function
    compiled = numba.njit(**_options(no_cpython_wrapper=True, **_HELPER_OPTIONS))(function)
    # Or each constant argument would be compiled for on its own.
    template, general = compiled.get_call_template, numba.types.unliteral
    compiled.get_call_template = lambda args, kws: template(tuple(map(general, args)), kws)
    return cast(_Function, compiled)


def inlined(function: _Function) -> _Function:
    """Compile a helper into its callers, for use inside loops that must vectorise."""
    return cast(_Function, numba.njit(**_options(inline="always"))(function))


@functools.cache
def _dtype(names: tuple[str, ...]) -> np.dtype[Any]:
    """One object a layout: at every call, numba would compare an equal one field by field."""
    return np.dtype([(name, "f8") for name in names], align=True)


def _filled(count: int, dtype: np.dtype[Any], values: Mapping[str, ArrayLike]) -> Records:
    # Uncompiled, a kernel needs NumPy's slower records to read fields by name.
    kind = np.dtype((np.record, dtype)) if numba.config.DISABLE_JIT else dtype
    room = np.zeros(count * dtype.itemsize + _LINE_BYTES, np.uint8)
    made: Records = np.ndarray(count, kind, room, -room.ctypes.data % _LINE_BYTES)
    for name, value in values.items():
        made[name] = value
    return made


def records(count: int, fields: str, **values: ArrayLike) -> Records:
    """Zeroed state whose float fields a kernel reads by name. Cheaper to pass than a tuple."""
    return _filled(count, _dtype((*fields.split(), *values)), values)


@functools.cache
def _dtype_of(layout: type) -> np.dtype[Any]:
    """Each array starts on a cache line, or a vector would have to be read from two."""
    hints, end = get_type_hints(layout, include_extras=True), 0
    formats, offsets = list[np.dtype[Any]](), []
    for hint in hints.values():
        kind, shape, *element = get_args(hint) or (hint, ())
        kind = element[0] if element else kind  # Annotated[Records, shape, their layout].
        is_plain = kind in (Singles, Floats, float)
        base = np.dtype("f4" if kind == Singles else "f8") if is_plain else _dtype_of(kind)
        formats.append(np.dtype((base, shape)))
        offsets.append(end + -end % (8 if kind is float else _LINE_BYTES))
        end = offsets[-1] + formats[-1].itemsize
    size = end + -end % _LINE_BYTES
    fields = {"names": list(hints), "formats": formats, "offsets": offsets, "itemsize": size}
    made: np.dtype[Any] = np.dtype(cast(Any, fields), align=True)
    return made


def allocate(layout: type, count: int = 1, **values: ArrayLike) -> Records:
    """Zeroed records with the fields that `layout` annotates: floats, arrays, or other layouts."""
    return _filled(count, _dtype_of(layout), values)


def follow_share(corner_hz: float, rate_hz: float) -> float:
    """The `a` of the one-pole low-pass y += a (x - y)."""
    return -math.expm1(-2 * math.pi * corner_hz / rate_hz)
