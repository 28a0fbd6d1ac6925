"""Per-channel least squares on a few shared regressors, subtracting only what is proven.

The EEG is the estimator's noise, so both sides are prewhitened for learning, and each epoch counts
in inverse proportion to the channel's noise in it. The solution is taken in an orthogonal basis,
in the regressors' order, and each group of coefficients is shrunk by its evidence.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamer.stages.base import BLOCK_SAMPLES, Layout
from streamer.support.compiled import Floats, Records, follow_share, inlined, kernel, records

_RIDGE = 1e-4
_UNTAUGHT_RIDGE = 1e-3  # Or a regressor of which only the tail was taught would get a huge weight.
_SHORTEST_EPOCH = 0.1
_FIRST_CAUTION = 100.0  # One epoch can hardly tell the regressors apart, so it needs more evidence.
_MOST_EXTRAPOLATION = 2.0  # Weights are not trusted on far larger values than taught them.
_RECENT_EPOCHS = 8.0
_CHANGE_EVIDENCE = 14.0
_CHANGE_SHARE = 0.25  # Of the estimate. A smaller misfit is left to the long memory.
_CHANGE_KEEP = 0.01
_GLIDE_S = 0.2  # New weights take over within this time, so that the output gets no step.
_TINY = 1e-100

# Rows of `channels`, of `vectors` (regressors by channels) and of `matrices`.
_LEVEL, _WHITE, _ENERGY, _MISSING, _NOISE, _TRUST, _KEEP, _ENABLED, _SCRATCH, _QUIET = range(10)
_WEIGHT, _CROSS, _MOMENT, _FULL, _RECENT, _RECENT_VAR, _RECENT_FIT, _THETA, _CHANGE = range(9)
_NORMAL, _FACTOR = range(2)
# Rows of `shared`. The epoch's normal matrix and its factor follow them.
_GROUP, _EVIDENCE, _BASIS_LEVEL, _BASIS_WHITE, _TAUGHT_PEAK, _REACH, _EPOCH = range(7)


@inlined
def _add_product(total: Floats, one: Floats, other: Floats, factor: float) -> None:
    for channel in range(len(total)):
        total[channel] += factor * one[channel] * other[channel]


@kernel
def _weigh_epoch(state: Any, shared: Floats, channels: Floats, vectors: Floats) -> None:
    """Each channel's noise in this epoch is what the epoch's own best fit leaves."""
    size = vectors.shape[1]
    normal, factor, theta = shared[_EPOCH:], shared[_EPOCH + size :], vectors[_THETA]
    for row in range(size):
        for channel in range(theta.shape[1]):
            theta[row, channel] = vectors[_CROSS, row, channel]
        for column in range(row + 1):
            value = normal[row, column] * (1.01 if row == column else 1.0)
            for inner in range(column):
                value -= factor[row, inner] * factor[column, inner]
            if column == row:
                factor[row, row] = 1 / math.sqrt(value) if value > _TINY else 0.0
            else:
                factor[row, column] = value = value * factor[column, column]
                for channel in range(theta.shape[1]):
                    theta[row, channel] -= value * theta[column, channel]
        for channel in range(theta.shape[1]):
            theta[row, channel] *= factor[row, row]
        _add_product(channels[_ENERGY], theta[row], theta[row], -1.0)
    for channel in range(channels.shape[1]):
        noise, usual = (
            max(channels[_ENERGY, channel], 0.0) / state.taught,
            channels[_NOISE, channel],
        )
        usable = channels[_MISSING, channel] <= 0.1 * state.taught and noise > _TINY
        if usable:
            # A short epoch fits itself too well, so the first figure comes from before it.
            first = max(noise, channels[_QUIET, channel] / max(state.quiet, 1.0))
            usual = usual + 0.1 * (min(noise, 3 * usual) - usual) if usual > 0 else first
            channels[_NOISE, channel] = usual
        trust = 2 / ((noise + usual) * state.coherent_samples)
        channels[_TRUST, channel] = trust * channels[_ENABLED, channel] if usable else 0.0


@kernel
def _watch(shared: Floats, channels: Floats, vectors: Floats, row: int) -> None:
    """Errors that keep one sign show that the coupling has changed, so the past is let go."""
    normal, trust, fit = shared[_EPOCH:], channels[_TRUST], channels[_SCRATCH]
    keep = 1 - 1 / _RECENT_EPOCHS
    fit[:] = 0.0
    for column in range(vectors.shape[1]):
        _add_product(fit, trust, vectors[_FULL, column], normal[max(row, column), min(row, column)])
    for channel in range(len(trust)):
        error = trust[channel] * vectors[_CROSS, row, channel] - fit[channel]
        recent = keep * vectors[_RECENT, row, channel] + error
        fitted = keep * vectors[_RECENT_FIT, row, channel] + fit[channel]
        spread = keep**2 * vectors[_RECENT_VAR, row, channel]
        spread += max(
            trust[channel] * normal[row, row], error * error / 4
        )  # One epoch is no trend.
        if recent**2 > max(_CHANGE_EVIDENCE * spread, (_CHANGE_SHARE * fitted) ** 2):
            channels[_KEEP, channel], recent, spread, fitted = _CHANGE_KEEP, 0.0, 0.0, 0.0
        vectors[_RECENT, row, channel], vectors[_RECENT_VAR, row, channel] = recent, spread
        vectors[_RECENT_FIT, row, channel] = fitted


@kernel
def _accumulate(
    state: Any, shared: Floats, channels: Floats, vectors: Floats, matrices: Floats
) -> None:
    size, normal, trust, keep = vectors.shape[1], shared[_EPOCH:], channels[_TRUST], channels[_KEEP]
    keep[:] = 1 - state.taught / state.memory_samples
    for row in range(int(state.watched)):
        _watch(shared, channels, vectors, row)
    for row in range(size):
        moment = vectors[_MOMENT, row]
        for channel in range(len(trust)):
            moment[channel] *= keep[channel]
        _add_product(moment, trust, vectors[_CROSS, row], 1.0)
        for column in range(row + 1):
            total, value = matrices[_NORMAL, row, column], normal[row, column]
            for channel in range(len(trust)):
                total[channel] = keep[channel] * total[channel] + value * trust[channel] + _TINY


@kernel
def _solve_upper(factor: Floats, theta: Floats, weights: Floats) -> None:
    for row in range(len(theta) - 1, -1, -1):
        for channel in range(theta.shape[1]):
            weights[row, channel] = theta[row, channel]
        for below in range(row + 1, len(theta)):
            _add_product(weights[row], factor[below, row], weights[below], -1.0)
        for channel in range(theta.shape[1]):
            weights[row, channel] *= factor[row, row, channel]


@kernel
def _solve_lower(factor: Floats, values: Floats) -> None:
    for row in range(len(values)):
        for above in range(row):
            _add_product(values[row], factor[row, above], values[above], -1.0)
        for channel in range(values.shape[1]):
            values[row, channel] *= factor[row, row, channel]


@kernel
def _factorise(normal: Floats, factor: Floats) -> None:
    """Cholesky for all channels at once. The diagonal holds reciprocals."""
    for row in range(len(normal)):
        for column in range(row + 1):
            cell, ridge = factor[row, column], 1 + _RIDGE * (row == column)
            for channel in range(len(cell)):
                cell[channel] = ridge * normal[row, column, channel]
            for inner in range(column):
                _add_product(cell, factor[row, inner], factor[column, inner], -1.0)
            if column < row:
                for channel in range(len(cell)):
                    cell[channel] *= factor[column, column, channel]
            else:
                for channel in range(len(cell)):
                    cell[channel] = 1 / math.sqrt(cell[channel]) if cell[channel] > 1e-80 else 0.0


@kernel
def _solve(
    caution: float, shared: Floats, channels: Floats, vectors: Floats, matrices: Floats
) -> None:
    size, factor, theta, total = (
        vectors.shape[1],
        matrices[_FACTOR],
        vectors[_THETA],
        channels[_SCRATCH],
    )
    _factorise(matrices[_NORMAL], factor)
    for row in range(size):
        for channel in range(len(total)):
            theta[row, channel] = vectors[_MOMENT, row, channel]
    _solve_lower(factor, theta)
    _solve_upper(factor, theta, vectors[_FULL])
    first = 0
    for last in range(size):
        if last + 1 < size and shared[_GROUP, last + 1] == shared[_GROUP, last]:
            continue
        total[:] = _TINY
        for row in range(first, last + 1):
            _add_product(total, theta[row], theta[row], 1 / (last + 1 - first))
        for row in range(first, last + 1):
            for channel in range(len(total)):
                doubt = caution * shared[_EVIDENCE, row] / total[channel]
                theta[row, channel] *= max(1 - doubt * doubt, 0.0)
        first = last + 1
    _solve_upper(factor, theta, vectors[_WEIGHT])


@inlined
def _whiten(state: Any, channels: Floats, values: Floats) -> None:
    level, white, high, low = channels[_LEVEL], channels[_WHITE], state.high, state.low
    for channel in range(len(level)):
        change = values[channel] - level[channel]
        known = not math.isnan(change)
        fresh = values[channel] if math.isnan(level[channel]) else level[channel]
        level[channel] = level[channel] + high * change if known else fresh
        white[channel] += low * ((change if known else _TINY) - white[channel])


@inlined
def _learn(
    shared: Floats, channels: Floats, cross: Floats, values: Floats, emphasis: float
) -> None:
    basis, white = shared[_BASIS_WHITE], channels[_WHITE]
    for channel in range(len(white)):
        channels[_ENERGY, channel] += emphasis * white[channel] * white[channel]
    for channel in range(len(white)):
        channels[_MISSING, channel] += emphasis if math.isnan(values[channel]) else 0.0
    for row in range(len(basis)):
        if basis[row] != 0:
            value = emphasis * basis[row]
            for column in range(row + 1):
                shared[_EPOCH + row, column] += value * basis[column]
            for channel in range(len(white)):
                cross[row, channel] += value * white[channel]


@kernel
def _cancel(
    states: Records,
    shared: Floats,
    channels: Floats,
    vectors: Floats,
    matrices: Floats,
    basis: Floats,
    signals: Floats,
    artifact: Floats,
) -> None:
    state, weights, size = states[0], vectors[_WEIGHT], vectors.shape[1]
    for sample in range(len(signals)):
        values, estimate, emphasis = signals[sample], artifact[sample], basis[sample, -1]
        estimate[:] = 0.0
        state.pending = max(state.pending - state.glide, 0.0)
        for row in range(size):
            value = basis[sample, row]
            change = value - basis[sample, 2 * size + row] - shared[_BASIS_LEVEL, row]
            shared[_BASIS_LEVEL, row] += state.high * change
            shared[_BASIS_WHITE, row] += state.low * (change - shared[_BASIS_WHITE, row])
            if emphasis == 0:
                shared[_EPOCH + row, row] += _UNTAUGHT_RIDGE * shared[_BASIS_WHITE, row] ** 2
            else:
                shared[_TAUGHT_PEAK, row] = max(shared[_TAUGHT_PEAK, row], abs(value))
            if value != 0:
                value = min(max(value, -shared[_REACH, row]), shared[_REACH, row])
                for channel in range(len(estimate)):
                    estimate[channel] += value * weights[row, channel]
                if state.pending:
                    value *= state.pending
                    for channel in range(len(estimate)):
                        estimate[channel] -= value * vectors[_CHANGE, row, channel]
            elif abs(change) + abs(shared[_BASIS_WHITE, row]) < 1e-12:
                shared[_BASIS_LEVEL, row] = shared[_BASIS_WHITE, row] = 0.0
        _whiten(state, channels, values)
        if emphasis > 0:
            _learn(shared, channels, vectors[_CROSS], values, emphasis)
            for row in range(size):
                shared[_EPOCH + row, row] += emphasis * basis[sample, size + row]
            state.taught += emphasis
        elif state.epochs == 0:
            keep = 1 - 1 / state.epoch_samples
            state.quiet = keep * state.quiet + 1
            for channel in range(len(estimate)):
                channels[_QUIET, channel] *= keep
            _add_product(channels[_QUIET], channels[_WHITE], channels[_WHITE], 1.0)
        for channel in range(len(estimate)):
            estimate[channel] = 0.0 if math.isnan(values[channel]) else estimate[channel]
            values[channel] -= estimate[channel]
        ended = emphasis == 0 and state.taught >= _SHORTEST_EPOCH * state.epoch_samples
        if ended or state.taught >= state.epoch_samples:
            _weigh_epoch(state, shared, channels, vectors)
            _accumulate(state, shared, channels, vectors, matrices)
            state.epochs += 1
            for row in range(size):
                shared[_REACH, row] = _MOST_EXTRAPOLATION * shared[_TAUGHT_PEAK, row]
                shared[_TAUGHT_PEAK, row] *= 1 - state.taught / state.memory_samples
            change = vectors[_CHANGE]
            for row in range(size):
                for channel in range(len(estimate)):
                    change[row, channel] = (
                        state.pending * change[row, channel] - weights[row, channel]
                    )
            _solve(
                _FIRST_CAUTION if state.epochs == 1 else 1.0, shared, channels, vectors, matrices
            )
            for row in range(size):
                for channel in range(len(estimate)):
                    change[row, channel] += weights[row, channel]
            state.pending = 1.0
            shared[_EPOCH:] = vectors[_CROSS] = channels[_ENERGY] = channels[_MISSING] = 0.0
            state.taught = 0.0


class Regression:
    """`groups` gives each group's size and the mean squared z-score below which it stays 0.

    The stage fills `basis`: the regressors, the noise power in each, the part of each that must
    not teach, and the sample's emphasis in learning, from 0 to 1. A change of coupling is looked
    for in the first `watched` regressors. `coherent_s` is the time in which the whitened EEG gives
    one independent value.
    """

    def __init__(
        self,
        layout: Layout,
        groups: Sequence[tuple[int, float]],
        *,
        watched: int,
        band_hz: tuple[float, float],
        coherent_s: float,
        epoch_s: float,
        memory_s: float,
    ) -> None:
        rate_hz, sizes = layout.rate_hz, [size for size, _ in groups]
        size, count = sum(sizes), layout.eeg_count
        state = records(
            1,
            "taught epochs quiet pending",
            glide=1 / (_GLIDE_S * rate_hz),
            high=follow_share(band_hz[0], rate_hz),
            low=follow_share(band_hz[1], rate_hz),
            coherent_samples=max(coherent_s * rate_hz, 1),
            epoch_samples=epoch_s * rate_hz,
            memory_samples=memory_s * rate_hz,
            watched=watched,
        )
        shared = np.zeros((_EPOCH + 2 * size, size))
        shared[_GROUP] = np.repeat(range(len(groups)), sizes)
        shared[_EVIDENCE] = np.repeat([evidence for _, evidence in groups], sizes)
        channels = np.zeros((10, count))
        channels[_LEVEL], channels[_ENABLED] = np.nan, 1
        channels[_ENABLED, list(layout.spared_channels)] = 0
        self._vectors = np.zeros((9, size, count))
        self.basis = np.zeros((BLOCK_SAMPLES, 3 * size + 1))
        matrices = np.zeros((2, size, size, count))
        self._state = state, shared, channels, self._vectors, matrices, self.basis

    @property
    def is_subtracting(self) -> bool:
        return bool(self._vectors[_WEIGHT].any())

    def cancel(self, signals: Floats, artifact: Floats) -> None:
        _cancel(*self._state, signals, artifact)

    def restart(self, channel: int) -> None:
        _, _, channels, vectors, matrices, _ = self._state
        vectors[..., channel] = matrices[..., channel] = channels[_NOISE, channel] = 0.0
