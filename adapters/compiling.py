"""Builds a pipeline, and on a first start compiles its largest stage in a second process."""

import contextlib
import subprocess
import sys
from typing import Any

from numba.core import event

from streamer.cascade import Cascade
from streamer.config import Config
from streamer.pipeline import Pipeline
from streamer.signals.streams import Stream

_EYES = """
import gc, numpy
gc.disable()
from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
EogStage(Layout(250.0, ("Cz",), 1, (), ())).process(numpy.empty((0, 1)), numpy.empty((0, 1)))
"""


class _Colleague(event.Listener):  # type: ignore[misc]
    """Starts when numba first misses its cache, and leaves its work in that cache."""

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        with contextlib.suppress(OSError):
            self.process = self.process or subprocess.Popen(
                [sys.executable, "-P", "-c", _EYES],
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    def on_end(self, _: Any) -> None:
        pass


def build_pipeline(stream: Stream, config: Config) -> Pipeline:
    kinds = [stage.kind for stage in config.cascade.resolved_stages()]
    others = [{"kind": kind} for kind in ("mains", "ecg", "bursts") if kind in kinds]
    if "eog" in kinds and others:
        colleague = _Colleague()
        with event.install_listener("numba:compile", colleague):
            Cascade(["Cz", "ECG"], 250, config={"cascade": {"stages": others}})
        if colleague.process:
            colleague.process.wait()
    return Pipeline(stream, config)
