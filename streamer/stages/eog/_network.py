"""The networks' forward passes. `training/` makes their weights."""

import functools
import math
from collections.abc import Mapping
from importlib import resources

import numpy as np

from streamer.stages.eog._state import (
    BASELINE_HZ,
    BLINKNESS,
    CONTROLS,
    FEATURES,
    GATE,
    JUDGES,
    LOWER_LIMIT,
    MIDDLE,
    MIX,
    OUTPUTS,
    RELEASE_HZ,
    UNITS,
    UPPER_LIMIT,
    WARINESS,
    Blinks,
    GateWeights,
    Source,
)
from streamer.support.compiled import Singles, helper, inlined
from streamer.support.lanes import lanes, store

DEAD_ZONE = 0.07  # So that a shut gate changes nothing at all, and an open one leaves nothing.
SLOWEST_HZ, FASTEST_HZ = 0.05, 20.0  # Inverse time constants: of the baseline, and of what is held.
SLOWEST_RELEASE_HZ = {"blinks": 1.8, "leads": 0.12}  # A gaze may be held, but a blink ends.
TIGHTEST_LIMIT = 3.0  # Deviations.
LEAST = {"blinks": 0.9, "leads": 0.0}  # Deviations. The leads also show the smallest glances.
_LONGEST_S, _HANDOVER_S = 0.35, 0.1
_MUSCLE_Z2 = 3.0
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
def run_gate(weights: GateWeights, source: Source, least_wariness: float) -> None:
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
    middle = lanes(weights.middle[UNITS], MIDDLE)
    for at in range(UNITS):
        middle = middle + source.inputs[FEATURES + at] * lanes(weights.middle[at], MIDDLE)
    store(source.middle, middle)
    outputs = lanes(weights.last[MIDDLE], OUTPUTS)
    for at in range(MIDDLE):
        outputs = outputs + max(source.middle[at], np.float32(0)) * lanes(weights.last[at], OUTPUTS)
    store(source.outputs, outputs)
    wariness = max(source.outputs[WARINESS], least_wariness, 0.0)
    for first in range(0, BLINKNESS, CONTROLS):
        for at in (GATE, UPPER_LIMIT, LOWER_LIMIT):
            source.outputs[first + at] -= wariness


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


@helper
def _opening(logit: float) -> float:
    return min(max((1 / (1 + math.exp(-logit)) - DEAD_ZONE) / (1 - 2 * DEAD_ZONE), 0.0), 1.0)


@helper
def gate(source: Source, lookahead: int) -> float:
    return _opening(source.outputs[lookahead * CONTROLS + GATE])


@helper
def aim_controls(source: Source, lookahead: int, samples: float) -> None:
    """Make the controls glide to the network's outputs within so many samples."""
    outputs, aims, total = source.outputs[lookahead * CONTROLS :], source.control_steps, 1.0
    # The baseline takes over from a gate that is open for too long, and then the gate shuts.
    overdue = min(max(source.open_s - _LONGEST_S, 0.0), 3.0)
    baseline = outputs[BASELINE_HZ] + overdue / _HANDOVER_S
    aims[GATE] = _opening(outputs[GATE] - overdue / (3 * _HANDOVER_S))
    aims[BASELINE_HZ] = SLOWEST_HZ + FASTEST_HZ / (1 + math.exp(-baseline))
    aims[RELEASE_HZ] = source.slowest_release_hz + FASTEST_HZ / (1 + math.exp(-outputs[RELEASE_HZ]))
    for at in (UPPER_LIMIT, LOWER_LIMIT):  # Reciprocals. A gate that sees ahead needs none.
        aims[at] = 0.0 if lookahead else _opening(outputs[at]) / TIGHTEST_LIMIT
    for at in range(MIX, CONTROLS):  # A softmax, in which the source as it is has a logit of 0.
        aims[at] = math.exp(min(outputs[at], 50.0))
        if at == CONTROLS - 1:  # The slowest smoother takes over while muscle fills the source.
            aims[at] *= max(source.usual[1] / _MUSCLE_Z2, 1.0)
        total += aims[at]
    for at in range(CONTROLS):
        aims[at] = (aims[at] / (total if at >= MIX else 1.0) - source.controls[at]) / samples
