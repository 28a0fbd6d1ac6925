"""Whatever is wrong with the cache costs a compile, and nothing more."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import errno, os, sys, tempfile
def refuse(*_, **__):
    raise OSError(errno.ENOSPC, "No space left on device")
if "read-only" in sys.argv:
    tempfile.TemporaryFile = refuse
if {"full", "read-only"} & {*sys.argv}:
    os.replace = refuse
from numba.core import event
from streamer.support.compiled import kernel
@kernel
def double(value):
    return 2 * value
with event.install_recorder("numba:compile") as compiles:
    print(double(21), int(not compiles.buffer))
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    return lambda *words: subprocess.check_output(
        [sys.executable, tmp_path / "program.py", *words], env=env, text=True
    ).split()


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_a_cut_file_is_made_anew(run, tmp_path, pattern):
    run()
    (path,) = tmp_path.rglob(pattern)
    os.truncate(path, path.stat().st_size // 2)
    assert [run(), run()] == [["42", "0"], ["42", "1"]]


def test_a_full_one_is_done_without_and_a_read_only_one_is_read(run):
    assert [run("full"), run(), run("read-only")] == [["42", "0"], ["42", "0"], ["42", "1"]]
