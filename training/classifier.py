"""Trains the classifiers: of finished blinks among other lone waves, and of sleep."""

import numpy as np
import torch
from scipy import optimize

from streamer.stages.eog._state import EVENT_FEATURES, EVENT_UNITS, MIDDLE
from streamer.support.compiled import Floats
from training.examples import Weights
from training.optimising import Descent, with_biases

_BATCH = 512
_BLINK_WEIGHT = 3.0  # Real blinks are less typical than simulated ones.
_FALSE_WEIGHT = 2.0  # Of a brain wave in sleep or disease, which would set up a false pattern.
_ASLEEP_WEIGHT = 1.6  # Sleep that passes for waking does more harm than the reverse.
_JITTER = 0.1  # On each feature, since real events are not quite like simulated ones.


def new_classifier() -> torch.nn.Sequential:
    linear, relu = torch.nn.Linear, torch.nn.ReLU()
    return torch.nn.Sequential(
        linear(EVENT_FEATURES, EVENT_UNITS),
        relu,
        linear(EVENT_UNITS, MIDDLE),
        relu,
        linear(MIDDLE, 1),
    )


def classifier_weights(network: torch.nn.Sequential) -> Weights:
    """As one of several judges."""
    return {
        f"events.{name}": with_biases(network[at].weight, network[at].bias)[None]
        for name, at in (("first", 0), ("second", 2), ("last", 4))
    }


def train_classifier(events: Floats, steps: int) -> torch.nn.Sequential:
    rows, network = torch.tensor(events, dtype=torch.float32), new_classifier()

    def loss() -> torch.Tensor:
        batch = rows[torch.randint(len(rows), (_BATCH,))]
        features, (is_blink, is_alike, care) = batch[:, :-3], batch[:, -3:].T
        log_odds = network(features + _JITTER * torch.randn_like(features))[:, 0]
        weights = 1 - is_alike + (_BLINK_WEIGHT - 1) * is_blink + (_FALSE_WEIGHT - 1) * care
        return torch.nn.functional.binary_cross_entropy_with_logits(log_odds, is_blink, weights)

    Descent("events", network, steps).run(loss, steps)
    return network


def fit_sleep(moments: Floats) -> Weights:
    """Logistic regression."""
    features, is_eyeless = np.column_stack([moments[:, :-1], np.ones(len(moments))]), moments[:, -1]
    stakes = 1 + (_ASLEEP_WEIGHT - 1) * is_eyeless

    def loss(weights: Floats) -> float:
        log_odds = features @ weights
        return float(np.mean(stakes * (np.logaddexp(0, log_odds) - is_eyeless * log_odds)))

    found = optimize.minimize(loss, np.zeros(features.shape[1])).x
    return {"sleep.last": found[:, None].astype(np.float32)}
