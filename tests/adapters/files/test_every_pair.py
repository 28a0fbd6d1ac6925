"""From every format to every format, judged by MNE, pyedflib, wfdb and pandas."""

import csv
from datetime import UTC, datetime
from types import SimpleNamespace

import edfio
import mne
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb

from streamer import Cascade
from tests.support.files import clean
from tests.support.signals import brain
from tests.support.xdf import XdfStream, write_streams

UNITS_UV = {"uV": 1, "mV": 1e3, "V": 1e6}
TEXTS = ["go", "Augen geöffnet", "闭眼", "a, b; c", "=SUM(A1)", 'say "stop"', "N2: spindle"]
CONFIG = {"cascade": {"stages": [{"kind": "filter", "lowpass_hz": 30}]}}


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def draw(seed):
    random = np.random.default_rng(seed)
    rate_hz = int(random.choice([128, 200, 250, 500]))
    count = 8 * rate_hz
    labels = [*random.choice(["C3", "EEG Fp1-REF", "O2-M1"], random.integers(1, 4), False), "ECG"]
    labels += [random.choice(["Resp", "Cânula", "Дыхание"])]
    trigger, places = np.zeros(count), np.sort(random.choice(np.arange(5, count - 9, 9), 4, False))
    for place in places:
        trigger[place : place + random.integers(1, 6)] = random.choice([1, 7, 255, 30_000])
    onsets_s = np.sort(random.choice(np.arange(1, count, 3), 3, False)) / rate_hz
    return SimpleNamespace(
        rate_hz=rate_hz,
        labels=[*map(str, labels), str(random.choice(["Trigger", "Status", "STI 014", "TRG"]))],
        units=[*map(str, random.choice([*UNITS_UV], len(labels))), str(random.choice(["", "uV"]))],
        microvolts=brain(count, len(labels), seed) * random.choice([1, 10], len(labels)),
        trigger=trigger,
        notes=list(zip(onsets_s, map(str, random.choice(TEXTS, 3, False)), strict=True)),
        start=datetime(int(random.choice([1921, 1985, 2024, 2090])), 8, 16, 22, 30, 5),
    )


def in_own_units(made):
    scales = [UNITS_UV[each] for each in made.units[:-1]]
    return np.column_stack([made.microvolts / scales, made.trigger])


def to_edf(made, path):
    is_bdf = path.suffix == ".bdf"
    kind, top = (edfio.BdfSignal, 2**23) if is_bdf else (edfio.EdfSignal, 2**15)
    made.start = made.start.replace(year=min(max(made.start.year, 1985), 2084))
    ranges = [{"digital_range": (-(2**15), 2**15 - 1)}] * (len(made.labels) - 1) + [
        {"physical_range": (-top, top - 1)}
    ]
    signals = [
        kind(
            values,
            made.rate_hz,
            label=f"label{at}",
            physical_dimension=made.units[at],
            **ranges[at],
        )
        for at, values in enumerate(in_own_units(made).T)
    ]
    (edfio.Bdf if is_bdf else edfio.Edf)(
        signals,
        recording=edfio.Recording(startdate=made.start.date()),
        starttime=made.start.time(),
        annotations=[edfio.EdfAnnotation(at_s, None, text) for at_s, text in made.notes],
    ).write(path)
    labels = b"".join(each.encode().ljust(16) for each in made.labels)
    path.write_bytes(path.read_bytes()[:256] + labels + path.read_bytes()[256 + len(labels) :])


def to_fif(made, path):
    made.labels = [each if each.isascii() else "Resp" for each in made.labels]
    made.notes = [(at_s, text.replace("闭眼", "shut")) for at_s, text in made.notes]
    made.start = made.start.replace(year=min(made.start.year, 2030))
    kinds = ["eeg"] * (len(made.labels) - 3) + ["ecg", "bio", "stim"]
    values = np.column_stack([made.microvolts / 1e6, made.trigger]).T
    raw = mne.io.RawArray(values, mne.create_info(made.labels, made.rate_hz, kinds))
    raw.set_meas_date(made.start.replace(tzinfo=UTC))
    onsets_s, texts = zip(*made.notes, strict=True)
    raw.set_annotations(mne.Annotations(onsets_s, 0, texts)).save(path)


def to_wfdb(made, path):
    values, folder = in_own_units(made), str(path.parent)
    gains = [*(30_000 / np.abs(values[:, :-1]).max(0)), 1.0]
    made.labels = [each if each.isascii() else "Resp" for each in made.labels]
    made.notes = [(at_s, text if text.isascii() else "shut") for at_s, text in made.notes]
    units, zeros = [each or "NU" for each in made.units], [0] * len(gains)
    wfdb.wrsamp(
        path.stem,
        made.rate_hz,
        units,
        made.labels,
        p_signal=values,
        fmt=["16"] * len(gains),
        adc_gain=gains,
        baseline=zeros,
        base_datetime=made.start,
        write_dir=folder,
    )
    samples = np.array([round(at_s * made.rate_hz) for at_s, _ in made.notes])
    texts = [text for _, text in made.notes]
    wfdb.wrann(
        path.stem, "atr", samples, ['"'] * 3, aux_note=texts, fs=made.rate_hz, write_dir=folder
    )


def to_xdf(made, path):
    channels = [{"label": a, "unit": b} for a, b in zip(made.labels, made.units, strict=True)]
    channels[-2]["type"] = "misc"
    stamps_s = 900 + np.arange(len(made.trigger)) / made.rate_hz
    onsets_s, texts = zip(*made.notes, strict=True)
    streams = [
        XdfStream("Amp", "EEG", made.rate_hz, channels, stamps_s, in_own_units(made)),
        XdfStream("Cues", "Markers", 10, [{}], 900 + np.array(onsets_s), texts, "string"),
    ]
    write_streams(path, streams, made.start)


def to_csv(made, path):
    notes = {round(at_s * made.rate_hz): text for at_s, text in made.notes}
    names = [f"{a} ({b})" for a, b in zip(made.labels[:-1], made.units, strict=False)]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["Time (s)", *names, made.labels[-1], "Annotations"])
        for at, row in enumerate(in_own_units(made).tolist()):
            writer.writerow([at / made.rate_hz, *row, notes.get(at, "")])
    made.start = None


def from_edf(path):
    with pyedflib.EdfReader(str(path)) as strict:
        scales = [
            UNITS_UV[strict.getPhysicalDimension(at)] for at in range(strict.signals_in_file - 1)
        ]
        values = [strict.readSignal(at) * scale for at, scale in enumerate([*scales, 1])]
        labels, start = strict.getSignalLabels(), strict.getStartdatetime()
    raw = mne.io.read_raw(path, stim_channel=-1)
    np.testing.assert_array_equal(raw.get_data()[-1], np.rint(values[-1]))
    notes = zip(raw.annotations.onset, raw.annotations.description, strict=True)
    return labels, np.column_stack(values), list(notes), start


def from_fif(path):
    raw = mne.io.read_raw(path)
    assert raw.get_channel_types()[-1] == "stim"
    values = raw.get_data().T * ([1e6] * (len(raw.ch_names) - 1) + [1])
    texts = [
        each.encode("latin-1").decode("unicode_escape") for each in raw.annotations.description
    ]
    start = raw.info["meas_date"] and raw.info["meas_date"].replace(tzinfo=None)
    return raw.ch_names, values, list(zip(raw.annotations.onset, texts, strict=True)), start


def from_wfdb(path):
    record, notes = (
        wfdb.rdrecord(str(path.with_suffix(""))),
        wfdb.rdann(str(path.with_suffix("")), "atr"),
    )
    values = record.p_signal * [*(UNITS_UV[each] for each in record.units[:-1]), 1]
    texts = [each.encode("latin-1").decode() for each in notes.aux_note]
    return (
        record.sig_name,
        values,
        list(zip(notes.sample / notes.fs, texts, strict=True)),
        record.base_datetime,
    )


def from_csv(path):
    table = pd.read_csv(path)
    labels, units = zip(
        *(each.rstrip(")").partition(" (")[::2] for each in table.columns[1:-1]), strict=True
    )
    values = table.iloc[:, 1:-1].to_numpy() * [*(UNITS_UV[each] for each in units[:-1]), 1]
    noted = table.dropna()
    assert not noted["Annotations"].str.startswith("=").any()
    notes = [
        (at_s, each)
        for at_s, texts in zip(noted["Time (s)"], noted["Annotations"], strict=True)
        for each in texts.removeprefix("'").split(" | ")
    ]
    return list(labels), values, notes, None


WRITERS = {
    ".edf": to_edf,
    ".bdf": to_edf,
    ".fif": to_fif,
    ".hea": to_wfdb,
    ".xdf": to_xdf,
    ".csv": to_csv,
}
READERS = {
    ".edf": from_edf,
    ".bdf": from_edf,
    ".fif": from_fif,
    ".hea": from_wfdb,
    ".csv": from_csv,
}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("into", READERS)
@pytest.mark.parametrize("source", WRITERS)
def test_everything_comes_through_or_is_named(tmp_path, source, into, seed):
    made = draw([seed, *f"{source}{into}".encode()])
    WRITERS[source](made, tmp_path / f"in_raw{source}")
    said = "\n".join(clean(tmp_path / f"in_raw{source}", tmp_path / f"out_raw{into}", CONFIG))
    labels, values, notes, start = READERS[into](tmp_path / f"out_raw{into}")

    for before, after in zip(made.labels, labels, strict=True):
        assert after == before or f"{before!r} is {after!r}" in said
    np.testing.assert_array_equal(values[:, -1].round(6), made.trigger)
    expected, count = made.microvolts.copy(), len(made.labels) - 3
    cascade = Cascade(made.labels[:count], made.rate_hz, config=CONFIG)
    expected[:, :count] = cascade.process(expected[:, :count]).cleaned
    np.testing.assert_allclose(values[:, :-1], expected, atol=0.15)
    for onset_s, text in made.notes:
        assert (pytest.approx(onset_s, abs=0.5 / made.rate_hz), text) in notes
    assert not made.start or start == made.start or "date" in said
