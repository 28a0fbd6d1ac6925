"""Plain regression, for EEG to which the leads themselves were added, as in many published tests.

A real lead holds brain, which reaches further back on the scalp than the eyes do. So a regression
between events predicts the blinks wrongly. Where it predicts them rightly, even in channels far
from the eyes that it mostly explains, all of the leads is artifact, and no gate is needed.
"""

from streamer.stages.eog._background import dot, multiply
from streamer.stages.eog._state import PICKS, SLOW, TINY, Blinks, Copies, Rig
from streamer.support.compiled import Floats, helper
from streamer.support.lanes import lanes, store

_MOST_MISFIT = 0.025  # Of the blinks' power. The inverse's loading alone makes up to half of that.
_LEAST_EXPLAINED = 0.4
_LEAST_CALM_S = 8.0  # At first, the covariance between events still holds the first blinks.
_FADE_S, _MEAN_S = 2.0, 100.0
_FIRST_VARIANCE, _WANDER = 1e4, 1e-7  # Of the weights, at first and in a frame.


@helper
def look_for_copies(rig: Rig, blinks: Blinks, copies: Copies) -> None:
    first, count, picked_uv = int(rig.first_lead), int(rig.pick_count), rig.scratch[:]
    copies.is_found = 0.0
    if blinks.chosen < 0 or rig.ready_leads < max(count - first, 1) or not copies.is_possible:
        return
    if rig.background_s < _LEAST_CALM_S:
        return
    pattern_uv, explained, far_count = blinks.pattern_uv[int(blinks.chosen)], 0.0, 0.0
    for pick in range(PICKS):
        picked_uv[pick] = (first <= pick < count) * pattern_uv[int(rig.column[pick])]
    multiply(rig.precision[:], picked_uv, copies.blink[:])
    whole, left = TINY, 0.0
    for pick in range(first):
        if rig.is_ready[pick] and rig.frontness[pick] < 0.4:
            row_uv2, size_uv = rig.background_uv2[pick], pattern_uv[int(rig.column[pick])]
            whole += size_uv**2 / row_uv2[pick]
            left += (size_uv - dot(row_uv2, copies.blink[:])) ** 2 / row_uv2[pick]
            for other in range(PICKS):
                picked_uv[other] = (other >= first) * row_uv2[other]
            explained += multiply(rig.precision[:], picked_uv, copies.gain[:]) / row_uv2[pick]
            far_count += 1
    copies.is_found = explained > _LEAST_EXPLAINED * far_count and left < _MOST_MISFIT * whole


@helper
def fit_copies(rig: Rig, copies: Copies) -> None:
    """Once a frame: recursive least squares, in Kalman's form."""
    first, count, leads_uv = int(rig.first_lead), int(rig.pick_count), rig.picked_band_uv[SLOW]
    is_new, step = not copies.share, rig.frame_s / _FADE_S
    copies.share = min(max(copies.share + (step if copies.is_found else -step), 0.0), 1.0)
    for pick in range(first, count):
        added = lanes(rig.precision[pick], PICKS) * (_FIRST_VARIANCE if is_new else _WANDER)
        store(copies.spread[pick], lanes(copies.spread[pick], PICKS) * (1.0 - is_new) + added)
    scale = 1 / (1 + multiply(copies.spread[:], leads_uv, copies.gain[:]))
    for pick in range(first, count):
        known = scale * copies.gain[pick] * lanes(copies.gain, PICKS)
        store(copies.spread[pick], lanes(copies.spread[pick], PICKS) - known)
    for column in range(int(rig.eeg_count)):
        weights = copies.weights[column]
        error_uv = (rig.band_uv[SLOW, column] - dot(weights, leads_uv)) * (
            rig.present_s[column] > 1
        )
        store(weights, lanes(weights, PICKS) + scale * error_uv * lanes(copies.gain, PICKS))


@helper
def follow_leads(rig: Rig, copies: Copies, steps_uv: Floats) -> None:
    """Their drift was added with them, so it is put back."""
    keep = 1 - rig.step_s / min(_MEAN_S, rig.ready_s + 2)
    for pick in range(int(rig.first_lead), int(rig.pick_count)):
        step_uv = steps_uv[pick] + rig.is_ready[pick] * rig.drift_uv[int(rig.column[pick])]
        copies.leads_uv[pick] = keep * (copies.leads_uv[pick] + step_uv) + TINY


@helper
def blend_copies(rig: Rig, copies: Copies, estimate_uv: Floats) -> None:
    for column in range(int(rig.eeg_count)):
        plain_uv = dot(copies.weights[column], copies.leads_uv[:])
        estimate_uv[column] += copies.share * (plain_uv - estimate_uv[column])
