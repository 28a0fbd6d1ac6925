"""The networks' forward passes. `training/` makes their weights."""

import functools
from collections.abc import Mapping
from importlib import resources

import numpy as np

from streamer.stages.eog._state import (
    FEATURES,
    HIDDEN_FRAMES,
    JUDGES,
    MIDDLE,
    OUTPUTS,
    READ_FRAMES,
    UNITS,
    Blinks,
    GateWeights,
    Montage,
    Source,
)
from streamer.support.compiled import Singles, helper, inlined
from streamer.support.lanes import lanes, store

_SUMS = 4 * UNITS


@functools.cache
def shipped_weights() -> Mapping[str, Singles]:
    with (resources.files(__package__) / "weights.npz").open("rb") as file, np.load(file) as found:
        return dict(found)


@inlined
def _tanh(value: np.float32) -> np.float32:
    """Lambert's continued fraction, which vectorises. It is off by 1e-4 at most."""
    x = min(max(value, np.float32(-4.97)), np.float32(4.97))
    square = x * x
    top = ((square + np.float32(378)) * square + np.float32(17325)) * square
    bottom = ((np.float32(28) * square + np.float32(3150)) * square + np.float32(62370)) * square
    return x * (top + np.float32(135135)) / (bottom + np.float32(135135))


@helper
def _dense(weights: Singles, inputs: Singles, outputs: Singles, least: float) -> None:
    for out in range(len(outputs)):
        outputs[out] = weights[len(inputs), out]
    for at in range(len(inputs)):
        for out in range(len(outputs)):
            outputs[out] += inputs[at] * weights[at, out]
    for out in range(len(outputs)):
        outputs[out] = max(outputs[out], np.float32(least))


@inlined
def squash(value: float | np.float32) -> np.float32:
    """Nearly the signed log of 1 + size, from roots, which vectorise."""
    one, single = np.float32(1), np.float32(value)
    root = np.sqrt(np.sqrt(np.sqrt(one + min(abs(single), np.float32(1e4)))))
    squashed: np.float32 = np.copysign(np.float32(4) * (root - one / root), single)
    return squashed


@helper
def run_gate(montage: Montage, weights: GateWeights, source: Source) -> None:
    sums, half = source.sums, np.float32(0.5)
    found = lanes(weights.recurrent[FEATURES + UNITS], _SUMS)
    for at in range(FEATURES + UNITS):
        found = found + source.inputs[at] * lanes(weights.recurrent[at], _SUMS)
    store(sums, found)
    for unit in range(UNITS):
        admit = half + half * _tanh(half * sums[unit])
        keep = half + half * _tanh(half * sums[UNITS + unit])
        cell = keep * source.cell[unit] + admit * _tanh(sums[2 * UNITS + unit])
        source.cell[unit] = cell if abs(cell) > np.float32(1e-12) else np.float32(0)
    for unit in range(UNITS):
        show = half + half * _tanh(half * sums[3 * UNITS + unit])
        source.inputs[FEATURES + unit] = show * _tanh(source.cell[unit])
    store(
        source.hidden[int(montage.frames) % HIDDEN_FRAMES], lanes(source.inputs[FEATURES:], UNITS)
    )
    middle = lanes(weights.middle[READ_FRAMES * UNITS], MIDDLE)
    for read in range(READ_FRAMES):
        hidden = source.hidden[int(montage.frames - montage.lags[read]) % HIDDEN_FRAMES]
        for at in range(UNITS):
            middle = middle + hidden[at] * lanes(weights.middle[read * UNITS + at], MIDDLE)
    store(source.middle, middle)
    outputs = lanes(weights.last[MIDDLE], OUTPUTS)
    for at in range(MIDDLE):
        outputs = outputs + max(source.middle[at], np.float32(0)) * lanes(weights.last[at], OUTPUTS)
    store(source.outputs, outputs)


@helper
def run_classifier(blinks: Blinks) -> float:
    """The log odds that the event in `inputs` was a blink."""
    log_odds = 0.0
    for judge in range(JUDGES):
        _dense(blinks.first[judge], blinks.inputs[:], blinks.hidden[:], 0.0)
        _dense(blinks.second[judge], blinks.hidden[:], blinks.middle[:], 0.0)
        _dense(blinks.last[judge], blinks.middle[:], blinks.log_odds[:], -np.inf)
        log_odds += blinks.log_odds[0] / JUDGES
    return log_odds
