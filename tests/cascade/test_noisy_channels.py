"""Electrodes that lose contact without going flat, and what the two settings make of them."""

import mne
import numpy as np
import pytest

from streamer import Cascade, clean
from streamer.errors import ConfigError
from streamer.signals.positions import positions
from tests.support.cascades import clean_live
from tests.support.people import recording
from tests.support.signals import band, brain, rms

CAP = "Fp1 Fp2 F3 F4 C3 C4 O1 O2 F7 F8 T7 T8 P3 P4 P7 P8 Fz Cz Pz".split()  # noqa: SIM905
KINDS = ["noise", "wander", "pops"]


def scalp(rate_hz, count=19, duration_s=70):
    """A smooth field, and a little of each electrode's own."""
    places, sources = positions(CAP[:count]), brain(duration_s * rate_hz, 4 + count, seed=count)
    return sources[:, :4] @ np.vstack([np.ones(count), places.T]) + 0.15 * sources[:, 4:]


def trouble(kind, length, rate_hz, span_s=(30, 50)):
    times_s, noise = np.arange(length) / rate_hz, np.random.default_rng(1).normal(size=length)
    slow = band(noise, rate_hz, [0.3, 2])
    wave = {
        "noise": 200 * noise,
        "wander": 300 * slow / slow.std(),
        "pops": 600 * np.exp(-(times_s % 1.5) / 0.3),
    }[kind]
    return wave * ((times_s >= span_s[0]) & (times_s < span_s[1]))


def cascade_of(labels, rate_hz, **settings):
    return Cascade(labels, rate_hz, config={"cascade": settings})


def told(labels, rate_hz, signals):
    cascade = Cascade(labels, rate_hz)
    cascade.process(signals)
    return [each for each in cascade.take_events() if each.kind.startswith("channel")]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("rate_hz", "count"), [(128, 4), (250, 8), (1000, 19)])
def test_it_is_told_within_5_s_leaves_as_it_came_and_is_back_within_15_s(rate_hz, count, kind):
    signals, cascade = scalp(rate_hz, count), Cascade(CAP[:count], rate_hz)
    signals += 30 * np.sin(2 * np.pi * 50 * np.arange(len(signals)) / rate_hz)[:, None]
    signals[:, 2] += trouble(kind, len(signals), rate_hz)
    cascade.process(signals[: 35 * rate_hz])
    assert cascade.bad_channels().keys() == {"F3"}
    estimates = cascade.process(signals[35 * rate_hz : 50 * rate_hz]).artifacts
    assert not any(each[rate_hz:, 2].any() for each in estimates.values())
    assert cascade.process(signals[50 * rate_hz : 65 * rate_hz]).artifacts["mains"][-50:, 2].any()
    assert cascade.bad_channels() == {}
    events = [each for each in cascade.take_events() if each.kind.startswith("channel")]
    assert [(each.kind, each.channels) for each in events] == [
        ("channel_bad", ("F3",)),
        ("channel_back", ("F3",)),
    ]
    assert events[0].onset_s == pytest.approx(30, abs=1)


@pytest.mark.parametrize("count", [1, 2, 8])
def test_so_is_one_that_is_noisy_from_the_start(count):
    signals, cascade = scalp(250, count), Cascade(CAP[:count], 250)
    signals[:, 0] += trouble("noise", len(signals), 250, (0, 70))
    cascade.process(signals[: 5 * 250])
    assert cascade.bad_channels() == {"Fp1": "noisy"}


def test_a_published_preset_filters_a_noisy_channel_as_its_paper_would():
    signals, cascade = scalp(250, 8), Cascade(CAP[:8], 250, "garces-2011")
    signals[:, 2] += trouble("noise", len(signals), 250, (0, 70))
    assert cascade.process(signals).artifacts["mains"][-50:, 2].all()
    assert cascade.bad_channels() == {}


def test_it_is_found_against_an_average_reference_too():
    signals = scalp(250, 8)
    signals[:, 2] += trouble("wander", len(signals), 250)
    assert told(CAP[:8], 250, signals - signals.mean(1, keepdims=True))[0].channels == ("F3",)


@pytest.mark.parametrize("count", [1, 2, 4, 19])
@pytest.mark.parametrize("name", ["seizure", "discharges", "hum"])
def test_what_is_large_and_no_electrodes_fault_makes_no_channel_bad(name, count):
    signals, places = scalp(250, count), positions(CAP[:count])
    times_s, field = np.arange(len(signals)) / 250, np.exp(-4 * (1 - places @ places[0]))
    wave = {
        "seizure": 300 * np.sin(2 * np.pi * (12 - times_s / 15) * times_s),
        "discharges": 400 * np.exp(-(((times_s % 1.1 - 0.5) / 0.04) ** 2)),
        "hum": 2000 * np.sin(2 * np.pi * 50.1 * times_s),
    }[name]
    field = np.arange(count) == 0 if name == "hum" else field
    assert told(CAP[:count], 250, signals + np.outer(wave * (times_s > 20), field)) == []


@pytest.mark.parametrize(
    "name", ["glances-1", "frontal-a0", "sleep-young", "ward-left-temporal", "icu-sz1", "icu-lpd1"]
)
def test_real_blinks_glances_sleep_and_discharges_make_no_channel_bad(data, name):
    assert told(*recording(data, name)) == []


@pytest.mark.parametrize("kind", KINDS)
def test_the_average_is_of_the_good_channels_and_makes_no_step(kind):
    eeg = band(scalp(250, 8), 250, 20, "low")
    signals = eeg + 500 * np.arange(8)
    signals[:, 2] += trouble(kind, len(eeg), 250)
    result = clean_live(cascade_of(CAP[:8], 250, rereference="average"), signals)
    reference, good = result.artifacts["rereference"][:, 0], np.delete(eeg, 2, 1).mean(1)
    np.testing.assert_allclose(result.cleaned[: 25 * 250].sum(1), 0, atol=1e-6)
    assert rms(np.diff(reference - good)[36 * 250 : 56 * 250]) < 0.1
    assert np.abs(np.diff(reference)[52 * 250 :]).max() < 1.5 * np.abs(np.diff(good)).max()


def test_one_channel_has_no_average():
    with pytest.raises(ConfigError, match="two EEG channels"):
        cascade_of(["Cz"], 250, rereference="average")


@pytest.mark.parametrize("kind", [*KINDS, "flat", "missing"])
@pytest.mark.parametrize("start_s", [0, 30], ids=["splines", "regression"])
def test_a_bad_channel_is_filled_in_and_stays_reported(kind, start_s):
    eeg = scalp(250)
    signals, cascade = eeg.copy(), cascade_of(CAP, 250, interpolate=True)
    if kind in KINDS:
        signals[:, 5] += trouble(kind, len(eeg), 250, (start_s, 70))
    else:
        signals[start_s * 250 :, 5] = 187_500 if kind == "flat" else np.nan
    cleaned = cascade.process(signals).cleaned[cascade.delay_samples :]
    assert (cleaned - eeg[: len(cleaned)])[36 * 250 :, 5].var() < 0.1 * eeg[:, 5].var()
    assert "C4" in cascade.bad_channels()


def test_it_fades_in_and_out():
    eeg = band(scalp(250), 250, 20, "low")
    signals = eeg.copy()
    signals[:, 5] += trouble("wander", len(eeg), 250, (30, 45)) * (np.arange(len(eeg)) / 7500 - 1)
    estimate = clean_live(cascade_of(CAP, 250, interpolate=True), signals).artifacts["interpolate"]
    assert rms(estimate[40 * 250 : 44 * 250, 5]) > 50
    assert not estimate[60 * 250 :].any()
    assert np.abs(np.diff(estimate[46 * 250 :, 5])).max() < 5


def test_without_a_past_or_a_label_it_is_left_and_health_says_why():
    signals, cascade = scalp(250, 8), cascade_of(list("abcdefgh"), 250, interpolate=True)
    signals[:, 0] += trouble("noise", len(signals), 250, (0, 70))
    assert not cascade.process(signals).artifacts["interpolate"].any()
    assert cascade.status()["interpolate"].problem.startswith("a cannot be filled in")


def test_both_settings_are_the_same_at_any_chunking_and_add_up():
    signals, settings = scalp(250, 8), {"interpolate": True, "rereference": "average"}
    signals[:, 2] += trouble("pops", len(signals), 250)
    whole, cut = (cascade_of(CAP[:8], 250, **settings, highpass_hz=1) for _ in range(2))
    pieces = np.split(signals, np.cumsum(np.random.default_rng(0).integers(0, 90, 350)))
    found = np.vstack([cut.process(each).cleaned for each in pieces])
    np.testing.assert_array_equal(found, whole.process(signals).cleaned)
    cleaned, artifacts = clean(signals, CAP[:8], 250, config={"cascade": settings})
    np.testing.assert_allclose(cleaned + sum(artifacts.values()), signals, atol=1e-9)
    assert rms(cleaned[36 * 250 : 50 * 250, 2]) < 2 * rms(cleaned[: 25 * 250, 2])


def test_the_positions_are_those_of_the_10_5_system():
    known = mne.channels.make_standard_montage("colin27_1005").get_positions()["ch_pos"]
    ours = positions(list(known))
    theirs = np.array(list(known.values()))[is_placed := np.isfinite(ours[:, 0])]
    basis = np.column_stack([ours[is_placed], np.ones(len(theirs))])
    errors_m = np.linalg.norm(basis @ np.linalg.lstsq(basis, theirs)[0] - theirs, axis=1)
    assert is_placed.mean() > 0.95
    assert np.median(errors_m) < 0.008
    assert np.percentile(errors_m, 95) < 0.025
    assert np.isnan(positions(["Fp1-F7", "F7-T7", "T7-P7"])).all()
