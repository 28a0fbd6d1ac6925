"""The high-pass and low-pass stage, beside SciPy's own filtering."""

import numpy as np
import pytest
from scipy import signal

from streamer import Cascade, ConfigError
from tests.support.signals import brain, rms

EEG = brain(10_000, 2)


def build(**corners):
    return Cascade(
        ["C3", "C4"], 250, config={"cascade": {"stages": [{"kind": "filter", **corners}]}}
    )


def test_it_is_scipys_filter_at_any_chunking_and_an_offset_gives_no_transient():
    designs = [
        signal.butter(2, 1, "high", fs=250, output="sos"),
        signal.butter(4, 30, fs=250, output="sos"),
    ]
    cascade = build(highpass_hz=1, lowpass_hz=30)
    pieces = [cascade.process(each) for each in np.split(EEG + 75_000, [0, 1, 2, 700, 701])]
    cleaned = np.vstack([each.cleaned for each in pieces])
    np.testing.assert_allclose(
        cleaned, signal.sosfilt(np.vstack(designs), EEG - EEG[0], 0), atol=1e-6
    )
    removed = np.vstack([each.artifacts["filter"] for each in pieces])
    np.testing.assert_allclose(cleaned + removed, EEG + 75_000)


def test_a_low_pass_keeps_the_offset():
    assert np.abs(build(lowpass_hz=30).process(EEG + 75_000).cleaned - 75_000).max() < 80


@pytest.mark.parametrize("trouble", ["gap", "nan", "rail"])
def test_its_state_survives_gaps_and_bad_samples(trouble):
    cascade, signals = build(highpass_hz=0.5), EEG + 75_000
    cascade.process(signals[:3000])
    if trouble == "gap":
        cascade.skip(500)
        signals[3500:] += 4000
    else:
        cascade.process(np.full((500, 2), np.nan if trouble == "nan" else -187_500.0))
    after = cascade.process(signals[3500:]).cleaned
    assert np.abs(after).max() < 150
    assert rms(after[1000:] - build(highpass_hz=0.5).process(EEG).cleaned[4500:]) < 0.1


def test_the_guard_does_not_fight_a_filter_that_removes_nearly_everything():
    cascade = Cascade(["C3", "C4"], 250, config={"cascade": {"highpass_hz": 30, "lowpass_hz": 31}})
    assert rms(cascade.process(EEG + 75_000).cleaned) < 3
    assert cascade.stage_names[-1] == "filter"
    assert not cascade.status()["filter"].resets


@pytest.mark.parametrize(
    ("corners", "cause"),
    [
        ({"lowpass_hz": 125}, "Nyquist frequency, which is 125 Hz"),
        ({"highpass_hz": 300}, "Nyquist"),
        ({"highpass_hz": 30, "lowpass_hz": 1}, "should be below lowpass_hz"),
        ({}, "give highpass_hz"),
    ],
)
def test_impossible_corners_are_refused(corners, cause):
    with pytest.raises(ConfigError, match=cause):
        build(**corners)
