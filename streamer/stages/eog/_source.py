"""One source: its gate's features, and the part of it that is eye.

    eye = gate × (a mix of smoothed copies of the source - a baseline that follows it) + held

What the baseline takes up while the gate is open is held, and fades. So the gate can shut on a
steady gaze. The network sets the gate, the mix and the two rates: it cannot invent a waveform.
"""

import math

import numpy as np

from streamer.stages.eog._background import dot, follow_power, multiply
from streamer.stages.eog._network import compress
from streamer.stages.eog._state import (
    BASELINE_HZ,
    CONTROLS,
    FAST,
    FEATURES,
    GATE,
    LOWER_LIMIT,
    MIX,
    PICKS,
    QUICK,
    RELEASE_HZ,
    SLOW,
    SMOOTHERS,
    TINY,
    UPPER_LIMIT,
    Blinks,
    Rig,
    Source,
)
from streamer.support.compiled import Floats, helper
from streamer.support.lanes import lanes, store

# Each corner, and whether the smoother makes up for its lag, at the price of a slower roll-off.
_SMOOTHERS = ((14.0, True), (6.0, True), (20.0, False), (5.0, False))
_SLOW_S, _LEVEL_S = 1.2, 6.0
_NEW_RELEASE = 12.0  # A lead may have come back in a glance, so the memory grows from nothing.
_DRIFTING_Z2, _DRIFT_S = 15.0, 0.8  # Half of a lead's drift is taken out at this power in the EEG.
_USUAL_S = 60.0  # An electrode that has long drifted still does while its slope turns.
_REACH_Z, _REIN_S = 4.0, 0.12  # By which the estimate may exceed the source, and for how long.
_MISFIT_MEMORIES_S = 0.05, 4.0
_LONG_AGO_S = 40.0  # The gates are trained on scenes that are not much longer.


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
def _follow_drift(rig: Rig, source: Source, unseen_rise: float) -> None:
    """A slow level that the leads show and the scalp does not is an electrode's, and no gaze."""
    level, shown = source.levels[0], source.levels[1]
    unseen = min(abs(level), max(math.copysign(1.0, level) * (level - shown), 0.0))
    power = unseen**2 * source.visibility / _DRIFTING_Z2
    source.unseen += rig.frame_s / _LEVEL_S * (power + TINY - source.unseen)
    source.usual_unseen += (
        rig.frame_s / _USUAL_S * (min(4 * power, 3.0) + TINY - source.usual_unseen)
    )
    source.drifting = max(source.unseen, source.usual_unseen)
    source.unseen_rise += rig.frame_s / _DRIFT_S * (unseen_rise + TINY - source.unseen_rise)
    source.drift = source.unseen_rise / rig.frame_samples / (1 + max(source.drifting, 1e-3) ** -3)


@helper
def describe(rig: Rig, source: Source, blinks: Blinks) -> None:
    """Fill in the gate's features, which no scale of any channel changes."""
    slow_uv, quick_uv, out = rig.picked_band_uv[SLOW], rig.picked_band_uv[QUICK], source.inputs
    rise, source.band = dot(source.filter[:], rig.picked_rise_uv[:]), dot(source.filter[:], slow_uv)
    source.slow = (1 - rig.frame_s / _SLOW_S) * (source.slow + rise) + TINY
    for at in range(2):
        change = dot(source.check[:], rig.picked_rise_uv[:]) if at else rise
        source.levels[at] = (1 - rig.frame_s / _LEVEL_S) * (source.levels[at] + change) + TINY
        now = source.fast_sum / rig.frame_samples if at else source.band**2
        source.power[at], source.usual[at], source.below_share[at] = follow_power(
            now, source.power[at], source.usual[at], source.below_share[at], rig.frame_s, 10.0
        )
    if rig.ready_leads:
        _follow_drift(rig, source, rise - change)
    else:
        source.drift = source.unseen = 0.0
    source.fast_sum, count = 0.0, max(rig.ready_eeg, 1.0)
    unexplained = max(rig.distance - dot(source.scalp_filter[:], quick_uv) ** 2, 0.0)
    out[0] = rise / 1.5
    out[1] = dot(source.filter[:], quick_uv) / 2
    out[2] = source.band / 3
    out[3] = source.slow / 5
    out[4] = dot(source.brain_filter[:], slow_uv) / 3
    out[5] = dot(source.brain_filter[:], quick_uv) / 2
    out[6] = dot(source.check[:], slow_uv) / 3
    out[7] = dot(source.check[:], quick_uv) / 2
    out[8] = source.usual[0]
    out[9] = 30 * source.usual[1]
    out[10] = 3 * source.power[1] / source.usual[1]
    out[11] = rig.distance / count
    out[12] = unexplained / max(count - 1, 1.0)
    out[13] = rig.loudness
    out[14] = source.levels[1] / 8
    out[15] = rig.slopes[SLOW]
    out[16] = rig.slopes[QUICK]
    out[17] = count
    out[18] = 3 * source.visibility
    out[19] = 100 * rig.frame_s
    for at in range(len(source.context)):
        out[20 + at] = source.context[at]
    overlap, own_uv2, whole_uv2 = 0.0, TINY, TINY
    for pick in range(int(rig.first_lead)):
        pattern_uv = rig.is_ready[pick] * source.pattern_uv[int(rig.column[pick])]
        overlap += pattern_uv * slow_uv[pick]
        own_uv2, whole_uv2 = own_uv2 + pattern_uv**2, whole_uv2 + slow_uv[pick] ** 2
    misfit = 1 - (overlap * source.band > 0) * min(overlap**2 / (own_uv2 * whole_uv2), 1.0)
    for at in range(2):
        follow, energy = rig.frame_s / _MISFIT_MEMORIES_S[at], min(source.band**2, 1e4) + 1e-3
        source.energies[at] += follow * (energy - source.energies[at])
        source.misfits[at] += follow * (energy * misfit + TINY - source.misfits[at])
        out[24 + at] = 20 * source.misfits[at] / source.energies[at]
    out[26] = source.levels[0] / 8
    out[27] = source.energies[1]
    out[28] = rig.changes[SLOW]
    out[29] = rig.changes[FAST]
    since_s = (rig.frames - blinks.blink_frame) * rig.frame_s
    out[30] = min(since_s, _LONG_AGO_S) / 3
    out[31] = blinks.verdict
    compress(out[:FEATURES])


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
    return found if abs(found) > 1e-6 else 0.0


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
def reset_source(source: Source) -> None:
    """So that it starts from a fresh baseline when its channels are back."""
    source.controls[GATE] = source.slow = source.rest = source.levels[0] = source.levels[1] = 0.0
    for pick in range(PICKS):
        source.excess_uv[pick] = source.held_uv[pick] = source.filter[pick] = 0.0
