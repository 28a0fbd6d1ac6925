"""Learns the blinks' scalp pattern from finished events, and makes the filter that reads them.

Each lone wave in the EEG goes to a classifier. Those that were blinks are clustered by their
pattern, sign included, and the cluster with the most recent evidence is used.
"""

import math

from streamer.stages.eog._background import dot, invert_covariance, multiply, note_waking, past
from streamer.stages.eog._network import gate, run_classifier
from streamer.stages.eog._source import fit_check
from streamer.stages.eog._state import (
    CLUSTERS,
    FAST,
    FRAMES,
    PICKS,
    QUICK,
    SLOW,
    TINY,
    WAVE_POINTS,
    Blinks,
    Rig,
    Source,
)
from streamer.support.compiled import Floats, helper

FLANK_S = 0.19  # A wave's height is taken over the level this long before and after.
_BEFORE_S, _AFTER_S = 0.8, 0.65  # What the classifier sees of an event.
_LEAST_Z = 3.5
_RECENT_S, _VERDICT_S = 20.0, 2.5
_CLEAR_LOG_ODDS, _MOST_LOG_ODDS = 4.0, 6.0  # Of real events, the classifier is never surer.
_FIRST_LOG_ODDS, _SURE_LOG_ODDS = 2.2, 9.0  # The least and the most that a new pattern needs.
_CONFIRMED_LOG_ODDS = 3.5  # If the leads and the gate showed a blink, however it lies on the scalp.
_EVIDENCE_BLINKS, _EVIDENCE_S = 6.0, 120.0  # Evidence fades with both.
_PATTERN_BLINKS, _WAKING_BLINKS = 30.0, 15.0
_LATE_S = 25.0
_SCATTER, _RIVALRY = 6e-4, 5.0
_MISFIT_SHARE = 0.05  # Of its power, by which a blink may miss its cluster beyond chance.


@helper
def _squash(value: float) -> float:
    """Linear near 0 and logarithmic beyond."""
    return math.copysign(math.log(1 + min(abs(value), 1e4)), value)


@helper
def _height_z(rig: Rig, frame: float, pick: int) -> float:
    column, flank, total_uv = int(rig.column[pick]), round(FLANK_S / rig.frame_s), 0.0
    if rig.present_s[column] < FRAMES * rig.frame_s:
        return 0.0
    for at in range(int(frame) - 1, int(frame) + 2):
        flanks_uv = past(rig, at - flank)[column] + past(rig, at + flank)[column]
        total_uv += past(rig, at)[column] - flanks_uv / 2
    return total_uv / 3 / math.sqrt(rig.usual_uv2[SLOW, column])


@helper
def _measure(rig: Rig, blinks: Blinks, frame: int) -> int:
    """Find the event's course, as 1 at its peak, its size in each column, and its top pick."""
    top, total, heights = 0, 0.0, rig.scratch
    for pick in range(int(rig.first_lead)):
        heights[pick] = _height_z(rig, frame, pick)
        top, total = (
            pick if abs(heights[pick]) > abs(heights[top]) else top,
            total + heights[pick] ** 4,
        )
    blinks.event_frame, blinks.event_column = frame, rig.column[top]
    blinks.event_height_uv = heights[top] * math.sqrt(rig.usual_uv2[SLOW, int(rig.column[top])])
    for at in range(FRAMES):
        blinks.wave[at] = 0.0
    for pick in range(int(rig.first_lead)):
        column = int(rig.column[pick])
        weight = heights[pick] ** 3 / total / math.sqrt(rig.usual_uv2[SLOW, column] + TINY)
        for at in range(FRAMES):
            blinks.wave[at] += weight * (rig.past_uv[at, column] - past(rig, frame)[column])
    for column in range(int(rig.column_count)):
        blinks.event_uv[column] = blinks.event_energy_uv2[column] = 0.0
    reach, energy = round(1.2 * FLANK_S / rig.frame_s), TINY
    for at in range(frame - reach, frame + reach + 1):  # Least squares on slopes, which are whiter.
        slope = blinks.wave[(at + 2) % FRAMES] - blinks.wave[(at - 2) % FRAMES]
        later_uv, earlier_uv, energy = past(rig, at + 2), past(rig, at - 2), energy + slope**2
        for column in range(int(rig.column_count)):
            blinks.event_uv[column] += slope * (later_uv[column] - earlier_uv[column])
            blinks.event_energy_uv2[column] += (later_uv[column] - earlier_uv[column]) ** 2
    whole_uv2, left_uv2, blinks.unexplained_z2 = TINY, 0.0, 0.0
    for pick in range(int(rig.first_lead)):
        column = int(rig.column[pick])
        rest_uv2 = max(blinks.event_energy_uv2[column] - blinks.event_uv[column] ** 2 / energy, 0.0)
        whole_uv2, left_uv2 = whole_uv2 + blinks.event_energy_uv2[column], left_uv2 + rest_uv2
        usual_uv2 = 2 * reach * rig.first_lead * rig.usual_uv2[QUICK, column]
        blinks.unexplained_z2 += rest_uv2 / (usual_uv2 + TINY)
    blinks.unexplained_share = left_uv2 / whole_uv2
    for column in range(int(rig.column_count)):
        is_whole = rig.present_s[column] >= FRAMES * rig.frame_s
        blinks.event_uv[column] = blinks.event_uv[column] / energy if is_whole else math.nan
    return top


@helper
def _describe(rig: Rig, blinks: Blinks, frame: int, top: int) -> None:
    """The event's shape, how it lies on the scalp, and the background that it came from."""
    for point in range(WAVE_POINTS):
        at = frame + (point / (WAVE_POINTS - 1) * (_BEFORE_S + _AFTER_S) - _BEFORE_S) / rig.frame_s
        before, after = blinks.wave[int(at) % FRAMES], blinks.wave[int(at + 1) % FRAMES]
        blinks.inputs[point] = 2 * _squash(2 * (before + at % 1 * (after - before) + 1))
    out, column = blinks.inputs[WAVE_POINTS:], int(rig.column[top])
    for at in range(len(out)):
        out[at] = 0.0
    count, loudness, distance = 0.0, TINY, TINY
    for pick in range(PICKS):
        size_uv = blinks.event_uv[int(rig.column[pick])] if pick < rig.first_lead else math.nan
        rig.scratch[pick] = 0.0 if math.isnan(size_uv) else size_uv
        if not math.isnan(size_uv):
            share, place = (
                min(max(size_uv / blinks.event_height_uv, -2.0), 2.0),
                rig.frontness[pick],
            )
            count += 1
            loudness += size_uv**2 / rig.usual_uv2[SLOW, int(rig.column[pick])]
            out[0], out[1] = out[0] + (share - out[0]) / count, min(out[1], share)
            out[2] += (abs(share) - out[2]) / count
            out[3] = max(out[3], abs(share) * (pick != top))
            if not math.isnan(place):  # The mean in each of five rows of the scalp, and its count.
                row = 4 + 2 * ((place < 0.7) + (place < 0.4) + (place < -0.1) + (place < -0.4))
                out[row + 1] += 1
                out[row] += (share - out[row]) / out[row + 1]
    for row in range(4, 14, 2):
        out[row], out[row + 1] = 2 * out[row], min(out[row + 1], 2.0) / 2
    for pick in range(int(rig.first_lead)):
        distance += rig.scratch[pick] * dot(rig.precision[pick], rig.scratch[:])
    out[14] = 0.0 if math.isnan(rig.frontness[top]) else rig.frontness[top]
    out[15] = math.copysign(1.0, blinks.event_height_uv)
    out[16] = 2 * _squash(blinks.scores[frame % FRAMES]) - 4
    out[17] = 1.5 * _squash(distance / loudness) - 2
    out[18] = 0.6 * math.log(count) - 1
    out[19] = 3 * rig.slopes[SLOW] - 3
    out[20] = 0.5 * _squash(3 * rig.usual_uv2[SLOW, column] / rig.usual_uv2[FAST, column]) - 1
    out[21] = _squash(blinks.recent_events) - 1.5
    out[22] = 200 * rig.frame_s - 3.2
    out[23] = count > 1
    out[24] = 0.5 * rig.slopes[QUICK] + 0.3
    out[25] = 2 * _squash(rig.usual_uv2[SLOW, column] / rig.usual_uv2[QUICK, column]) - 2.5
    out[26] = 1.5 * _squash(20 * blinks.unexplained_share) - 1.5
    out[27] = _squash(blinks.unexplained_z2) - 1


@helper
def _misfit(rig: Rig, blinks: Blinks, cluster: int) -> float:
    """The share of the event's power that the cluster's pattern leaves, beyond chance."""
    own, other, overlap, chance = TINY, TINY, 0.0, -1.0
    for pick in range(int(rig.first_lead)):
        column = int(rig.column[pick])
        size_uv, usual_uv = blinks.event_uv[column], blinks.pattern_uv[cluster, column]
        if blinks.count[cluster, column] and not math.isnan(size_uv):
            weight, chance = 1 / rig.usual_uv2[SLOW, column], chance + 1
            own, other = own + weight * size_uv**2, other + weight * usual_uv**2
            overlap += weight * size_uv * usual_uv
    left = 1 - overlap * abs(overlap) / (own * other)
    return left - min(2 * chance / min(own, other), 0.25) if overlap > 0 else 1.0


@helper
def _admit_late_leads(rig: Rig, blinks: Blinks, cluster: int) -> None:
    """Start the means anew, or the leads and the EEG would hold blinks of different sizes."""
    counts, age_s = blinks.count[cluster], rig.age_s[int(blinks.event_column)]
    for pick in range(int(rig.first_lead), int(rig.pick_count)):
        lead = int(rig.column[pick])
        is_first = not counts[lead] and not math.isnan(blinks.event_uv[lead])
        for column in range(int(rig.eeg_count) * is_first * (age_s > rig.age_s[lead] + _LATE_S)):
            counts[column] = min(counts[column], 0.1)


@helper
def _update_clusters(rig: Rig, blinks: Blinks, log_odds: float) -> None:
    best, weakest = -1, 1 if blinks.chosen == 0 else 0
    weight = min(log_odds / _CLEAR_LOG_ODDS, 1.0)
    for cluster in range(CLUSTERS):
        blinks.evidence[cluster] *= 1 - weight / _EVIDENCE_BLINKS
        is_stronger = best < 0 or blinks.evidence[cluster] > blinks.evidence[best]
        if is_stronger and _misfit(rig, blinks, cluster) < _MISFIT_SHARE:
            best = cluster
        if cluster != blinks.chosen and blinks.evidence[cluster] < blinks.evidence[weakest]:
            weakest = cluster
    if best < 0:
        best, blinks.evidence[weakest] = weakest, 0.0
        for column in range(int(rig.column_count)):
            blinks.count[best, column] = blinks.pattern_uv[best, column] = 0.0
    _admit_late_leads(rig, blinks, best)
    for column in range(int(rig.column_count)):
        if not math.isnan(blinks.event_uv[column]):
            count = min(blinks.count[best, column] + weight, _PATTERN_BLINKS)
            change_uv = blinks.event_uv[column] - blinks.pattern_uv[best, column]
            blinks.pattern_uv[best, column] += weight / count * change_uv
            blinks.count[best, column] = count
    blinks.evidence[best] += log_odds
    # The more waves were no blinks, the likelier it is that one passes for a blink by chance.
    needed = min(_FIRST_LOG_ODDS + math.log(1 + blinks.rejected), _SURE_LOG_ODDS)
    if blinks.chosen >= 0:
        needed = max(blinks.evidence[int(blinks.chosen)], blinks.best_evidence)
    if blinks.evidence[best] >= needed or best == blinks.chosen:
        rig.has_moved, rig.has_first_blinks = 0 <= blinks.chosen != best, blinks.chosen < 0
        blinks.chosen = best
        note_waking(rig, weight / min(blinks.count[best, int(blinks.event_column)], _WAKING_BLINKS))
        blinks.best_evidence = min(max(blinks.best_evidence, blinks.evidence[best]), _SURE_LOG_ODDS)
    rig.is_stale = 1.0


@helper
def _size_in_leads(rig: Rig, blinks: Blinks, source: Source) -> float:
    """Against a usual blink, as far as the source reads the leads."""
    size, usual = 0.0, TINY
    for pick in range(int(rig.pick_count)):
        column = int(rig.column[pick])
        usual += source.filter[pick] * blinks.pattern_uv[int(blinks.chosen), column]
        if pick >= rig.first_lead and not math.isnan(blinks.event_uv[column]):
            size += source.filter[pick] * blinks.event_uv[column]
    return size / usual


@helper
def classify_past_event(rig: Rig, blinks: Blinks, source: Source, delay_s: float) -> None:
    """Once a frame."""
    fading = 1 - rig.frame_s / _RECENT_S
    blinks.recent_events = fading * blinks.recent_events + TINY
    blinks.recent_blinks = fading * blinks.recent_blinks + TINY
    blinks.recent_others = fading * blinks.recent_others + TINY
    blinks.verdict = (1 - rig.frame_s / _VERDICT_S) * blinks.verdict + TINY
    for cluster in range(CLUSTERS):
        blinks.evidence[cluster] = blinks.evidence[cluster] * (1 - rig.frame_s / _EVIDENCE_S) + TINY
    newest, score = int(rig.frames) - round(FLANK_S / rig.frame_s) - 1, 0.0
    for pick in range(int(rig.first_lead)):
        score = max(score, abs(_height_z(rig, newest, pick)))
        removed_uv = rig.estimate_uv[int(rig.column[pick])]
        blinks.removed_uv[int(rig.frames - delay_s / rig.frame_s) % FRAMES, pick] = removed_uv
    blinks.scores[newest % FRAMES] = score
    blinks.gates[int(rig.frames) % FRAMES] = source.is_live * gate(source, 0)
    frame, reach = int(rig.frames - _AFTER_S / rig.frame_s) - 1, round(1.3 * FLANK_S / rig.frame_s)
    for at in range(frame - reach, frame + reach + 1):
        if blinks.scores[frame % FRAMES] < max(blinks.scores[at % FRAMES], _LEAST_Z):
            return
    top = _measure(rig, blinks, frame)
    if not abs(blinks.event_uv[int(blinks.event_column)] * blinks.event_height_uv) > 0:
        return  # Its channels were lost meanwhile.
    _describe(rig, blinks, frame, top)
    log_odds = min(run_classifier(blinks), _MOST_LOG_ODDS)
    if blinks.gates[frame % FRAMES] > 0.85 and _size_in_leads(rig, blinks, source) > 0.5:
        log_odds = max(log_odds, _CONFIRMED_LOG_ODDS)
    blinks.recent_events += 1
    blinks.rejected += log_odds < 0
    size = 0.0
    for pick in range(int(rig.first_lead) if source.is_live else 0):
        size_uv = blinks.event_uv[int(rig.column[pick])]
        size += 0.0 if math.isnan(size_uv) else source.scalp_filter[pick] * size_uv
    weight = min(max(2.5 * size / (blinks.usual_z + TINY), 0.0), 1.0) ** 2
    blinks.verdict += weight * (
        min(max(log_odds, -_CLEAR_LOG_ODDS), _CLEAR_LOG_ODDS) - blinks.verdict
    )
    doubt = weight / (1 + math.exp(log_odds))
    blinks.recent_blinks = (1 - doubt / 3) * blinks.recent_blinks + weight - doubt
    blinks.recent_others = (1 - (weight - doubt) / 3) * blinks.recent_others + doubt
    if log_odds > 0:
        _update_clusters(rig, blinks, log_odds)
    for cluster in range(
        CLUSTERS if log_odds < 0 else 0
    ):  # Slow waves pass for blinks now and then.
        if cluster != blinks.chosen and _misfit(rig, blinks, cluster) < 5 * _MISFIT_SHARE:
            blinks.evidence[cluster] *= 1 + 0.2 * max(log_odds / _CLEAR_LOG_ODDS, -1.0)
    if log_odds > _CLEAR_LOG_ODDS / 2:
        is_missed = blinks.removed_uv[frame % FRAMES, top] / blinks.event_height_uv < 0.5
        blinks.missed_share += (is_missed - blinks.missed_share) / 2
        blinks.blink_frame = frame


@helper
def _count_doubts(rig: Rig, pattern_uv: Floats, sign: float) -> None:
    """Add them to the background, or take them out again, so that the filter leans on no detail.

    Each blink differs from the pattern, and a lead whose own events rival its blinks may show any.
    """
    top_uv2 = 0.0
    for pick in range(int(rig.first_lead)):
        top_uv2 = max(top_uv2, pattern_uv[int(rig.column[pick])] ** 2)
    for pick in range(int(rig.pick_count)):
        ratio = rig.whole_uv2[pick] / (pattern_uv[int(rig.column[pick])] ** 2 + TINY)
        own_uv2 = min(_RIVALRY * ratio, 10.0) * rig.whole_uv2[pick]
        doubt_uv2 = _SCATTER * top_uv2 if pick < rig.first_lead else own_uv2
        rig.background_uv2[pick, pick] += sign * doubt_uv2


@helper
def fit_blink_source(rig: Rig, blinks: Blinks, source: Source) -> None:
    """The filter of least variance that passes the pattern a: w = inv(C) a, scaled."""
    chosen, picked_uv, first = int(max(blinks.chosen, 0.0)), rig.scratch[:], int(rig.first_lead)
    pattern_uv = blinks.pattern_uv[chosen]
    for pick in range(int(rig.pick_count) if blinks.chosen >= 0 else 0):
        rig.is_used[pick] = rig.is_ready[pick] * (blinks.count[chosen, int(rig.column[pick])] > 0)
    _count_doubts(rig, pattern_uv, 1.0)
    invert_covariance(rig, rig.is_used[:], 0.0, rig.joint_precision[:])
    _count_doubts(rig, pattern_uv, -1.0)
    for pick in range(PICKS):
        picked_uv[pick] = rig.is_used[pick] * pattern_uv[int(rig.column[pick])]
    height = math.sqrt(max(multiply(rig.joint_precision[:], picked_uv, source.filter[:]), TINY))
    in_leads, common = 0.0, 0.0
    for pick in range(PICKS):
        source.loading_uv[pick] = picked_uv[pick] / height
    for pick in range(PICKS):
        source.filter[pick], picked_uv[pick] = (
            source.filter[pick] / height,
            picked_uv[pick] / height,
        )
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
    source.context[3] = multiply(rig.background_uv2[:], source.brain_filter[:], picked_uv)
