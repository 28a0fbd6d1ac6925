"""Time and peak memory of `clean` on 8 hours of 7 channels at 250 Hz, and on ten times that."""

import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import numpy as np

from streamer import Cascade
from streamer.evaluation.simulator import Simulator

CLEAN = [sys.executable, "-m", "streamer.adapters.cli", "clean"]


def write_night(path: Path, hours: int) -> None:
    made = Simulator(4).take(600)
    stored = np.round(made.signals * 10).astype("<i2").tobytes()
    with path.with_suffix(".dat").open("wb") as file:
        for _ in range(6 * hours):
            file.write(stored)
    lines = [f"{path.stem} 7 250 {hours * 900_000}"]
    lines += [f"{path.stem}.dat 16 10/uV 16 0 0 0 0 {label}" for label in made.labels]
    path.write_text("\n".join(lines) + "\n")


def measure(source: Path, output: Path, *flags: str | Path) -> str:
    start_s = time.perf_counter()
    process = subprocess.Popen([*CLEAN, source, "-o", output, *flags], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit("cleaning failed")
    return f"{time.perf_counter() - start_s:.1f} s, {usage.ru_maxrss / 1000:.0f} MB"


def main() -> None:
    Cascade(["Cz", "ECG"], 250, "sleep")  # Fills the cache.
    for hours in [int(each) for each in sys.argv[1:]] or [8, 80]:
        with tempfile.TemporaryDirectory() as folder:
            names = [Path(folder, name) for name in ("a.hea", "b.edf", "c.bdf", "d.hea")]
            write_night(names[0], hours)
            for source, output in pairwise(names):
                print(
                    f"{hours} h, {source.suffix} to {output.suffix}: {measure(source, output)}",
                    flush=True,
                )
            taken = measure(names[0], names[1], "--force", "--report", Path(folder, "report.html"))
            print(f"{hours} h, .hea to .edf with a report: {taken}")
            print(f"{hours} h, .hea to .csv: {measure(names[0], table := Path(folder, 'e.csv'))}")
            print(f"{hours} h, .csv to .bdf: {measure(table, names[2], '--force')}")
            taken = measure(names[0], names[1], "--force", "--preset", "sleep")
            print(f"{hours} h, .hea to .edf with the preset sleep: {taken}")


if __name__ == "__main__":
    main()
