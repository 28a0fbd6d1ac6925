"""The FIR weights of all EEG channels: estimate, subtract, learn.

A sample's update is applied in the same pass as the next sample's estimate, so the weights are
read and written once a sample. Many channels lie in aligned tiles of a fixed width, which the
compiler unrolls into whole vectors; with few channels, the taps lie innermost instead.
"""

import math
from collections.abc import Callable

import numpy as np

from streamer.stages.base import BLOCK_SAMPLES
from streamer.stages.published.rules.base import Filter
from streamer.support.compiled import Flags, Floats, Records, helper, inlined, kernel
from streamer.support.state import Fixed, allocate, zeros

_MANY_CHANNELS = 16
_TILE = 64
DIVERGED_RATIO = 4.0  # No true artifact is this many times the peak of the channel that holds it.
PEAK_MEMORY_S = 30.0

_LEVEL, _PEAK, _ERROR, _ESTIMATE, _ENABLED, _TARGET = range(6)


class _Settings(Fixed):
    tiled: float
    follow: float
    decay: float


class _State(_Settings):
    resets: float


@inlined
def _run_tile(
    weights: Floats, gain: Floats, regressor: Floats, errors: Floats, estimates: Floats
) -> None:
    for channel in range(_TILE):
        estimates[channel] = 0.0
    grouped = len(gain) - len(gain) % 4
    for tap in range(0, grouped, 4):  # Four taps a pass quarter the traffic on the estimates.
        four = weights[tap * _TILE :]
        gains = gain[tap], gain[tap + 1], gain[tap + 2], gain[tap + 3]
        values = regressor[tap], regressor[tap + 1], regressor[tap + 2], regressor[tap + 3]
        for channel in range(_TILE):
            error, total = errors[channel], estimates[channel]
            for row in range(4):
                weight = four[row * _TILE + channel] + gains[row] * error
                four[row * _TILE + channel] = weight
                total += weight * values[row]
            estimates[channel] = total
    for tap in range(grouped, len(gain)):
        one, step, value = weights[tap * _TILE :], gain[tap], regressor[tap]
        for channel in range(_TILE):
            one[channel] += step * errors[channel]
            estimates[channel] += one[channel] * value


@inlined
def _run_channel(weights: Floats, gain: Floats, regressor: Floats, error: float) -> float:
    total = 0.0
    for tap in range(len(gain)):
        weights[tap] += gain[tap] * error
        total += weights[tap] * regressor[tap]
    return total


@inlined
def _centre(state: _State, rows: Floats, values: Floats) -> None:
    """Each channel's target: its value less its level, or NaN where it must be left alone."""
    levels, targets, follow = rows[_LEVEL], rows[_TARGET], state.follow
    for channel in range(len(values)):
        value, level = values[channel], levels[channel]
        start = value if math.isnan(level) else level
        moved = start + follow * (value - start)
        levels[channel] = level if math.isnan(value) else moved
        targets[channel] = value - moved
    for channel in range(len(values)):
        targets[channel] *= rows[_ENABLED, channel]


@helper
def _reset_diverged(state: _State, weights: Floats, rows: Floats, artifact: Floats) -> None:
    for channel in range(len(artifact)):
        if not abs(artifact[channel]) <= DIVERGED_RATIO * rows[_PEAK, channel]:
            if state.tiled:
                weights[channel // _TILE, channel % _TILE :: _TILE] = 0.0
            else:
                weights[channel] = 0.0
            artifact[channel] = rows[_ERROR, channel] = 0.0
            state.resets += 1


@kernel
def _cancel(
    states: Records,
    weights: Floats,
    rows: Floats,
    pending_gain: Floats,
    regressors: Floats,
    gains: Floats,
    signals: Floats,
    artifact: Floats,
) -> None:
    state, count = states[0], artifact.shape[1]
    peaks, errors, estimates, targets = rows[_PEAK], rows[_ERROR], rows[_ESTIMATE], rows[_TARGET]
    for sample in range(len(signals)):
        gain, regressor = gains[sample - 1] if sample else pending_gain, regressors[sample]
        for part in range(len(weights)):
            if state.tiled:
                first = part * _TILE
                _run_tile(weights[part], gain, regressor, errors[first:], estimates[first:])
            else:
                estimates[part] = _run_channel(weights[part], gain, regressor, errors[part])
        values, found, decay, diverged = signals[sample, :count], artifact[sample], state.decay, 0
        _centre(state, rows, values)
        for channel in range(count):
            usable, estimate = not math.isnan(targets[channel]), estimates[channel]
            found[channel] = estimate if usable else 0.0
            errors[channel] = targets[channel] - estimate if usable else 0.0
        for channel in range(count):
            size, peak = abs(targets[channel]), peaks[channel]
            peak = size if size > peak else peak if math.isnan(size) else peak * decay
            peaks[channel] = peak
            diverged += not abs(found[channel]) <= DIVERGED_RATIO * peak
        if diverged:
            _reset_diverged(state, weights, rows, found)
        for channel in range(count):
            values[channel] -= found[channel]
    if len(signals):
        for tap in range(len(pending_gain)):
            pending_gain[tap] = gains[len(signals) - 1, tap]


class Weights:
    """`fill_gains(regressors, learning, gains)` returns how often it had to restart itself."""

    def __init__(self, spec: Filter, fill_gains: Callable[[Floats, Flags, Floats], int]) -> None:
        layout, weight_count, follow = spec.layout, spec.weight_count, spec.follow
        self._fill_gains, self._failures = fill_gains, 0
        self._gains = np.empty((BLOCK_SAMPLES, weight_count))
        count, tiles = layout.eeg_count, math.ceil(layout.eeg_count / _TILE)
        tiled = count >= _MANY_CHANNELS
        rows = zeros(6, tiles * _TILE)
        rows[_LEVEL] = np.nan if follow else 0.0
        rows[_ENABLED] = 1
        rows[_ENABLED, list(layout.spared_channels)] = np.nan
        decay = 1 - 1 / (PEAK_MEMORY_S * layout.rate_hz)
        self._state = (
            allocate(_State, tiled=tiled, follow=follow, decay=decay),
            zeros(*((tiles, weight_count * _TILE) if tiled else (count, weight_count))),
            rows,
            np.zeros(weight_count),
        )

    @property
    def resets(self) -> int:
        return int(self._state[0]["resets"][0]) + self._failures

    def restart(self, channel: int) -> None:
        state, weights, rows, _ = self._state
        if state["tiled"][0]:
            weights[channel // _TILE, channel % _TILE :: _TILE] = 0.0
        else:
            weights[channel] = 0.0
        rows[_ERROR, channel] = 0.0

    def cancel(
        self, regressors: Floats, learning: Flags, signals: Floats, artifact: Floats
    ) -> None:
        self._failures += self._fill_gains(regressors, learning, self._gains)
        _cancel(*self._state, regressors, self._gains, signals, artifact)
