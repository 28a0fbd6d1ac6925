"""Each row of the device table, with the description that the vendor's program sends."""

from dataclasses import replace

import numpy as np
import pylsl
import pytest

from streamer import Config, ConfigError
from streamer.adapters.lsl.description import read_stream
from streamer.pipeline import Pipeline
from streamer.signals.devices import DEVICES, recognise
from streamer.signals.roles import holds_eeg
from streamer.signals.streams import Block
from tests.support.signals import brain

MICROVOLTS = {"type": "EEG", "unit": "microvolts"}
EPOC = "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4"
X24 = "Fp1 F7 F8 T4 T6 T5 T3 Fp2 O1 P3 Pz F3 Fz F4 C4 P4 POz C3 Cz O2"
CAP = " ".join(f"{bundle}{number}" for bundle in "ABCD" for number in range(1, 33))
NET = " ".join(f"E{number}" for number in range(1, 33))
# The stream's name and type, its labels with the EEG in the middle, each channel's tags, its scale.
SENT = {
    "Muse": ("Muse", "EEG", ([], "TP9 AF7 AF8 TP10", ["Right AUX"]), MICROVOLTS, 1),
    "Unicorn": ("UN-2020.01.01", "Data", ([], "Fz C3 Cz C4 Pz PO7 Oz PO8", [""] * 9), None, 1),
    "Emotiv": (
        "EmotivDataStream-EEG",
        "EEG",
        (["Timestamp", "Counter", "Interpolate"], EPOC, ["HardwareMarker", "Markers"]),
        {},
        1,
    ),
    "B-Alert": (
        "BAlert",
        "EEG",
        (
            ["Epoch", "Offset", "Hour", "Min", "Sec", "MilliSec"],
            X24,
            ["EKG", "AUX1", "AUX2", "AUX3"],
        ),
        {},
        1,
    ),
    "BrainAmp": (
        "BrainAmpSeries",
        "EEG",
        ([], "Fp1 Cz", []),
        {**MICROVOLTS, "scaling_factor": "0.1"},
        0.1,
    ),
    "EGI": ("EGI NetAmp 0", "EEG", ([], NET, []), {"unit": "counts", "conversion": "0.024"}, 0.024),
    "OpenBCI": ("obci_eeg1", "EEG", ([], "Ch1 Ch2 Ch3 Ch4", []), None, 1),
    "BioSemi": ("BioSemi", "EEG", (["Trig1"], CAP, ["AUX1"]), MICROVOLTS, 1),
}


def stream_of(name, kind, labels, tags):
    form = "int16" if "scaling_factor" in (tags or ()) else "float32"
    info = pylsl.StreamInfo(name, kind, len(labels), 250, form, name)
    channels = info.desc().append_child("channels")
    for label in labels if tags is not None else ():
        channel = channels.append_child("channel")
        for tag, text in {"label": label, **tags}.items():
            channel.append_child_value(tag, text)
    return read_stream(info)


@pytest.mark.parametrize("device", [each.name for each in DEVICES])
def test_the_eeg_is_found_and_comes_out_in_microvolts(device):
    name, kind, (before, eeg, after), tags, scale = SENT[device]
    stream = stream_of(name, kind, [*before, *eeg.split(), *after], tags)
    assert holds_eeg(kind, lambda: recognise(stream)[0].channels)
    pipeline, microvolts = Pipeline(stream, Config()), brain(1000, len(stream.channels))
    assert pipeline.summary()[0].startswith(f"recognised: {device};")
    assert pipeline.cascade.eeg_labels == eeg.split()
    assert Pipeline(replace(stream, name="Bed 1"), Config()).cascade.eeg_labels == eeg.split()
    (output,) = pipeline.process(Block(microvolts / scale, np.arange(1000) / 250))
    assert output.cleaned.std() == pytest.approx(15, rel=0.03)
    assert not pipeline.conditions()


@pytest.mark.parametrize("tags", [{}, MICROVOLTS])
def test_among_scalp_sites_another_label_is_not_filtered_on_a_guess(tags):
    labels = ["Fp1", "CQ_Fp1", "C3", "C3 contact", "GYROX", "Knob"]
    assert Pipeline(stream_of("Amp", "EEG", labels, tags), Config()).cascade.eeg_labels == [
        "Fp1",
        "C3",
    ]
    labels = ["Cz", "left", "right"]
    assert Pipeline(stream_of("Amp", "EEG", labels, tags), Config()).cascade.eeg_labels == labels


def test_the_users_labels_give_roles_and_must_name_every_channel():
    stream = stream_of("obci_eeg1", "EEG", [""] * 3, None)
    pipeline = Pipeline(stream, Config(channels={"labels": ["Fp1", "O1", "ECG"]}))
    assert [each.label for each in pipeline.output_channels()] == ["Fp1", "O1", "ECG"]
    assert "ecg" in pipeline.cascade.stage_names
    with pytest.raises(ConfigError, match="has 2 names, and the source has 3"):
        Pipeline(stream, Config(channels={"labels": ["Fp1", "O1"]}))


def test_a_unit_that_the_user_set_replaces_a_stated_scale():
    stream = stream_of("Amp", "EEG", ["Cz"], {**MICROVOLTS, "scaling_factor": "0.1"})
    assert Pipeline(stream, Config(channels={"unit": 0.1})).scales_uv == [0.1]


@pytest.mark.parametrize("factor", [1e-6, 1e-3, 1e3])
def test_values_that_do_not_fit_their_unit_raise_a_condition(factor):
    pipeline = Pipeline(stream_of("Amp", "EEG", ["C3", "C4"], MICROVOLTS), Config())
    pipeline.process(Block(factor * brain(2000, 2), np.arange(2000) / 250))
    assert "unit_implausible" in pipeline.conditions()
