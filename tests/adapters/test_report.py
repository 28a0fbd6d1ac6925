"""What the report tells a sceptic."""

import re

import edfio
import numpy as np
import pytest

from streamer import Config
from streamer.account import Account
from streamer.adapters.report.figures import short
from streamer.adapters.report.findings import to_check
from streamer.adapters.report.summary import Summary
from streamer.cascade.events import Event
from streamer.evaluation.simulator import Simulator
from streamer.pipeline import Output, Pipeline
from streamer.signals.streams import Block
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
    assert {*re.findall(r'(?:src|srcset|href)="(.{5})', page)} == {"data:"}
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
    assert ("epileptic discharges" in page) == is_harmed


def test_power_that_a_stage_adds_is_warned_of(tmp_path):
    source = write(tmp_path / "in.edf", ["C3", "EMG"], brain(25_000, 2), 250)
    rule = {"kind": "nlms", "step": 0.5}
    stage = {"kind": "adaptive", "name": "wild", "reference": "emg", "order": 16, "rule": rule}
    assert "Power rose in the" in report_of(source, stages=[stage], guard=False)


@pytest.mark.parametrize(("event_s", "is_warned"), [(0.25, False), (0.8, True)])
def test_slow_waves_lost_inside_eye_events_are_warned_of_if_those_fill_the_time(event_s, is_warned):
    pipeline = Pipeline(stream_of("EEG", ["F3"], 250), Config())
    summary, eeg = Summary(Account(pipeline), 120), brain(30_000, 1)
    for onset_s in range(120):
        pipeline.event_listeners[1](Event("eye_movement", onset_s, event_s, ("F3",), 0), onset_s)
    slow = band(eeg, 250, 4, "low")
    artifacts = {"mains": 0 * eeg, "eog": slow / 2}
    summary.add(Output(eeg - slow / 2, artifacts, np.arange(30_000) / 250, eeg))
    summary.finish()
    warnings = [each for each in to_check(summary) if "eye events filled over 50%" in each]
    assert len(warnings) == is_warned


def said_and_shown(source, config=None):
    report = source.with_name("report.html")
    return "\n".join(
        clean(source, source.with_name("out.bdf"), config, report=report)
    ), report.read_text()


@pytest.mark.parametrize("rate_hz", [125, 250])
def test_each_bad_stretch_is_named_with_its_reason_and_times_at_any_rate(tmp_path, rate_hz):
    own = brain(92 * rate_hz, 1, seed=1)[:, 0]
    for start_s in (8.1, 40.1, 72.1):
        own[round(start_s * rate_hz) :][: round(1.6 * rate_hz)] = 0
    channels = {
        "C3": (brain(23_000, 1)[:, 0], 250),
        "C4": (own, rate_hz),
        "P3": (np.zeros(23_000), 250),
    }
    edfio.Edf([edfio.EdfSignal(*each, label=label) for label, each in channels.items()]).write(
        tmp_path / "in.edf"
    )
    for text in said_and_shown(tmp_path / "in.edf"):
        assert (
            "C4 is flat for 4.8 s: 00:00:08 to 00:00:09, 00:00:40 to 00:00:41, 00:01:12 to" in text
        )
        assert "P3 is flat for 92.0 s: 00:00:00 to 00:01:32." in text


def test_the_page_gives_what_the_command_found(tmp_path):
    said, page = said_and_shown(write_psg(tmp_path / "in.edf"))
    found = re.findall(r"found (.*), and removed", said)
    assert len(found) == 3
    assert all(f"<td>{each}" in page for each in found)


def test_beats_without_a_lead_are_averaged_where_the_stage_found_them(tmp_path):
    made, pipeline = (
        Simulator(2, hum=0, heart=3, eyes=0).take(60),
        Pipeline(stream_of("EEG", ["C3", "C4"], 250), Config(cascade={"preset": "sleep"})),
    )
    summary = Summary(Account(pipeline), 60)
    for rows in np.split(np.arange(15_000), 15):
        for output in pipeline.process(Block(made.signals[rows, :2], rows / 250)):
            summary.add(output)
    summary.finish()
    average = summary.averages["beats"]
    assert average.count > 40
    assert abs(average.lags_s[np.abs(average.sums[0, :, 0]).argmax()]) < 0.03


def test_an_xdf_with_clock_resets_has_its_hum_its_length_and_its_lost_marker(data, tmp_path):
    (tmp_path / "in.xdf").symlink_to(data / "recordings/xdf/clock_resets.xdf")
    page = said_and_shown(tmp_path / "in.xdf")[1]
    for text in ("hum at 50.0 Hz", "0:04:38 of EEG", "1 of 175 markers"):
        assert text in page


def test_labels_can_be_told_apart():
    for form in ("EXG Channel {}", "EEG Electrode number {}"):
        assert len({short(form.format(at)) for at in range(16)}) == 16


def test_the_end_of_a_recording_is_no_fault_of_its_lead(tmp_path):
    remarks = clean(write_psg(tmp_path / "in.edf"), tmp_path / "out.edf")
    assert any("found a pulse of" in each for each in remarks)
    assert not [each for each in remarks if "lead ECG" in each]
