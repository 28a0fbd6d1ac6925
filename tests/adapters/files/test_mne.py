"""MNE's formats and `clean_raw`."""

import sys
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

import streamer
from streamer.adapters.files.opening import open_recording
from streamer.evaluation.trial import Trial
from tests.support.files import MADE, clean, read_all, write_psg
from tests.support.processes import Client

NAMES = ["Fp1", "Fp2", "heart", "up", "side", "O1", "STI 014"]


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def make_raw(first_samp=0, is_dated=True):
    info = mne.create_info(NAMES, 250, ["eeg", "eeg", "ecg", "eog", "eog", "eeg", "stim"])
    volts = np.column_stack([MADE.signals, MADE.signals[:, 0]]) / 1e6
    raw = mne.io.RawArray(np.vstack([volts.T, np.arange(10_000) % 1000 == 7]), info, first_samp)
    raw.set_meas_date(datetime(2024, 2, 29, 22, 30, tzinfo=UTC) if is_dated else None)
    places = {"Fp1": [-0.03, 0.08, 0], "Fp2": [0.03, 0.08, 0], "O1": [-0.03, -0.1, 0.01]}
    raw.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    raw.info["bads"] = ["O1"]
    return raw.set_annotations(mne.Annotations([2, 11.5], [0, 1], ["go", "stop"]))


def expected_uv(preset="default"):
    return streamer.clean(MADE.signals, MADE.labels, 250, preset).cleaned


@pytest.mark.parametrize("preset", ["default", "bci"])
def test_clean_raw_changes_only_the_good_eeg_of_a_copy_with_the_delay_out(preset):
    raw = make_raw(500)
    result = streamer.clean_raw(raw, preset)
    np.testing.assert_allclose(result.get_data()[:2].T * 1e6, expected_uv(preset), atol=1e-3)
    np.testing.assert_array_equal(result.get_data()[2:], raw.get_data()[2:])
    np.testing.assert_array_equal(raw.get_data(), make_raw().get_data())
    assert list(result.annotations.onset) == list(raw.annotations.onset)


def test_a_break_in_a_joined_recording_is_a_gap():
    parts = [make_raw().crop(0, 21.003), make_raw().crop(25.008)]
    joined = mne.concatenate_raws([each.copy() for each in parts])
    cascade = streamer.Cascade(MADE.labels, 250, config={"cascade": {"lookahead_s": 2}})
    for _ in ("learning", "cleaning"):
        first = cascade.process(parts[0].get_data()[:5].T * 1e6)
        cascade.skip(0)
        pieces = [first, cascade.process(parts[1].get_data()[:5].T * 1e6), cascade.flush()]
        cascade.rewind()
    wanted_uv = np.vstack([each.cleaned for each in pieces])[cascade.delay_samples :]
    np.testing.assert_allclose(
        streamer.clean_raw(joined).get_data()[:2].T * 1e6, wanted_uv, atol=1e-3
    )


@pytest.mark.parametrize("is_dated", [True, False])
def test_fif_keeps_markers_types_marks_and_positions(tmp_path, is_dated):
    make_raw(500, is_dated).save(tmp_path / "in_raw.fif")
    remarks = clean(tmp_path / "in_raw.fif", tmp_path / "out.fif", annotate=True)
    before, after = (mne.io.read_raw(tmp_path / name) for name in ("in_raw.fif", "out.fif"))
    np.testing.assert_allclose(after.get_data()[:2].T * 1e6, expected_uv(), atol=0.05)
    np.testing.assert_array_equal(after.get_data()[2:], before.get_data()[2:])
    for fact in (
        lambda raw: (
            raw.first_samp,
            raw.info["meas_date"],
            raw.info["bads"],
            raw.get_channel_types(),
        ),
        lambda raw: raw.info["chs"][0]["loc"][:3].tolist(),
        lambda raw: [
            (a["onset"], a["duration"])
            for a in raw.annotations
            if a["description"] in ("go", "stop")
        ],
    ):
        assert fact(after) == fact(before)
    blinks_s = after.annotations.onset[after.annotations.description == "blink"] - after.first_time
    assert min(MADE.signals[round(250 * each) :][:100, 3].max() for each in blinks_s) > 100
    assert "left alone (marked bad): O1" in remarks


@pytest.mark.parametrize("output", ["out.fif", "out.edf", "out.hea"])
@pytest.mark.parametrize("name", ["in.vhdr", "in.set"])
def test_brainvision_and_eeglab_are_cleaned(tmp_path, name, output):
    raw = make_raw().pick(NAMES[:5]).rename_channels(dict(zip(NAMES, MADE.labels, strict=False)))
    raw.set_montage(None).export(tmp_path / name)
    clean(tmp_path / name, tmp_path / output)
    np.testing.assert_allclose(
        np.column_stack(read_all(tmp_path / output)[:2]), expected_uv(), atol=0.1
    )
    notes = open_recording(tmp_path / output).annotations()
    assert [each.onset_s for each in notes if "go" in each.text] == [2]


def test_an_edf_becomes_fif_in_volts_with_its_slow_channel_resampled(tmp_path):
    remarks = clean(
        write_psg(tmp_path / "in.edf"), tmp_path / "out.fif", {"cascade": {"lowpass_hz": 40}}
    )
    raw = mne.io.read_raw(tmp_path / "out.fif")
    assert raw.get_channel_types() == ["eeg", "eeg", "ecg", "eog", "eog", "misc"]
    np.testing.assert_allclose(raw.get_data()[2] * 1e6, MADE.signals[:, 2], atol=0.1)
    np.testing.assert_allclose(raw.get_data()[5, ::250], np.arange(40), atol=0.01)
    assert (raw.info["lowpass"], list(raw.annotations.onset)) == (40, [0, 20.5])
    assert "resampled to FIF's one rate of 250 Hz: SpO2" in remarks


def test_fif_is_replayed(launch, tmp_path):
    make_raw().save(tmp_path / "in_raw.fif")
    launch("run", "--replay", tmp_path / "in_raw.fif", "--speed", 20, "--wait-for-consumer")
    live_uv = Trial.of(MADE.labels, 250, MADE.signals).clean({}).cleaned
    np.testing.assert_allclose(Client("in_raw-cleaned").take(2000)[0], live_uv[:2000], atol=0.05)


def test_without_mne_the_error_says_what_to_install(tmp_path, monkeypatch):
    source = write_psg(tmp_path / "in.edf")
    monkeypatch.setitem(sys.modules, "mne", None)
    for call in (
        lambda: clean(tmp_path / "in.vhdr", tmp_path / "out.edf"),
        lambda: clean(source, tmp_path / "out.fif"),
        lambda: streamer.clean_raw(None),
    ):
        with pytest.raises(streamer.InputError, match=r"pip install .*\[mne\]"):
            call()
