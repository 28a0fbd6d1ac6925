"""Formats that MNE needs help with, exact rates, wide channels, and odd streams in XDF."""

import struct

import edfio
import mne
import numpy as np
import pytest

from streamer.adapters.files.opening import open_recording
from tests.support.files import clean, read_all
from tests.support.signals import brain
from tests.support.xdf import XdfStream, write_streams

COUNTS = np.rint(10 * brain(2500, 4))


def nicolet(folder):
    fields = {"start_ts": "2020-03-02 22:30:00.000", "num_samples": 2500, "sample_freq": 250}
    fields |= {"conversion_factor": 0.1, "num_channels": 4, "elec_names": "[FP1,C3,CZ,O1]"}
    fields |= {"pat_id": 1, "adm_id": 1, "rec_id": 1, "duration_in_sec": 10}
    (folder / "in.head").write_text("".join(f"{key}={value}\n" for key, value in fields.items()))
    COUNTS.astype("<i2").tofile(folder / "in.data")
    return folder / "in.data"


def neuroscan(folder, sample_bytes):
    """With no count of its samples, as recorders often leave it."""
    header = bytearray(b"Version 3.0".ljust(1200, b"\0"))
    header[225:233], header[235:243] = b"03/02/20", b"22:30:00"
    struct.pack_into("<H4xH", header, 370, 4, 250)
    struct.pack_into("<i4xi", header, 886, 1200 + sample_bytes * COUNTS.size, 1)
    for at, label in enumerate((b"FP1", b"C3", b"CZ", b"O1")):
        struct.pack_into("<19s2f32xf8xf", header, 900 + 75 * at, label, 1 + at, at**2, 20.48, 1)
    events = struct.pack("<Bii", 2, 0, 0)
    (folder / "in.cnt").write_bytes(header + COUNTS.astype(f"<i{sample_bytes}").tobytes() + events)
    return folder / "in.cnt"


def persyst(folder):
    lines = ["[FileInfo]", "File=in.dat", "FileType=Interleaved", "SamplingRate=250"]
    lines += ["HeaderLength=0", "Calibration=0.1", "WaveformCount=4", "DataType=0", "[Patient]"]
    lines += ["Sex=", "Hand=", "BirthDate=01/01/90", "TestDate=03/02/2020", "TestTime=22:30:00"]
    (folder / "in.lay").write_text("\n".join([*lines, "[ChannelMap]", "a=1", "b=2", "c=3", "d=4"]))
    COUNTS.astype("<i2").tofile(folder / "in.dat")
    return folder / "in.dat"


@pytest.mark.parametrize(
    "write", [nicolet, persyst, lambda at: neuroscan(at, 2), lambda at: neuroscan(at, 4)]
)
def test_it_opens_with_its_true_values(tmp_path, write):
    np.testing.assert_allclose(np.transpose(read_all(write(tmp_path))), COUNTS / 10, rtol=1e-5)


def test_neuroelectrics_is_read_from_any_sample(tmp_path):
    settings = "<TotalNumberOfChannels>4</TotalNumberOfChannels><EEGSamplingRate>500"
    settings += "</EEGSamplingRate><NumberOfRecordsOfEEG>2500</NumberOfRecordsOfEEG><EEGMontage>"
    settings += "".join(f"<Channel>C{at + 1}</Channel>" for at in range(4)) + "</EEGMontage>"
    header = "<nedf><NEDFversion>1.4</NEDFversion><NumberOfChannelsOfAccelerometer>3"
    header += f"</NumberOfChannelsOfAccelerometer><EEGSettings>{settings}</EEGSettings></nedf>"
    rows = COUNTS.astype(">i4").view("u1").reshape(-1, 4, 4)[..., 1:].reshape(-1, 12)
    body = np.pad(np.pad(rows, [(0, 0), (0, 4)]).reshape(500, -1), [(0, 0), (6, 0)]).tobytes()
    (tmp_path / "in.nedf").write_bytes(header.encode().ljust(10_240, b"\0") + body)
    (values,) = open_recording(tmp_path / "in.nedf").read(1003, 498, [0])
    assert np.corrcoef(values, COUNTS[1003:1501, 0])[0, 1] > 0.9999


@pytest.mark.parametrize(
    ("rate_hz", "count"), [(500, 4352), (250, 2607), (256, 3000), (1000, 4110)]
)
def test_readers_get_an_edfs_rate_back_exactly(tmp_path, rate_hz, count):
    info = mne.create_info(["C3"], rate_hz, "eeg")
    mne.io.RawArray(brain(count, 1).T / 1e6, info, verbose=False).save(tmp_path / "in_raw.fif")
    clean(tmp_path / "in_raw.fif", tmp_path / "out.edf")
    assert mne.io.read_raw(tmp_path / "out.edf", verbose=False).info["sfreq"] == rate_hz


def test_a_bdfs_wide_lead_is_rescaled_for_edf_and_that_is_said(tmp_path):
    signals = [
        edfio.BdfSignal(values, 250, label=label, physical_dimension="uV")
        for label, values in zip(("C3", "ECG"), COUNTS.T, strict=False)
    ]
    edfio.Bdf(signals).write(tmp_path / "in.bdf")
    assert any("ECG is rescaled" in each for each in clean(tmp_path / "in.bdf", tmp_path / "a.edf"))
    np.testing.assert_allclose(read_all(tmp_path / "a.edf")[1], COUNTS[:, 1], atol=0.02)


def with_eeg(folder, other, jump_s=0):
    stamps_s = 100 + np.arange(5000) / 250 + jump_s * (np.arange(5000) > 2000)
    eeg = XdfStream("amp", "EEG", 250, [{"label": "C3"}], stamps_s, brain(5000, 1))
    return clean(write_streams(folder / "in.xdf", [eeg, other]), folder / "out.bdf")


@pytest.mark.parametrize("true_hz", [998, 1002, 1020])
def test_one_sample_pulses_are_all_kept(tmp_path, true_hz):
    codes, stamps_s = np.zeros((19_000, 1)), 100 + np.arange(19_000) / true_hz
    codes[1000:18_000:7] = 5
    with_eeg(tmp_path, XdfStream("box", "Trigger", 1000, [{"label": "Trigger"}], stamps_s, codes))
    assert np.sum(np.diff(read_all(tmp_path / "out.bdf")[1]) > 1) == np.count_nonzero(codes)


def test_a_leap_that_may_move_markers_is_told(tmp_path):
    cues = XdfStream("cues", "Markers", 0, [{}], [105, 115], ["a", "b"], "string")
    assert any("leap by 2 s at 8.0 s" in each for each in with_eeg(tmp_path, cues, 2))


def test_a_side_stream_with_a_huge_rate_is_passed_over(tmp_path):
    audio = XdfStream("audio", "Audio", 1e9, [{}], 100 + np.arange(64) / 1e9, np.ones((64, 1)))
    assert any("'audio' is left out" in each for each in with_eeg(tmp_path, audio))
