"""Claims about the hum canceller, with the guard off."""

import numpy as np
import pytest
from scipy import signal

from tests.support.cascades import clean_live, numbered, unguarded
from tests.support.signals import band, brain, rms


@pytest.fixture(params=[None, 0], ids=["ahead", "no look-ahead"])
def mains(request):
    """Builds the stage as it runs alone, and as it runs where later stages take the look-ahead."""
    return lambda rate_hz: unguarded(numbered(4), rate_hz, "mains", lookahead_s=request.param)


def wandering_phase(rate_hz, mains_hz, duration_s=60):
    times_s = np.arange(duration_s * rate_hz) / rate_hz
    cycles = mains_hz * times_s + 0.3 * np.sin(times_s * np.pi / 25)
    return 2 * np.pi * cycles[:, None] + np.arange(4)


def hum_left_uv(mains, rate_hz, mains_hz, harmonic):
    phase = wandering_phase(rate_hz, mains_hz)
    eeg = brain(len(phase), 4)
    hum = 40 * np.cos(phase) + 8 * np.cos(harmonic * phase + 1)
    return rms((clean_live(mains(rate_hz), eeg + hum).cleaned - eeg)[15 * rate_hz :])


@pytest.mark.parametrize("clock_error", [0, 0.001, -0.004])
@pytest.mark.parametrize(
    ("rate_hz", "mains_hz"),
    [(200, 50), (300, 50), (400, 50), (500, 50), (240, 60), (360, 60), (480, 60), (600, 60)],
)
def test_a_harmonic_on_the_nyquist_frequency_is_removed_as_well_as_any(
    mains, rate_hz, mains_hz, clock_error
):
    true_hz = mains_hz * (1 + clock_error)
    usual_uv = hum_left_uv(mains, 250, 50, 2)
    assert hum_left_uv(mains, rate_hz, true_hz, rate_hz // 2 // mains_hz) < 1.3 * usual_uv


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("rate_hz", [1200, 2048])
def test_lines_that_are_tuned_a_sample_apart_are_all_removed_at_any_chunking(
    mains, rate_hz, mains_hz
):
    phase = wandering_phase(rate_hz, mains_hz, 20)
    eeg = band(brain(len(phase), 4), rate_hz, 30, "low")
    signals = eeg + sum(40 / number * np.cos(number * phase) for number in range(1, 10))
    whole = clean_live(mains(rate_hz), signals).cleaned
    weakest_line_uv = 40 / 9 / np.sqrt(2)
    assert rms((whole - eeg)[5 * rate_hz :]) < 0.1 * weakest_line_uv
    cascade = mains(rate_hz)
    pieces = [cascade.process(each).cleaned for each in np.array_split(signals, len(eeg) // 7)]
    output = np.concatenate([*pieces, cascade.flush().cleaned])
    np.testing.assert_array_equal(output[cascade.delay_samples :], whole)


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(100, 50), (120, 60), (125, 60), (104, 50)])
def test_a_fundamental_on_or_near_the_nyquist_frequency_is_down_20_db(mains, rate_hz, mains_hz):
    phase = wandering_phase(rate_hz, mains_hz)
    eeg, hum = brain(len(phase), 4), 40 * np.cos(phase)
    assert rms((clean_live(mains(rate_hz), eeg + hum).cleaned - eeg)[15 * rate_hz :]) < 0.1 * rms(
        hum
    )


@pytest.mark.parametrize("rate_hz", [128, 250, 500, 1000])
@pytest.mark.parametrize(("size_uv", "wobble_hz"), [(100, 0.3), (100, 1), (1000, 1), (100, 2)])
def test_wobbling_hum_is_removed_and_no_frequency_rises_by_1_db(mains, rate_hz, size_uv, wobble_hz):
    phase = wandering_phase(rate_hz, 50, 90)
    wobble = band(brain(len(phase), 4, seed=1), rate_hz, wobble_hz, "low")
    eeg, hum = brain(len(phase), 4), size_uv * (1 + 0.3 * wobble / wobble.std(0)) * np.cos(phase)
    output = clean_live(mains(rate_hz), eeg + hum).cleaned
    before, after = (
        signal.welch(each[15 * rate_hz :], rate_hz, nperseg=rate_hz, axis=0)[1].mean(1)
        for each in (eeg + hum, output)
    )
    assert 10 * np.log10(after / before)[1:-1].max() < 1
    assert rms((output - eeg)[15 * rate_hz :]) < 0.1 * rms(hum)


@pytest.mark.parametrize("rate_hz", [128, 256, 1000])
@pytest.mark.parametrize("step_uv", [0.001, 0.5])
@pytest.mark.parametrize("held", ["upper rail", "lower rail", "last value", "zero"])
def test_nothing_is_written_into_a_flat_run(mains, rate_hz, step_uv, held):
    phase = wandering_phase(rate_hz, 50, 20)
    signals = np.round((brain(len(phase), 4) + 400 * np.cos(phase)) / step_uv) * step_uv
    start, stop = 12 * rate_hz, round(12.2 * rate_hz)
    values = {"upper rail": 900, "lower rail": -900, "last value": signals[start, 0], "zero": 0}
    signals[start:stop, 0] = values[held]
    output, inside = (
        clean_live(mains(rate_hz), signals).cleaned,
        slice(start + round(0.035 * rate_hz), stop),
    )
    np.testing.assert_array_equal(output[inside, 0], signals[inside, 0])
    assert output[stop + rate_hz // 2 :, 0].std() < 20


@pytest.mark.parametrize("held_samples", [1, 2, 4])
def test_a_coarse_converters_repeats_are_not_taken_for_a_flat_run(mains, held_samples):
    phase = wandering_phase(2000 // held_samples, 50, 20)
    eeg = band(brain(len(phase), 4), 2000 // held_samples, 30, "low")
    signals = (4 * np.round((eeg + 10 * np.cos(phase)) / 4)).repeat(held_samples, axis=0)
    estimate = clean_live(mains(2000), signals).artifacts["mains"]
    assert (estimate[10_000:] == 0).mean() < 0.001


@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_the_estimate_sets_in_without_a_step(mains, rate_hz):
    phase = wandering_phase(rate_hz, 50, 5)
    signals = brain(len(phase), 4, rms_uv=1) + 100 * np.cos(phase)
    estimate = clean_live(mains(rate_hz), signals).artifacts["mains"]
    assert np.abs(estimate).max() > 95
    assert np.abs(np.diff(estimate, axis=0)).max() < 1.1 * 100 * 2 * np.pi * 50 / rate_hz


@pytest.mark.parametrize("rate_hz", [128, 250, 1000])
@pytest.mark.parametrize("mains_hz", [48.8, 51.2, 58.6, 61.4])
def test_hum_from_a_clock_that_is_far_off_is_down_20_db_within_8_s(mains, rate_hz, mains_hz):
    phase = wandering_phase(rate_hz, mains_hz, 12)
    eeg, hum = brain(len(phase), 4), 40 * np.cos(phase)
    assert rms((clean_live(mains(rate_hz), eeg + hum).cleaned - eeg)[8 * rate_hz :]) < 0.1 * rms(
        hum
    )


@pytest.mark.parametrize("rate_hz", [200, 250, 1000])
@pytest.mark.parametrize("jump", [3, 0.2, -1, 1j])
def test_with_lookahead_a_jump_leaves_no_spike(rate_hz, jump):
    phase, at = wandering_phase(rate_hz, 50, 22), 20 * rate_hz + 7
    eeg, hum = brain(len(phase), 4), 300 * np.exp(1j * phase)
    hum[at:] *= jump
    peaks_uv = []
    for lookahead_s in (0, 0.1):
        cascade = unguarded(numbered(4), rate_hz, "mains", lookahead_s=lookahead_s)
        output = cascade.process(eeg + hum.real).cleaned[cascade.delay_samples :]
        peaks_uv.append(np.abs(output - eeg[: len(output)])[at - rate_hz :].max())
    assert peaks_uv[0] > 100
    assert peaks_uv[1] < 25
