"""Holds the cleaning to the floors of the scorecard and corpus, and to the people set's goals."""

import re
import subprocess
import sys

import pytest

ROW = re.compile(r"(\S+) +([a-z %]+?) +((?:-?\d+\.\d *){3,5})")


@pytest.mark.parametrize(
    "cases", ["scorecard", "corpus", "blinks", "ahead", "sleep", "discharges", "heart"]
)
def test_every_target_is_met(data, cases):
    program = [data / cases / "score.py"]
    if not program[0].exists():
        program = [data / "corpus/score.py", "--corpus", data / "people", "--only", cases]
    done = subprocess.run([sys.executable, *program], capture_output=True, text=True)
    *rows, total = done.stdout.splitlines()[1:]
    assert len(rows) == int(re.search(r"of (\d+)", total)[1]) > 0, done.stdout + done.stderr
    for row in rows:
        found = ROW.match(row)
        assert found, row
        *_, target, ours = map(float, found[3].split())
        assert ours >= target, row
