"""What the report tells a sceptic."""

import re

import edfio
import numpy as np
import pytest

from streamer import Config
from streamer.adapters.report.findings import to_check
from streamer.adapters.report.summary import Summary
from streamer.cascade.events import Event
from streamer.pipeline import Output, Pipeline
from tests.support.files import clean, write_psg
from tests.support.rig import stream_of
from tests.support.signals import band, brain


def report_of(source, **cascade):
    clean(
        source,
        source.with_name("out.edf"),
        {"cascade": cascade},
        report=source.with_name("report.html"),
    )
    return source.with_name("report.html").read_text()


def write(path, labels, signals, rate_hz):
    pairs = zip(labels, signals.T, strict=True)
    edfio.Edf(
        [
            edfio.EdfSignal(x, rate_hz, label=str(label), physical_dimension="uV")
            for label, x in pairs
        ]
    ).write(path)
    return path


def test_it_opens_with_plain_sentences_is_self_contained_and_escapes_labels(tmp_path):
    page = report_of(write_psg(tmp_path / "in.edf", label="EEG <b>$x_$"))
    assert "<b>" not in page
    assert "EEG &lt;b&gt;" in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:"] * 7
    for text in (
        "from 22:30:05 to 22:30:45",
        "Mains hum (",
        "SpO2 (not taken for EEG)",
        "Picked at random",
    ):
        assert text in page


@pytest.mark.parametrize(("preset", "is_harmed"), [("default", False), ("hinf-tv", True)])
def test_lost_slow_waves_are_warned_of_and_a_wanted_filter_is_not(tmp_path, preset, is_harmed):
    eeg = 4 * brain(25_000, 2)
    source = write(
        tmp_path / "in.edf", ["F3", "C3", "EOG"], np.column_stack([eeg, eeg[:, 0] / 3]), 250
    )
    page = report_of(source, preset=preset, highpass_hz=3)
    assert ("Slow-wave power fell outside eye events" in page) == is_harmed
    assert ("No band rose" in page) != is_harmed


def test_power_that_a_stage_adds_is_warned_of(tmp_path):
    source = write(tmp_path / "in.edf", ["C3", "EMG"], brain(25_000, 2), 250)
    rule = {"kind": "nlms", "step": 0.5}
    stage = {"kind": "adaptive", "name": "wild", "reference": "emg", "order": 16, "rule": rule}
    assert "Power rose in the" in report_of(source, stages=[stage], guard=False)


@pytest.mark.parametrize(("event_s", "is_warned"), [(0.25, False), (0.8, True)])
def test_slow_waves_lost_inside_eye_events_are_warned_of_if_those_fill_the_time(event_s, is_warned):
    pipeline = Pipeline(stream_of("EEG", ["F3"], 250), Config())
    summary, eeg = Summary(pipeline, 120), brain(30_000, 1)
    for onset_s in range(120):
        pipeline.event_listeners[0](Event("eye_movement", onset_s, event_s, ("F3",), 0), onset_s)
    slow = band(eeg, 250, 4, "low")
    artifacts = {"mains": 0 * eeg, "eog": slow / 2}
    summary.add(Output(eeg - slow / 2, artifacts, np.arange(30_000) / 250, eeg))
    summary.finish()
    warnings = [each for each in to_check(summary, []) if "eye events filled over 50%" in each]
    assert len(warnings) == is_warned
