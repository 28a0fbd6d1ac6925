"""Bad values, units and gaps, through the pipeline."""

import logging

import numpy as np
import pytest

from streamer import Config
from streamer.evaluation.simulator import Simulator
from streamer.pipeline import Pipeline
from streamer.service.monitor import ConditionLog
from streamer.signals.streams import Block
from streamer.support.text import plain, slug
from tests.support.rig import stream_of
from tests.support.signals import ratio_db, snr_db

MADE = Simulator().take(120)
STAMPS_S = np.arange(30_000) / 250
FAULTS = {
    "not_finite": lambda values: values * np.inf,
    "flat": lambda values: 0 * values,
    "railed": lambda values: 0 * values - 187_500,
    "pop": lambda values: values + 8000 * np.exp(-np.arange(len(values)) / 100),
}


def run(signals, stamps_s=STAMPS_S, unit="uV", **config):
    pipeline = Pipeline(stream_of("EEG", MADE.labels, 250, unit), Config(**config))
    outputs = pipeline.process(Block(signals, stamps_s[: len(signals)])) + pipeline.flush()
    return np.concatenate([each.cleaned for each in outputs]), pipeline, outputs


WHOLE = run(MADE.signals)[0]


@pytest.mark.parametrize("label", ["Fp1", "ECG", "VEOG"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_channel_is_named_reaches_no_other_and_changes_no_filter(fault, label):
    signals, column, bad = MADE.signals.copy(), MADE.labels.index(label), slice(15_000, 16_000)
    signals[bad, column] = FAULTS[fault](signals[bad, column])
    assert run(signals[:16_000])[1].bad_channels() == {label: fault}
    cleaned, pipeline, _ = run(signals)
    others = [channel for channel in range(8) if channel != column]
    uncleaned = np.abs(MADE.artifacts["ecg"] if label == "ECG" else MADE.artifacts["eog"])
    assert np.abs(cleaned - WHOLE)[:, others].max() < uncleaned[15_000:17_000].max() + 15
    assert (
        snr_db(MADE.truth[17_500:], cleaned[17_500:], 250, 0)
        > snr_db(MADE.truth, WHOLE, 250, 70) - 1
    )
    assert not pipeline.bad_channels()


def test_with_2_percent_of_samples_missing_the_rest_is_still_cleaned():
    missing = np.random.default_rng(0).random(MADE.signals.shape) < 0.02
    cleaned = run(np.where(missing, np.nan, MADE.signals))[0]
    np.testing.assert_array_equal(np.isnan(cleaned), missing[:, :8])
    filled = np.where(missing[:, :8], WHOLE, cleaned)
    assert snr_db(MADE.truth, filled, 250) > snr_db(MADE.truth, WHOLE, 250) - 3


@pytest.mark.parametrize(
    ("unit", "scale", "warning"),
    [
        ("counts", 44.7, "unit_unknown"),
        ("uV", 1e-6, "unit_implausible"),
        ("V", 1, "unit_implausible"),
    ],
)
def test_missing_or_false_units_clean_equally_well_with_a_warning_and_an_override(
    unit, scale, warning
):
    cleaned, pipeline, _ = run(MADE.signals * scale, unit=unit)
    assert ratio_db(WHOLE, cleaned / scale / pipeline.scales_uv[0] - WHOLE) > 40
    assert pipeline.conditions().keys() == {warning}
    cleaned, pipeline, _ = run(MADE.signals * scale, unit=unit, channels={"unit": 1 / scale})
    assert ratio_db(WHOLE, cleaned - WHOLE) > 40
    assert not pipeline.conditions()


@pytest.mark.parametrize("dtype", [np.int16, np.int32])
def test_integer_samples_are_cleaned(dtype):
    cleaned = run((MADE.signals * 4).round().astype(dtype), channels={"unit": 0.25})[0]
    assert snr_db(MADE.truth, cleaned, 250) > snr_db(MADE.truth, WHOLE, 250) - 0.5


@pytest.mark.parametrize("jitter_s", [0, 0.005])
@pytest.mark.parametrize("lost", [37, 502, 5003])
def test_a_gap_stays_in_the_stamps_and_the_hum_is_gone_again_within_1_s(lost, jitter_s):
    made, kept = Simulator(heart=0, eyes=0).take(120), np.r_[:15_000, 15_000 + lost : 30_000]
    stamps_s = STAMPS_S[kept] + jitter_s * np.random.default_rng(0).standard_normal(len(kept))
    cleaned, pipeline, outputs = run(made.signals[kept], stamps_s)
    np.testing.assert_array_equal(np.concatenate([each.stamps_s for each in outputs]), stamps_s)
    assert pipeline.clock.lost_samples == lost
    assert ratio_db(made.artifacts["mains"], (cleaned - made.truth[kept])[15_200:15_300]) > 20


def test_a_condition_is_logged_once_when_it_starts_and_once_when_it_ends(caplog):
    log = ConditionLog()
    with caplog.at_level(logging.INFO):
        for conditions in ({}, {"a": "first"}, {"a": "second"}, {"a": "third"}, {}, {}):
            log.update(conditions)
    assert caplog.messages == ["first", "over: first"]


def test_names_stay_plain_text():
    assert plain("a\x1b[2J\nb") == "a\\x1b[2J\\nb"
    assert slug("bed/#+\0 1") == "bed_1"


@pytest.mark.parametrize("preset", ["bci", "asef"])
def test_emptying_a_delay_makes_no_channel_bad(preset):
    config = Config.model_validate({"cascade": {"preset": preset}})
    pipeline, kinds = Pipeline(stream_of("EEG", ["C3", "C4"], 250), config), []
    pipeline.event_listeners.append(lambda event, _: kinds.append(event.kind))
    signals, stamps_s = np.random.default_rng(0).normal(0, 10, (3000, 2)), np.arange(3000) / 250
    signals[2500, 1] = np.nan
    for part, bad in [(slice(1000), {}), (slice(1000, 2000), {}), (slice(2000, None), {"C4"})]:
        pipeline.process(Block(signals[part], stamps_s[part]))
        assert sum(len(each.cleaned) for each in pipeline.flush()) == pipeline.delay_samples > 0
        assert set(pipeline.bad_channels()) == set(bad)
    assert not {"channel_bad", "channel_back"} & {*kinds, *pipeline.cascade.event_counts()}


def test_emptying_a_delay_that_holds_nothing_changes_no_later_output():
    def cleaned(idle_flushes):
        config = Config.model_validate({"cascade": {"preset": "bci"}})
        pipeline, outputs = Pipeline(stream_of("EEG", MADE.labels, 250), config), []
        for part in (slice(5000), slice(5000, 10_000)):
            for _ in range(idle_flushes):
                assert pipeline.flush() == []
            outputs += pipeline.process(Block(MADE.signals[part], STAMPS_S[part]))
            outputs += pipeline.flush()
        return np.concatenate([each.cleaned for each in outputs])

    np.testing.assert_array_equal(cleaned(2), cleaned(0))
