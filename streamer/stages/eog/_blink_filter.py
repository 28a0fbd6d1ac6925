"""The spatial filter that passes the blinks' pattern and least of all else (LCMV)."""

import math

from streamer.stages.eog._background import dot, invert_covariance, multiply
from streamer.stages.eog._source import fit_check
from streamer.stages.eog._state import PICKS, QUICK, SOURCES, TINY, Blinks, Rig, Source
from streamer.support.compiled import Floats, Records, helper
from streamer.support.lanes import lanes, store

_GLANCE_Z2 = 3.5  # The power of glances, as the filter sees it.
_SCATTER = 6e-4  # Of the top channel's power, by which each blink differs from the pattern.
_RIVALRY = 5.0  # A lead whose own events rival its blinks may show anything.


@helper
def _gather_shunned(rig: Rig, sources: Records) -> None:
    """The covariance of the background, and of the glances that the leads have shown."""
    glance_uv, shunned_uv2 = rig.scratch[:], rig.shunned_uv2
    for pick in range(int(rig.pick_count)):
        store(shunned_uv2[pick], lanes(rig.background_uv2[pick], PICKS))
    for index in range(1, 1 + min(int(rig.ready_leads), SOURCES - 1)):
        source = sources[index]
        for pick in range(PICKS):
            on_scalp_uv = source.pattern_uv[int(rig.column[pick])] * (pick < rig.first_lead)
            glance_uv[pick] = on_scalp_uv + source.context[0] * source.loading_uv[pick]
        for pick in range(int(rig.pick_count)):
            added_uv2 = _GLANCE_Z2 * glance_uv[pick] * lanes(glance_uv, PICKS)
            store(shunned_uv2[pick], lanes(shunned_uv2[pick], PICKS) + added_uv2)


@helper
def _invert_with_doubts(rig: Rig, pattern_uv: Floats) -> None:
    """They load the diagonal, so that the filter leans on no detail of the pattern."""
    top_uv2, matrix = 0.0, rig.joint_precision
    for pick in range(int(rig.first_lead)):
        top_uv2 = max(top_uv2, pattern_uv[int(rig.column[pick])] ** 2)
    for pick in range(int(rig.pick_count)):
        ratio = rig.whole_uv2[pick] / (pattern_uv[int(rig.column[pick])] ** 2 + TINY)
        own_uv2 = min(_RIVALRY * ratio, 10.0) * rig.whole_uv2[pick]
        store(matrix[pick], lanes(rig.shunned_uv2[pick], PICKS))
        matrix[pick, pick] += _SCATTER * top_uv2 if pick < rig.first_lead else own_uv2
    invert_covariance(rig, matrix[:], rig.is_used[:], 0.0, matrix[:])


@helper
def _solve(rig: Rig, source: Source, pattern_uv: Floats, other_uv: Floats) -> float:
    """For the pattern a and another wave b, w = inv(C + bb') a, with w'Cw = 1. Returns w'a."""
    inverse, turn = rig.joint_precision[:], source.check[:]
    gain = multiply(inverse, pattern_uv, source.filter[:])
    other_z2, overlap = multiply(inverse, other_uv, turn), dot(source.filter[:], other_uv)
    share = overlap / (1 + other_z2)  # Sherman and Morrison's formula.
    deviation = math.sqrt(max(gain - 2 * share * overlap + share**2 * other_z2, TINY))
    for pick in range(PICKS):
        source.filter[pick] = (source.filter[pick] - share * turn[pick]) / deviation
    return max(dot(source.filter[:], pattern_uv), TINY)


@helper
def fit_blink_source(rig: Rig, blinks: Blinks, sources: Records) -> None:
    if blinks.chosen < 0:
        return
    chosen, picked_uv, first = int(blinks.chosen), rig.scratch[:], int(rig.first_lead)
    source, pattern_uv = sources[0], blinks.pattern_uv[chosen]
    for pick in range(int(rig.pick_count)):
        rig.is_used[pick] = rig.is_ready[pick] * (blinks.count[chosen, int(rig.column[pick])] > 0)
    _gather_shunned(rig, sources)
    _invert_with_doubts(rig, pattern_uv)
    for pick in range(PICKS):
        picked_uv[pick] = rig.is_used[pick] * pattern_uv[int(rig.column[pick])]
    height = _solve(rig, source, picked_uv, blinks.other_uv[:])
    in_leads, common = 0.0, 0.0
    for pick in range(PICKS):
        source.loading_uv[pick] = picked_uv[pick] = picked_uv[pick] / height
        if pick >= first:
            in_leads, picked_uv[pick] = in_leads + source.filter[pick] * picked_uv[pick], 0.0
    length = dot(picked_uv, picked_uv)
    source.is_live = height > 2 and length > 0
    if not source.is_live:
        return
    for column in range(int(rig.column_count)):
        source.pattern_uv[column] = pattern_uv[column] / height
    source.share = min(max(4 * in_leads - 1, 0.0), 1.0) if rig.needs_leads else 1.0
    fit_check(rig, source, picked_uv)
    blinks.usual_z = height * math.sqrt(source.visibility)
    for pick in range(first):
        source.brain_filter[pick] = picked_uv[pick] / length
    if not rig.ready_leads:  # The check would be the source itself, so it is the channels' mean.
        for pick in range(first):
            usual_uv = math.sqrt(rig.usual_uv2[QUICK, int(rig.column[pick])] + TINY)
            source.check[pick] = math.copysign(2 * rig.is_used[pick], picked_uv[pick]) / usual_uv
            common += source.check[pick] * picked_uv[pick]
        for pick in range(first):
            source.check[pick] = (source.check[pick] - common * source.filter[pick]) / rig.ready_eeg
        source.visibility = 5.0  # With leads it is under 1.
    source.context[0] = height
    source.context[1] = 2 * blinks.recent_blinks
    source.context[2] = 3 * blinks.recent_others
    source.context[3] = multiply(rig.shunned_uv2[:], source.brain_filter[:], picked_uv)
    source.context[4] = blinks.best_evidence
