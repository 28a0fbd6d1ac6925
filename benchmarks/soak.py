"""64 channels at 1,000 Hz over real LSL and MQTT, while the source, a reference and the broker
are killed and restarted and the cable between two hosts is pulled, in turn. Exits with 1 if a
sample is unaccounted for or memory grows. The hosts are network namespaces, which needs root.
"""

import argparse
import contextlib
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import psutil

from streamer.adapters.lsl.loopback import keep_on_loopback
from tests.support.broker import Broker
from tests.support.network import Network, inside, ip, why_not
from tests.support.processes import COMMAND, Client, wait_for

RATE_HZ, TURN_S, DOWN_S = 1000, 20, 3
OUTAGE_S = 8
DEVICE = [sys.executable, "-m", "benchmarks.device"]
PROGRAMS = {
    "source": [*DEVICE, "Amp", "--channels", "64", "--rate", str(RATE_HZ)],
    "reference": [*DEVICE, "Strap", "--ecg"],
}


class Recorder(threading.Thread):
    """One inlet without recovery, so it also shows that the outlet never went down."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self._inlet, self.stamps_s, self.finite = Client("Amp-cleaned").inlet, [], True
        self.start()

    def run(self) -> None:
        try:
            while True:
                samples, stamps_s = self._inlet.pull_chunk(0.1, 4096, as_numpy=True)
                self.stamps_s.append(np.array(stamps_s))
                self.finite &= bool(np.isfinite(samples).all())
        except RuntimeError:  # The daemon has stopped.
            pass


def outage(amp: int, log: Path) -> list[float]:
    """How long after the cable's return the source and the reference are read again."""
    ip(amp, "link set cable down")
    time.sleep(OUTAGE_S)
    start, taken_s = len(log.read_text()), {}
    ip(amp, "link set cable up")
    back_s = time.monotonic()

    def both_are_read() -> bool:
        for name in re.findall(r"reading '(Amp|Strap)'", log.read_text()[start:]):
            taken_s.setdefault(name, time.monotonic() - back_s)
        return len(taken_s) == 2

    wait_for(both_are_read)
    return [taken_s["Amp"], taken_s["Strap"]]


def soak(
    minutes: float, amp: int, log: Path, broker: Broker, processes: dict[str, subprocess.Popen]
) -> bool:
    listener = broker.start().subscribe()
    programs, returns_s = {name: [*inside(amp), *each] for name, each in PROGRAMS.items()}, []
    processes |= {name: subprocess.Popen(each) for name, each in programs.items()}
    env = {**os.environ, "EEG_STREAMER_SOURCE__REFERENCE_WAIT_S": "1"}
    flags = ["run", "--reference", "ECG", "--mqtt", broker.url]
    with log.open("w") as file:
        daemon = processes["daemon"] = subprocess.Popen([*COMMAND, *flags], env=env, stderr=file)
    recorder, memory_mb, noticed_s, rejoined_s = Recorder(), [], [], []
    turns = itertools.cycle(["source", "reference", "broker", "network"])
    end_s = time.monotonic() + 60 * minutes
    time.sleep(TURN_S)
    while time.monotonic() < end_s:
        if (victim := next(turns)) == "broker":
            broker.kill()
            time.sleep(DOWN_S)
            broker.start()
        elif victim == "network":
            returns_s.append(outage(amp, log))
        else:
            killed_s = time.monotonic()
            processes[victim].kill()
            if victim == "source":
                listener.health(lambda health: health["state"] == "source_lost")
                noticed_s.append(time.monotonic() - killed_s)
            time.sleep(DOWN_S)
            started_s, processes[victim] = time.monotonic(), subprocess.Popen(programs[victim])
            if victim == "source":
                listener.health(lambda health: health["state"] == "running")
                rejoined_s.append(time.monotonic() - started_s)
        time.sleep(TURN_S - DOWN_S)
        memory_mb.append(psutil.Process(daemon.pid).memory_info().rss / 1e6)
    daemon.terminate()
    wait_for(lambda: not recorder.is_alive())
    last = json.loads(listener.payloads("/health")[-1])
    steps = np.round(np.diff(np.concatenate(recorder.stamps_s)) * RATE_HZ)
    missing, growth_mb = int((steps - 1).sum()), max(memory_mb[4:]) - memory_mb[4]
    print(
        f"{last['samples_in']} in, {last['samples_out']} out; {last['samples_lost']} counted as "
        f"lost, {missing} missing at the client; {(steps < 1).sum()} repeated or out of order\n"
        f"{len(noticed_s)} source kills: noticed within {max(noticed_s):.1f} s, rejoined within "
        f"{max(rejoined_s):.1f} s of its launch\n"
        f"{len(returns_s)} outages: source and reference back within "
        f"{np.max(returns_s, axis=0).round(1)} s\n"
        f"resident memory {memory_mb[4]:.0f} MB after warm-up, then grew by {growth_mb:.1f} MB"
    )
    accounted = last["samples_in"] == last["samples_out"] and last["samples_lost"] == missing
    print(*log.read_text().splitlines()[-20:] * bool(daemon.wait()), sep="\n")
    return (
        accounted and steps.min() == 1 and recorder.finite and growth_mb < 5 and not daemon.wait()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20, help="at least 3")
    parser.add_argument("--amp", type=int, help=argparse.SUPPRESS)
    options, processes = parser.parse_args(), {}
    if reason := why_not():
        sys.exit(f"cannot make network namespaces: {reason}")
    with tempfile.TemporaryDirectory() as folder:
        if not options.amp:  # Start again inside the lab's host.
            keep_on_loopback(Path(folder))
            with contextlib.closing(Network(Path(folder))) as network:
                again = [
                    sys.executable,
                    "-m",
                    "benchmarks.soak",
                    *sys.argv[1:],
                    f"--amp={network.amp}",
                ]
                sys.exit(
                    subprocess.call([*inside(network.lab), *again], env=os.environ | network.env)
                )
        broker = Broker(Path(folder))
        try:
            passed = soak(
                max(options.minutes, 3), options.amp, Path(folder) / "log", broker, processes
            )
        finally:
            broker.close()
            for process in processes.values():
                process.kill()
    sys.exit(0 if passed else "the soak failed")


if __name__ == "__main__":
    main()
