"""Real processes, and a plain pylsl client that knows nothing of the product."""

import os
import socket
import subprocess
import sys
import time
import weakref
from typing import ClassVar

import numpy as np
import pylsl

COMMAND = [sys.executable, "-m", "streamer.adapters.cli"]
# The command, with pushes that never return once HANG_FILE exists. A consumer with max_buflen=0
# does that to liblsl, but only in some runs.
HANGING = """
import os, threading, pylsl
from streamer.adapters.cli import main
push = pylsl.StreamOutlet.push_chunk
def push_or_hang(*arguments):
    if os.path.exists(os.environ["HANG_FILE"]):
        threading.Event().wait()
    push(*arguments)
pylsl.StreamOutlet.push_chunk = push_or_hang
main()
"""
PATIENCE_S = 90  # A first start compiles the kernels.


def wait_for(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def command(*arguments, env=None):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        env={**os.environ, **(env or {})},
        timeout=200,
    )


class Process:
    def __init__(self, arguments, log_path, env=None, program=COMMAND, may_crash=False):
        self._log_path, self.may_crash = log_path, may_crash
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(
                [*program, *map(str, arguments)],
                stdout=log,
                stderr=log,
                env={**os.environ, **(env or {})},
            )

    @property
    def log(self):
        return self._log_path.read_text()

    def says(self, text, times=1):
        def said():
            ended = self.popen.poll() is not None
            found = self.log.count(text) >= times
            assert found or not ended, f"ended without saying {text!r}:\n{self.log}"
            return found

        wait_for(said, repr(text))

    def wait(self):
        return self.popen.wait(PATIENCE_S)

    def kill(self):
        self.popen.kill()
        self.popen.wait()


def resolve(name):
    return wait_for(lambda: pylsl.resolve_byprop("name", name, timeout=1.0), f"stream {name}")[0]


class Client:
    def __init__(self, name):
        self.inlet = pylsl.StreamInlet(resolve(name), recover=False)
        self.info = self.inlet.info(10)
        self.inlet.open_stream(10)

    def take(self, count):
        samples, stamps = [], []

        def enough():
            if len(stamps) < count:
                rows, times = self.inlet.pull_chunk(0.05, min(count - len(stamps), 8192))
                samples.extend(rows)
                stamps.extend(times)
            return len(stamps) >= count

        wait_for(enough, f"{count} samples")
        return np.array(samples), np.array(stamps)


class Outlet(pylsl.StreamOutlet):
    """A failed test's traceback keeps its outlets alive, and later tests would find them."""

    alive: ClassVar = weakref.WeakSet()

    def __init__(self, info):
        super().__init__(info)
        self.alive.add(self)

    @classmethod
    def close_all(cls):
        while cls.alive:
            outlet = cls.alive.pop()
            outlet.__del__()
            outlet.obj = None


def make_outlet(name, labels, rate_hz=250, kind="EEG", unit="microvolts", form="float32", uid=None):
    info = pylsl.StreamInfo(name, kind, len(labels), rate_hz, form, uid or f"{name}-id")
    channels = info.desc().append_child("channels")
    for number, label in enumerate(labels):
        channel = channels.append_child("channel")
        channel.append_child_value("label", label)
        channel.append_child_value("unit", unit)
        channel.append_child_value("impedance", str(number))
    return Outlet(info)
