"""The FIR weights of all EEG channels: estimate, subtract, learn.

A sample's update is applied in the same pass as the next sample's estimate, so the weights are
read and written once a sample. The longer axis lies innermost, where the loop vectorises.
"""

import math
from typing import NamedTuple

import numpy as np

from streamer.compiled import Floats, Integers, inlined, kernel
from streamer.stages.base import Layout

_MANY_CHANNELS = 8
_DIVERGED_RATIO = 4.0  # No true artifact is this many times the peak of the channel that holds it.
_PEAK_MEMORY_S = 30.0

# Rows of _State.channels
_LEVEL, _PEAK, _ERROR, _ESTIMATE, _ENABLED = range(5)


class _State(NamedTuple):
    weights: Floats
    channels: Floats
    pending_gain: Floats
    resets: Integers
    channels_inner: bool
    follow: float
    peak_decay: float


@inlined
def _update_and_estimate(
    weights: Floats,
    channels_inner: bool,
    gain: Floats,
    errors: Floats,
    regressor: Floats,
    estimates: Floats,
) -> None:
    if channels_inner:
        for channel in range(len(errors)):
            estimates[channel] = 0.0
        paired = len(gain) - len(gain) % 2
        for tap in range(0, paired, 2):  # Two taps a pass halve the traffic on the estimates.
            gain_a, gain_b = gain[tap], gain[tap + 1]
            value_a, value_b = regressor[tap], regressor[tap + 1]
            for channel in range(len(errors)):
                first = weights[tap, channel] + gain_a * errors[channel]
                second = weights[tap + 1, channel] + gain_b * errors[channel]
                weights[tap, channel], weights[tap + 1, channel] = first, second
                estimates[channel] += first * value_a + second * value_b
        for tap in range(paired, len(gain)):
            gain_a, value_a = gain[tap], regressor[tap]
            for channel in range(len(errors)):
                weights[tap, channel] += gain_a * errors[channel]
                estimates[channel] += weights[tap, channel] * value_a
    else:
        for channel in range(len(errors)):
            total, error = 0.0, errors[channel]
            for tap in range(len(gain)):
                weights[channel, tap] += gain[tap] * error
                total += weights[channel, tap] * regressor[tap]
            estimates[channel] = total


@kernel
def _reset_diverged(state: _State, artifact: Floats) -> None:
    rows = state.channels
    for channel in range(len(artifact)):
        if not abs(artifact[channel]) <= _DIVERGED_RATIO * rows[_PEAK, channel]:
            if state.channels_inner:
                state.weights[:, channel] = 0.0
            else:
                state.weights[channel] = 0.0
            artifact[channel] = rows[_ERROR, channel] = 0.0
            state.resets[0] += 1


@kernel
def _cancel(
    state: _State, regressors: Floats, gains: Floats, signals: Floats, artifact: Floats
) -> None:
    rows, follow, decay = state.channels, state.follow, state.peak_decay
    levels, peaks, errors = rows[_LEVEL], rows[_PEAK], rows[_ERROR]
    estimates, enabled = rows[_ESTIMATE], rows[_ENABLED]
    for sample in range(len(signals)):
        gain = gains[sample - 1] if sample else state.pending_gain
        _update_and_estimate(
            state.weights, state.channels_inner, gain, errors, regressors[sample], estimates
        )
        diverged = 0
        for channel in range(len(errors)):
            value, level, peak = signals[sample, channel], levels[channel], peaks[channel]
            usable = (not math.isnan(value)) & (enabled[channel] > 0)
            start = value if math.isnan(level) else level
            levels[channel] = start + follow * (value - start) if usable else level
            target = value - levels[channel] if usable else 0.0
            estimate = estimates[channel] if usable else 0.0
            peak = max(abs(target), peak * decay) if usable else peak
            peaks[channel], errors[channel] = peak, target - estimate
            artifact[sample, channel] = estimate
            diverged += not abs(estimate) <= _DIVERGED_RATIO * peak
        if diverged:
            _reset_diverged(state, artifact[sample])
        for channel in range(len(errors)):
            signals[sample, channel] -= artifact[sample, channel]
    if len(signals):
        for tap in range(gains.shape[1]):
            state.pending_gain[tap] = gains[len(signals) - 1, tap]


class Weights:
    """Learns on the EEG less its level, which follows it by the share `follow` a sample."""

    def __init__(self, layout: Layout, weight_count: int, follow: float) -> None:
        count = layout.eeg_count
        channels_inner = count >= _MANY_CHANNELS
        channels = np.zeros((5, count))
        channels[_LEVEL] = np.nan if follow else 0.0
        channels[_ENABLED] = 1
        channels[_ENABLED, list(layout.spared_channels)] = 0
        self._state = _State(
            weights=np.zeros((weight_count, count) if channels_inner else (count, weight_count)),
            channels=channels,
            pending_gain=np.zeros(weight_count),
            resets=np.zeros(1, np.int64),
            channels_inner=channels_inner,
            follow=follow,
            peak_decay=1 - 1 / (_PEAK_MEMORY_S * layout.rate_hz),
        )

    @property
    def resets(self) -> int:
        return int(self._state.resets[0])

    def cancel(self, regressors: Floats, gains: Floats, signals: Floats, artifact: Floats) -> None:
        _cancel(self._state, regressors, gains, signals, artifact)
