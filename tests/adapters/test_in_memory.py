"""`streamer.clean` and `clean_raw` give what the command gives, which is its best."""

import mne
import numpy as np
import pytest

import streamer
from streamer import Cascade, InputError
from tests.support.cascades import clean_live
from tests.support.files import MADE, clean, read_all, write_record
from tests.support.processes import command
from tests.support.signals import rms


def test_an_array_is_cleaned_as_its_file_is_and_as_live_is_what_run_gives(tmp_path):
    source = write_record(tmp_path, duration_s=40)
    signals = np.column_stack(read_all(source))
    clean(source, tmp_path / "best.bdf")
    assert command("clean", source, "-o", tmp_path / "live.bdf", "--as-live").returncode == 0
    for name, result in {
        "best": streamer.clean(signals, MADE.labels, 250),
        "live": clean_live(Cascade(MADE.labels, 250), signals),
    }.items():
        written = np.column_stack(read_all(tmp_path / f"{name}.bdf")[:2])
        np.testing.assert_allclose(written, result.cleaned, atol=0.001)
        np.testing.assert_allclose(result.cleaned + sum(result.artifacts.values()), signals[:, :2])


def test_the_start_is_cleaned_too():
    best = streamer.clean(MADE.signals, MADE.labels, 250).cleaned
    live = clean_live(Cascade(MADE.labels, 250), MADE.signals).cleaned
    assert rms((best - MADE.truth)[500:2500]) < 0.6 * rms((live - MADE.truth)[500:2500])


def test_clean_raw_takes_a_configuration_and_annotates():
    info = mne.create_info(MADE.labels, 250, ["eeg", "eeg", "ecg", "eog", "eog"])
    raw = mne.io.RawArray(MADE.signals.T / 1e6, info, verbose="error")
    config = {"cascade": {"lowpass_hz": 30}}
    cleaned = streamer.clean_raw(raw, config=config, annotate=True)
    expected = streamer.clean(MADE.signals, MADE.labels, 250, config=config).cleaned
    np.testing.assert_allclose(cleaned.get_data("eeg").T * 1e6, expected, atol=1e-3)
    assert "blink" in cleaned.annotations.description
    assert (cleaned.info["lowpass"], len(raw.annotations)) == (30, 0)


def test_a_wrong_shape_is_refused():
    with pytest.raises(InputError, match=r"expected \(samples, 5\)"):
        streamer.clean(MADE.signals.T, MADE.labels, 250)
