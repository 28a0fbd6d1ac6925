"""Subtracts blinks while they last, from a baseline that they do not lift."""

import math

from streamer.stages.eog._space import dot, factorise, fit_source, keep_edges, opening, whiten
from streamer.stages.eog._state import SOURCES, TINY, Blinks, Rig, Space
from streamer.support.compiled import helper

_LOADING = 0.02  # Of the diagonal: for duplicated channels, or an average reference.
_YOUNG_LOADING_S = 0.2  # More, over the seconds that the covariance has seen.
_SECOND_STRENGTH = 2.5  # The lids and the globe do not move in step, which gives a second source.
_CHANCE_STRENGTH = 10.0  # Over the number of blinks: what chance adds to its strength.
_LEAST_USUAL_Z2 = 6.0  # Blinks that stand out less cannot be told from the brain.
_DRIFT_S = 4.0  # Several blinks long, and short against an electrode's drift.
_RELEASE_S = 0.2  # So that the gate stays open through a blink's rebound.
_FLOOR_RISE_S = 8.0  # Longer than a run of blinks.
_FLOOR_BIAS = 4.0  # Mean power over the least.
_OPEN_Z2 = 14.0  # The gate is half open at nearly four deviations,
_LEAST_SIZE = 0.12  # and at no less than this share of the usual blink.
_ALLOWED_MISFIT = 3.0  # A channel: EEG has heavier tails than a normal law.
_MISFIT_WEIGHT = 1.5  # What leaves 40 % of its power unexplained is no blink.
_SCALP_WEIGHT = 2.0  # The EEG must show about half of what the leads promise,
_SCALP_Z2 = 4.0  # within two deviations.
_LEAST_SLOPE = 0.3  # Of the usual blink's. Delta waves rise more slowly.
_LONGEST_S = 1.2  # A blink and its rebound.
_ATTACK_S = 0.006  # Far shorter than a blink's rise.
_TROUGH_S = 1.0  # A cycle of delta.
_TROUGH_Z = 4.0  # A smaller trough is background.
_REBOUND = 0.75  # Of the crest. A deeper trough is a rhythm's.
_TROUGH_WEIGHT = 2.0  # By which a blink must outgrow the trough before it.
_RUN_SIZE = 0.6  # Blinks in a run add up their rebounds, to this share of a blink and more.
_RUN_MISFIT = 0.05  # Such a trough has the blink's own pattern,
_TELLING_CHANNELS = 6  # which on fewer channels the brain can have too.
_ASLEEP_RATIO = 90.0  # Slow over fast power. Awake it is under 40, in deep sleep over 150.
_BASELINE_S = 0.6  # About a blink's length.
_BASELINE_LEAK = 0.1  # So that a gate that stays open cannot hold a shift for ever.
_FADE_S = 0.2  # Long enough to make no step.


@helper
def refit_blinks(rig: Rig, space: Space, blinks: Blinks) -> None:
    for row in range(int(space.witnesses)):
        share = _LOADING + _YOUNG_LOADING_S / (space.brain_frames[row] * rig.frame_s + 0.1)
        space.loading_uv2[row] = share * min(
            space.brain_uv2[row, row], 4 * blinks.scale_uv[row] ** 2
        )
    factorise(rig, space)
    is_allowed = blinks.lessons and (rig.present_leads or not rig.needs_leads)
    space.source_count = 0
    for source in range((1 if rig.present_leads else 2) if is_allowed else 0):
        space.strength[source] = strength = fit_source(rig, space, source)
        if source == 0 and dot(space, space.filters[0], blinks.usual_uv) < 0:
            for row in range(int(space.witnesses)):
                space.directions[0, row] *= -1
            fit_source(rig, space, 0)
        needed = _SECOND_STRENGTH + _CHANCE_STRENGTH / blinks.lessons
        blinks.use[source] = min(strength / needed - 1, 1.0)
        if source == 0:  # Without the channels that show blinks, it would follow something else.
            blinks.usual_size = dot(space, space.filters[0], blinks.usual_uv)
            blinks.use[0] = opening(blinks.usual_size**2, _LEAST_USUAL_Z2)
        if blinks.use[source] <= 0:
            break
        space.source_count += 1
    for source in range(int(space.source_count), SOURCES):
        space.envelope[source] = space.gate[source] = 0.0
        space.first_pole[source] = space.course[source] = 0.0
        blinks.floor[source] = blinks.power[source] = 1.0
    space.is_stale = 0.0


@helper
def _scalp_misfit(rig: Rig, space: Space) -> float:
    """A glance can move the leads as a blink does, and only the weaker EEG tells them apart."""
    seen, share = 0.0, TINY
    for row in range(int(rig.first_lead)):  # The first white values rest on the EEG alone.
        seen += space.white[row] * space.directions[0, row]
        share += space.directions[0, row] ** 2
    error = seen - share * dot(space, space.white, space.directions[0])
    return _SCALP_WEIGHT * (error**2 / share - _SCALP_Z2) / share


@helper
def _has_begun(rig: Rig, space: Space, blinks: Blinks) -> float:
    """A blink rises fast, and from rest. Slow waves rise slowly, and spikes from a trough."""
    size, noise = space.course[0], math.sqrt(min(_FLOOR_BIAS * blinks.floor[0], 1.0))
    blinks.crest = max(blinks.crest, size)
    blinks.trough = blinks.trough * (1 - rig.step_s / _TROUGH_S) + TINY
    blinks.begun_s = max(blinks.begun_s - rig.step_s, 0.0)
    is_run = -size > _RUN_SIZE * blinks.usual_size and blinks.unexplained < _RUN_MISFIT * size**2
    is_rebound = is_run or (blinks.begun_s > 0 and -size <= _REBOUND * blinks.crest)
    if -size > _TROUGH_Z * noise and not is_rebound:
        blinks.trough = max(blinks.trough, -size)
        blinks.begun_s = min(blinks.begun_s, _FADE_S)
    is_steep = space.swift[0] > _LEAST_SLOPE * blinks.usual_slope * blinks.usual_size
    blinks.is_rising = is_steep and (size > _TROUGH_WEIGHT * blinks.trough or blinks.trough < noise)
    if blinks.is_rising:
        blinks.crest *= blinks.begun_s > _LONGEST_S / 2
        blinks.begun_s = _LONGEST_S
    aim = min(blinks.begun_s / _FADE_S, 1.0)
    blinks.begun = min(aim, blinks.begun + rig.step_s / _ATTACK_S)
    return blinks.begun


@helper
def _open_gates(rig: Rig, space: Space, blinks: Blinks) -> None:
    """Open for what is large, has a blink's sign, and leaves little unexplained."""
    release, count = 1 - rig.step_s / _RELEASE_S, int(space.source_count)
    whiten(space, space.own_band_uv, space.white)
    scalp_misfit = _scalp_misfit(rig, space)
    for source in range(count):
        size = dot(space, space.white, space.directions[source])
        for row in range(int(space.witnesses)):
            space.white[row] -= size * space.directions[source, row]
        blinks.power[source] += rig.step_s / 0.2 * (size * size - blinks.power[source])
        risen = blinks.floor[source] * (1 + rig.step_s / _FLOOR_RISE_S)
        blinks.floor[source] = min(risen, blinks.power[source] + 1e-9, 1.0)
        if source == 0 and size < 0:
            size *= space.gate[0]
        space.envelope[source] = max(release * space.envelope[source], size * size) + TINY
    unexplained, present = 0.0, 0.0
    for row in range(int(rig.first_lead)):  # A glance that only the leads show is no misfit.
        unexplained, present = unexplained + space.white[row] ** 2, present + rig.is_present[row]
    blinks.unexplained = unexplained if present >= _TELLING_CHANNELS else math.inf
    excess = unexplained - _ALLOWED_MISFIT * max(rig.first_lead - count, 0.0)
    blinks.misfit = max(release * blinks.misfit, excess, scalp_misfit, TINY)
    for source in range(count):
        needed = _OPEN_Z2 * min(_FLOOR_BIAS * blinks.floor[source], 1.0)
        if source == 0:
            needed = max(needed, (_LEAST_SIZE * blinks.usual_size) ** 2)
            needed *= 1 + (rig.slow_waves / _ASLEEP_RATIO) ** 3
            needed += _MISFIT_WEIGHT * blinks.misfit
        space.gate[source] = opening(space.envelope[source], needed)


@helper
def estimate_blinks(rig: Rig, space: Space, blinks: Blinks) -> None:
    """Fill the rig's estimate."""
    count, sources = int(space.witnesses), int(space.source_count)
    blinks.fade = min(blinks.fade + rig.step_s / _FADE_S, 1.0) if sources else 0.0
    if sources:
        _open_gates(rig, space, blinks)
    for row in range(count):
        if rig.settled_s[row] <= rig.step_s:
            blinks.baseline_uv[row] = blinks.smooth_uv[row] = rig.value_uv[row]
        blinks.smooth_uv[row] += space.lowpass_share * (rig.value_uv[row] - blinks.smooth_uv[row])
        space.scratch[row] = rig.value_uv[row] - blinks.baseline_uv[row] - blinks.lag_uv[row]
    for source in range(sources):
        size = keep_edges(rig, space, source, dot(space, space.filters[source], space.scratch))
        if source == 0:
            space.gate[0] *= _has_begun(rig, space, blinks)
        else:
            space.gate[source] *= space.gate[0]
        blinks.amount[source] = blinks.fade * blinks.use[source] * space.gate[source] * size
    for channel in range(int(space.channels)):
        rig.estimate_uv[channel] = 0.0
    for source in range(sources):
        amount = blinks.amount[source]
        if amount:
            for row in range(count):
                space.scratch[row] -= (
                    (1 - _BASELINE_LEAK) * amount * space.own_patterns_uv[source, row]
                )
            for channel in range(int(space.channels)):
                rig.estimate_uv[channel] += amount * space.patterns_uv[source, channel]
    for row in range(count):
        memory_s = _BASELINE_S if rig.is_present[row] else 0.1
        blinks.baseline_uv[row] += rig.step_s / memory_s * (space.scratch[row] + blinks.lag_uv[row])
        lag_uv = (
            blinks.lag_uv[row] + rig.step_s / _DRIFT_S * (1 - space.gate[0]) * space.scratch[row]
        )
        blinks.lag_uv[row] = rig.is_present[row] * lag_uv
