"""Consoles, containers, debuggers and odd streams."""

import os
import runpy
import subprocess
import sys
from unittest import mock

import numpy as np
import pylsl
import pytest

from streamer import Cascade, Config
from streamer.adapters.files.cleaning import Job, clean_file
from streamer.evaluation.simulator import Simulator
from tests.support import ROOT
from tests.support.cascades import clean_live
from tests.support.files import write_psg
from tests.support.processes import COMMAND, Client, Outlet, make_outlet
from tests.support.signals import brain


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp932"])
def test_no_name_ends_a_batch_in_any_console_encoding(tmp_path, encoding):
    files = [write_psg(tmp_path / name) for name in ("Łukasz.edf", os.fsdecode(b"caf\xe9.edf"))]
    done = subprocess.run(
        [*COMMAND, "clean", *files, "-o", tmp_path / "out", "--report", tmp_path / "r.html"],
        capture_output=True,
        env=os.environ | {"PYTHONIOENCODING": encoding},
    )
    assert done.stdout.splitlines()[-1] == b"2 cleaned, 0 skipped, 0 failed", done.stdout
    assert b"\\u0141ukasz" in done.stdout


def test_no_text_in_a_streams_identity_ends_the_daemon(launch):
    info = pylsl.StreamInfo("Amp", "EEG", 1, 250, "float32", "serial\x01<&\ufffe")
    source = Outlet(info)
    launch("run", env={"PYTHONIOENCODING": "ascii"})
    client = Client("Amp-cleaned")
    source.push_chunk(brain(100, 1))
    assert len(client.take(100)[0]) == 100


@pytest.mark.parametrize(
    ("form", "first", "step"), [("double64", 1.7e9, 0.004), ("int32", 2**30, 1)]
)
def test_carried_clocks_and_counters_are_exact(launch, form, first, step):
    source, carried = (
        make_outlet("Amp", ["Counter", "C3"], form=form),
        first + step * np.arange(200),
    )
    launch("run", "--carry-other-channels", "--preset", "bci")
    client = Client("Amp-cleaned")
    source.push_chunk(
        np.column_stack([carried, brain(200, 1)]).astype(carried.dtype if step < 1 else "i4")
    )
    np.testing.assert_array_equal(client.take(150)[0][:, 0], carried[:150])


def test_a_given_rate_makes_an_irregular_stream_usable(launch):
    made = Simulator(2).take(8)
    source = make_outlet("Amp", made.labels, 0, form="double64")
    launch("run", "--rate", 250)
    client = Client("Amp-cleaned")
    source.push_chunk(made.signals, (pylsl.local_clock() + np.arange(2000) / 250).tolist())
    expected = clean_live(Cascade(made.labels, 250), made.signals).cleaned
    np.testing.assert_allclose(client.take(2000)[0], expected, atol=1e-3)
    assert client.info.nominal_srate() == 250


@pytest.mark.parametrize("init", ["", "/sbin/docker-init -- ", "tini -g -- /bin/sh "])
@pytest.mark.parametrize(("flags", "port"), [("", 8080), ("--http 8081", 8081), ("--http=9", 9)])
def test_the_health_check_finds_the_port(init, flags, port):
    words = "\0".join(f"{init}eeg-streamer run {flags}".split()) + "\0"
    with (
        mock.patch("http.client.HTTPConnection", side_effect=SystemExit) as connect,
        mock.patch("pathlib.Path.read_text", return_value=words),
        mock.patch.dict(os.environ, EEG_STREAMER_HTTP__PORT="8080"),
        pytest.raises(SystemExit),
    ):
        runpy.run_path(str(ROOT / "docker/healthcheck.py"), run_name="__main__")
    assert connect.call_args.args[1] == port


def test_outputs_are_made_in_a_folder_with_the_usual_rights(tmp_path):
    """On Windows, a file keeps the rights of the folder in which it was made."""
    (tmp_path / "usual").mkdir()
    modes = set()

    def look(_):
        modes.update(each.stat().st_mode for each in tmp_path.glob(".*.partial"))

    clean_file(Job(write_psg(tmp_path / "a.edf"), tmp_path / "b.edf", Config()), look)
    assert modes == {(tmp_path / "usual").stat().st_mode}


@pytest.mark.long
@pytest.mark.parametrize("preset", ["bci", "sleep", "garces-2011"])
def test_kernels_run_uncompiled_for_a_debugger_and_give_the_same_result(tmp_path, preset):
    program = f"""
import numpy, streamer, streamer.evaluation.simulator as s
made = s.Simulator(2, 100).take(14)
numpy.save("out", streamer.Cascade(made.labels, 100, {preset!r}).process(made.signals).cleaned)
"""
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=env, check=True)
    made = Simulator(2, 100).take(14)
    expected = Cascade(made.labels, 100, preset).process(made.signals).cleaned
    np.testing.assert_allclose(np.load(tmp_path / "out.npy"), expected, atol=0.01)


def test_help_gives_each_commands_whole_description():
    done = subprocess.run([*COMMAND, "--help"], capture_output=True, text=True, check=True)
    assert "repeat the papers' experiments." in " ".join(done.stdout.split())
    assert "..." not in done.stdout.partition("Commands:")[2]
