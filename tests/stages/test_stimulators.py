"""Pulses, currents and lines that are no mains. The guard is off, so each stage must hold alone."""

import numpy as np
import pytest

from streamer import Cascade
from streamer.evaluation.simulator import Simulator
from tests.support.cascades import clean_live, numbered, unguarded
from tests.support.signals import brain, rms


def line(duration_s, rate_hz, hz, size_uv, harmonic=1, width=4):
    times_s = np.arange(duration_s * rate_hz) / rate_hz
    cycles = harmonic * (hz * times_s + 0.3 * np.sin(times_s / 10))
    return size_uv * np.cos(2 * np.pi * cycles[:, None] + np.arange(width))


def kept_share(error, part):
    return np.sum(error * part) / np.sum(part**2)


def mains(rate_hz, **cascade):
    return unguarded(numbered(4), rate_hz, "mains", **cascade)


@pytest.mark.parametrize("hum_uv", [0, 30, 300])
@pytest.mark.parametrize(
    ("rate_hz", "pulse_hz", "size_uv"),
    [(250, 5, 5000), (500, 10, 300), (1000, 10, 5000), (1000, 25, 2000), (5000, 20, 50_000)],
)
def test_pulses_do_not_move_the_notch(rate_hz, pulse_hz, size_uv, hum_uv):
    hum = line(30, rate_hz, 50, hum_uv)
    wanted, times_s = brain(len(hum), 4), np.arange(len(hum)) / rate_hz
    is_in_train = (times_s >= 10) & (times_s % 10 < 4)
    is_between = is_in_train.copy()
    for at in np.flatnonzero(is_in_train & (np.arange(len(hum)) % (rate_hz // pulse_hz) == 0)):
        wanted[at : at + 3] += size_uv * np.array([[1], [-0.6], [0.15]])
        is_between[at : at + 3 + rate_hz // 40] = False  # The screen hides a pop for 20 ms.
    error = clean_live(mains(rate_hz), wanted + hum).cleaned - wanted
    assert rms(error[is_between]) < 1 + 0.1 * rms(hum)


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize(("rate_hz", "size_uv"), [(400, 15), (500, 4), (2048, 100)])
def test_harmonics_are_removed_when_a_notch_has_taken_the_first_line(rate_hz, size_uv, mains_hz):
    hum = sum(line(30, rate_hz, mains_hz, size_uv, harmonic) for harmonic in (2, 3))
    eeg, cascade = brain(len(hum), 4), mains(rate_hz)
    assert rms((clean_live(cascade, eeg + hum).cleaned - eeg)[10 * rate_hz :]) < 0.25 * rms(hum)
    assert cascade.status()["mains"].mains_hz == pytest.approx(mains_hz, abs=0.1)


@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize(("hz", "size_uv"), [(100, 2), (100, 20), (120, 5)])
def test_a_lone_line_at_a_harmonic_stays_unless_the_mains_is_stated(rate_hz, hz, size_uv):
    response = line(40, rate_hz, hz, size_uv)
    eeg = brain(len(response), 4, rms_uv=8)
    assert not clean_live(mains(rate_hz), eeg + response).artifacts["mains"].any()
    left = clean_live(mains(rate_hz, mains_hz=hz / 2), eeg + response).cleaned - eeg
    assert kept_share(left[20 * rate_hz :], response[20 * rate_hz :]) < 0.3


@pytest.mark.parametrize("rate_hz", [100, 120, 128, 250, 1000])
def test_short_signals_without_hum_are_not_changed(rate_hz):
    for seed in range(20):
        assert not mains(rate_hz).process(brain(4 * rate_hz, 4, seed)).artifacts["mains"].any()


@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize(
    ("hz", "size_uv", "hum_uv"), [(16.7, 20, 0), (16.7, 100, 50), (60, 10, 50), (75, 5, 0)]
)
def test_another_line_is_named_with_the_setting_that_removes_it(rate_hz, hz, size_uv, hum_uv):
    other, hum = line(40, rate_hz, hz, size_uv), line(40, rate_hz, 50, hum_uv)
    eeg, cascade = brain(len(hum), 4), mains(rate_hz)
    cascade.process(eeg + hum + other)
    assert f"at {hz:g} Hz; cascade.lines_hz = [{hz:g}]" in cascade.status()["mains"].problem
    cascade = mains(rate_hz, lines_hz=[hz])
    left = clean_live(cascade, eeg + hum + other).cleaned - eeg
    assert rms(left[20 * rate_hz :]) < 0.1 * rms(hum + other) + 1
    assert cascade.status()["mains"].problem is None


def test_no_line_is_named_in_plain_eeg_with_hum():
    made = Simulator().take(60)
    cascade = Cascade(made.labels, made.rate_hz)
    cascade.process(made.signals)
    assert cascade.status()["mains"].problem is None


@pytest.mark.parametrize("in_lead", [0, 0.1])
@pytest.mark.parametrize(
    ("rate_hz", "hz", "size_uv"),
    [(500, 10, 1000), (250, 1, 1000), (250, 6, 3000), (1000, 20, 200), (500, 40, 1000)],
)
def test_the_heart_stage_adds_nothing_under_alternating_current(rate_hz, hz, size_uv, in_lead):
    made = Simulator(4, rate_hz, hum=0, eyes=0).take(60)
    sines = np.exp(2j * np.pi * hz * np.arange(60 * rate_hz) / rate_hz)[:, None].view(float)
    signals = made.signals[:, :5] + size_uv * sines[:, 1:] * [0.2, 0.6, 1, 0.3, in_lead]

    def worst_uv(values):
        errors = (values - made.truth)[:, 2].reshape(12, -1)
        pieces = zip(errors, sines.reshape(12, -1, 2), strict=True)
        return max(rms(error - own @ np.linalg.lstsq(own, error)[0]) for error, own in pieces)

    cleaned = clean_live(unguarded(made.labels[:5], rate_hz, "ecg"), signals).cleaned
    assert worst_uv(cleaned) < 1.5 * worst_uv(signals[:, :4])
