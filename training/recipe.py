"""First the classifiers, then both gates side by side. Every draw is seeded."""

import logging
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch

from streamer.stages.eog._state import (
    BASELINE_HZ,
    CONTROLS,
    GATE,
    JUDGES,
    LOOKAHEADS_S,
    LOWER_LIMIT,
    MIX,
    RELEASE_HZ,
    SMOOTHERS,
    UPPER_LIMIT,
    WARINESS,
)
from streamer.support.compiled import Floats
from training.classifier import classifier_weights, fit_sleep, new_classifier, train_classifier
from training.examples import Track, Weights, labelled_events, labelled_sleep, play, tracks
from training.gate_training import train_gate
from training.signals.scenes import Scene, draw_scene

GATES = ("blinks", "leads")
# Mean and deviation. The classifier is less right on real people, so no gate may lean on it fully.
_MISJUDGED_LOG_ODDS = -0.3, 1.3
_ALL_NIGHT_LOG_ODDS = 2.0  # So that it errs in a minute of sleep as it may once in a night.
_RASH_SHARE = 0.4  # Of the sleepers, in whom the leads' patterns are fitted to slow waves.
# A gain and an offset on some outputs' logits. These were chosen on recordings.
_HEADS = CONTROLS * np.arange(len(LOOKAHEADS_S))
_CALIBRATION = [
    ("events", np.array([0]), 1.0, 0.5),
    ("sleep", np.array([0]), 2.0, 0.9),
    ("blinks", np.array([GATE]), 1.15, -0.13),
    ("blinks", _HEADS[1:] + GATE, 1.0, 0.15),
    ("blinks", np.array([UPPER_LIMIT]), 2.0, 3.8),
    ("blinks", np.array([WARINESS]), 2.0, 2.0),
    ("blinks", MIX + np.arange(SMOOTHERS), 1.0, 0.35),
    ("blinks", _HEADS[1:] + MIX, 1.0, 0.7),
    ("blinks", _HEADS[2] + MIX + np.arange(SMOOTHERS), 1.0, 0.5),
    ("leads", _HEADS + GATE, 0.9, 0.12),
    ("leads", _HEADS + BASELINE_HZ, 1.0, -1.1),
    ("leads", _HEADS + RELEASE_HZ, 0.0, -3.4),
    ("leads", np.array([UPPER_LIMIT, LOWER_LIMIT]), 1.0, -3.0),
    ("leads", np.array([MIX]), 1.0, 3.2),
    ("leads", np.array([CONTROLS - 1]), 1.0, 0.85),
]


@dataclass(frozen=True)
class Recipe:
    seed: int = 0
    event_scenes: int = 6000
    sleep_scenes: int = 1200
    event_steps: int = 12_000
    gate_steps: int = 40_000
    rounds: int = 12
    scenes_a_round: int = 400


def start_process(seed: int) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)


def some_events(recipe: Recipe, half: int) -> Floats:
    """The classifier's features hardly depend on the weights, so any will do."""
    start_process(recipe.seed)
    weights, rows = classifier_weights(new_classifier()), []
    for number in range(half, recipe.event_scenes, 2):
        scene = draw_scene([recipe.seed, 0, number], "events")
        rows.append(labelled_events(scene, play(scene, weights)))
    return np.vstack(rows).astype(np.float32)


def some_sleep(recipe: Recipe, half: int) -> Floats:
    start_process(recipe.seed)
    weights, rows = classifier_weights(new_classifier()), []
    for number in range(half, recipe.sleep_scenes, 2):
        scene = draw_scene([recipe.seed, 3, number], "leads")
        rows.append(labelled_sleep(scene, play(scene, weights)))
    return np.vstack(rows)


def one_judge(recipe: Recipe, events: Floats, number: int) -> Weights:
    start_process(recipe.seed * JUDGES + number)
    return classifier_weights(train_classifier(events, recipe.event_steps))


def _fallible(weights: Weights, scene: Scene, seed: list[int], name: str) -> Weights:
    """The networks as they may err on a real person, so that a gate learns to recover."""
    random, changed = (
        np.random.default_rng(seed),
        {key: each.copy() for key, each in weights.items()},
    )
    changed["events.last"][:, -1] += random.normal(*_MISJUDGED_LOG_ODDS)
    changed["events.last"][:, -1] += _ALL_NIGHT_LOG_ODDS * (scene.care[0] == 1)
    if name == "leads" and scene.care.max() == 1 and random.random() < _RASH_SHARE:
        changed["leads.last"][-1, _HEADS + GATE] += 8
        changed["leads.last"][-1, WARINESS] -= 20
        changed["sleep.last"][-1] -= 20
    return changed


def one_gate(recipe: Recipe, classifiers: Weights, name: str) -> Weights:
    def new_tracks(round_number: int, weights: Weights) -> list[Track]:
        found, is_for_leads = [], name == "leads"
        for number in range(recipe.scenes_a_round):
            seed = [recipe.seed, 1 + is_for_leads, round_number, number]
            scene = draw_scene(seed, name)
            played = play(scene, _fallible({**classifiers, **weights}, scene, [*seed, 1], name))
            found += tracks(scene, played, is_for_leads)
        return found

    start_process(recipe.seed)
    return train_gate(name, recipe.gate_steps, recipe.rounds, new_tracks)


def calibrated(weights: Weights) -> Weights:
    """Real events are less typical than simulated ones, so the outputs need shifting."""
    changed = {name: each.copy() for name, each in weights.items()}
    for name, outputs, gain, offset in _CALIBRATION:
        layer = changed[f"{name}.last"]
        layer[..., outputs] *= gain
        layer[..., -1, outputs] += offset
    return changed


def train(recipe: Recipe) -> Weights:
    start_process(recipe.seed)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        events = np.vstack(list(pool.map(partial(some_events, recipe), range(2))))
        judges = list(pool.map(partial(one_judge, recipe, events), range(JUDGES)))
        classifiers = {name: np.vstack([each[name] for each in judges]) for name in judges[0]}
        classifiers |= fit_sleep(np.vstack(list(pool.map(partial(some_sleep, recipe), range(2)))))
        blinks, leads = pool.map(partial(one_gate, recipe, classifiers), GATES)
    return calibrated({**classifiers, **blinks, **leads})
