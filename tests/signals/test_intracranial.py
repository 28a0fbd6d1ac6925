"""Electrodes inside the skull are EEG, and no stage for the scalp touches them."""

import mne
import numpy as np
import pytest

import streamer
from streamer import Cascade
from streamer.evaluation.simulator import Simulator
from streamer.signals.channels import ChannelSettings, resolve_montage
from streamer.signals.streams import Channel
from tests.support.cascades import clean_live
from tests.support.signals import rms


def shafts(*names, contacts=6, form="{}{}"):
    return [form.format(name, number + 1) for name in names for number in range(contacts)]


def montage(labels, stream_type="EEG", **settings):
    channels = [Channel(label) for label in labels]
    return resolve_montage(channels, ChannelSettings(**settings), stream_type)


@pytest.mark.parametrize(
    "labels",
    [
        shafts("LA", "LH", "LOC", "LAT", form="EEG {}{}"),
        shafts("ROC", "RAT", contacts=4, form="POL {} {:02}-Ref"),
        shafts("A", "B", "A'", "TP", contacts=12),
        shafts("LH", contacts=8),
        shafts("Grid", contacts=64),
        ["SEEG LOC1", "ECoG 7"],
        [f"{name}{at}-{name}{at + 1}" for name in ("AMY", "HIP") for at in range(1, 6)],
    ],
)
def test_they_are_recognised_beside_scalp_channels_and_leads(labels):
    found = montage([*labels, "ECG1", "EOG2", "DC01"], "")
    assert found.intracranial == found.indices("eeg") == tuple(range(len(labels)))
    assert found.roles[-3:] == ("ecg", "eog", "other")
    assert len(labels) not in montage([*labels, "Cz"]).intracranial


@pytest.mark.parametrize(
    "labels",
    [
        shafts("A", "B", "C", "D", contacts=32) + shafts("EXG", contacts=8),
        shafts("E", contacts=128),
        shafts("F", "FC", "C", "CP", "P") + shafts("EMG", "AUX", "DC", "X"),
        shafts("Ch", "Aux", contacts=8),
        shafts("Sensor", contacts=8),
        ["C3", "C4", "LOC", "ROC", "LAT1", "LAT2", "RAT1", "RAT2"],
    ],
)
def test_numbered_caps_and_inputs_are_not(labels):
    assert montage(labels).intracranial == ()


def test_a_setting_or_the_streams_type_says_so_outright():
    assert montage(["1", "2", "ECG"], intracranial=True).intracranial == (0, 1)
    assert montage(["1", "2", "ECG"], "ECoG").intracranial == (0, 1)
    assert montage(["Cz", "LOC"], intracranial=["LOC"]).roles == ("eeg", "eeg")
    assert montage(shafts("LA", "LH"), intracranial=False).intracranial == ()


@pytest.mark.parametrize("preset", ["default", "bci", "sleep"])
def test_they_get_only_the_mains_stage_and_the_heart_stage_with_a_lead(preset):
    made = Simulator(4, 250).take(60)
    made.signals[10_000:10_200, :4] += 900 * np.hanning(200)[:, None]
    cascade = Cascade(["SEEG A1", *made.labels[1:]], 250, preset)
    found = clean_live(cascade, made.signals).artifacts
    assert {name for name, each in found.items() if each[:, 0].any()} == {"mains", "ecg"}
    assert rms(found["eog"][:, 1]) > 5
    assert Cascade(shafts("LA", "LH"), 250, preset).stage_names[-1] in ("mains", "ecg")


def test_without_a_lead_no_beat_is_looked_for_among_them():
    eeg = Simulator(4, 250, hum=0, heart=3, eyes=0).take(60).signals[:, :4]
    assert Cascade(shafts("C", contacts=4), 250, "sleep").process(eeg).artifacts["ecg"].any()
    assert not Cascade(shafts("LH", contacts=4), 250, "sleep").process(eeg).artifacts["ecg"].any()


@pytest.mark.parametrize("kind", ["seeg", "ecog", "dbs"])
def test_mnes_types_count(kind):
    made = Simulator(2, 250, heart=0).take(40)
    info = mne.create_info(["one", "two"], 250, kind)
    raw = mne.io.RawArray(made.signals[:, :2].T / 1e6, info, verbose="error")
    left = streamer.clean_raw(raw).get_data().T * 1e6 - made.truth - made.artifacts["eog"]
    assert rms(left[2500:]) < 0.1 * rms(made.artifacts["mains"])
