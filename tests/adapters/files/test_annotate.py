"""`clean` with events, filters and a learning pass."""

import edfio
import mne
import numpy as np
import pyedflib
import pytest
import wfdb

from tests.support.eventful import eventful
from tests.support.files import clean, read_all
from tests.support.processes import command
from tests.support.signals import band, rms


def write(path, annotations=None):
    labels, signals, _ = eventful()
    channels = [
        edfio.EdfSignal(
            values, 250, label=label, physical_dimension="uV", prefiltering="HP:0.1Hz LP:70Hz"
        )
        for label, values in zip(labels, signals.T, strict=True)
    ]
    edfio.Edf(channels, annotations=annotations).write(path)
    return path


@pytest.mark.parametrize("own", [None, [edfio.EdfAnnotation(3, 1, "Cue")]])
@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
def test_mne_rejects_bursts_and_bad_stretches_but_not_blinks(tmp_path, own, suffix):
    output = tmp_path / f"out{suffix}"
    flags = ["--preset", "bci", "--annotate", "--highpass", 1, "--lowpass", 90]
    assert not command("clean", write(tmp_path / "in.edf", own), "-o", output, *flags).returncode
    raw = mne.io.read_raw(output, verbose="error")
    texts = list(raw.annotations.description)
    assert texts.count("blink") > 5
    assert texts.count("Cue") == len(own or ())
    assert (raw.info["highpass"], raw.info["lowpass"]) == (1, 70)
    rejected = np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0])
    # Late in each second: a channel that returns has hum for a moment, which is a burst too.
    assert [at for at in range(30, 60) if rejected[250 * at + 200]] == [40, 50, 51, 52]
    with pyedflib.EdfReader(str(output)) as reader:
        assert sorted(reader.readAnnotations()[2]) == sorted(texts)


def test_a_wfdb_record_gets_its_events_beside_its_own_annotations(tmp_path):
    clean(write(tmp_path / "in.edf", [edfio.EdfAnnotation(3, 1, "Cue")]), tmp_path / "a.hea")
    clean(tmp_path / "a.hea", tmp_path / "b.hea", annotate=True)
    assert wfdb.rdann(str(tmp_path / "b"), "atr").aux_note == ["Cue (1 s)"]
    assert any("BAD_channel" in each for each in wfdb.rdann(str(tmp_path / "b"), "events").aux_note)


@pytest.mark.parametrize("preset", ["default", "bci"])
def test_a_learning_pass_cleans_the_first_blink_too(tmp_path, preset):
    source, first = write(tmp_path / "in.edf"), round(250 * eventful()[2][0])
    left_uv = []
    for as_live in (True, False):
        output = tmp_path / f"{as_live}.edf"
        clean(source, output, {"cascade": {"preset": preset}}, as_live=as_live)
        frontal = read_all(output)[0]
        assert len(frontal) == 15_000
        left_uv.append(rms(band(frontal, 250, [1, 10])[first - 50 : first + 50]))
    raw_uv = rms(band(eventful()[1][:, 0], 250, [1, 10])[first - 50 : first + 50])
    assert left_uv[1] < min(left_uv[0] / 2, raw_uv / 4)
