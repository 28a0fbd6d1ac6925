"""Where kernels are kept on disk: numba's own folders, also when they are read-only."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching


def cache_files(folder: str, function: Any) -> list[Path]:
    return list(Path(folder).glob(f"*.{function.__qualname__}-*.nb[ic]"))


class _Readable:
    """numba passes over a folder that it cannot write to, even if the kernel is there."""

    get_cache_path: Any

    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function, source)  # type: ignore[call-arg]
        self._function = function

    def ensure_cache_path(self) -> None:
        if not cache_files(self.get_cache_path(), self._function):
            super().ensure_cache_path()  # type: ignore[misc]


class Given(_Readable, caching.UserProvidedCacheLocator):  # type: ignore[misc]
    pass


class BesideSource(_Readable, caching.InTreeCacheLocator):  # type: ignore[misc]
    pass


class InHome(_Readable, caching.UserWideCacheLocator):  # type: ignore[misc]
    pass


@contextlib.contextmanager
def our_locators() -> Iterator[None]:
    """NUMBA_CACHE_LOCATOR_CLASSES, for our kernels alone, unless the user has set it."""
    before = numba.config.CACHE_LOCATOR_CLASSES
    ours = ",".join(f"{__name__}.{each.__name__}" for each in (Given, BesideSource, InHome))
    numba.config.CACHE_LOCATOR_CLASSES = before or ours
    try:
        yield
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before
