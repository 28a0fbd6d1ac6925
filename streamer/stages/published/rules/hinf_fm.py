"""The finite-memory H-infinity filter: Puthusserypady and Ratnarajah 2006, Eq. 14.

With γ = 1/ε², and sums over the window, the weights are

    w = P b,    P = (I/η + (1 - γ) Σ r r')^-1,    b = Σ r (y - γ ẑ),

where ẑ is the estimate that was made for that sample. Adding a sample is Eq. 14d-f. Dropping one
takes out exactly what was added; Eq. 14b uses the present estimate in place of ẑ, which would let
errors pile up for ever. A very large ε gives sliding-window least squares.

A second P and b start from nothing at each window's start and replace the first at its end, so
rounding errors also last for one window only.
"""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from streamer.signals import limits
from streamer.stages.published.rules.base import Filter, Rule, RuleSettings
from streamer.stages.published.rules.weights import DIVERGED_RATIO, PEAK_MEMORY_S
from streamer.support.compiled import Flags, Floats, Records, helper, kernel
from streamer.support.rls import downdate, project
from streamer.support.state import Fixed, allocate

_LEVEL, _PEAK, _ENABLED, _ESTIMATE, _TARGET = range(5)


class HinfFmSettings(RuleSettings):
    most_weights: ClassVar[int] = limits.MAX_MATRIX_WEIGHTS
    kind: Literal["hinf-fm"] = "hinf-fm"
    eta: float = Field(0.005, gt=0)
    epsilon: float = Field(1.5, gt=1)
    window_s: float = Field(10.0, gt=0, le=limits.MAX_BUFFER_S)

    def build(self, spec: Filter) -> Rule:
        return _FiniteMemory(self, spec)


class _Settings(Fixed):
    eta: float
    gamma: float
    follow: float
    decay: float
    diverged_ratio: float


class _State(_Settings):
    position: float
    resets: float


@helper
def _include(
    matrix: Floats, sums: Floats, regressor: Floats, targets: Floats, product: Floats, share: float
) -> None:
    """Add a sample to P and b; a negative `share` drops it."""
    downdate(matrix, product, share / (1 + share * project(matrix, regressor, product)))
    for row in range(len(product)):
        step = math.copysign(1.0, share) * regressor[row]
        for channel in range(len(targets)):
            sums[row, channel] += step * targets[channel]


@helper
def _subtract(state: _State, rows: Floats, values: Floats, artifact: Floats) -> None:
    for channel in range(len(artifact)):
        estimate, value = rows[_ESTIMATE, channel], values[channel] * rows[_ENABLED, channel]
        centred = math.nan
        if not math.isnan(value):
            level = value if math.isnan(rows[_LEVEL, channel]) else rows[_LEVEL, channel]
            rows[_LEVEL, channel] = level + state.follow * (value - level)
            centred = value - rows[_LEVEL, channel]
            rows[_PEAK, channel] = max(abs(centred), state.decay * rows[_PEAK, channel])
        if not abs(estimate) <= state.diverged_ratio * rows[_PEAK, channel]:
            state.resets += 1
            estimate = 0.0
        # A missing sample counts as what was predicted for it, which teaches nothing.
        seen = estimate if math.isnan(centred) else centred
        rows[_TARGET, channel] = seen - state.gamma * estimate
        artifact[channel] = 0.0 if math.isnan(centred) else estimate
        values[channel] -= artifact[channel]


@kernel
def _cancel(
    states: Records,
    matrices: Floats,
    sums: Floats,
    history: Floats,
    rows: Floats,
    product: Floats,
    regressors: Floats,
    learning: Flags,
    signals: Floats,
    artifact: Floats,
) -> None:
    state, size, estimates, targets = states[0], len(product), rows[_ESTIMATE], rows[_TARGET]
    for sample in range(len(signals)):
        regressor = regressors[sample]
        spread = project(matrices[0], regressor, product)
        estimates[:] = 0.0
        if 0 <= state.gamma * spread < 1:
            for row in range(size):
                for channel in range(len(estimates)):
                    estimates[channel] += product[row] * sums[0, row, channel]
        else:  # No such filter exists for this sample. Including it restores the condition.
            state.resets += 1
        _subtract(state, rows, signals[sample], artifact[sample])
        if not learning[sample]:
            continue
        oldest, share = history[int(state.position)], 1 - state.gamma
        for copy in range(2):
            _include(matrices[copy], sums[copy], regressor, targets, product, share)
        _include(matrices[0], sums[0], oldest[:size], oldest[size:], product, -share)
        for index in range(len(oldest)):
            oldest[index] = regressor[index] if index < size else targets[index - size]
        state.position = (state.position + 1) % len(history)
        if state.position == 0:
            for row in range(size):
                for column in range(size):
                    matrices[0, row, column] = matrices[1, row, column]
                    matrices[1, row, column] = state.eta * (row == column)
                for channel in range(len(targets)):
                    sums[0, row, channel], sums[1, row, channel] = sums[1, row, channel], 0.0


class _FiniteMemory:
    def __init__(self, settings: HinfFmSettings, spec: Filter) -> None:
        size, count, rate_hz = spec.weight_count, spec.layout.eeg_count, spec.layout.rate_hz
        length = max(round(settings.window_s * rate_hz), 1)
        limits.check_held("window_s", settings.window_s, length * (size + count))
        rows = np.zeros((5, count))
        rows[_LEVEL], rows[_ENABLED] = np.nan if spec.follow else 0.0, 1
        rows[_ENABLED, list(spec.layout.spared_channels)] = np.nan
        state = allocate(
            _State,
            eta=settings.eta,
            gamma=settings.epsilon**-2,
            follow=spec.follow,
            decay=1 - 1 / (PEAK_MEMORY_S * rate_hz),
            diverged_ratio=DIVERGED_RATIO,
        )
        matrices, sums = np.tile(settings.eta * np.eye(size), (2, 1, 1)), np.zeros((2, size, count))
        self._state = state, matrices, sums, np.zeros((length, size + count)), rows, np.zeros(size)

    @property
    def resets(self) -> int:
        return int(self._state[0]["resets"][0])

    def restart(self, channel: int) -> None:
        _, matrices, sums, history, _, _ = self._state
        sums[:, :, channel] = history[:, matrices.shape[1] + channel] = 0.0

    def cancel(
        self, regressors: Floats, learning: Flags, signals: Floats, artifact: Floats
    ) -> None:
        _cancel(*self._state, regressors, learning, signals, artifact)
