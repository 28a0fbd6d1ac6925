"""The compiled forward passes, against plain NumPy."""

from importlib import resources

import numpy as np
import pytest
from scipy.special import expit

from streamer.stages.eog._network import run_classifier, run_gate, shipped_weights
from streamer.stages.eog._state import (
    EVENT_FEATURES,
    FEATURES,
    LOOKAHEADS,
    UNITS,
    Blinks,
    GateWeights,
    Montage,
    Source,
)
from streamer.support.compiled import kernel
from streamer.support.state import allocate


@kernel
def step(montages, weights, sources):
    run_gate(montages[0], weights[0], sources[0])
    montages[0].frames += 1


@kernel
def classify(blinks):
    return run_classifier(blinks[0])


def layers(network):
    prefix = f"{network}."
    return {k.removeprefix(prefix): v for k, v in shipped_weights().items() if k.startswith(prefix)}


def dense(matrix, values):
    return values @ matrix[:-1].astype(float) + matrix[-1]


@pytest.mark.parametrize("network", ["blinks", "leads"])
@pytest.mark.parametrize("head", range(len(LOOKAHEADS)))
def test_a_gate_is_an_lstm_and_two_dense_layers(network, head):
    own, sources, lags = layers(network), allocate(Source), LOOKAHEADS[head].lags
    own |= {name: own[name][head] for name in ("middle", "last")}
    montages, past = allocate(Montage, lags=lags), [np.zeros(UNITS)] * max(lags)
    weights, (hidden, cell) = allocate(GateWeights, **own), np.zeros((2, UNITS))
    for features in np.random.default_rng(0).normal(0, 0.7, (200, FEATURES)):
        admit, keep, new, show = np.split(dense(own["recurrent"], np.r_[features, hidden]), 4)
        cell = expit(keep) * cell + expit(admit) * np.tanh(new)
        hidden = expit(show) * np.tanh(cell)
        past.append(hidden)
        read = np.concatenate([past[-1 - lag] for lag in lags])
        expected = dense(own["last"], np.maximum(dense(own["middle"], read), 0))
        sources["inputs"][0, :FEATURES] = features
        step(montages, weights, sources)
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
    assert len((resources.files("streamer.stages.eog") / "weights.npz").read_bytes()) < 500_000
