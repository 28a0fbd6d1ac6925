"""Claims about the burst remover. The guard is off."""

import numpy as np
import pytest

from tests.support.cascades import clean_live, numbered, unguarded
from tests.support.signals import band, brain, ratio_db, rms

DURATION_S = 90


def background(rate_hz, count):
    sources = brain(DURATION_S * rate_hz, count + 2, seed=count)
    return 0.7 * sources[:, :count] + sources[:, count:] @ np.random.default_rng(0).random(
        (2, count)
    )


def bursts(rate_hz, count, kind, onsets_s=(20, 33, 47, 61, 75), length_s=1):
    random, made = np.random.default_rng(1), np.zeros((DURATION_S * rate_hz, count))
    for onset_s in onsets_s:
        noise = random.standard_normal((8 * rate_hz, count))
        if kind == "muscle":
            wave = band(noise, rate_hz, 25, "high")
        else:
            wave = band(noise[:, :1], rate_hz, [1, 4]) * random.uniform(-1, 1, count)
        wave = wave[2 * rate_hz : (2 + length_s) * rate_hz]
        taper = np.hanning(len(wave))[:, None] ** 0.5
        made[onset_s * rate_hz :][: len(wave)] = 250 * taper * wave / rms(wave)
    return made


def cleaned(signals, rate_hz):
    cascade = unguarded(numbered(signals.shape[1]), rate_hz, "bursts")
    assert cascade.delay_samples <= 0.05 * rate_hz
    return clean_live(cascade, signals).cleaned


@pytest.mark.parametrize("kind", ["muscle", "movement"])
@pytest.mark.parametrize(("rate_hz", "count"), [(128, 1), (250, 4), (500, 19), (1000, 64)])
def test_bursts_are_removed(rate_hz, count, kind):
    truth, added = background(rate_hz, count), bursts(rate_hz, count, kind)
    assert ratio_db(added, cleaned(truth + added, rate_hz) - truth) > 10


@pytest.mark.parametrize("montage", ["average", "duplicates"])
def test_channels_need_not_be_independent(montage):
    def wired(values):
        return (
            values - values.mean(1, keepdims=True)
            if montage == "average"
            else values[:, [0, 1] * 4]
        )

    truth = wired(background(250, 8))
    added = wired(bursts(250, 8, "movement") + bursts(250, 8, "muscle", (26, 54)))
    assert ratio_db(added, cleaned(truth + added, 250) - truth) > 10
    assert ratio_db(truth, cleaned(truth, 250) - truth) > 30


@pytest.mark.parametrize("kind", ["muscle", "movement"])
def test_a_start_in_a_burst_is_not_taken_for_the_usual(kind):
    truth, later = background(250, 8), bursts(250, 8, kind)
    output = cleaned(truth + later + bursts(250, 8, kind, [0], 4), 250)
    assert ratio_db(later[4000:], (output - truth)[4000:]) > 10


@pytest.mark.parametrize("count", [1, 8])
@pytest.mark.parametrize("size_uv", [5, 40])
@pytest.mark.parametrize("rhythm_hz", [(12, 24), (10.3, 20.6)], ids=["ssvep", "mu"])
def test_a_rhythm_that_comes_and_goes_keeps_its_size(count, size_uv, rhythm_hz):
    times_s = np.arange(DURATION_S * 250) / 250
    wave = np.sin(2 * np.pi * np.outer(times_s, rhythm_hz)) @ [1, 0.3] * (times_s % 12 > 8)
    rhythm = size_uv * np.outer(wave, np.linspace(1, 0, count) ** 2)
    rest = background(250, count) + bursts(250, count, "muscle", (25, 50))
    through = cleaned(rest + rhythm, 250) - cleaned(rest, 250)
    assert (through * rhythm).sum() / (rhythm**2).sum() == pytest.approx(1, abs=0.05)


def clenched(rate_hz, count, size_uv):
    """Four seconds in every seven, with a slow swing at each start."""
    times_s = np.arange(DURATION_S * rate_hz) / rate_hz
    is_on = (times_s > 14) & (times_s % 7 < 4)
    muscle = band(np.random.default_rng(2).normal(size=(len(times_s), count)), rate_hz, 20, "high")
    swing = 4 * np.exp(-(times_s % 7) / 0.4) * np.sin(5 * (times_s % 7))
    return size_uv * is_on[:, None] * (muscle / muscle.std() + swing[:, None]), is_on


@pytest.mark.parametrize("size_uv", [30, 100])
@pytest.mark.parametrize(("rate_hz", "count"), [(128, 4), (250, 1), (1000, 3)])
def test_the_last_of_many_clenches_is_shrunk_and_told_as_the_first(rate_hz, count, size_uv):
    truth, (added, is_on) = background(rate_hz, count), clenched(rate_hz, count, size_uv)
    cascade = unguarded(numbered(count), rate_hz, "bursts")
    output, is_told = clean_live(cascade, truth + added).cleaned, np.zeros(len(truth), bool)
    for event in cascade.take_events():
        is_told[event.onset_sample :][: round(event.duration_s * rate_hz)] = True
    last = is_on & (np.arange(len(truth)) > 75 * rate_hz)
    assert is_told[last].mean() > 0.9
    for cut_hz in ([1, 8], [20, 45]):
        assert ratio_db(*(band(each, rate_hz, cut_hz)[last] for each in (output, truth))) < 5


def test_a_burst_in_some_channels_adds_no_wave_to_the_others():
    truth = background(250, 4)
    added = 2 * bursts(250, 4, "movement", range(20, 80, 3)) * [1, 1, 1, 0]
    before, after = (band(each, 250, 0.5, "high") for each in (truth, cleaned(truth + added, 250)))
    assert np.abs(after[:, 3]).max() < 1.2 * np.abs(before[:, 3]).max()
