"""Learns the blinks' scalp pattern from finished events.

Each lone wave in the EEG goes to a classifier. Those that were blinks are clustered by their
pattern, sign included, and the cluster with the most recent evidence is used.
"""

import math

from streamer.stages.eog._background import note_waking
from streamer.stages.eog._network import gate, run_classifier
from streamer.stages.eog._state import (
    CLUSTERS,
    FRAMES,
    SLOW,
    TINY,
    Blinks,
    Rig,
    Source,
)
from streamer.stages.eog._waves import find_wave
from streamer.support.compiled import helper

_RECENT_S, _VERDICT_S = 20.0, 2.5
_CLEAR_LOG_ODDS, _MOST_LOG_ODDS = 4.0, 6.0  # Of real events, the classifier is never surer.
_FIRST_LOG_ODDS, _SURE_LOG_ODDS = 2.2, 9.0  # The least and the most that a new pattern needs.
_CONFIRMED_LOG_ODDS = 3.5  # If the leads and the gate showed a blink, however it lies on the scalp.
_EVIDENCE_BLINKS, _EVIDENCE_S = 6.0, 120.0  # Evidence fades with both.
_PATTERN_BLINKS, _WAKING_BLINKS = 30.0, 15.0
_MISFIT_SHARE = 0.05  # Of its power, by which a blink may miss its cluster beyond chance.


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
def _join(rig: Rig, blinks: Blinks, cluster: int, weight: float) -> None:
    """Shape and size are averaged apart, since not every channel has seen the same blinks."""
    pattern_uv, counts, overlap, own = blinks.pattern_uv[cluster], blinks.count[cluster], TINY, TINY
    for pick in range(int(rig.first_lead)):
        column = int(rig.column[pick])
        if not math.isnan(blinks.event_uv[column]):
            scaled = pattern_uv[column] / rig.usual_uv2[SLOW, column]
            overlap += scaled * blinks.event_uv[column]
            own += scaled * pattern_uv[column]
    size = overlap / own
    growth = 1 + (size - 1) * weight / (counts[int(blinks.event_column)] + weight)
    for column in range(int(rig.column_count)):
        if not math.isnan(blinks.event_uv[column]):
            counts[column] = min(counts[column] + weight, _PATTERN_BLINKS)
            change_uv = blinks.event_uv[column] / size - pattern_uv[column]
            pattern_uv[column] += weight / counts[column] * change_uv
        pattern_uv[column] *= growth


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
    _join(rig, blinks, best, weight)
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
def _doubt_clusters(rig: Rig, blinks: Blinks, log_odds: float) -> None:
    """Slow waves pass for blinks now and then, so one that did not counts against its like."""
    for cluster in range(CLUSTERS):
        if cluster != blinks.chosen and _misfit(rig, blinks, cluster) < 5 * _MISFIT_SHARE:
            blinks.evidence[cluster] *= 1 + 0.2 * max(log_odds / _CLEAR_LOG_ODDS, -1.0)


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
def _pass_verdict(rig: Rig, blinks: Blinks, source: Source, log_odds: float) -> None:
    """What the gate is told. A wave with another pattern is no blink, whatever its shape."""
    size = 0.0
    for pick in range(int(rig.first_lead) if source.is_live else 0):
        size_uv = blinks.event_uv[int(rig.column[pick])]
        size += 0.0 if math.isnan(size_uv) else source.scalp_filter[pick] * size_uv
    weight = min(max(2.5 * size / (blinks.usual_z + TINY), 0.0), 1.0) ** 2
    if blinks.chosen >= 0:
        log_odds -= max(_misfit(rig, blinks, int(blinks.chosen)), 0.0) / _MISFIT_SHARE
    clipped = min(max(log_odds, -_CLEAR_LOG_ODDS), _CLEAR_LOG_ODDS)
    blinks.verdict += weight * (clipped - blinks.verdict)
    doubt = weight / (1 + math.exp(log_odds))
    blinks.recent_blinks = (1 - doubt / 3) * blinks.recent_blinks + weight - doubt
    blinks.recent_others = (1 - (weight - doubt) / 3) * blinks.recent_others + doubt
    if log_odds > _CLEAR_LOG_ODDS / 2:
        blinks.fitting_frame = blinks.event_frame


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
    for pick in range(int(rig.first_lead)):
        removed_uv = rig.estimate_uv[int(rig.column[pick])]
        blinks.removed_uv[int(rig.frames - delay_s / rig.frame_s) % FRAMES, pick] = removed_uv
    blinks.gates[int(rig.frames) % FRAMES] = source.is_live * gate(source, 0)
    top = find_wave(rig, blinks)
    if top < 0:
        return
    frame = int(blinks.event_frame)
    log_odds = min(run_classifier(blinks), _MOST_LOG_ODDS)
    if blinks.gates[frame % FRAMES] > 0.85 and _size_in_leads(rig, blinks, source) > 0.5:
        log_odds = max(log_odds, _CONFIRMED_LOG_ODDS)
    blinks.recent_events += 1
    blinks.rejected += log_odds < 0
    _pass_verdict(rig, blinks, source, log_odds)
    if log_odds > 0:
        _update_clusters(rig, blinks, log_odds)
    else:
        _doubt_clusters(rig, blinks, log_odds)
    if log_odds > _CLEAR_LOG_ODDS / 2:
        is_missed = blinks.removed_uv[frame % FRAMES, top] / blinks.event_height_uv < 0.5
        blinks.missed_share += (is_missed - blinks.missed_share) / 2
        blinks.blink_frame = frame
