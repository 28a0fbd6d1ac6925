"""Clean EEG as it is recorded."""

import importlib
from typing import TYPE_CHECKING, Any

from streamer import _aliases
from streamer.errors import ConfigError, InputError

if TYPE_CHECKING:
    from streamer.cascade import Cascade, Result
    from streamer.config import Config

__all__ = ["Cascade", "Config", "ConfigError", "InputError", "Result", "clean_raw"]

_aliases.install()


def clean_raw(raw: Any, preset: str | None = None) -> Any:
    """A copy of an MNE `Raw` in which only the EEG has changed, with any delay taken out.

    Channels that are marked bad are left alone, and breaks in a joined recording count as gaps.
    """
    return importlib.import_module("streamer.adapters.raw").clean_raw(raw, preset)


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command handles signals before numba has loaded."""
    if f"streamer.{name}" in _aliases.MOVED:
        return importlib.import_module(f"streamer.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'streamer' has no attribute {name!r}")
    module = "streamer.config" if name == "Config" else "streamer.cascade"
    return getattr(importlib.import_module(module), name)
