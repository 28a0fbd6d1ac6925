"""Holds the cleaning to the targets of the scorecard and of the corpus of real people."""

import re
import subprocess
import sys

# Targets that are not reached, each with a figure to keep. docs/performance.md says why.
SHORT = {
    ("leads-reading", "snr"): 18.4,
    ("no-lead-19-truth", "snr"): 3.5,
    ("no-lead-openbci-truth", "snr"): 0.6,
    ("leads-real-cap", "removed"): 8.6,
    ("leads-real-cap", "even"): -1.6,
    ("no-lead-unicorn", "removed"): 5.0,
    ("no-lead-muse", "removed"): 17.1,
}


def score(script):
    return subprocess.run([sys.executable, script], capture_output=True, text=True)


def test_every_scorecard_target_is_met(data):
    done = score(data / "scorecard/score.py")
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_corpus_targets_that_were_reached_still_are(data):
    done = score(data / "corpus/score.py")
    *rows, total = done.stdout.splitlines()[1:]
    assert len(rows) == int(re.search(r"of (\d+)", total)[1]), done.stdout + done.stderr
    for row in rows:
        case, measure, target, ours = row[:34].strip(), row[34:43].strip(), row[49:57], row[57:64]
        assert float(ours) >= SHORT.get((case, measure), float(target)), row
