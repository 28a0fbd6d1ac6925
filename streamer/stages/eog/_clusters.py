"""Clusters blinks by their scalp pattern, sign included, and chooses the best attested one."""

import math

from streamer.stages.eog._background import note_waking
from streamer.stages.eog._state import CLUSTERS, SLOW, TINY, Blinks, Montage
from streamer.support.compiled import helper

CLEAR_LOG_ODDS = 4.0
MISFIT_SHARE = 0.05  # Of its power, by which a blink may miss its cluster beyond chance.
_FIRST_LOG_ODDS, _SURE_LOG_ODDS = 2.2, 12.0  # The least and the most that a new pattern needs.
_EVIDENCE_BLINKS, _EVIDENCE_S = 6.0, 120.0  # Evidence fades with both.
_PATTERN_BLINKS, _WAKING_BLINKS = 30.0, 15.0
_PAUSE_S = 2.5


@helper
def fade_evidence(montage: Montage, blinks: Blinks) -> None:
    for cluster in range(CLUSTERS):
        blinks.evidence[cluster] = (
            blinks.evidence[cluster] * (1 - montage.frame_s / _EVIDENCE_S) + TINY
        )


@helper
def compare(montage: Montage, blinks: Blinks, cluster: int) -> tuple[float, float]:
    """The event's size against the cluster's, and the share that this leaves beyond chance."""
    own, other, overlap, chance = TINY, TINY, TINY, -1.0
    for sensor in range(int(montage.first_lead)):
        column = int(montage.column[sensor])
        size_uv, usual_uv = blinks.event_uv[column], blinks.pattern_uv[cluster, column]
        if blinks.count[cluster, column] and not math.isnan(size_uv):
            weight, chance = 1 / montage.usual_uv2[SLOW, column], chance + 1
            own, other = own + weight * size_uv**2, other + weight * usual_uv**2
            overlap += weight * size_uv * usual_uv
    if overlap <= TINY:
        return 1.0, 1.0
    left = 1 - overlap**2 / (own * other)
    return overlap / other, left - min(2 * chance / min(own, other), 0.25)


@helper
def _join(montage: Montage, blinks: Blinks, cluster: int, weight: float) -> None:
    """Shape and size are averaged apart, since not every channel has seen the same blinks."""
    pattern_uv, counts = blinks.pattern_uv[cluster], blinks.count[cluster]
    size = compare(montage, blinks, cluster)[0]
    growth = 1 + (size - 1) * weight / (counts[int(blinks.event_column)] + weight)
    for column in range(int(montage.column_count)):
        if not math.isnan(blinks.event_uv[column]):
            counts[column] = min(counts[column] + weight, _PATTERN_BLINKS)
            change_uv = blinks.event_uv[column] / size - pattern_uv[column]
            pattern_uv[column] += weight / counts[column] * change_uv
        pattern_uv[column] *= growth


@helper
def add_blink(montage: Montage, blinks: Blinks, log_odds: float) -> None:
    best, weakest = -1, 1 if blinks.chosen == 0 else 0
    weight = min(log_odds / CLEAR_LOG_ODDS, 1.0)
    for cluster in range(CLUSTERS):
        is_stronger = best < 0 or blinks.evidence[cluster] > blinks.evidence[best]
        if is_stronger and compare(montage, blinks, cluster)[1] < MISFIT_SHARE:
            best = cluster
        if cluster != blinks.chosen and blinks.evidence[cluster] < blinks.evidence[weakest]:
            weakest = cluster
    if best < 0:
        best, blinks.evidence[weakest] = weakest, 0.0
        for column in range(int(montage.column_count)):
            blinks.count[best, column] = blinks.pattern_uv[best, column] = 0.0
    _join(montage, blinks, best, weight)
    for cluster in range(CLUSTERS):  # So a cluster's evidence tells how clear its events are.
        blinks.evidence[cluster] *= 1 - (1.0 if cluster == best else weight) / _EVIDENCE_BLINKS
    # Periodic discharges must not set up a pattern: unlike blinks, they leave no pauses.
    pause = min((blinks.event_frame - blinks.joined_frame[best]) * montage.frame_s / _PAUSE_S, 1.0)
    blinks.evidence[best] += log_odds * (1.0 if best == blinks.chosen else pause**2)
    blinks.joined_frame[best] = blinks.event_frame
    # The more waves were no blinks, the likelier it is that one passes for a blink by chance.
    needed = min(_FIRST_LOG_ODDS + math.log(1 + blinks.rejected), _SURE_LOG_ODDS)
    if blinks.chosen >= 0:
        needed = max(blinks.evidence[int(blinks.chosen)], blinks.best_evidence)
    if blinks.evidence[best] >= needed or best == blinks.chosen:
        montage.has_moved, montage.has_first_blinks = 0 <= blinks.chosen != best, blinks.chosen < 0
        blinks.chosen = best
        note_waking(
            montage, weight / min(blinks.count[best, int(blinks.event_column)], _WAKING_BLINKS)
        )
        blinks.best_evidence = min(max(blinks.best_evidence, blinks.evidence[best]), _SURE_LOG_ODDS)
    montage.is_stale = 1.0


@helper
def doubt_clusters(montage: Montage, blinks: Blinks, log_odds: float) -> None:
    """Slow waves pass for blinks now and then, so one that did not counts against its like."""
    for cluster in range(CLUSTERS):
        if cluster != blinks.chosen and compare(montage, blinks, cluster)[1] < 5 * MISFIT_SHARE:
            blinks.evidence[cluster] *= 1 + 0.2 * max(log_odds / CLEAR_LOG_ODDS, -1.0)
