"""First the classifiers, then both gates side by side. Every draw is seeded.

Each finished part is kept in a folder. A run that is resumed from there gives the same weights.
"""

import logging
import multiprocessing
import pickle
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from typing import TypeVar, cast

import numpy as np
import torch

from streamer.stages.eog._state import GATE, JUDGES, SLEEP_OR_DISEASE
from streamer.support.compiled import Floats
from training.classifier import classifier_weights, fit_sleep, new_classifier, train_classifier
from training.examples import Track, Weights, labelled_events, labelled_sleep, play, tracks
from training.gate import Gate
from training.gate_training import Lanes, gate_loss
from training.optimising import Descent
from training.signals.scenes import Scene, draw_scene

GATES = ("blinks", "leads")
# Mean and deviation. The classifier is less right on real people, so no gate may lean on it fully.
_MISJUDGED_LOG_ODDS = -0.3, 1.3
_ALL_NIGHT_LOG_ODDS = 2.0  # So that it errs in a minute of sleep as it may once in a night.
_RASH_SHARE = 0.4  # Of the sleepers, in whom the leads' patterns are fitted to slow waves.
_SHARDS = 10
_KEPT_ROUNDS = 6

_Part = TypeVar("_Part")


@dataclass(frozen=True)
class Recipe:
    seed: int = 0
    event_scenes: int = 6000
    event_steps: int = 8000
    rounds: int = 10
    scenes_a_round: int = 350
    steps_a_round: int = 1800


def _start_process(seed: int) -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s", datefmt="%X")
    torch.set_num_threads(1)  # More would add up in another order, and gain little.
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)


def _kept(path: Path, make: Callable[[], _Part]) -> _Part:
    if not path.exists():
        unfinished = path.with_suffix(".partial")
        unfinished.write_bytes(pickle.dumps(make()))
        unfinished.replace(path)
    return cast(_Part, pickle.loads(path.read_bytes()))


def _some_events(recipe: Recipe, folder: Path, shard: int) -> tuple[Floats, Floats]:
    """And moments for the judge of sleep. Neither depends much on the weights, so any will do."""

    def make() -> tuple[Floats, Floats]:
        _start_process(recipe.seed)
        weights, events, moments = classifier_weights(new_classifier()), [], []
        for number in range(shard, recipe.event_scenes, _SHARDS):
            is_for_sleep = number // _SHARDS % 6 == 0
            scene = draw_scene([recipe.seed, 0, number], "leads" if is_for_sleep else "events")
            events.append(labelled_events(scene, played := play(scene, weights)))
            moments += [labelled_sleep(scene, played)] * is_for_sleep
        return np.vstack(events).astype(np.float32), np.vstack(moments)

    return _kept(folder / f"events-{shard}", make)


def _one_judge(recipe: Recipe, folder: Path, events: Floats, number: int) -> Weights:
    _start_process(recipe.seed * JUDGES + number)
    return _kept(
        folder / f"judge-{number}",
        lambda: classifier_weights(train_classifier(events, recipe.event_steps)),
    )


def _fallible(weights: Weights, scene: Scene, seed: list[int], name: str) -> Weights:
    """The networks as they may err on a real person, so that a gate learns to recover."""
    random = np.random.default_rng(seed)
    changed = {key: each.copy() for key, each in weights.items()}
    changed["events.last"][:, -1] += random.normal(*_MISJUDGED_LOG_ODDS)
    changed["events.last"][:, -1] += _ALL_NIGHT_LOG_ODDS * (scene.care[0] == 1)
    if name == "leads" and scene.care.max() == 1 and random.random() < _RASH_SHARE:
        changed["leads.last"][:, -1, GATE] += 8
        changed["leads.last"][:, -1, SLEEP_OR_DISEASE] -= 20
        changed["sleep.last"][-1] -= random.uniform(0, 6)
    return changed


def _new_tracks(recipe: Recipe, weights: Weights, name: str, round_number: int) -> list[Track]:
    found, is_for_leads = [], name == "leads"
    for number in range(recipe.scenes_a_round):
        seed = [recipe.seed, 1 + is_for_leads, round_number, number]
        scene = draw_scene(seed, name)
        found += tracks(
            scene, play(scene, _fallible(weights, scene, [*seed, 1], name)), is_for_leads
        )
    return found


def _one_round(
    descent: Descent, pool: list[Track], name: str, recipe: Recipe, number: int
) -> Descent:
    if not number:
        descent.network.standardise(np.vstack([each.features[::16] for each in pool]))
    lanes = Lanes(pool, [recipe.seed, number])
    descent.run(partial(gate_loss, name, descent.network, lanes), recipe.steps_a_round)
    return descent


def _one_gate(recipe: Recipe, folder: Path, classifiers: Weights, name: str) -> Weights:
    """Each round plays fresh scenes with the gate as it is by then."""
    _start_process(recipe.seed)
    descent, rounds = Descent(name, Gate(), recipe.rounds * recipe.steps_a_round), []
    for number in range(recipe.rounds):
        weights = {**classifiers, **descent.network.weights(name)}
        make = partial(_new_tracks, recipe, weights, name, number)
        rounds.append(_kept(folder / f"{name}-tracks-{number}", make))
        del rounds[:-_KEPT_ROUNDS]  # They were played with a poorer gate, and memory is finite.
        pool = [track for each in rounds for track in each]
        make_round = partial(_one_round, descent, pool, name, recipe, number)
        descent = _kept(folder / f"{name}-round-{number}", make_round)
    trained: Weights = descent.network.weights(name)
    return trained


def train(recipe: Recipe, folder: Path) -> Weights:
    folder /= "-".join(map(str, astuple(recipe)))
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        shards = pool.map(partial(_some_events, recipe, folder), range(_SHARDS))
        events, moments = map(np.vstack, zip(*shards, strict=True))
        judges = list(pool.map(partial(_one_judge, recipe, folder, events), range(JUDGES)))
        classifiers = {name: np.vstack([each[name] for each in judges]) for name in judges[0]}
        classifiers |= fit_sleep(moments)
        blinks, leads = pool.map(partial(_one_gate, recipe, folder, classifiers), GATES)
    return {**classifiers, **blinks, **leads}
