"""Builds a pipeline. On a first start it tells its progress, and compiles on two cores."""

import contextlib
import gc
import logging
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from numba.core import event

from streamer.cascade import Cascade
from streamer.config import Config
from streamer.pipeline import Pipeline
from streamer.presets import preset_names
from streamer.signals.streams import Stream
from streamer.stages.base import Layout
from streamer.support.delay import DelayLines
from streamer.timing.resampler import Resampler

log = logging.getLogger(__name__)

_EYES = """
import gc, os, threading
gc.disable()
# Its input closes when the parent ends, however that comes about.
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from streamer import Cascade
Cascade(["Cz"], 250, config={"cascade": {"stages": [{"kind": "eog"}]}})
"""
_MOST_DELAYED_ARRAYS = 8  # The delay is compiled for each count.


class _Progress(event.Listener):  # type: ignore[misc]
    """Hears of each miss of numba's cache. At the first, a second process takes the eye stage."""

    def __init__(self, has_eyes: bool) -> None:
        self._has_eyes, self._told = has_eyes, set[str]()
        self._process: subprocess.Popen[bytes] | None = None

    def _tell(self, part: str) -> None:
        if part not in self._told:
            log.info("compiling %s, as only a first start does", part)
            self._told.add(part)

    def on_start(self, started: Any) -> None:
        match started.data["dispatcher"].py_func.__module__.split("."):
            case ["streamer", "stages", stage, *_]:
                self._tell(f"the stage {stage}")
            case ["streamer", "cascade", *_]:
                self._tell("the checks on channels and stages")
            case _:
                return
        if self._has_eyes:
            self._has_eyes = False
            with contextlib.suppress(OSError):
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _EYES],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, _: Any) -> None:
        pass

    def wait_for_eyes(self) -> None:
        self._has_eyes = False
        if self._process:
            self._tell("the stage eog")
            with self._process:
                self._process.wait()


@contextlib.contextmanager
def _compiling(config: Config) -> Iterator[None]:
    stages, layout = config.cascade.resolved_stages(), Layout(250.0, ("Cz",), 2, (1,), ("ECG",))
    has_eyes = any(each.kind == "eog" for each in stages)
    others = [each for each in stages if has_eyes and each.kind in ("mains", "ecg", "bursts")]
    progress, was_collecting = _Progress(has_eyes), gc.isenabled()
    gc.disable()  # Collecting the compiler's garbage as it goes takes a third of its time.
    try:
        with event.install_listener("numba:compile", progress):
            for each in others:
                each.build(layout).process(np.empty((0, 2)), np.empty((0, 1)))
            progress.wait_for_eyes()
            yield
    finally:
        if was_collecting:
            gc.enable()


def build_pipeline(stream: Stream, config: Config) -> Pipeline:
    with _compiling(config):
        return Pipeline(stream, config)


def compile_everything() -> None:
    """So that no later start has to."""
    labels = ["C3", "C4", "ECG", "VEOG", "Chin", "Sway", "Cable"]
    channels = {"baseline": ["Sway"], "motion": ["Cable"]}
    options = {"highpass_hz": 1, "interpolate": True, "rereference": "average"}
    with _compiling(Config.model_validate({"cascade": {"preset": "bci"}})):
        for preset in preset_names():
            Cascade(labels, 250, preset, {"cascade": options, "channels": channels})
        for count in range(1, _MOST_DELAYED_ARRAYS + 1):
            DelayLines(1, 1, [0.0] * count)
        Resampler(1, 250, 250, 1).read(np.empty(0))
