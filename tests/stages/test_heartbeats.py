"""Beats are found with a poor lead or none, and nothing else is taken for one. The guard is off."""

import numpy as np
import pytest

from streamer import Cascade
from tests.support.cascades import clean_live, numbered
from tests.support.signals import band, brain, rms

RATE_HZ = 250
LEAD = [
    (-0.17, 0.025, 110),
    (-0.028, 0.009, -130),
    (0, 0.011, 1100),
    (0.028, 0.01, -280),
    (0.25, 0.05, 270),
]
SCALP = [(-0.012, 0.01, 25), (0.018, 0.011, -45)]
SPREAD = np.array([1, 0.6, -0.8])


def pulse(duration_s, interval_s=0.85):
    """With breathing's effect, and a little chance."""
    count = int(duration_s / interval_s)
    noise = np.random.default_rng(1).normal(0, 0.012, count)
    return np.cumsum(interval_s * (1 + 0.04 * np.sin(1.3 * np.arange(count)) + noise))


def train(beats_s, waves, duration_s, rate_hz=RATE_HZ):
    """Each wave is a Gaussian: its time from the beat, its width and its height."""
    times_s = np.arange(duration_s * rate_hz) / rate_hz
    total = np.zeros(len(times_s))
    for beat_s in beats_s:
        near = slice(max(int((beat_s - 0.6) * rate_hz), 0), int((beat_s + 0.8) * rate_hz))
        for at_s, width_s, height_uv in waves:
            total[near] += height_uv * np.exp(
                -0.5 * ((times_s[near] - beat_s - at_s) / width_s) ** 2
            )
    return total


def background(duration_s, rate_hz=RATE_HZ, rms_uv=12):
    eeg = band(brain(duration_s * rate_hz, 3), rate_hz, 0.5, "high")
    return rms_uv * eeg / eeg.std()


def heart_stage(labels, rate_hz, lookahead_s, without_lead=True):
    stages = [{"kind": "ecg", "without_lead": without_lead}]
    cascade = {"guard": False, "stages": stages, "lookahead_s": lookahead_s}
    return Cascade(labels, rate_hz, config={"cascade": cascade})


def estimate(eeg, lead=None, rate_hz=RATE_HZ, lookahead_s=0.0):
    labels = numbered(eeg.shape[1]) + ["ECG"] * (lead is not None)
    cascade = heart_stage(labels, rate_hz, lookahead_s)
    if lead is not None:
        eeg = np.column_stack([eeg, lead + np.random.default_rng(2).normal(0, 4, len(lead))])
    return clean_live(cascade, eeg).artifacts["ecg"]


def gone(heart, found, start_s=20, rate_hz=RATE_HZ):
    """The share of the energy that is removed."""
    before, left = (
        band(x, rate_hz, 2, "high")[start_s * rate_hz :] for x in (heart, heart - found)
    )
    return 1 - (rms(left) / rms(before)) ** 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("rate_hz", [50, 128, 250, 1000])
@pytest.mark.parametrize("trouble", ["tone", "aliased hum", "muscle", "movement"])
def test_beats_are_found_through_a_leads_troubles_within_20_s(trouble, rate_hz, sign):
    beats_s, times_s = pulse(40), np.arange(40 * rate_hz) / rate_hz
    muscle = band(np.random.default_rng(0).normal(size=len(times_s)), rate_hz, 15, "high")
    noise = {
        "tone": 700 * np.sin(2 * np.pi * 20 * times_s),
        "aliased hum": 700 * np.sin(2 * np.pi * 59.9 * times_s),
        "muscle": 70 * muscle / muscle.std(),
        "movement": 1500 * np.sin(2 * np.pi * 0.8 * times_s + 2 * np.sin(times_s)),
    }[trouble]
    lead = sign * train(beats_s, LEAD, 40, rate_hz) + noise
    heart = np.outer(train(beats_s, [(0, 0.012, 80)], 40, rate_hz), SPREAD)
    found = estimate(background(40, rate_hz) + heart, lead, rate_hz)
    assert gone(heart, found, rate_hz=rate_hz) > (0.85 if rate_hz > 100 else 0.6)


def test_what_shows_before_the_lead_is_removed_and_more_so_with_lookahead():
    beats_s = pulse(90)
    heart, lead = np.outer(train(beats_s - 0.04, SCALP, 90), SPREAD), train(beats_s, LEAD, 90)
    now, ahead = (
        gone(heart, estimate(background(90) + heart, lead, lookahead_s=s)) for s in (0, 0.04)
    )
    assert 0.7 < now < ahead


@pytest.mark.parametrize("has_lead", [True, False])
def test_early_and_missing_beats_leave_no_false_beat(has_lead):
    expected_s = pulse(90)
    beats_s = np.delete(expected_s, np.s_[40::14])
    beats_s[47::13] -= 0.3
    heart = np.outer(train(beats_s, SCALP, 90), 1.5 * SPREAD)
    lead = train(beats_s, LEAD, 90) if has_lead else None
    found = estimate(background(90) + heart, lead, lookahead_s=0 if has_lead else 0.25)
    absent = np.round(np.setdiff1d(expected_s, beats_s) * RATE_HZ).astype(int)
    assert np.abs(found[absent[:-1, None] + np.arange(-10, 10)]).max() < 0.25 * np.abs(heart).max()
    assert gone(heart, found) > 0.85


def test_an_irregular_pulse_is_removed_with_a_lead():
    beats_s = np.cumsum(np.random.default_rng(0).uniform(0.4, 1.3, 120))
    heart = np.outer(train(beats_s, SCALP, 90), SPREAD)
    assert gone(heart, estimate(background(90) + heart, train(beats_s, LEAD[1:], 90))) > 0.85


@pytest.mark.parametrize("has_lead", [True, False])
def test_the_brains_response_after_the_complex_is_left_alone(has_lead):
    beats_s = pulse(120)
    eeg = background(120) + np.outer(train(beats_s, SCALP, 120), SPREAD)
    response = np.outer(train(beats_s, [(0.3, 0.05, 4)], 120), np.ones(3))
    lead = train(beats_s, LEAD, 120) if has_lead else None
    taken = np.subtract(*(estimate(x, lead, lookahead_s=0.25) for x in (eeg + response, eeg)))
    assert abs(np.sum(taken * response) / np.sum(response**2)) < 0.05


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(("rate_hz", "interval_s"), [(128, 1.2), (250, 0.85), (1000, 0.5)])
def test_without_a_lead_beats_are_found_in_the_eeg(channels, rate_hz, interval_s):
    heart = np.outer(train(pulse(60, interval_s), SCALP, 60, rate_hz), 1.5 * SPREAD[:channels])
    found = estimate(background(60, rate_hz)[:, :channels] + heart, None, rate_hz, 0.25)
    assert gone(heart, found, rate_hz=rate_hz) > 0.8


@pytest.mark.parametrize("size", [0.5, 1, 3])
@pytest.mark.parametrize(
    "name", ["discharges", "sharp waves", "spikes", "spindles", "stimuli", "responses"]
)
def test_without_a_lead_the_brains_own_trains_keep_their_size(name, size):
    random = np.random.default_rng(3)
    times_s, waves = {
        "discharges": (pulse(120, 1), [(0, 0.015, -90), (0.13, 0.06, 50)]),
        "sharp waves": (pulse(120, 1), [(-0.08, 0.02, -25), (0, 0.035, 90), (0.12, 0.05, -35)]),
        "spikes": (np.cumsum(random.uniform(0.5, 1.8, 110)), [(0, 0.011, -80)]),
        "spindles": (
            pulse(120, 1.3),
            [(n / 26, 0.012, 40 * (-1) ** n * np.exp(-n * n / 50)) for n in range(-12, 13)],
        ),
        "stimuli": (np.arange(1, 120, 0.997), [(0, 0.008, 80)]),
        "responses": (
            np.cumsum(random.uniform(0.9, 1.1, 120)),
            [(0.1, 0.02, -25), (0.19, 0.035, 25)],
        ),
    }[name]
    events = size * np.outer(train(times_s, waves, 120), SPREAD)
    found = estimate(background(120) + events, lookahead_s=0.25)
    assert abs(np.sum(found * events) / np.sum(events**2)) < 0.05


@pytest.mark.parametrize(("off", "why"), [("flat", "missing or flat"), ("noise", "no heartbeat")])
def test_the_eeg_takes_over_from_a_lead_and_hands_back_and_the_stage_says_so(off, why):
    beats_s, random = pulse(150), np.random.default_rng(0)
    heart = np.outer(train(beats_s, SCALP, 150), 1.5 * SPREAD)
    lead = train(beats_s, LEAD, 150) + random.normal(0, 4, len(heart))
    lead[50 * RATE_HZ : 100 * RATE_HZ] = random.normal(0, 300 * (off == "noise"), 50 * RATE_HZ)
    cascade = heart_stage([*numbered(3), "ECG"], RATE_HZ, 0.25)
    pieces, statuses = [], []
    for part in np.split(np.column_stack([background(150) + heart, lead]), 3):
        pieces.append(cascade.process(part).artifacts["ecg"])
        statuses.append(cascade.status()["ecg"])
    assert [each.corrects_from for each in statuses] == ["leads", "eeg", "leads"]
    assert [each.heart_rate_bpm for each in statuses] == [pytest.approx(60 / 0.85, rel=0.05)] * 3
    assert statuses[0].problem is statuses[2].problem is None
    assert why in statuses[1].problem
    found = np.vstack(pieces)[cascade.delay_samples :]
    assert gone(heart[: len(found)], found) > 0.85


def test_lookahead_alone_finds_no_beats_in_the_eeg():
    assert "ecg" not in Cascade(["Cz"], RATE_HZ, config={"cascade": {"lookahead_s": 2}}).stage_names
    beats_s = pulse(60)
    eeg = background(60) + np.outer(train(beats_s, SCALP, 60), 1.5 * SPREAD)
    lead = train(beats_s, LEAD, 60) + np.random.default_rng(0).normal(0, 4, len(eeg))
    lead[30 * RATE_HZ :] = np.nan
    cascade = heart_stage([*numbered(3), "ECG"], RATE_HZ, 0.25, without_lead=False)
    found = cascade.process(np.column_stack([eeg, lead])).artifacts["ecg"]
    assert found[20 * RATE_HZ : 30 * RATE_HZ].any()
    assert not found[35 * RATE_HZ :].any()
    assert cascade.status()["ecg"].state == "no_reference"


def test_without_a_lead_and_with_too_little_lookahead_it_passes_the_eeg_and_says_so():
    cascade = heart_stage(numbered(3), RATE_HZ, None)
    eeg = background(60) + np.outer(train(pulse(60), SCALP, 60), 1.5 * SPREAD)
    np.testing.assert_array_equal(cascade.process(eeg).cleaned, eeg)
    assert cascade.status()["ecg"].state == "no_reference"
    assert "without_lead needs 0.15 s of look-ahead" in cascade.status()["ecg"].problem


def test_without_a_lead_it_has_no_rate_until_it_finds_beats():
    cascade = Cascade(numbered(3), RATE_HZ, "sleep")
    assert not cascade.process(background(600)).artifacts["ecg"].any()
    assert cascade.status()["ecg"].heart_rate_bpm is None


@pytest.mark.parametrize("rate_hz", [128, 250, 1000])
@pytest.mark.parametrize("bpm", [30, 45, 100, 150, 180, 210, 230, 260, 300, 350, 400])
def test_a_pulse_is_right_or_else_none_is_given(bpm, rate_hz):
    shrunk = min(120 / bpm, 1)
    waves = [(at_s * shrunk, width_s * shrunk, height_uv) for at_s, width_s, height_uv in LEAD]
    lead = train(pulse(60, 60 / bpm), waves, 60, rate_hz) + brain(60 * rate_hz, 1, 9, 5)[:, 0]
    signals = np.column_stack([background(60, rate_hz) + np.outer(lead, 0.07 * SPREAD), lead])
    cascade, given = heart_stage([*numbered(3), "ECG"], rate_hz, 0, without_lead=False), []
    for piece in np.split(signals[: 56 * rate_hz], 14):
        cascade.process(piece)
        given += filter(None, [cascade.status()["ecg"].heart_rate_bpm])
    assert given == [pytest.approx(bpm, rel=0.08)] * len(given)
    assert len(given) > 10 or bpm > 190


@pytest.mark.parametrize(
    ("field", "after_uv", "is_heart"),
    [
        ([1, 0.8, 0.6, 0.3, -0.4, -0.6, -0.8, -1], 0, True),
        ([1, 0.6, 0.3, 0.1, 0, 0, 0, 0], 0, False),
        ([1, 0.8, 0.6, 0.3, -0.4, -0.6, -0.8, -1], 45, False),
    ],
)
@pytest.mark.parametrize("rate_hz", [128, 500])
def test_without_a_lead_a_train_must_be_broad_and_have_no_slow_wave(
    rate_hz, field, after_uv, is_heart
):
    waves = [(0, 0.011, 90), (0.18, 0.035, after_uv)]
    events = np.outer(train(pulse(90), waves, 90, rate_hz), field)
    eeg = band(brain(len(events), 8, rms_uv=12), rate_hz, 0.5, "high") + events
    found = estimate(eeg, None, rate_hz, 0.25)
    assert gone(events, found, rate_hz=rate_hz) > 0.8 if is_heart else not found.any()
