"""That what is trained is what runs. These need torch."""

import numpy as np
import pytest

from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
from streamer.stages.eog._network import shipped_weights
from streamer.stages.eog._state import FRAME_S, HIDDEN_FRAMES, LOOKAHEADS, UNITS
from tests.support.signals import ratio_db

pytestmark = pytest.mark.training


@pytest.mark.parametrize("head", range(len(LOOKAHEADS)))
def test_training_makes_the_same_estimate_as_the_stage(head):
    import torch

    from streamer.evaluation.simulator import Simulator
    from training.examples import play, tracks
    from training.gate import PAST_FRAMES, Gate, estimate
    from training.signals.scenes import Scene

    torch.manual_seed(0)
    rate_hz, lookahead = 2 / FRAME_S, LOOKAHEADS[head]
    gate, signals = Gate(), Simulator(1, 133, hum=0, heart=0).take(90).signals[:, :1].copy()
    with torch.no_grad():  # So that every output moves.
        gate.lasts[head].weight *= 8
    weights, none = {**shipped_weights(), **gate.weights("blinks")}, 0 * signals
    scene = Scene(["Fp1"], rate_hz, signals, none, none, none, [], none[:, 0])
    (track,) = tracks(scene, play(scene, weights), False)

    features = torch.from_numpy(track.features[:, None]).float()
    outputs, _ = gate(features, torch.zeros(HIDDEN_FRAMES + 1, 1, UNITS))
    waves = torch.from_numpy(np.pad(track.waves, [(0, 0), (PAST_FRAMES, 0)])[:, None])
    trained = estimate(outputs, waves, torch.zeros(3, 1), "blinks").eye[head, 0].detach().numpy()

    layout = Layout(rate_hz, ("Fp1",), 1, lookahead_samples=2 * lookahead.frames)
    stage, live = EogStage(layout, weights=weights), []
    # The shortest look-ahead is no whole number of training's frames.
    stage._montage["frame_samples"], stage._montage["frame_s"] = 2, FRAME_S
    for frame in signals.reshape(-1, 2, 1):
        stage.process(frame.copy(), np.zeros((2, 1)))
        live.append(stage._sources["eye"][0])
    assert ratio_db(live[-3000:], live[-3000:] - trained[-3000:]) > 28


def test_a_short_recipe_fills_every_layer_and_resumes_to_the_same_weights(tmp_path):
    from training.recipe import Recipe, train

    recipe = Recipe(event_scenes=60, event_steps=300, rounds=2, scenes_a_round=12, steps_a_round=3)
    whole = train(recipe, tmp_path)
    for pattern in ("events-3", "judge-1", "*-tracks-1", "*-round-1"):
        for path in list(tmp_path.rglob(pattern)):
            path.unlink()
    resumed = train(recipe, tmp_path)
    assert {name: each.shape for name, each in whole.items()} == {
        name: each.shape for name, each in shipped_weights().items()
    }
    for name in whole:
        np.testing.assert_array_equal(whole[name], resumed[name])
