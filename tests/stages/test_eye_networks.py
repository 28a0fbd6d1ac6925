"""The compiled forward passes, against plain NumPy."""

from importlib import resources

import numpy as np
import pytest
from scipy.special import expit

from streamer.stages.eog._network import run_classifier, run_gate, shipped_weights
from streamer.stages.eog._state import (
    BLINKNESS,
    CONTROLS,
    EVENT_FEATURES,
    FEATURES,
    GATE,
    LOWER_LIMIT,
    UNITS,
    UPPER_LIMIT,
    WARINESS,
    Blinks,
    GateWeights,
    Source,
)
from streamer.support.compiled import allocate, kernel


@kernel
def step(weights, sources):
    run_gate(weights[0], sources[0], 0.0)


@kernel
def classify(blinks):
    return run_classifier(blinks[0])


def layers(network):
    prefix = f"{network}."
    return {k.removeprefix(prefix): v for k, v in shipped_weights().items() if k.startswith(prefix)}


def dense(matrix, values):
    return values @ matrix[:-1].astype(float) + matrix[-1]


@pytest.mark.parametrize("network", ["blinks", "leads"])
def test_a_gate_is_an_lstm_and_two_dense_layers(network):
    own, sources = layers(network), allocate(Source)
    weights, (hidden, cell) = allocate(GateWeights, **own), np.zeros((2, UNITS))
    for features in np.random.default_rng(0).normal(0, 0.7, (200, FEATURES)):
        admit, keep, new, show = np.split(dense(own["recurrent"], np.r_[features, hidden]), 4)
        cell = expit(keep) * cell + expit(admit) * np.tanh(new)
        hidden = expit(show) * np.tanh(cell)
        expected = dense(own["last"], np.maximum(dense(own["middle"], hidden), 0))
        controls = expected[:BLINKNESS].reshape(-1, CONTROLS)
        controls[:, [GATE, UPPER_LIMIT, LOWER_LIMIT]] -= max(expected[WARINESS], 0)
        sources["inputs"][0, :FEATURES] = features
        step(weights, sources)
        np.testing.assert_allclose(sources["outputs"][0], expected, atol=0.02)


def test_the_classifier_is_the_mean_of_several_with_three_dense_layers():
    own = layers("events")
    for features in np.random.default_rng(0).normal(size=(20, EVENT_FEATURES)):
        expected = [
            dense(last, np.maximum(dense(second, np.maximum(dense(first, features), 0)), 0))
            for first, second, last in zip(own["first"], own["second"], own["last"], strict=True)
        ]
        found = classify(allocate(Blinks, inputs=features, **own))
        assert found == pytest.approx(np.mean(expected), abs=1e-3)


def test_the_weights_are_small():
    assert len((resources.files("streamer.stages.eog") / "weights.npz").read_bytes()) < 300_000
