"""What only the ECG lead has must stay out of the EEG. The guard is off."""

import numpy as np
import pytest

from streamer.evaluation.simulator import Simulator
from tests.support.cascades import clean_live, unguarded
from tests.support.signals import band, rms

pytestmark = [
    pytest.mark.parametrize("rate_hz", [128, 250, 1000]),
    # Alone it has the look-ahead, and before an eye stage it has none.
    pytest.mark.parametrize("lookahead_s", [None, 0]),
]


def recording(rate_hz):
    made = Simulator(8, rate_hz, hum=0, eyes=0).take(70)
    return made, np.arange(len(made.signals)) / rate_hz


def error(made, lookahead_s, lead_noise=0):
    signals = made.signals[:, :9].copy()
    signals[:, 8] += lead_noise
    cascade = unguarded(made.labels[:9], made.rate_hz, "ecg", lookahead_s=lookahead_s)
    return clean_live(cascade, signals).cleaned - made.truth


@pytest.mark.parametrize(("size_uv", "period_s"), [(300, 120), (1000, 30), (300, 3.3), (2000, 5)])
def test_the_leads_drift_stays_out(rate_hz, lookahead_s, size_uv, period_s):
    made, times_s = recording(rate_hz)
    drift, late = size_uv * np.sin(2 * np.pi * times_s / period_s), times_s > 30
    assert error(made, lookahead_s, drift)[late].std() < 0.35 * made.artifacts["ecg"].std()


@pytest.mark.parametrize("size_uv", [40, 100, 400, 2000])
def test_the_leads_muscle_noise_stays_out(rate_hz, lookahead_s, size_uv):
    made, times_s = recording(rate_hz)
    muscle = band(np.random.default_rng(0).normal(size=len(times_s)), rate_hz, 20, "high")
    burst = (times_s > 60) & (times_s < 66)
    left = error(made, lookahead_s, size_uv * muscle / muscle.std() * burst)
    between_beats = burst & (np.abs(made.artifacts["ecg"][:, 0]) < 3)
    fast_uv, own_uv = (rms(band(x, rate_hz, 20, "high")[between_beats]) for x in (left, made.truth))
    assert fast_uv < 0.5 * own_uv
    assert rms(left[burst]) < 1.1 * rms(made.artifacts["ecg"][burst])


@pytest.mark.parametrize("lost_s", [0.1, 10.05])
def test_a_gap_that_begins_in_a_beat_shifts_nothing(rate_hz, lookahead_s, lost_s):
    made, _ = recording(rate_hz)
    peak = 50 * rate_hz + made.signals[50 * rate_hz : 51 * rate_hz, 8].argmax()
    cascade = unguarded(made.labels, rate_hz, "ecg", lookahead_s=lookahead_s)
    lost = round(lost_s * rate_hz)
    kept = np.r_[:peak, peak + lost : len(made.signals)]
    cleaned = clean_live(cascade, made.signals[kept], {peak: lost}).cleaned
    left = (cleaned - made.truth[kept])[peak : peak + rate_hz]
    assert np.abs(left).max() < 0.4 * np.abs(made.artifacts["ecg"]).max()


def test_an_epoch_may_end_across_chunks(rate_hz, lookahead_s):
    made, _ = recording(rate_hz)
    signals = made.signals[: 10 * rate_hz]
    whole, by_sample = (
        unguarded(made.labels, rate_hz, "ecg", lookahead_s=lookahead_s) for _ in range(2)
    )
    expected = whole.process(signals).artifacts["ecg"]
    found = [by_sample.process(row[None]).artifacts["ecg"] for row in signals]
    assert expected[-rate_hz:].std() > 0.5 * made.artifacts["ecg"].std()
    np.testing.assert_array_equal(np.vstack(found), expected)
