"""Clean EEG as it is recorded."""

import importlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from streamer.errors import ConfigError, InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from streamer.cascade import Cascade, Result
    from streamer.config import Config

__all__ = ["Cascade", "Config", "ConfigError", "InputError", "Result", "clean", "clean_raw"]


def clean(
    signals: "ArrayLike",
    labels: Sequence[str],
    rate_hz: float,
    preset: str | None = None,
    config: "Config | Mapping[str, Any] | None" = None,
) -> "Result":
    """Clean a whole recording, (samples, len(labels)) in µV, as the command `clean` does.

    It learns first, and looks as far ahead as helps. The result has the delay taken out.
    """
    module = importlib.import_module("streamer.adapters.in_memory")
    result: Result = module.clean(signals, labels, rate_hz, preset, config)
    return result


def clean_raw(
    raw: Any,
    preset: str | None = None,
    config: "Config | Mapping[str, Any] | None" = None,
    annotate: bool = False,
) -> Any:
    """As `clean`, for an MNE `Raw`. Gives a copy in which only the EEG has changed.

    Channels that are marked bad are left alone, and breaks in a joined recording count as gaps.
    `annotate` adds blinks, bursts and bad stretches to its annotations.
    """
    module = importlib.import_module("streamer.adapters.in_memory")
    return module.clean_raw(raw, preset, config, annotate)


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command handles signals before numba has loaded."""
    if name not in __all__:
        raise AttributeError(f"module 'streamer' has no attribute {name!r}")
    module = "streamer.config" if name == "Config" else "streamer.cascade"
    return getattr(importlib.import_module(module), name)
