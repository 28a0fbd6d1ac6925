"""Small recordings on disk, and ways to clean and read them."""

import datetime

import edfio
import mne
import numpy as np
import wfdb

from streamer import Config
from streamer.adapters.files.cleaning import Job, clean_file
from streamer.adapters.files.opening import open_recording
from streamer.evaluation.simulator import Simulator

MADE = Simulator(2).take(40)


def write_psg(path, label="Fp1"):
    signals = [
        edfio.EdfSignal(
            values / scale, 250, label=name, physical_dimension=unit, prefiltering="HP:0.1Hz"
        )
        for values, name, scale, unit in zip(
            MADE.signals.T,
            [label, *MADE.labels[1:]],
            [1, 1000, 1000, 1, 1],
            ["uV", "mV", "mV", "uV", "uV"],
            strict=True,
        )
    ]
    signals.append(edfio.EdfSignal(np.arange(40.0), 1, label="SpO2", physical_dimension="%"))
    edfio.Edf(
        signals,
        patient=edfio.Patient(code="P-1", sex="F"),
        recording=edfio.Recording(startdate=datetime.date(2024, 2, 29)),
        starttime=datetime.time(22, 30, 5, 250_000),
        annotations=[
            edfio.EdfAnnotation(0, 30, "Sleep stage W"),
            edfio.EdfAnnotation(20.5, None, "Lights"),
        ],
    ).write(path)
    return path


def patch(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


def clean(source, output, config=None, **options):
    return clean_file(Job(source, output, Config(**config or {}), **options))


def read_elsewhere(path):
    """Each channel in its own unit, by a reader that is not ours."""
    if path.suffix == ".hea":
        return wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False).e_p_signal
    mne.io.read_raw(path, preload=True, verbose="error")
    read = edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf
    return [each.data for each in read(path).signals]


def write_record(folder, name="night", duration_s=4.0, seed=0):
    made = Simulator(2, seed=seed).take(duration_s)
    wfdb.wrsamp(
        name, 250, ["uV"] * 5, made.labels, made.signals, fmt=["16"] * 5, write_dir=str(folder)
    )
    return folder / name


def read_all(path):
    recording = open_recording(path)
    return recording.read(0, recording.frame_count, range(len(recording.signals)))
