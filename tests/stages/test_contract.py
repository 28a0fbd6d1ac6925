"""The promises that every stage keeps, whatever its method."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer import Cascade
from streamer.evaluation.simulator import Simulator
from streamer.presets import preset_names
from tests.support.signals import rms

RATE_HZ, EEG = 250, 3
CASCADES = {name: {"preset": name} for name in preset_names()}
CASCADES["all-lookahead"], CASCADES["no-lookahead"] = {"lookahead_s": 2}, {"lookahead_s": 0}
for _name, _stages in {
    "rls": [
        {"kind": "adaptive", "name": "a", "reference": "ecg", "order": 2, "rule": {"kind": "rls"}}
    ],
    "delayed-mix": [
        {"kind": "asef", "mode": "spikes", "delay_s": 0.3},
        {"kind": "mains"},
        {"kind": "ecg"},
    ],
}.items():
    CASCADES[_name] = {"stages": _stages}

pytestmark = pytest.mark.parametrize("name", CASCADES)


@functools.cache
def recording(eeg_count=EEG):
    made = Simulator(eeg_count, RATE_HZ, seed=3).take(24)
    extra = 20 * np.random.default_rng(0).standard_normal((len(made.signals), 3))
    return [*made.labels, "Chin", "Sway", "Cable"], np.hstack([made.signals, extra])


def build(name, eeg_count=EEG):
    channels = {"baseline": ["Sway"], "motion": ["Cable"]}
    config = {"cascade": CASCADES[name], "channels": channels}
    return Cascade(recording(eeg_count)[0], RATE_HZ, config=config)


def delayed(values, cascade):
    return np.pad(values, [(cascade.delay_samples, 0), (0, 0)])[: len(values)]


@given(sizes=st.lists(st.integers(0, 700), max_size=30), eeg_count=st.sampled_from([1, EEG, 35]))
def test_any_chunking_gives_the_same_output(name, sizes, eeg_count):
    signals, cascade = recording(eeg_count)[1].copy(), build(name, eeg_count)
    signals[1000:1003, 0] = signals[2000:2100, eeg_count:] = np.nan
    pieces = np.split(signals, np.cumsum([0, 1, 1, *sizes]))
    cleaned = np.concatenate([cascade.process(piece).cleaned for piece in pieces])
    np.testing.assert_array_equal(cleaned, build(name, eeg_count).process(signals).cleaned)


@given(cut=st.integers(1, 5999))
def test_later_input_never_changes_earlier_output(name, cut):
    signals = recording()[1]
    other = np.vstack([signals[:cut], 500 - 3 * signals[cut:]])
    one, two = (build(name).process(each).cleaned for each in (signals, other))
    np.testing.assert_array_equal(one[:cut], two[:cut])


def test_cleaned_and_artifacts_add_up_to_the_delayed_input(name):
    signals, cascade = recording()[1], build(name)
    before = signals.copy()
    cleaned, artifacts = cascade.process(signals)
    assert list(artifacts) == cascade.stage_names
    total = cleaned + sum(artifacts.values())
    np.testing.assert_allclose(total, delayed(signals[:, :EEG], cascade), atol=1e-9)
    np.testing.assert_array_equal(signals, before)


def test_offsets_stay_in_the_eeg_and_change_no_estimate(name):
    signals = recording()[1]
    offsets = np.linspace(-75_000, 75_000, signals.shape[1])
    plain, shifted = (build(name).process(each).artifacts for each in (signals, signals + offsets))
    for stage in plain:
        np.testing.assert_allclose(shifted[stage], plain[stage], atol=0.01)


@given(
    bad=st.sampled_from([np.nan, np.inf, -np.inf, 1e300]),
    start=st.integers(0, 5000),
    length=st.sampled_from([1, 40, 900]),
    column=st.integers(0, EEG + 5),
)
def test_a_bad_sample_spoils_only_itself(name, bad, start, length, column):
    signals, cascade = recording()[1].copy(), build(name)
    signals[start : start + length, column] = bad
    cleaned, artifacts = cascade.process(signals)
    good = np.abs(delayed(signals[:, :EEG], cascade)) < 1e6
    np.testing.assert_array_equal(np.abs(cleaned) < 1e4, good)
    assert all(np.isfinite(artifact).all() for artifact in artifacts.values())


def test_a_dead_channel_does_not_harm_the_others(name):
    signals = recording()[1].copy()
    whole = build(name).process(signals).cleaned
    signals[:, 0] = np.nan
    cleaned = build(name).process(signals).cleaned
    assert rms((cleaned - whole)[3000:, 1:]) < 0.2 * rms(signals[3000:, 1:EEG])


@pytest.mark.parametrize("dead", [np.nan, 0.0, -187_500.0])
def test_without_a_usable_reference_the_eeg_passes_and_the_stage_says_so(name, dead):
    signals, cascade = recording()[1].copy(), build(name)
    signals[3000:, EEG:] = dead
    artifacts = cascade.process(signals).artifacts
    for line in cascade.summary():
        if line.startswith("stage") and ", from " in line:
            stage = line.split()[1].rstrip(":")
            if cascade.status()[stage].corrects_from == "eeg":
                continue
            assert not artifacts[stage][4000:].any()
            assert cascade.status()[stage].state == "no_reference"
    assert len(cascade.bad_channels()) == len(
        {
            label
            for label in cascade.labels[EEG:]
            if any(", from " in line and label in line for line in cascade.summary())
        }
    )
