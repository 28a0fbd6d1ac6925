"""Holds the cleaning to the floors of the scorecard and corpus, and to the people set's goals."""

import re
import subprocess
import sys

import pytest

ROW = re.compile(r"(\S+) +([a-z %]+?) +((?:-?\d+\.\d *){3,5})")
# Goals not yet reached, and what holds in their place. docs/performance.md has the causes.
NOT_YET = {
    ("blinks-children", "gone %"): 41,
    ("blinks-caps", "gone %"): 88,
    ("blinks-one-channel", "gone %"): 72,
    ("blinks-first-file", "gone %"): 75,
    ("blinks-file", "gone %"): 77,
    ("glances", "gone %"): -6,
    ("ward-caps", "spared %"): 97,
    ("ward-forehead", "spared %"): 92,
    ("ward-caps-file", "spared %"): 95,
    ("heart-mastoids", "gone %"): 87,
}
PEOPLE = ["blinks", "spikes", "ward", "glances", "sleep", "discharges", "heart", "clenches"]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("cases", ["scorecard", "corpus", *PEOPLE])
def test_every_floor_and_every_goal_that_was_reached_holds(data, cases):
    program = [data / cases / "score.py"]
    if cases in PEOPLE:
        program = [data / "corpus/score.py", "--corpus", data / "people", "--only", cases]
    done = subprocess.run([sys.executable, *program], capture_output=True, text=True)
    *rows, total = done.stdout.splitlines()[1:]
    assert len(rows) == int(re.search(r"of (\d+)", total)[1]) > 0, done.stdout + done.stderr
    for row in rows:
        found = ROW.match(row)
        assert found, row
        *_, target, ours = map(float, found[3].split())
        assert ours >= NOT_YET.get((found[1], found[2]), target), row
