"""One source, and the part of it that is eye.

    eye = gate × (a mix of smoothed copies of the source - a baseline that follows it) + held

What the baseline takes up while the gate is open is held, and fades. So the gate can shut on a
steady gaze. The network sets the gate, the mix and the two rates: it cannot invent a waveform.
"""

import math

import numpy as np

from streamer.stages.eog._background import dot, multiply
from streamer.stages.eog._network import DEAD_ZONE, gate
from streamer.stages.eog._state import (
    BASELINE_HZ,
    CONTROLS,
    GATE,
    LOWER_LIMIT,
    MIX,
    PICKS,
    QUICK,
    RELEASE_HZ,
    SMOOTHERS,
    TINY,
    UPPER_LIMIT,
    Rig,
    Source,
)
from streamer.support.compiled import Floats, helper
from streamer.support.lanes import lanes, store

# Each corner, and whether the smoother makes up for its lag, at the price of a slower roll-off.
_SMOOTHERS = ((14.0, True), (6.0, True), (20.0, False), (5.0, False))
_RISING_Z, _PACE_WITH_LEADS = 4.5, 0.33
_NEW_RELEASE = 12.0  # A lead may have come back in a glance, so the memory grows from nothing.
_REACH_Z, _REIN_S = 4.0, 0.12  # By which the estimate may exceed the source, and for how long.


def smoother_coefficients(rate_hz: float) -> Floats:
    """b0, b1, a1 and a2 of the filters from a source's steps to what each smoother takes out.

    With Butterworth's D = s² + √2 s + 1, that is s² / D, or (s² + √2 s) / D.
    """
    rows = []
    for corner_hz, is_prompt in _SMOOTHERS:
        k = math.tan(math.pi * min(corner_hz / rate_hz, 0.4))
        damping = math.sqrt(2) * k
        lag = 0.0 if is_prompt else damping
        row = np.array([1 + lag, lag - 1, 2 * (k * k - 1), 1 - damping + k * k])
        rows.append(row / (1 + damping + k * k))
    return np.array(rows)


@helper
def _rest(coefficients: Floats, memory: Floats, step: float) -> float:
    rest: float = coefficients[0] * step + memory[0]
    memory[0] = coefficients[1] * step - coefficients[2] * rest + memory[1]
    memory[1] = TINY - coefficients[3] * rest
    return rest


@helper
def follow_source(rig: Rig, source: Source) -> None:
    source.step = dot(source.filter[:], rig.picked_step_uv[:])
    source.fast_sum += _rest(rig.smoothers[0], source.fast[:], source.step) ** 2


@helper
def fit_check(rig: Rig, source: Source, pattern_uv: Floats) -> None:
    """The filter that reads the source off the EEG alone, from its pattern over the EEG's picks."""
    source.visibility = max(multiply(rig.precision[:], pattern_uv, source.check[:]), TINY)
    for pick in range(PICKS):
        source.scalp_filter[pick] = source.check[pick] / math.sqrt(source.visibility)
        source.check[pick] /= source.visibility + 1e-3


@helper
def advance(rig: Rig, source: Source, steps_uv: Floats) -> None:
    """Take in the sample that is now due to leave."""
    for at in range(CONTROLS if rig.position < rig.glide_samples else 0):
        source.controls[at] += source.control_steps[at]
    follow, opening = source.controls[BASELINE_HZ] * rig.step_s, source.controls[GATE]
    least_hz = max(_NEW_RELEASE / (rig.ready_s + 1), min(source.drifting / 2, 1.0))
    keep = 1 - max(source.controls[RELEASE_HZ], least_hz) * rig.step_s
    is_ready, drift_uv = lanes(rig.is_ready, PICKS), source.drift * lanes(source.loading_uv, PICKS)
    excess_uv = is_ready * (lanes(source.excess_uv, PICKS) + lanes(steps_uv, PICKS) - drift_uv)
    store(source.excess_uv, (1 - follow) * excess_uv + TINY)
    held_uv = lanes(source.held_uv, PICKS) + opening * follow * excess_uv
    store(source.held_uv, keep * is_ready * held_uv + TINY)
    step, source.rest = dot(source.filter[:], steps_uv), 0.0
    for at in range(SMOOTHERS):
        source.rest += source.controls[MIX + at] * _rest(rig.smoothers[at], source.rests[at], step)


@helper
def eye(source: Source) -> float:
    """What the gate lets pass is also limited, which acts at once, between the network's steps."""
    size = dot(source.filter[:], source.excess_uv[:]) - source.rest
    over = size * source.controls[UPPER_LIMIT if size > 0 else LOWER_LIMIT]
    passed = 1 - source.controls[GATE]
    if passed and over:
        passed /= math.sqrt(math.sqrt(1 + over**4))
    found: float = size * (1 - passed) + dot(source.filter[:], source.held_uv[:])
    return found - source.least**2 / found if abs(found) > source.least + 1e-6 else 0.0  # Garrote.


@helper
def limit_estimate(rig: Rig, source: Source) -> None:
    """Or a gate that opened at an event's peak would subtract its fall, and hold that."""
    recent, lasting = (
        dot(source.filter[:], rig.excursion_uv[0]),
        dot(source.filter[:], rig.excursion_uv[1]),
    )
    size, opening = eye(source), source.controls[GATE]
    over = max(size - max(recent, lasting, 0.0) - _REACH_Z, 0.0)
    over += min(size - min(recent, lasting, 0.0) + _REACH_Z, 0.0)
    for pick in range(PICKS if over else 0):
        change_uv = rig.frame_s / _REIN_S * over * source.loading_uv[pick]
        source.excess_uv[pick] -= opening * change_uv
        source.held_uv[pick] -= (1 - opening) * change_uv


@helper
def time_opening(rig: Rig, source: Source) -> None:
    """A blink ends, but eyes may stay shut. An open gate would then take their alpha."""
    is_rising = dot(source.filter[:], rig.picked_band_uv[QUICK]) > _RISING_Z
    is_open, pace = gate(source, int(rig.lookahead)) > DEAD_ZONE, 1.0
    if rig.ready_leads:  # The source holds little brain, so only a lasting rebound is cut short.
        is_open, pace = eye(source) < 0, _PACE_WITH_LEADS
    source.open_s = source.open_s + pace * rig.frame_s if is_open and not is_rising else 0.0


@helper
def reset_source(source: Source) -> None:
    """So that it starts from a fresh baseline when its channels are back."""
    source.controls[GATE] = source.slow = source.rest = source.levels[0] = source.levels[1] = 0.0
    for pick in range(PICKS):
        source.excess_uv[pick] = source.held_uv[pick] = source.filter[pick] = 0.0
