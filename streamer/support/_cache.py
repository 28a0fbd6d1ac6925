"""The kernels' cache on disk. Whatever is wrong with it costs a compile, and nothing more."""

import contextlib
from pathlib import Path
from typing import Any

from numba.core import caching


class _Readable:
    """numba passes over a folder that it cannot write to, even if the kernel is there."""

    get_cache_path: Any

    def __init__(self, function: Any, source: str) -> None:
        super().__init__(function, source)  # type: ignore[call-arg]
        self._pattern = f"{Path(source).stem}.{function.__qualname__}-*.nbi"

    def ensure_cache_path(self) -> None:
        if not any(Path(self.get_cache_path()).glob(self._pattern)):
            super().ensure_cache_path()  # type: ignore[misc]


class _Given(_Readable, caching.UserProvidedCacheLocator):  # type: ignore[misc]
    pass


class _BesideSource(_Readable, caching.InTreeCacheLocator):  # type: ignore[misc]
    pass


class _InHome(_Readable, caching.UserWideCacheLocator):  # type: ignore[misc]
    pass


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Given, _BesideSource, _InHome)


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Raises RuntimeError if no folder will do."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A file that was cut short can make pickle raise anything.
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):  # It is full, or is cut and cannot be mended.
            super().save_overload(signature, compiled)
