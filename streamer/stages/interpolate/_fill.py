"""What happens at every sample: follow each channel's level, and blend predictions in."""

import math

from streamer.support.compiled import Floats, Integers, Records, kernel
from streamer.support.state import Fixed, Row


class _FillingSettings(Fixed):
    highpass_share: float
    fade_step: float
    bad_samples: float  # A shorter hole is left.
    point_samples: float  # Between the samples that are learnt from.


class Filling(_FillingSettings):
    samples: float
    has_changed: float  # A channel went bad or came back, so the weights are stale.

    hidden_samples: Row
    level_uv: Row
    passed_uv: Row  # The channel less that level. While it is hidden, this fades.
    is_bad: Row
    has_weights: Row
    rest_uv: Row  # The level about which it is filled in.
    share: Row


@kernel
def fill(
    states: Records,
    predictors: Integers,
    weights: Floats,
    points_uv: Floats,
    signals: Floats,
    cleaned: Floats,
    artifact: Floats,
) -> int:
    """Returns how many samples it did. It stops when the weights are stale, or a second is full."""
    state, count, follow = states[0], artifact.shape[1], states[0].highpass_share
    for sample in range(len(artifact)):
        values, outputs, found, changed, busy = (
            signals[sample],
            cleaned[sample],
            artifact[sample],
            0,
            0,
        )
        for channel in range(count):
            is_hidden, passed_uv = math.isnan(values[channel]), state.passed_uv[channel]
            is_back = (state.hidden_samples[channel] > 0) | math.isnan(state.level_uv[channel])
            level_uv = outputs[channel] - passed_uv if is_back else state.level_uv[channel]
            passed_uv = (1 - follow) * (passed_uv if is_hidden else outputs[channel] - level_uv)
            state.level_uv[channel] = (
                state.level_uv[channel] if is_hidden else outputs[channel] - passed_uv
            )
            state.passed_uv[channel], found[channel] = passed_uv + 1e-30, 0.0
            state.hidden_samples[channel] = hidden = (state.hidden_samples[channel] + 1) * is_hidden
            changed += (hidden >= state.bad_samples) != (state.is_bad[channel] > 0)
            busy += (state.is_bad[channel] > 0) | (state.share[channel] > 0)
        for channel in range(count if busy else 0):
            is_wanted = state.is_bad[channel] and state.has_weights[channel]
            share = state.share[channel] + (state.fade_step if is_wanted else -state.fade_step)
            state.share[channel] = share = min(max(share, 0.0), 1.0)
            if share:
                predicted_uv = state.rest_uv[channel]
                for at in range(weights.shape[1]):
                    predicted_uv += weights[channel, at] * state.passed_uv[predictors[channel, at]]
                if abs(outputs[channel]) < 1e15:
                    found[channel] = share * (outputs[channel] - predicted_uv)
                else:  # No estimate could be subtracted from it.
                    outputs[channel] = predicted_uv
        point, rest = divmod(int(state.samples), int(state.point_samples))
        for channel in range(0 if rest else count):
            points_uv[point % len(points_uv), channel] = state.passed_uv[channel]
        state.samples += 1
        if changed or state.samples % (state.point_samples * len(points_uv)) == 0:
            state.has_changed = changed
            return sample + 1
    return len(artifact)
