"""The signals that the networks learn from."""

import numpy as np
import pytest

from tests.support.signals import rms
from training.signals.chance import Chance
from training.signals.head import draw_head
from training.signals.scenes import draw_scene


@pytest.mark.parametrize("network", ["events", "blinks", "leads"])
def test_a_scene_depends_on_its_seed_alone(network):
    one, same, other = (draw_scene([seed], network).signals for seed in (1, 1, 2))
    np.testing.assert_array_equal(one, same)
    assert not np.array_equal(one[:, 0], other[:, 0])


def test_sleepers_and_patients_do_not_blink():
    checked = 0
    for seed in range(20):
        scene = draw_scene([seed], "blinks")
        peaks = (np.array(scene.blink_times_s) * scene.rate_hz).astype(int)
        assert (scene.care[peaks] < 1).all()
        checked += len(peaks) > 0 and scene.care[-1] == 1
    assert checked > 2


def test_blinks_fall_steeply_from_the_forehead():
    heads = (draw_head(Chance([seed], 256), False) for seed in range(100))
    head = next(each for each in heads if {"Fp1", "F3", "O1"} <= set(each.labels))
    field = head.wiring @ head.eye_fields(2, 0.5, 0.3).sum(0)
    front, middle, back = (field[head.labels.index(label)] for label in ("Fp1", "F3", "O1"))
    assert 0.2 < (middle - back) / (front - back) < 0.6


def test_noise_has_the_size_that_the_models_count_on():
    chance = Chance([0], 20_000)
    assert rms(chance.noises(1 / (1 + chance.hz), 20)) == pytest.approx(1, abs=0.05)
