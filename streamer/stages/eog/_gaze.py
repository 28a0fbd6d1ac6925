"""Subtracts what the eye leads still show once blinks are gone: saccades, pursuit, REM.

A lead also picks up the brain. Its fast band, in which the eyes are silent, says how much, and the
EEG says how much slow power goes with that now. Only what far exceeds this is learnt or subtracted.
"""

import math

from streamer.stages.eog._space import (
    dot,
    factorise,
    fit_source,
    keep_edges,
    learn_brain,
    learn_event,
    opening,
    whiten,
)
from streamer.stages.eog._state import SOURCES, TINY, Gaze, Rig, Space
from streamer.support.compiled import Floats, helper

_LEAD_LOADING = 0.18  # Of the diagonal, since fast and slow brain waves spread differently.
_LEAK_MEMORY_S = 30.0  # A sleep epoch.
_GAZE_RELEASE_S = 0.4  # A fixation.
_OPEN_RATIO = 2.0  # Power over the brain's: the gate is half open,
_TEACH_RATIO = 3.3  # a frame half teaches,
_LARGEST_RATIO = 5000.0  # and it stops counting for more.
_LEAST_STRENGTH = 1.1  # A source is used if its mean power exceeds this,
_DEEP_RATIO = 90.0  # Slow over fast power. Awake it is under 40, in deep sleep over 150.
_MEMORY_S = 200.0  # Of eye activity.
_FIRST_LESSON_S = 0.15  # About a saccade.
_GLIDE_S = 0.04  # New weights take over within the rise of the event that taught them.
_MIDDLE_S = 0.5  # Parts what is sharp from where the gaze is held.
_SLOW_S = 25.0  # Any shorter, and each movement would get a false tail.
_LAG_S = 3.0  # Several saccades long, and short against an electrode's drift.
_CATCH_UP_S = 2.0  # The slow baseline's memory while a lead drifts.
_URGENT_RATIO = 50.0  # A first large event is learnt while it rises.
_MOVING_RATIO = 60.0  # A clear event, during which the slow baseline
_MOVING_DISCOUNT = 0.9  # follows this much less.
_SEEDED_S = 5.0  # A few events long.
_PROOF_RATIO = 12.0  # or if it has lately exceeded this for a saccade's length.
_PEAK_RATIO = 2.0  # The EEG's usual envelope over its mean power.
_BRAIN_EVENT = 6.0  # Times the EEG's usual slow power. Beyond it, a lead must show more.
_LET_GO_S = 0.1  # Within the rise of a slow wave.
_ACTIVITY_S = 5.0  # A held gaze is believed for a few times this after a movement.
_SHARP_CHECK_S = 0.5  # An event.
_HELD_CHECK_S = 6.0  # Several slow cycles.
_CREDIT = 4.0  # A claim under two deviations of the EEG cannot be checked.
_HELD_CREDIT = 1.0  # A slow one is checked for longer, so one deviation is enough.
_WRONG_SHARE = 0.55  # Past a half, subtracting adds more than it takes away.
_BRAIN_LIKE = 0.15  # The brain gives about 1, and the eyes far less.
_QUIET_S = 5.0  # Several events.
_DEPTH_S = 1.0  # So it takes seconds to follow a change of sleep stage.
_DEPTH_QUANTILE = 0.25  # Eye events lift the upper quantiles only.
_LEAST_RATIO = 1.0  # White noise has about this.
_WARM_UP_S = 2.0  # The scales have settled by then.
_ACTIVITY_PEAK = 2.0  # So that full activity lasts for a while.
_RECENT_LESSONS_S = 4.0  # Of eye activity: a few events.
_CHANGE_Z2 = 80.0  # Slow errors are far from independent, so a change takes many deviations
_CHANGE_SHARE = 0.3  # and this share of the pattern.


@helper
def _brain_likeness(rig: Rig, space: Space, source: int) -> float:
    """A source's power in the EEG over that in the leads, each against its own fast band."""
    total, count = 0.0, TINY
    for row in range(int(rig.first_lead)):
        size_uv = abs(space.patterns_uv[source, int(rig.column[row])])
        total += rig.is_present[row] * min(size_uv / math.sqrt(rig.fast_uv2[row] + TINY), 1.0)
        count += rig.is_present[row]
    return (total / count) ** 2


@helper
def refit_gaze(rig: Rig, space: Space, gaze: Gaze) -> None:
    count, channels = int(space.witnesses), int(space.channels)
    for row in range(count):
        space.loading_uv2[row] = _LEAD_LOADING * space.brain_uv2[row, row]
        for channel in range(channels):
            gaze.aim[row, channel] = 0.0
    factorise(rig, space)
    space.source_count = 0
    for source in range(int(min(rig.present_leads, SOURCES)) if gaze.brain_energy else 0):
        strength = fit_source(rig, space, source) * space.event_frames / gaze.brain_energy
        space.strength[source] = strength
        proof = max(strength / _LEAST_STRENGTH, gaze.proof_s[source] / _FIRST_LESSON_S)
        use = min(max(min(proof, space.event_frames * rig.frame_s / _FIRST_LESSON_S) - 1, 0.0), 1.0)
        if source:  # A brain event that fell on an eye movement is learnt too.
            use *= 1 - opening(_brain_likeness(rig, space, source), _BRAIN_LIKE)
        space.source_count += 1
        for channel in range(channels):
            space.patterns_uv[source, channel] *= use
        for row in range(count):
            weight = space.filters[source, row]
            for channel in range(channels):
                gaze.aim[row, channel] += weight * space.patterns_uv[source, channel]
    for source in range(int(space.source_count), SOURCES):
        space.gate[source] = gaze.activity[source] = 0.0
    space.is_stale = 0.0


@helper
def _has_changed(rig: Rig, space: Space, gaze: Gaze, weight: float) -> bool:
    """Errors that keep one sign show that the coupling has changed."""
    keep, changed = 1 - weight * rig.frame_s / _RECENT_LESSONS_S, 0
    for source in range(int(space.source_count)):
        size = dot(space, space.filters[source], space.own_band_uv)
        gaze.recent_energy[source] = energy = keep * gaze.recent_energy[source] + weight * size**2
        chance = _CHANGE_Z2 * energy * 0.1 / rig.frame_s
        for channel in range(int(space.channels)):
            error = (
                keep * gaze.recent_error[source, channel]
                + weight * size * gaze.residual_uv[channel]
            )
            gaze.recent_error[source, channel] = error
            least = (_CHANGE_SHARE * energy * space.patterns_uv[source, channel]) ** 2
            changed += error * error > chance * space.quiet_uv2[channel] + least + TINY
    if changed:
        for source in range(SOURCES):
            for channel in range(int(space.channels)):
                gaze.recent_error[source, channel] = 0.0
    return changed > 0


@helper
def _learn_leak(rig: Rig, space: Space) -> None:
    """Bursts in the fast band, such as muscle and the edges of saccades, count for less."""
    burst = 0.0
    for row in range(int(space.witnesses)):
        witness = row + int(space.first)
        space.scratch[row] = rig.is_present[witness] * rig.fast_uv[witness]
        if rig.is_present[witness]:
            burst = max(burst, rig.fast_envelope_uv2[witness] / (rig.fast_uv2[witness] + TINY))
    keep = 1 - rig.frame_s / _LEAK_MEMORY_S
    learn_brain(rig, space, space.scratch, 1 / (1 + (burst / 3) ** 4), keep)
    # Only the correlations are kept. The powers must follow a change as fast as the EEG's do.
    for row in range(int(space.witnesses)):
        usual_uv2 = rig.fast_uv2[row + int(space.first)]
        is_known = usual_uv2 > TINY and space.brain_uv2[row, row] > TINY
        space.scratch[row] = math.sqrt(usual_uv2 / space.brain_uv2[row, row]) if is_known else 1.0
        for column in range(row + 1):
            space.brain_uv2[row, column] *= space.scratch[row] * space.scratch[column]


@helper
def _find_residual(rig: Rig, space: Space, gaze: Gaze) -> None:
    """What the leads leave of the band. A missing channel is filled in with what they predict."""
    channels = int(space.channels)
    for channel in range(channels):
        gaze.filled_uv[channel] = 0.0
    for row in range(int(space.witnesses)):
        lead_uv = rig.is_present[row + int(space.first)] * space.own_band_uv[row]
        for channel in range(channels):
            gaze.filled_uv[channel] += lead_uv * gaze.aim[row, channel]
    follow = max(rig.frame_s / _QUIET_S, 1 / (rig.frames + 1))
    for channel in range(channels):
        missing, usual_uv2 = math.isnan(rig.rest_uv[channel]), space.quiet_uv2[channel]
        residual_uv = 0.0 if missing else space.band_uv[channel] - gaze.filled_uv[channel]
        gaze.residual_uv[channel] = residual_uv
        gaze.filled_uv[channel] += residual_uv
        space.quiet_uv2[channel] += follow * (not missing) * (residual_uv**2 - usual_uv2)


@helper
def _slow_over_fast(rig: Rig, band_uv: Floats, envelopes_uv2: Floats) -> float:
    """A geometric mean over the EEG, so that the channels next to the eyes do not decide."""
    total, count = 0.0, 0
    for row in range(int(rig.first_lead)):
        released_uv2 = (1 - rig.frame_s / _GAZE_RELEASE_S) * envelopes_uv2[row]
        envelopes_uv2[row] = max(band_uv[int(rig.column[row])] ** 2 + TINY, released_uv2)
        if rig.is_present[row] and rig.fast_uv2[row] > TINY:
            total, count = total + math.log(envelopes_uv2[row] / rig.fast_uv2[row]), count + 1
    return math.exp(total / count) if count else rig.slow_waves


@helper
def _follow_slow_waves(rig: Rig, space: Space, gaze: Gaze) -> None:
    """What teaches is judged by the EEG as it came, or a wrong lesson would confirm itself."""
    rig.slow_waves_now = _slow_over_fast(rig, gaze.residual_uv, gaze.left_envelopes_uv2)
    whole = _slow_over_fast(rig, space.band_uv, gaze.whole_envelopes_uv2)
    step = max(rig.frame_s / _DEPTH_S, min(10 / (rig.frames + 1), 0.3))
    rig.slow_waves *= 1 + step * (_DEPTH_QUANTILE - (rig.slow_waves_now < rig.slow_waves))
    depth = 1 + (rig.slow_waves / _DEEP_RATIO) ** 3
    surge = max(rig.slow_waves_now / (_BRAIN_EVENT * rig.slow_waves + TINY), 1.0)
    gaze.brain_power = max(rig.slow_waves_now, _LEAST_RATIO) * depth * min(surge, 3.0)
    gaze.teaching_power = max(whole, _LEAST_RATIO) * depth


@helper
def _check_against_eeg(rig: Rig, space: Space, gaze: Gaze, part: int, memory_s: float) -> None:
    """What only a lead has, such as its own electrode's drift, is missing from the EEG."""
    parts_uv, sources = gaze.parts_uv[part], int(space.source_count)
    for source in range(sources):
        space.white[source] = dot(space, space.filters[source], parts_uv[int(space.first) :])
    for source in range(sources):
        claimed, wrong = 0.0, 0.0
        for row in range(int(rig.first_lead)):
            column, left_uv = int(rig.column[row]), parts_uv[row]
            for other in range(sources):
                left_uv -= space.patterns_uv[other, column] * space.white[other]
            claim_uv = space.patterns_uv[source, column] * space.white[source]
            usual_uv2 = rig.fast_uv2[row] * rig.slow_waves / _PEAK_RATIO
            weight = rig.is_present[row] * claim_uv / (usual_uv2 + TINY)
            claimed, wrong = claimed + weight * claim_uv, wrong - weight * left_uv
        follow = min(rig.frame_s / memory_s, 1.0)
        gaze.claimed[part, source] += follow * (claimed + TINY - gaze.claimed[part, source])
        gaze.wrong[part, source] += follow * (wrong + TINY - gaze.wrong[part, source])
        share = gaze.wrong[part, source] / (
            gaze.claimed[part, source] + (_CREDIT if part == 0 else _HELD_CREDIT)
        )
        gaze.trust[part, source] = 1 - opening(share, _WRONG_SHARE)


@helper
def learn_gaze(rig: Rig, space: Space, gaze: Gaze, blink_gate: float) -> None:
    """Once a frame."""
    _find_residual(rig, space, gaze)
    _follow_slow_waves(rig, space, gaze)
    if not rig.present_leads:
        return
    _learn_leak(rig, space)
    _check_against_eeg(rig, space, gaze, 0, _SHARP_CHECK_S)
    _check_against_eeg(rig, space, gaze, 1, _HELD_CHECK_S)
    ratio = gaze.envelope / (gaze.teaching_power * math.sqrt(rig.present_leads))
    weight = opening(ratio, _TEACH_RATIO) * (1 - blink_gate) / (1 + ratio / _LARGEST_RATIO)
    if weight > 0 and rig.frames * rig.frame_s > _WARM_UP_S:
        keep = 1 - weight * rig.frame_s / _MEMORY_S
        if _has_changed(rig, space, gaze, weight) or rig.has_moved:
            rig.has_moved = 0.0
            keep = min(_FIRST_LESSON_S * 2 / (space.event_frames * rig.frame_s + TINY), 1.0)
        learn_event(rig, space, gaze.filled_uv, weight, keep)
        gaze.brain_energy = keep * gaze.brain_energy + weight * rig.slow_waves_now
        for source in range(int(space.source_count)):
            proof = opening(space.envelope[source], _PROOF_RATIO * gaze.teaching_power)
            gaze.proof_s[source] = keep * gaze.proof_s[source] + proof * rig.frame_s
        space.is_stale = ratio > _URGENT_RATIO or rig.frames % 4 == 0
    glide = min(rig.frame_s / _GLIDE_S, 1.0)
    for row in range(int(space.witnesses)):
        for channel in range(int(space.channels)):
            change = gaze.aim[row, channel] - gaze.weights[row, channel]
            gaze.weights[row, channel] += glide * change + TINY


@helper
def estimate_gaze(rig: Rig, space: Space, gaze: Gaze) -> None:
    """Add to the rig's estimate."""
    first, count = int(space.first), int(space.witnesses)
    sharp_uv, held_uv = gaze.parts_uv[0], gaze.parts_uv[1]
    trust = 1.0  # A baseline that has let drift through catches up.
    for source in range(int(space.source_count)):
        trust = min(trust, gaze.trust[1, source])
    memory_s = 1 / (1 / _SLOW_S + (1 - trust) / _CATCH_UP_S)
    is_early = rig.frames * rig.frame_s < _WARM_UP_S
    is_moving = trust * opening(gaze.envelope, _MOVING_RATIO * gaze.brain_power)
    if rig.frames * rig.frame_s < 2 * _SEEDED_S:  # The brain's power still holds unlearnt events.
        is_moving = opening(gaze.envelope, _MOVING_RATIO * rig.slow_waves)
    rest_s = rig.step_s * (1 - _MOVING_DISCOUNT * max(is_moving, is_early))  # Or blinks lift it.
    for row in range(int(rig.witnesses)):
        value_uv = rig.value_uv[row] - rig.estimate_uv[int(rig.column[row])]
        if not rig.is_present[row]:
            gaze.middle_uv[row] = gaze.slow_uv[row] = value_uv
            gaze.lag_uv[row] = gaze.rested_s[row] = 0.0
        sharp_uv[row], held_uv[row] = (
            value_uv - gaze.middle_uv[row],
            gaze.middle_uv[row] - gaze.slow_uv[row],
        )
        gaze.middle_uv[row] += rig.step_s / _MIDDLE_S * sharp_uv[row]
        gaze.rested_s[row] += rest_s
        gaze.slow_uv[row] += (
            rest_s / min(gaze.rested_s[row], memory_s) * (value_uv - gaze.slow_uv[row])
        )
        gaze.lag_uv[row] += rig.step_s / _LAG_S * (sharp_uv[row] - gaze.lag_uv[row])
        sharp_uv[row] -= gaze.lag_uv[row]
        held_uv[row] += gaze.lag_uv[row]
        # A baseline may have been seeded in the middle of an event.
        # Until it is believed, the sharp part alone would give each event a false tail.
        belief = min(gaze.rested_s[row] / _SEEDED_S, 1.0) ** 2
        whole_uv = sharp_uv[row] + held_uv[row]
        within_uv = min(max(sharp_uv[row], min(whole_uv, 0.0)), max(whole_uv, 0.0))
        within_uv *= min(gaze.rested_s[row] / _MIDDLE_S, 1.0)
        sharp_uv[row] = belief * sharp_uv[row] + (1 - belief) * within_uv
        held_uv[row] *= belief
    release = 1 - rig.step_s / _GAZE_RELEASE_S
    gaze.envelope = max(
        release * gaze.envelope, whiten(space, space.own_band_uv, space.white), TINY
    )
    for row in range(count):
        space.scratch[row] = keep_edges(rig, space, row, sharp_uv[first + row])
        gaze.gated_uv[row] = 0.0
    for source in range(int(space.source_count)):
        size = dot(space, space.white, space.directions[source])
        space.envelope[source] = max(release * space.envelope[source], size * size, TINY)
        space.gate[source] = gate = opening(space.envelope[source], _OPEN_RATIO * gaze.brain_power)
        activity = gaze.activity[source] * (1 - rig.step_s / _ACTIVITY_S) + TINY
        if rig.slow_waves_now > _BRAIN_EVENT * rig.slow_waves:  # The lead now holds that too.
            activity = max(activity - rig.step_s * (1 - gate) / _LET_GO_S, TINY)
        gaze.activity[source] = min(max(activity, gate * _ACTIVITY_PEAK), activity + 5 * rig.step_s)
        filters = space.filters[source]
        amount = gate * gaze.trust[0, source] * dot(space, filters, space.scratch)
        amount += min(activity, 1.0) * gaze.trust[1, source] * dot(space, filters, held_uv[first:])
        for row in range(count):
            gaze.gated_uv[row] += amount * space.own_patterns_uv[source, row]
    for row in range(count):
        lead_uv = gaze.gated_uv[row]
        if abs(lead_uv) > 1e-30:
            for channel in range(int(space.channels)):
                rig.estimate_uv[channel] += lead_uv * gaze.weights[row, channel]
