"""Judges whether each finished wave was a blink, for the clusters, the filter and the gate."""

import math

from streamer.stages.eog._clusters import (
    CLEAR_LOG_ODDS,
    MISFIT_SHARE,
    add_blink,
    compare,
    doubt_clusters,
    fade_evidence,
)
from streamer.stages.eog._network import run_classifier
from streamer.stages.eog._state import FRAMES, TINY, Blinks, Montage, Source
from streamer.stages.eog._waves import find_wave
from streamer.support.compiled import helper

_RECENT_S, _VERDICT_S = 20.0, 2.5
_MOST_LOG_ODDS = 6.0  # Of real events, the classifier is never surer.
_NULLED_SHARE, _NULLED_S = 0.3, 8.0  # Of a wave's height, which is about its RMS in the band.


@helper
def _chance(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


@helper
def _null_other_wave(
    montage: Montage, blinks: Blinks, misfit: float, log_odds: float, weight: float
) -> None:
    """Discharges repeat, so the filter turns away from a wave that was clearly something else."""
    nulled = min(max(misfit / (3 * MISFIT_SHARE) - 1, 0.0), 1.0)
    nulled *= _NULLED_SHARE * _chance(CLEAR_LOG_ODDS / 2 - log_odds)
    for sensor in range(int(montage.first_lead)):
        size_uv = blinks.event_uv[int(montage.column[sensor])]
        other_uv = 0.0 if math.isnan(size_uv) else nulled * size_uv
        blinks.other_uv[sensor] += weight * (other_uv - blinks.other_uv[sensor])


@helper
def _pass_verdict(montage: Montage, blinks: Blinks, source: Source, log_odds: float) -> None:
    """What the gate is told. A wave with another pattern is no blink, whatever its shape."""
    size = 0.0
    for sensor in range(int(montage.first_lead) if source.is_live else 0):
        size_uv = blinks.event_uv[int(montage.column[sensor])]
        size += 0.0 if math.isnan(size_uv) else source.scalp_filter[sensor] * size_uv
    weight = min(max(2.5 * size / (blinks.usual_z + TINY), 0.0), 1.0) ** 2
    misfit = (
        max(compare(montage, blinks, int(blinks.chosen))[1], 0.0) if blinks.chosen >= 0 else 0.0
    )
    _null_other_wave(montage, blinks, misfit, log_odds, weight)
    log_odds -= misfit / MISFIT_SHARE
    clipped = min(max(log_odds, -CLEAR_LOG_ODDS), CLEAR_LOG_ODDS)
    blinks.verdict += weight * (clipped - blinks.verdict)
    doubt = weight * _chance(-log_odds)
    blinks.recent_blinks = (1 - doubt / 3) * blinks.recent_blinks + weight - doubt
    blinks.recent_others = (1 - (weight - doubt) / 3) * blinks.recent_others + doubt
    if log_odds > CLEAR_LOG_ODDS / 2:
        blinks.fitting_frame = blinks.event_frame


@helper
def classify_past_event(montage: Montage, blinks: Blinks, source: Source) -> None:
    """Once a frame."""
    fading = 1 - montage.frame_s / _RECENT_S
    blinks.recent_events = fading * blinks.recent_events + TINY
    blinks.recent_blinks = fading * blinks.recent_blinks + TINY
    blinks.recent_others = fading * blinks.recent_others + TINY
    blinks.verdict = (1 - montage.frame_s / _VERDICT_S) * blinks.verdict + TINY
    fade_evidence(montage, blinks)
    due = int(montage.frames - montage.due_frames)
    for sensor in range(int(montage.first_lead)):
        removed_uv = montage.estimates_uv[due % 3, int(montage.column[sensor])]
        blinks.other_uv[sensor] = (1 - montage.frame_s / _NULLED_S) * blinks.other_uv[sensor] + TINY
        blinks.removed_uv[due % FRAMES, sensor] = removed_uv
    top = find_wave(montage, blinks)
    if top < 0:
        return
    frame = int(blinks.event_frame)
    log_odds = min(run_classifier(blinks), _MOST_LOG_ODDS)
    blinks.recent_events += 1
    blinks.rejected += log_odds < 0
    _pass_verdict(montage, blinks, source, log_odds)
    if log_odds > 0:
        add_blink(montage, blinks, log_odds)
    else:
        doubt_clusters(montage, blinks, log_odds)
    if log_odds > 0.75 * CLEAR_LOG_ODDS:
        is_missed = blinks.removed_uv[frame % FRAMES, top] / blinks.event_height_uv < 0.5
        blinks.missed_share += (is_missed - blinks.missed_share) / 2
        blinks.blink_frame = frame
