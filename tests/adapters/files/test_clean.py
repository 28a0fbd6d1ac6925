"""Files in, files out, opened again by MNE, wfdb and edfio."""

import datetime
import re
import resource
import shutil
import subprocess

import edfio
import numpy as np
import pytest
import wfdb

from streamer import InputError
from streamer.adapters.files.opening import open_recording, open_tracks
from streamer.evaluation.simulator import Simulator
from streamer.evaluation.trial import Trial
from streamer.signals.channels import ChannelSettings
from tests.support.files import (
    MADE,
    clean,
    patch,
    read_all,
    read_elsewhere,
    write_psg,
    write_record,
)
from tests.support.processes import COMMAND, Client, command, wait_for
from tests.support.signals import snr_db
from tests.support.xdf import XdfStream, write_streams


@pytest.mark.parametrize("preset", ["default", "asef"])
@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
def test_only_the_eeg_changes_and_it_equals_the_cascades_output(tmp_path, suffix, preset):
    source, output = write_psg(tmp_path / "Nacht ü 1.EDF"), tmp_path / f"out{suffix}"
    clean(
        source,
        output,
        {"cascade": {"preset": preset}},
        artifacts=tmp_path / f"est{suffix}",
        as_live=True,
    )
    before, after = read_all(source), read_elsewhere(output)
    microvolts = np.column_stack(before[:5]) * [1, 1000, 1000, 1, 1]
    expected = Trial.of(MADE.labels, 250, microvolts).clean({"cascade": {"preset": preset}})
    np.testing.assert_allclose(np.column_stack(after[:2]) * [1, 1000], expected.cleaned, atol=0.01)
    for one, other in zip(before[2:], after[2:], strict=True):
        np.testing.assert_allclose(other, one, rtol=0, atol=1e-8 * np.ptp(one))
    estimates = np.column_stack(read_elsewhere(tmp_path / f"est{suffix}"))
    np.testing.assert_allclose(estimates, np.hstack(list(expected.artifacts.values())), atol=0.01)
    if suffix == ".hea":
        header, notes = (
            wfdb.rdheader(str(tmp_path / "out")),
            wfdb.rdann(str(tmp_path / "out"), "atr"),
        )
        assert header.base_datetime == datetime.datetime(2024, 2, 29, 22, 30, 5, 250_000)
        assert "patient: P-1 F X X" in header.comments
        assert notes.aux_note == ["Sleep stage W (30 s)", "Lights"]
        assert list(notes.sample / notes.fs) == [0.004, 20.5]
    else:
        one, other = (
            edfio.read_edf(source),
            (edfio.read_bdf if suffix == ".bdf" else edfio.read_edf)(output),
        )
        for name in (
            "annotations",
            "labels",
            "starttime",
            "startdate",
            "local_patient_identification",
        ):
            assert getattr(one, name) == getattr(other, name)
        assert other.signals[0].prefiltering == "HP:0.1Hz"


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
def test_wfdb_channels_and_annotations_come_through(tmp_path, suffix):
    source, output = write_record(tmp_path, duration_s=20.2), tmp_path / f"out{suffix}"
    wfdb.wrann("night", "st", np.array([500]), ['"'], aux_note=["N2"], write_dir=str(tmp_path))
    clean(source, output)
    np.testing.assert_allclose(read_elsewhere(output)[2:], read_all(source)[2:], atol=1e-3)
    assert [(each.onset_s, each.text) for each in open_recording(output).annotations()] == [
        (2, "N2")
    ]


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
@pytest.mark.parametrize(
    "name",
    [
        "slpdb/slp41",
        "edf/eegmat00.edf",
        "edf/short_psg.edf",
        "edf/short_psg.bdf",
        "edf/test_subsecond.edf",
    ],
)
def test_public_recordings_keep_their_other_channels(data, tmp_path, name, suffix):
    source, output = data / "recordings" / name, tmp_path / f"out{suffix}"
    (track,) = open_tracks(source, ChannelSettings())
    clean(source, output)
    for role, signal, one, other in zip(
        track.roles, track.recording.signals, read_all(source), read_elsewhere(output), strict=True
    ):
        assert len(one) == len(other)
        if role != "eeg":
            np.testing.assert_allclose(other, one, rtol=0, atol=0.3 * abs(signal.step))


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".hea"])
@pytest.mark.parametrize("write", [lambda folder: write_psg(folder / "in.edf"), write_record])
def test_the_size_of_the_pieces_changes_nothing(tmp_path, monkeypatch, write, suffix):
    source = write(tmp_path)
    clean(source, tmp_path / f"whole{suffix}")
    monkeypatch.setattr("streamer.adapters.files.recording._PIECE_VALUES", 4000)
    clean(source, tmp_path / f"pieces{suffix}")
    whole, pieces = (read_elsewhere(tmp_path / f"{name}{suffix}") for name in ("whole", "pieces"))
    for one, other in zip(whole, pieces, strict=True):
        np.testing.assert_allclose(other, one, rtol=0, atol=2e-5 * np.ptp(one))


def test_eeg_at_two_rates_is_cleaned_at_each(tmp_path):
    made = [Simulator(1, rate_hz, heart=0, eyes=0).take(30) for rate_hz in (256, 512)]
    signals = [
        edfio.EdfSignal(each.signals[:, 0], each.rate_hz, label=f"C{3 + at}")
        for at, each in enumerate(made)
    ]
    edfio.Edf(signals).write(tmp_path / "in.edf")
    clean(tmp_path / "in.edf", tmp_path / "out.edf")
    for each, values in zip(made, read_all(tmp_path / "out.edf"), strict=True):
        assert snr_db(each.truth[:, 0], values, each.rate_hz, 5) > 12


def test_gaps_and_a_broken_unused_channel_survive(tmp_path):
    source = write_psg(tmp_path / "in.edf")
    patch(source, b"EDF+C", b"EDF+D")
    patch(source, b"39      ", b"n/a     ")
    for second in range(39, 29, -1):
        patch(source, b"+%d.25\x14\x14" % second, b"+%d.25\x14\x14" % (second + 50))
    clean(source, tmp_path / "out.edf")
    (track,) = open_tracks(tmp_path / "out.edf", ChannelSettings())
    assert np.diff(next(track.blocks()).stamps_s).max() == pytest.approx(50.004)
    np.testing.assert_array_equal(read_all(tmp_path / "out.edf")[5], read_all(source)[5])
    with pytest.raises(InputError, match="has gaps"):
        clean(source, tmp_path / "out.hea")


def write_xdf(path):
    eeg, ecg = ([{"label": each, "unit": "uV"} for each in x] for x in (MADE.labels[:2], ["ECG"]))
    beats_s = np.arange(5200) / 130
    streams = [
        XdfStream("Amp", "EEG", 250, eeg, 500 + np.arange(10_000) / 250, MADE.signals[:, :2]),
        XdfStream("Strap", "ECG", 130, ecg, 500 + beats_s, Simulator(2).heart_uv(beats_s)[:, :1]),
        XdfStream("Cues", "Markers", 0, [{}], [501, 512.5], ["go", "stop"], "string"),
    ]
    return write_streams(path, streams)


def test_xdf_is_cleaned_with_its_own_ecg_stream_and_keeps_its_markers(tmp_path):
    clean(write_xdf(tmp_path / "in.xdf"), tmp_path / "out.bdf", artifacts=tmp_path / "est.bdf")
    result = edfio.read_bdf(tmp_path / "out.bdf")
    assert [each.sampling_frequency for each in result.signals] == [250, 250, 130]
    assert [(each.onset, each.text) for each in result.annotations] == [(1, "go"), (12.5, "stop")]
    heart = edfio.read_bdf(tmp_path / "est.bdf").get_signal("ecg Fp1").data
    assert np.corrcoef(heart[5000:-500], MADE.artifacts["ecg"][5000:-500, 0])[0, 1] > 0.85


@pytest.mark.parametrize("how", [["replay"], ["run", "--replay"]])
def test_xdf_replays_with_its_markers_in_time(launch, tmp_path, how):
    launch(*how, write_xdf(tmp_path / "in.xdf"), "--speed", 5, "--wait-for-consumer", "--loop")
    cues = Client("Cues")
    stamps_s = Client("Amp" if how == ["replay"] else "Amp-cleaned").take(500)[1]
    texts, cued_s = cues.take(2)
    assert texts.ravel().tolist() == ["go", "stop"]
    assert np.diff(cued_s) == pytest.approx(11.5)
    assert (cued_s[0] - stamps_s[0] + 0.002) % 0.004 == pytest.approx(0.002, abs=1e-6)


@pytest.mark.parametrize("name", ["clock_resets", "minimal", "openbci_emg_228s"])
def test_public_xdf_files_are_cleaned(data, tmp_path, name):
    source = data / f"recordings/xdf/{name}.xdf"
    clean(source, tmp_path / "out.bdf")
    longest = max(
        len(each.stamps_s) for each in open_tracks(source, ChannelSettings()) if each.stream.rate_hz
    )
    assert len(read_elsewhere(tmp_path / "out.bdf")[0]) >= longest


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("in.edf", lambda data: data[:2100], "it ends before one record is whole"),
        ("in.edf", lambda data: data[:300], "truncated: it ends within its header"),
        ("in.edf", lambda data: b"%PDF" + data, "not an EDF or BDF file"),
        (
            "in.edf",
            lambda data: data[:252] + b"9999" + data[256:],
            "claims 9999 signals; the limit",
        ),
        ("in.edf", lambda data: data[:244] + b"99999999" + data[252:], "the limit is 366 days"),
        (
            "in.edf",
            lambda data: data.replace(b"Fp1", b"aaa", 1).replace(b"Fp2", b"bbb", 1),
            "no EEG channel among aaa, bbb",
        ),
        ("in.xdf", lambda data: data[:5000], "holds no samples; the file is damaged"),
        ("in.xdf", lambda data: data[4:], "not an XDF file"),
    ],
)
def test_a_bad_file_gets_one_line_with_the_cause(tmp_path, name, damage, cause):
    source = (write_psg if name == "in.edf" else write_xdf)(tmp_path / name)
    source.write_bytes(damage(source.read_bytes()))
    with pytest.raises(InputError, match=f"^.*{cause}.*$"):
        clean(source, tmp_path / "out.edf")
    assert list(tmp_path.iterdir()) == [source]


def test_nothing_is_overwritten_without_force_and_the_input_never(tmp_path):
    source, output = write_record(tmp_path), tmp_path / "out.edf"
    output.write_text("earlier")
    with pytest.raises(InputError, match="--force"):
        clean(source, output)
    clean(source, output, force=True)
    assert len(read_elsewhere(output)) == 5
    shutil.copy(tmp_path / "night.hea", tmp_path / "other.hea")
    for named in ("night", "other"):  # The second header's samples are in night.dat too.
        with pytest.raises(InputError, match="never overwritten"):
            clean(tmp_path / named, tmp_path / "night.hea", force=True)


def test_a_full_disk_leaves_nothing_behind(tmp_path):
    source = write_psg(tmp_path / "in.edf")
    clean(source, tmp_path / "warm.edf")
    done = subprocess.run(
        [*COMMAND, "clean", source, "-o", tmp_path / "full/out.bdf"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (120_000, 120_000)),
    )
    assert (done.returncode, done.stderr.count("\n"), "cannot write" in done.stderr) == (2, 1, True)
    assert not list((tmp_path / "full").iterdir())


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_interrupted_run_leaves_nothing_behind(launch, tmp_path, jobs):
    source, folder = write_record(tmp_path, duration_s=1200), tmp_path / "out"
    cold = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}  # So that the stop meets the compiler.
    process = launch("clean", source, "-o", folder, "--preset", "hinf-fm", "--jobs", jobs, env=cold)
    wait_for(lambda: list(folder.glob(".*/spools")))
    process.popen.terminate()
    assert process.wait() == 143
    wait_for(lambda: not list(folder.iterdir()), "the scratch folder to go")


@pytest.mark.parametrize("where", ["jobs", pytest.param("dask", marks=pytest.mark.long)])
def test_one_bad_file_does_not_stop_the_others_and_a_second_run_skips(launch, tmp_path, where):
    flags = ["--jobs", 2]
    if where == "dask":
        cluster = launch(CLUSTER, program=[COMMAND[0], "-c"])
        cluster.says("tcp://127.0.0.1")
        flags = ["--scheduler", re.search(r"tcp://\S+", cluster.log)[0]]
    (tmp_path / "bad.edf").write_text("nothing")
    files = [tmp_path / "bad.edf", write_psg(tmp_path / "a.edf"), write_record(tmp_path)]
    for counts in ("2 cleaned, 0 skipped, 1 failed", "0 cleaned, 2 skipped, 1 failed"):
        done = command("clean", *files, "-o", tmp_path / "out", *flags)
        assert (done.returncode, done.stdout.splitlines()[-1]) == (1, counts), done.stderr
        assert "not an EDF or BDF file" in done.stdout
    assert {each.name for each in (tmp_path / "out").iterdir()} == {
        "a.edf",
        "night.hea",
        "night.dat",
    }


CLUSTER = """
import distributed, time
cluster = distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address="127.0.0.1:0"
)
print(cluster.scheduler_address, flush=True)
time.sleep(600)
"""
