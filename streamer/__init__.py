"""Clean EEG as it is recorded."""

import importlib
from typing import TYPE_CHECKING, Any

from streamer import _aliases
from streamer.errors import ConfigError, InputError

if TYPE_CHECKING:
    from streamer.cascade import Cascade, Result
    from streamer.config import Config

__all__ = ["Cascade", "Config", "ConfigError", "InputError", "Result"]

_aliases.install()


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command handles signals before numba has loaded."""
    if f"streamer.{name}" in _aliases.MOVED:
        return importlib.import_module(f"streamer.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'streamer' has no attribute {name!r}")
    module = "streamer.config" if name == "Config" else "streamer.cascade"
    return getattr(importlib.import_module(module), name)
