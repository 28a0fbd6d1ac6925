"""Push-to-pull latency through the daemon, beside a bare pylsl relay with the same four outlets.

64 EEG channels at 250 Hz, one sample a push. The routes take turns, so all meet the same noise.
A second daemon serves three live views, which are frozen during the other turns.
Two more run the presets bci and sleep. Each daemon's declared delay is left out: a sample is timed
from the push that lets it leave.
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pylsl

from streamer import Cascade
from streamer.adapters.lsl.loopback import keep_on_loopback
from streamer.evaluation.simulator import Simulator
from tests.support.processes import free_port

RATE_HZ, EEG = 250, 64
SUFFIXES = ("cleaned", "artifact-mains", "artifact-ecg", "artifact-eog")
DAEMON = [sys.executable, "-m", "streamer.adapters.cli", "run", "--stream"]


def subscribe(name: str) -> pylsl.StreamInlet:
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=120)[0], recover=False)
    inlet.open_stream(10)
    return inlet


def relay(name: str) -> None:
    inlet = subscribe(name)
    outlets = [
        pylsl.StreamOutlet(pylsl.StreamInfo(f"{name}-{end}", "EEG", EEG, RATE_HZ, "float32", end))
        for end in SUFFIXES
    ]
    while True:
        samples, stamps = inlet.pull_chunk(1.0, 256, min_samples=1, as_numpy=True)
        if len(stamps):
            eeg = np.ascontiguousarray(samples[:, :EEG])
            for outlet in outlets:
                outlet.push_chunk(eeg, stamps[-1])


class Route:
    """A source, a process in the middle, and a client."""

    def __init__(self, name: str, program: list[str]) -> None:
        self._simulator = Simulator(EEG, RATE_HZ)
        info = pylsl.StreamInfo(name, "EEG", EEG + 3, RATE_HZ, "float32", name)
        info.set_channel_labels(self._simulator.labels)
        info.set_channel_units("microvolts")
        self._outlet = pylsl.StreamOutlet(info)
        launched_s = time.perf_counter()
        self.process = subprocess.Popen(program, stderr=subprocess.DEVNULL)
        pylsl.resolve_byprop("name", f"{name}-cleaned", timeout=120)
        self.start_up_s = time.perf_counter() - launched_s
        self._inlet = subscribe(f"{name}-cleaned")
        self.delay_samples = self._owed = int(
            self._inlet.info(10).desc().child("eeg_streamer").child_value("delay_samples") or 0
        )
        self.latencies_s: list[float] = []

    def run(self, duration_s: float) -> None:
        start_s = time.perf_counter()
        for number, row in enumerate(self._simulator.take(duration_s).signals.tolist()):
            time.sleep(max(start_s + number / RATE_HZ - time.perf_counter(), 0))
            pushed_s = time.perf_counter()
            self._outlet.push_sample(row)
            if self._owed:
                self._owed -= 1
                continue
            if self._inlet.pull_sample(10)[0] is None:
                raise RuntimeError("a sample did not come back")
            self.latencies_s.append(time.perf_counter() - pushed_s)


def set_viewers(viewers: subprocess.Popen, number: signal.Signals) -> None:
    parent = psutil.Process(viewers.pid)
    for process in [parent, *parent.children(recursive=True)]:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.send_signal(number)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--turns", type=int, default=10, help="of 2 s each")
    parser.add_argument("--chromium", action="store_true", help="real pages as the viewers")
    parser.add_argument("--relay", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.relay:
        return relay(arguments.relay)
    Cascade(["Cz", "ECG"], RATE_HZ, "bci")  # Fills the cache.
    port, viewers = free_port(), None
    programs = {
        "relay": [sys.executable, "-m", "benchmarks.latency", "--relay", "relay"],
        "daemon": [*DAEMON, "daemon"],
        "bci": [*DAEMON, "bci", "--preset", "bci"],
        "sleep": [*DAEMON, "sleep", "--preset", "sleep"],
        "viewed": [*DAEMON, "viewed", "--http", str(port)],
    }
    routes: dict[str, Route] = {}
    with tempfile.TemporaryDirectory() as folder:
        keep_on_loopback(Path(folder), f"latency-{os.getpid()}")
        try:
            for name, program in programs.items():
                routes[name] = Route(name, program)
            kind = "chromium" if arguments.chromium else "requests"
            program = [sys.executable, "-m", "benchmarks.viewers", kind, str(port)]
            viewers = subprocess.Popen(program, stdout=subprocess.PIPE)
            viewers.stdout.readline()
            for _ in range(arguments.turns + 1):
                for name, route in routes.items():
                    set_viewers(viewers, signal.SIGCONT if name == "viewed" else signal.SIGSTOP)
                    route.run(2)
            if viewers.poll() is not None:
                sys.exit("the viewers have failed")
        finally:
            if viewers and viewers.poll() is None:
                set_viewers(viewers, signal.SIGKILL)
            for route in routes.values():
                route.process.kill()
    figures_ms = {
        name: 1000 * np.percentile(route.latencies_s[2 * RATE_HZ :], [50, 99])
        for name, route in routes.items()
    }
    for name, (median, tail) in figures_ms.items():
        ratios = figures_ms[name] / figures_ms["relay"]
        print(
            f"{name:8} beyond a delay of {1000 * routes[name].delay_samples / RATE_HZ:3.0f} ms: "
            f"median {median:.3f} ms ({ratios[0]:.2f}x), p99 {tail:.3f} ms "
            f"({ratios[1]:.2f}x), outlets found {routes[name].start_up_s:.1f} s after launch"
        )
    rise = figures_ms["viewed"][0] / figures_ms["daemon"][0] - 1
    print(f"three viewers change the median by {rise:+.0%}")
    return None


if __name__ == "__main__":
    main()
