"""Chooses the column that times the beats: a lead that shows them, or else the best of the EEG."""

import math

from streamer.stages.ecg._lead import clarity, learn_lead, shape_beat
from streamer.stages.ecg._likeness import (
    LEAST_BEATS,
    has_a_hearts_field,
    is_clocked,
    qrs_height_uv,
)
from streamer.stages.ecg._search import find_beats
from streamer.stages.ecg._state import ORDER, Heart
from streamer.stages.ecg._template import (
    draw_complexes,
    fit_lead_shares,
    learn_beat,
    mean_steps,
    notice_changes,
)
from streamer.stages.ecg._tracker import count_complexes, expect, lose_phase, note_interval, track
from streamer.stages.ecg._whitening import fit_whitener
from streamer.support.compiled import Floats, helper, inlined

_LEAD_S, _EEG_S = (3.0, 8.0), 12.0  # The past that a search reads: at least, and at most.
_WHITENED_S = 4.0
_SEARCH_S, _YOUNG_S = 1.0, 40.0  # Between searches, which come sooner in a young recording.
_SURE, _LOST = 12.0, -12.0  # The tracker's evidence.
_LOST_S, _MISSING_S = 6.0, 0.5  # Without a beat, and without a sample.
_HIDDEN_S = 30.0  # For which muscle may hide the beats in the EEG.
_EARLY_BEATS = 30  # After so many, the template changes little from one to the next.
_LEAST_Z2 = 9.0  # Of one beat in a channel that times the beats.
# Without a lead, a complex is left alone if its height is so little of the EEG's RMS,
_HIDDEN, _VISIBLE = 0.45, 0.9
_MOST_SPREAD = 0.1  # or if its intervals vary by so much.


@helper
def _learn(heart: Heart, past: Floats, frame: float) -> None:
    learn_beat(heart.montage, past, heart.template, frame)
    if heart.tracker.is_on_lead and frame + heart.montage.points <= heart.montage.frames:
        learn_lead(heart.montage, past, heart.lead, int(heart.whitener.column), frame)
    note_interval(heart.tracker, frame)
    heart.tracker.waited_s = 0.0


@helper
def _check_eeg_beats(heart: Heart, steps_uv: Floats) -> None:
    """Whether beats in the EEG are still a heart's, and how much of them to subtract."""
    montage, tracker = heart.montage, heart.tracker
    height_uv, beats = qrs_height_uv(montage, steps_uv), tracker.recent[: int(tracker.recent_count)]
    shown = (height_uv / math.sqrt(heart.whitener.power_uv2) - _HIDDEN) / (_VISIBLE - _HIDDEN)
    tracker.share += (0.15 if tracker.is_sure else 1.0) * (shown - tracker.share)
    tracker.share = min(max(tracker.share, 0.0), 1.0)
    tracker.is_tracking = tracker.is_confirmed or (
        height_uv > 0
        and tracker.spread < _MOST_SPREAD * tracker.interval
        and not (len(beats) >= LEAST_BEATS and is_clocked(montage, beats, tracker.interval))
        and has_a_hearts_field(montage, heart.template)
    )


@inlined
def _refit(heart: Heart, past: Floats, complexes_uv: Floats) -> None:
    montage, tracker, template, lead = heart.montage, heart.tracker, heart.template, heart.lead
    column, columns = int(heart.whitener.column), past.shape[1]
    notice_changes(template, columns)
    count = int(min(_WHITENED_S / montage.frame_s, montage.frames))
    fit_whitener(montage, past, heart.whitener, count)
    if tracker.is_on_lead:
        shape_beat(montage, lead, tracker.interval, heart.search.filter[:])
    if tracker.beats < _EARLY_BEATS or tracker.beats % 4 == 0:
        fit_lead_shares(montage, template, column, tracker.is_on_lead * clarity(lead), columns)
        draw_complexes(montage, template, complexes_uv)
    if tracker.is_on_lead:
        steps_uv, tracker.share = lead.steps_uv[:], 1.0
    else:
        steps_uv = heart.search.mean_uv[:]
        mean_steps(montage, template, column, steps_uv)
        _check_eeg_beats(heart, steps_uv[ORDER:])
    expect(montage, tracker, heart.whitener, steps_uv)
    count_complexes(montage, tracker, heart.whitener, count)


@helper
def _move_to_best_eeg(heart: Heart, is_lost: bool) -> None:
    """Its template is known already, so it takes over at once."""
    montage, tracker, sizes_z2 = heart.montage, heart.tracker, heart.template.size_z2
    best, best_z2, now = -1, _LEAST_Z2, int(heart.whitener.column)
    for column in range(int(montage.eeg_count * montage.can_use_eeg)):
        if sizes_z2[column] > best_z2 and not montage.missing_s[column]:
            best, best_z2 = column, sizes_z2[column]
    if best < 0 or (is_lost and best == now):
        tracker.is_tracking = 0.0
    elif is_lost or best_z2 > 1.2 * sizes_z2[now]:
        tracker.evidence = 0.0 if is_lost else tracker.evidence
        heart.whitener.column = best
        tracker.is_on_lead = tracker.beats = tracker.waited_s = tracker.noise_uv2 = 0.0


@inlined
def _search(heart: Heart, past: Floats) -> bool:
    """Try one lead, and one channel of the EEG if nothing times the beats."""
    montage, search, searched, tracker = heart.montage, heart.search, heart.searched, heart.tracker
    age_s, turn = montage.frames * montage.frame_s, int(search.turns)
    is_young = montage.can_use_eeg and age_s < _YOUNG_S
    search.turns += 1
    search.due_frame = montage.frames + _SEARCH_S / montage.frame_s / (4 if is_young else 1)
    if montage.lead_count and age_s >= _LEAD_S[0]:
        searched.column = montage.lead_columns[turn % int(montage.lead_count)]
        count = int(min(montage.present_s[int(searched.column)], _LEAD_S[1]) / montage.frame_s)
        if count * montage.frame_s >= _LEAD_S[0] and find_beats(
            montage, past, searched, search, count, True
        ):
            return True
    is_promising = tracker.is_tracking and tracker.evidence > _SURE / 3
    if tracker.is_sure or is_promising or not montage.can_use_eeg or age_s < _EEG_S:
        return False
    searched.column = (
        turn * 7919 % int(montage.eeg_count)
    )  # A prime, to go round the scalp quickly.
    return find_beats(montage, past, searched, search, int(min(montage.frames, len(past))), False)


@helper
def _start(heart: Heart, past: Floats) -> None:
    """Learn afresh from the beats that the search found."""
    tracker, search = heart.tracker, heart.search
    heart.whitener.column, tracker.is_tracking = heart.searched.column, 1.0
    tracker.is_confirmed = tracker.is_on_lead = heart.searched.column >= heart.montage.eeg_count
    tracker.interval, tracker.spread = search.interval, 0.05 * search.interval
    tracker.evidence, tracker.is_sure = _SURE * tracker.is_on_lead, 0.0
    tracker.beats = heart.lead.beats = heart.lead.fade = tracker.noise_uv2 = (
        tracker.recent_count
    ) = 0.0
    for column in range(past.shape[1]):
        heart.template.beats[column] = 0.0
    for beat in range(int(search.beat_count) - 1, -1, -1):
        _learn(heart, past, search.beats[beat])
    lose_phase(tracker)


@inlined
def follow_beats(heart: Heart, past: Floats, complexes_uv: Floats) -> None:
    """Once a frame."""
    montage, tracker = heart.montage, heart.tracker
    is_stale = bool(tracker.is_tracking and tracker.pending)
    if is_stale:
        _learn(heart, past, tracker.pending)
        tracker.beats += 1
    tracker.waited_s += montage.frame_s
    patience_s = _HIDDEN_S if tracker.is_sure and not tracker.is_on_lead else _LOST_S
    is_lost = tracker.evidence < _LOST or tracker.waited_s > patience_s
    is_lost |= montage.missing_s[int(heart.whitener.column)] > _MISSING_S
    if tracker.is_tracking and (is_lost or (is_stale and not tracker.is_on_lead)):
        _move_to_best_eeg(heart, is_lost)
        is_stale = True
    has_lead = tracker.is_tracking and tracker.is_on_lead
    if not has_lead and montage.frames >= heart.search.due_frame and _search(heart, past):
        _start(heart, past)
        is_stale = True
    if tracker.is_tracking:
        if is_stale:
            _refit(heart, past, complexes_uv)
        track(montage, past, tracker, heart.whitener)
    needed = 0.0 if tracker.is_sure else _SURE
    tracker.is_sure = tracker.is_tracking * (tracker.is_confirmed or tracker.evidence > needed)
