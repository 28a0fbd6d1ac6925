"""Builds a pipeline, and on a first start compiles its largest stage in a second process."""

import contextlib
import gc
import subprocess
import sys
from typing import Any

import numpy as np
from numba.core import event

from streamer.config import Config
from streamer.pipeline import Pipeline
from streamer.signals.streams import Stream
from streamer.stages.base import Layout

_EYES = """
import gc, os, threading
gc.disable()
# Its input closes when the parent ends, however that comes about.
threading.Thread(target=lambda: (os.read(0, 1), os._exit(1)), daemon=True).start()
from streamer import Cascade
Cascade(["Cz"], 250, config={"cascade": {"stages": [{"kind": "eog"}]}})
"""


class _Colleague(event.Listener):  # type: ignore[misc]
    """Starts when numba first misses its cache, and leaves its work in that cache."""

    process: subprocess.Popen[bytes] | None = None

    def on_start(self, _: Any) -> None:
        with contextlib.suppress(OSError):
            self.process = self.process or subprocess.Popen(
                [sys.executable, "-P", "-c", _EYES],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )

    def on_end(self, _: Any) -> None:
        pass


def build_pipeline(stream: Stream, config: Config) -> Pipeline:
    stages = config.cascade.resolved_stages()
    others = [each for each in stages if each.kind in ("mains", "ecg")]
    was_collecting = gc.isenabled()
    gc.disable()  # Collecting the compiler's garbage as it goes takes a third of its time.
    try:
        if others and any(each.kind == "eog" for each in stages):
            colleague, layout = _Colleague(), Layout(250.0, ("Cz",), 2, (1,), ("ECG",))
            with event.install_listener("numba:compile", colleague):
                for each in others:
                    each.build(layout).process(np.empty((0, 2)), np.empty((0, 1)))
            if colleague.process:
                with colleague.process:
                    colleague.process.wait()
        return Pipeline(stream, config)
    finally:
        if was_collecting:
            gc.enable()
