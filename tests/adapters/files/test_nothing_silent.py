"""What an output cannot hold is refused or named, and odd inputs keep their meaning."""

import edfio
import eeglabio.raw
import hdf5storage
import mne
import numpy as np
import pyedflib
import pytest
from scipy.io import loadmat

from streamer import InputError
from streamer.adapters.files.opening import open_recording
from streamer.evaluation.simulator import Simulator
from tests.support.files import MADE, clean, patch, read_all, write_psg
from tests.support.signals import brain
from tests.support.xdf import XdfStream, write_streams

EEG = brain(5000, 2)
STAMPS_S = 100 + np.arange(5000) / 250


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def amplifier(stamps_s=STAMPS_S, rows=EEG, form="double64", **fields):
    channels = [{"label": label, **fields} for label in ("C3", "VEOG")]
    return XdfStream("Amp", "EEG", 250, channels, stamps_s, rows, form)


def notes_of(path):
    return [(round(each.onset_s, 2), each.text) for each in open_recording(path).annotations()]


@pytest.mark.parametrize("into", [".fif", ".edf", ".bdf", ".hea", ".csv"])
@pytest.mark.parametrize("high_bits", [0, 0x100000, 0x980000])
def test_a_biosemis_codes_survive_its_status_bits(tmp_path, high_bits, into):
    codes = np.zeros(5000)
    codes[[300, 900, 1500]] = 1, 255, 65_535
    status = (codes + high_bits + 2**23) % 2**24 - 2**23
    signals = [
        edfio.BdfSignal(EEG[:, 0], 250, label="C3"),
        edfio.BdfSignal(status, 250, label="Status", physical_range=(-(2**23), 2**23 - 1)),
    ]
    edfio.Bdf(signals).write(tmp_path / "in.bdf")
    clean(tmp_path / "in.bdf", tmp_path / f"out{into}")
    np.testing.assert_array_equal(read_all(tmp_path / f"out{into}")[1].round() % 2**16, codes)


@pytest.mark.parametrize(
    ("stamps_s", "onsets_s", "remark"),
    [
        (STAMPS_S + 6, [-4, -1, 9], "2 of 3 markers of 'Cues' lie outside"),
        (STAMPS_S - 30 * (STAMPS_S > 110), [2, 5, 15], None),
        (STAMPS_S + 3600 * (STAMPS_S > 110), [2, 5, 15], "clock had jumped"),
        (STAMPS_S + 4 * (STAMPS_S >= 104), [2, None, 11], "1 of 3 markers of 'Cues' are left out"),
        (STAMPS_S + 1.7e9, [2 - 1.7e9, 5 - 1.7e9, 15 - 1.7e9], "their clock is another"),
    ],
)
@pytest.mark.parametrize("rate_hz", [0, 1, 100])
def test_markers_keep_their_times_or_are_counted(tmp_path, stamps_s, onsets_s, remark, rate_hz):
    cues = XdfStream("Cues", "Markers", rate_hz, [{}], [102, 105, 115], [[1], [2], [3]])
    source = write_streams(tmp_path / "in.xdf", [amplifier(stamps_s), cues])
    said = "\n".join(clean(source, tmp_path / "out.bdf"))
    found = [each for each in notes_of(tmp_path / "out.bdf") if "gap" not in each[1]]
    assert found == [(at, f"{code}.0") for code, at in enumerate(onsets_s, 1) if at is not None]
    assert remark in said if remark else "markers" not in said
    said = "\n".join(clean(source, tmp_path / "out.fif"))
    assert ("annotations lie outside the recording" in said) == (onsets_s[0] < 0)


@pytest.mark.parametrize("into", [".fif", ".edf", ".hea", ".csv"])
@pytest.mark.parametrize(
    ("uv_per_value", "form", "fields", "channels"),
    [
        (1, "float32", {}, {}),
        (1e6, "double64", {"unit": "uV"}, {"unit": "V"}),
        (0.02, "int32", {"unit": "counts"}, {"unit": 0.02}),
        (0.02, "int32", {"unit": "uV", "scaling_factor": "0.02"}, {}),
        (0.02, "int32", {"scaling_factor": "5"}, {"unit": 0.02}),
        (1, "float32", {"unit": "uV", "scaling_factor": "0.51"}, {}),
    ],
)
def test_voltages_are_written_in_their_true_unit(
    tmp_path, into, uv_per_value, form, fields, channels
):
    source = write_streams(
        tmp_path / "in.xdf", [amplifier(STAMPS_S, EEG / uv_per_value, form, **fields)]
    )
    clean(source, tmp_path / f"out{into}", {"channels": channels})
    scales = [
        {"uV": 1, "V": 1e6}[each.unit] for each in open_recording(tmp_path / f"out{into}").signals
    ]
    assert (np.column_stack(read_all(tmp_path / f"out{into}")) * scales - EEG).std() < 0.5


@pytest.mark.parametrize("into", [".edf", ".bdf", ".hea", ".fif", ".csv"])
def test_an_off_scale_second_spoils_nothing_or_is_named_with_the_cure(tmp_path, into):
    values = EEG.copy()
    values[4500:4750, 0] = 5e6 * np.sign(values[4500:4750, 0])
    said = clean(
        write_streams(tmp_path / "in.xdf", [amplifier(rows=values)]), tmp_path / f"out{into}"
    )
    is_named = any(each.startswith("C3 loses detail") and ".bdf" in each for each in said)
    assert is_named == (into == ".edf")
    assert is_named or (read_all(tmp_path / f"out{into}")[0] - values[:, 0])[:4000].std() < 0.5


def test_a_clock_channel_is_refused_by_name_or_kept_exactly(tmp_path):
    rows = np.column_stack([EEG[:, 0], 1.7e9 + STAMPS_S])
    stream = amplifier(rows=rows)._replace(channels=[{"label": "C3"}, {"label": "Timestamp"}])
    source = write_streams(tmp_path / "in.xdf", [stream])
    with pytest.raises(InputError, match=r"'Timestamp' reaches 1\.7e\+09.*write \.csv"):
        clean(source, tmp_path / "out.edf")
    clean(source, tmp_path / "out.csv")
    written = np.genfromtxt(tmp_path / "out.csv", delimiter=",", skip_header=1)
    np.testing.assert_allclose(written[:, -1], rows[:, 1], rtol=0, atol=1e-4)
    clean(source, tmp_path / "out.fif")
    np.testing.assert_array_equal(mne.io.read_raw(tmp_path / "out.fif").get_data()[1], rows[:, 1])


@pytest.mark.parametrize("into", [".edf", ".bdf", ".hea", ".fif", ".csv"])
def test_notes_keep_their_channels_and_durations_and_the_filters_stay(tmp_path, into):
    raw = mne.io.RawArray(EEG.T / 1e6, mne.create_info(["C3", "C4"], 250, "eeg")).filter(0.5, 45)
    raw.set_annotations(mne.Annotations([2], [1.5], ["spike"], ch_names=[["C3", "C4"]]))
    raw.save(tmp_path / "in_raw.fif")
    said = clean(tmp_path / "in_raw.fif", tmp_path / f"a{into}")
    clean(tmp_path / f"a{into}", tmp_path / "b_raw.fif")
    back = mne.io.read_raw(tmp_path / "b_raw.fif")
    (note,) = back.annotations
    assert (note["onset"], note["duration"], note["ch_names"]) == (2, 1.5, ("C3", "C4"))
    band_hz = back.info["highpass"], back.info["lowpass"]
    assert (
        "a table has no place for the filters" in said if into == ".csv" else band_hz == (0.5, 45)
    )


@pytest.mark.parametrize(
    ("old", "new", "remark"),
    [
        (b"0       ", b"20160817", ""),
        (b"0       ", b"0\0\0\0\0\0\0\0", ""),
        (b"P-1 F", b"\xc9\x01l F", "patient field is written in ASCII"),
        (b"P-1 F X X", b"Doe, Jane", ""),
        (b"uV      ", b"\x83\xcaV     ", ""),
        (b"SpO2", b"Sp\xd8\x07", "is 'SpO'"),
        (b"22.30.05", b"22:30:05", ""),
        (b"29-FEB-2024", b"16-AUG-1921", "1921-08-16 is only in the recording field"),
        (b"Lights", b"L\xfcghts", ""),
    ],
)
def test_an_odd_header_is_read_and_written_validly(tmp_path, old, new, remark):
    patch(source := write_psg(tmp_path / "in.edf"), old, new)
    assert remark in "\n".join(clean(source, tmp_path / "out.edf"))
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as strict:
        assert strict.getPhysicalDimension(0) == "uV"
    texts = mne.io.read_raw(tmp_path / "out.edf").annotations.description
    assert texts[1] == ("Lüghts" if old == b"Lights" else "Lights")


def test_what_annotating_pushes_out_of_a_full_header_is_quoted(tmp_path):
    edfio.Edf([edfio.EdfSignal(MADE.signals[:, 0], 250, label="Fp1")]).write(
        source := tmp_path / "in.edf"
    )
    source.write_bytes(
        source.read_bytes()[:88] + b"x" * 72 + b" the end" + source.read_bytes()[168:]
    )
    said = clean(source, tmp_path / "out.edf", annotate=True)
    assert any("recording field is cut" in each and "the end" in each for each in said)


def test_mnes_warnings_reach_the_user(tmp_path):
    mne.io.RawArray(EEG.T / 1e6, mne.create_info(["C3", "C4"], 250, "eeg")).export(
        tmp_path / "in.vhdr"
    )
    (tmp_path / "in.vmrk").unlink()
    said = clean(tmp_path / "in.eeg", tmp_path / "out.fif")
    assert any("MNE warns" in each and "in.vmrk" in each for each in said)


def test_gdf_opens(data):
    path = data / "recordings/gdf/test_1ch.gdf"
    np.testing.assert_allclose(read_all(path)[0], 1e6 * mne.io.read_raw(path).get_data()[0])


def test_eeglabs_hdf5_files_open(tmp_path):
    eeglabio.raw.export_set(str(tmp_path / "old.set"), EEG.T / 1e6, 250, ["C3", "C4"])
    fields = loadmat(tmp_path / "old.set", simplify_cells=True)
    fields = {
        key: fields[key] for key in ("data", "nbchan", "pnts", "trials", "srate", "xmin", "xmax")
    }
    fields |= {"chanlocs": np.array([("C3",), ("C4",)], [("labels", object)]), "event": np.empty(0)}
    hdf5storage.savemat(
        str(tmp_path / "new.set"), fields, appendmat=False, store_python_metadata=False
    )
    np.testing.assert_allclose(np.column_stack(read_all(tmp_path / "new.set")), EEG, atol=1e-4)


def test_clean_says_what_each_stage_did_and_that_a_lead_was_of_no_use(tmp_path):
    made = Simulator(2).take(90)
    made.signals[7500:, 2] = np.random.default_rng(0).normal(0, 300, 15_000)
    signals = [
        edfio.EdfSignal(x, 250, label=label)
        for x, label in zip(made.signals.T, made.labels, strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "in.edf")
    mains, heart, eyes, *cautions = clean(tmp_path / "in.edf", tmp_path / "out.edf")
    assert mains.startswith("stage mains: found hum at 50.0 Hz, and removed 3")
    assert heart.startswith("stage ecg: found a pulse of ")
    assert int(eyes.split()[3]) == pytest.approx(90 / 3.75, abs=6)
    (caution,) = (each for each in cautions if "lead ECG shows no heartbeat" in each)
    assert int(caution.split()[4]) == pytest.approx(56, abs=6)
