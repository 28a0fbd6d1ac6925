"""That what is trained is what runs. These need torch."""

import numpy as np
import pytest

from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
from streamer.stages.eog._network import shipped_weights
from streamer.stages.eog._state import LOOKAHEADS_S, UNITS
from tests.support.signals import ratio_db

pytestmark = pytest.mark.training


@pytest.mark.parametrize("lookahead", range(len(LOOKAHEADS_S)))
def test_training_makes_the_same_estimate_as_the_stage(lookahead):
    import torch

    from streamer.evaluation.simulator import Simulator
    from training.examples import play, tracks
    from training.gate import Gate, controls_of, estimate
    from training.signals.scenes import Scene

    torch.manual_seed(0)
    gate, signals = Gate(), Simulator(1, 128, hum=0, heart=0).take(90).signals[:, :1].copy()
    with torch.no_grad():  # So that every control moves.
        gate.last.weight *= 8
    weights, none = {**shipped_weights(), **gate.weights("blinks")}, 0 * signals
    scene = Scene(["Fp1"], 128, signals, none, none, none, [], none[:, 0])
    (track,) = tracks(scene, play(scene, weights), False)
    delay, count = track.delays[lookahead], len(track.features) - 20

    outputs, _ = gate(torch.from_numpy(track.features[:, None]), torch.zeros(2, 1, 1, UNITS))
    controls = controls_of(outputs, torch.tensor([lookahead]), "blinks")[..., 9 : 10 + count]
    samples = torch.from_numpy(track.samples[20 - delay :][: 2 * count].T[:, None].copy())
    step_s, levels = torch.tensor(1 / 128), torch.zeros(2, 1)
    trained = estimate(controls, samples, step_s, levels, "blinks")[2].detach()[0]

    stage = EogStage(Layout(128, ("Fp1",), 1, lookahead_samples=delay), weights=weights)
    found, scales_uv = np.zeros_like(signals), []
    for at in range(len(signals)):
        stage._sources["open_s"] = stage._velocity["pattern_uv"] = 0  # Training leaves these out.
        stage.process(signals[at : at + 1].copy(), found[at : at + 1])
        scales_uv.append(stage._sources["pattern_uv"][0, 0])
    span = slice(first := len(signals) - 1 - len(track.samples) + 20, first + 2 * count)
    live = (found[span, 0] / scales_uv[span])[3000:]
    assert ratio_db(live, live - trained.numpy()[3000:]) > 28


def test_a_short_recipe_is_seeded_and_fills_every_layer():
    from training.recipe import Recipe, train

    recipe = Recipe(
        event_scenes=60, sleep_scenes=20, event_steps=400, gate_steps=6, rounds=2, scenes_a_round=10
    )
    one, same = train(recipe), train(recipe)
    assert {name: each.shape for name, each in one.items()} == {
        name: each.shape for name, each in shipped_weights().items()
    }
    for name in one:
        np.testing.assert_array_equal(one[name], same[name])
