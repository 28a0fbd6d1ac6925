"""The `demo` command."""

import os
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from ..config_file import load_config
from ..logs import set_up_logging
from ..lsl.loopback import keep_on_loopback
from . import options


def demo(
    duration: Annotated[
        float | None, typer.Option(metavar="S", min=0, help="Stop after this much signal.")
    ] = None,
    preset: options.Preset = None,
    mqtt: options.Mqtt = None,
    http: options.Http = None,
    log_format: options.LogFormat = None,
) -> None:
    """Clean simulated EEG through real LSL on this machine, and show how well it works."""
    flags = {
        "source.name": "Demo",
        "source.source_id": f"eeg-streamer-demo:{os.getpid()}",
        "cascade.preset": preset,
        "mqtt.url": mqtt,
        "http.port": http,
        "log.format": log_format,
    }
    config = load_config(None, flags)
    if config.http.port is None:
        config = load_config(None, flags | {"http.port": 0})
    set_up_logging(config.log)
    with tempfile.TemporaryDirectory(prefix="eeg-streamer-") as folder:
        keep_on_loopback(Path(folder))
        from .demo_run import run_demo  # liblsl must load after its settings are in place.

        run_demo(config, duration)
