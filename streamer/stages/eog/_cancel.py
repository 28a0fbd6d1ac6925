"""What happens at every sample, and at the end of every frame."""

import math

from streamer.stages.eog._background import (
    dot,
    end_frame,
    fill_frame,
    follow_covariance,
    invert_covariance,
    settle_covariance,
    take_sample,
)
from streamer.stages.eog._blink_filter import fit_blink_source
from streamer.stages.eog._blinks import classify_past_event
from streamer.stages.eog._events import detect_events
from streamer.stages.eog._features import describe
from streamer.stages.eog._leads import adapt, fit_lead_sources, share_lead_sizes
from streamer.stages.eog._network import run_gate
from streamer.stages.eog._sleep import judge_sleep
from streamer.stages.eog._source import estimate_eye
from streamer.stages.eog._state import FRAMES, PICKS, QUICK, SOURCES, Blinks, Eyes, Rig
from streamer.support.compiled import Floats, Records, helper, kernel
from streamer.support.event_log import Notes

_REFIT_FRAMES = 8


@helper
def _check_picks(rig: Rig) -> None:
    for pick in range(int(rig.pick_count)):
        column = int(rig.column[pick])
        is_ready = rig.is_settled[column] > 0 and rig.usual_uv2[QUICK, column] > 1e-60
        rig.is_stale += is_ready != rig.is_ready[pick]
        rig.is_ready[pick] = is_ready


@helper
def _refit(rig: Rig, sources: Records, blinks: Blinks) -> None:
    settle_covariance(rig)
    invert_covariance(rig, rig.background_uv2[:], rig.is_ready[:], rig.first_lead, rig.precision[:])
    fit_blink_source(rig, blinks, sources)
    fit_lead_sources(rig, sources, blinks.count[int(blinks.chosen)])
    for index in range(SOURCES):
        for pick in range(0 if sources[index].is_live else PICKS):
            sources[index].filter[pick] = 0.0
    rig.is_stale = rig.has_moved = rig.has_first_blinks = 0.0


@helper
def _estimate(rig: Rig, sources: Records, gates: Records, blinks: Blinks) -> None:
    """Of the frame that is due. The leads' gates act on what the blinks' gate leaves."""
    total_uv, blink = rig.estimates_uv[int(rig.frames - rig.due_frames) % 3], sources[0]
    for column in range(int(rig.eeg_count)):
        total_uv[column] = 0.0
    for index in range(SOURCES):
        source, taken_change = sources[index], 0.0
        source.rises[int(rig.frames) % FRAMES] = dot(source.filter[:], rig.picked_rise_uv[:])
        if source.is_live:
            describe(rig, source, blinks)
            run_gate(rig, gates[min(index, 1)], source)
        if index:
            taken_change = blink.eye_change * dot(source.filter[:], blink.loading_uv[:])
        estimate_eye(rig, source, taken_change, total_uv)


@helper
def _frame(state: Eyes, notes: Notes) -> None:
    rig, sources, blinks = state.rig, state.sources[:], state.blinks
    end_frame(rig)
    _check_picks(rig)
    if rig.is_stale or rig.frames % _REFIT_FRAMES == 0:
        _refit(rig, sources, blinks)
    follow_covariance(rig)
    rig.sleep_log_odds = 0.0
    if rig.ready_leads:
        share_lead_sizes(rig, sources)
        rig.sleep_log_odds = judge_sleep(rig, state.sleep)
    _estimate(rig, sources, state.gates[:], blinks)
    if rig.ready_leads:
        adapt(rig, sources)
    classify_past_event(rig, blinks, sources[0])
    detect_events(rig, sources, notes)
    rig.phase, rig.frames = 0.0, rig.frames + 1


@kernel
def cancel(states: Records, logs: Records, line: Floats, signals: Floats, artifact: Floats) -> None:
    """`line` delays the EEG."""
    state, notes = states[0], logs[0]
    rig = state.rig
    for sample in range(len(signals)):
        values, found, now = signals[sample], artifact[sample], int(notes.now_samples)
        take_sample(rig, values)
        left_frames = 1 / rig.frame_samples
        while left_frames > 1e-9:
            left_frames = fill_frame(rig, left_frames)
            if rig.phase > 1 - 1e-9:
                _frame(state, notes)
        newest, due = line[now % len(line)], line[(now + 1) % len(line)]
        for column in range(len(found)):
            newest[column] = values[column]
        # A quadratic B-spline through the last three frames' estimates.
        frame, early, late = int(rig.frames - rig.due_frames), (1 - rig.phase) ** 2, rig.phase**2
        first_uv, second_uv = rig.estimates_uv[frame % 3], rig.estimates_uv[(frame + 1) % 3]
        third_uv, middle = rig.estimates_uv[(frame + 2) % 3], 2 - early - late
        for column in range(len(found)):
            eye_uv = early * first_uv[column] + middle * second_uv[column] + late * third_uv[column]
            found[column] = 0.0 if math.isnan(due[column]) else rig.is_enabled[column] * eye_uv / 2
        for column in range(len(found)):
            values[column] = due[column] - found[column]
        notes.now_samples += 1
