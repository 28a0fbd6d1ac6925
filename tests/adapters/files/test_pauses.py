"""Each format's mark for a pause is a break, and epochs are refused as such."""

import edfio
import mne
import numpy as np
import pytest

from streamer.adapters.files.opening import open_recording
from streamer.errors import InputError
from tests.support.files import clean
from tests.support.signals import brain, rms

RATE_HZ, PAUSES_S = 256, [10.5, 20.25]


def paused():
    """The hum's phase and each electrode's offset differ after each pause."""
    times_s = np.arange(30 * RATE_HZ) / RATE_HZ
    stretch = np.searchsorted(PAUSES_S, times_s, "right")
    return brain(len(times_s), 1)[:, 0] + 300 * stretch, 20 * np.sin(314.16 * times_s + 3 * stretch)


def write(path, is_marked):
    eeg, hum = paused()
    if path.suffix == ".edf":
        notes = [edfio.EdfAnnotation(at_s, None, "boundary") for at_s in PAUSES_S * is_marked]
        signal = edfio.EdfSignal(eeg + hum, RATE_HZ, label="C3", physical_dimension="uV")
        edfio.Edf([signal], annotations=notes).write(path)
        return path
    status, limits = np.full(len(eeg), 2.0**20 + 5), (-(2**23), 2**23 - 1)
    for at_s in [0, *PAUSES_S] * is_marked:
        status[round(at_s * RATE_HZ) :][:8] += 2**16
    signals = [
        edfio.BdfSignal(eeg + hum, RATE_HZ, label="C3", physical_dimension="uV"),
        edfio.BdfSignal(status, RATE_HZ, label="Status", physical_range=limits),
    ]
    edfio.Bdf(signals).write(path)
    return path


@pytest.mark.parametrize("name", ["in.edf", "in.bdf"])
def test_a_pause_is_a_break(tmp_path, name):
    errors_uv = []
    for is_marked in (False, True):
        source, output = write(tmp_path / name, is_marked), tmp_path / f"{is_marked}.bdf"
        assert open_recording(source).breaks_s() == PAUSES_S * is_marked
        clean(source, output)
        error = edfio.read_bdf(output).signals[0].data - paused()[0]
        errors_uv.append(rms([error[round(at_s * RATE_HZ) :][:RATE_HZ] for at_s in PAUSES_S]))
    assert errors_uv[1] < errors_uv[0]


@pytest.mark.parametrize("name", ["trials-epo.fif", "trials.fif", "mean-ave.fif", "trials.set"])
def test_epochs_are_refused_as_such(tmp_path, name):
    info, path = mne.create_info(["C3", "C4"], 100, "eeg"), tmp_path / name
    with mne.use_log_level("error"):
        epochs = mne.EpochsArray(brain(600, 2).T.reshape(3, 2, 200) / 1e6, info)
        saved = epochs.average() if "ave" in name else epochs
        (saved.export if name.endswith(".set") else saved.save)(path)
    with pytest.raises(InputError, match="it holds epochs"):
        open_recording(path)
