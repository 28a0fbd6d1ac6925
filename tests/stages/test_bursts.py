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
