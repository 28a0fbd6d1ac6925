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
from streamer.stages.eog._source import estimate_eye, follow_fit, follow_unit
from streamer.stages.eog._state import FRAMES, QUICK, SENSORS, SOURCES, Blinks, Eyes, Montage
from streamer.support.compiled import Floats, Records, helper, inlined, kernel
from streamer.support.delay import delay
from streamer.support.event_log import Notes

_REFIT_FRAMES = 8


@helper
def _check_sensors(montage: Montage) -> None:
    for sensor in range(int(montage.sensor_count)):
        column = int(montage.column[sensor])
        is_ready = montage.is_settled[column] > 0 and montage.usual_uv2[QUICK, column] > 1e-60
        montage.is_stale += is_ready != montage.is_ready[sensor]
        montage.is_ready[sensor] = is_ready


@inlined
def _refit(montage: Montage, sources: Records, blinks: Blinks) -> None:
    settle_covariance(montage)
    invert_covariance(
        montage,
        montage.background_uv2[:],
        montage.is_ready[:],
        montage.first_lead,
        montage.precision[:],
    )
    fit_blink_source(montage, blinks, sources)
    fit_lead_sources(montage, sources, blinks.count[int(blinks.chosen)])
    for index in range(SOURCES):
        for sensor in range(0 if sources[index].is_live else SENSORS):
            sources[index].filter[sensor] = 0.0
        follow_unit(sources[index])
    montage.is_stale = montage.has_moved = montage.has_first_blinks = 0.0


@inlined
def _estimate(montage: Montage, sources: Records, gates: Records, blinks: Blinks) -> None:
    """Of the frame that is due. The leads' gates act on what the blinks' gate leaves."""
    total_uv, blink = montage.estimates_uv[int(montage.frames - montage.due_frames) % 3], sources[0]
    for column in range(int(montage.eeg_count)):
        total_uv[column] = 0.0
    for index in range(SOURCES):
        source, taken_change = sources[index], 0.0
        source.rises[int(montage.frames) % FRAMES] = dot(
            source.filter[:], montage.sensor_rise_uv[:]
        )
        if source.is_live:
            describe(montage, source, blinks)
            run_gate(montage, gates[min(index, 1)], source)
        if index:
            taken_change = blink.eye_change * dot(source.filter[:], blink.loading_uv[:])
        estimate_eye(montage, source, taken_change, total_uv)
    follow_fit(montage, sources)


@inlined
def _frame(state: Eyes, notes: Notes) -> None:
    montage, sources, blinks = state.montage, state.sources[:], state.blinks
    end_frame(montage)
    _check_sensors(montage)
    if montage.is_stale or montage.frames % _REFIT_FRAMES == 0:
        _refit(montage, sources, blinks)
    follow_covariance(montage)
    montage.sleep_log_odds = 0.0
    if montage.ready_leads:
        share_lead_sizes(montage, sources)
        montage.sleep_log_odds = judge_sleep(montage, state.sleep)
    _estimate(montage, sources, state.gates[:], blinks)
    if montage.ready_leads:
        adapt(montage, sources)
    classify_past_event(montage, blinks, sources[0])
    detect_events(montage, sources, notes)
    montage.phase, montage.frames = 0.0, montage.frames + 1


@inlined
def clean(state: Eyes, notes: Notes, line: Floats, signals: Floats, artifact: Floats) -> None:
    """`line` delays the EEG. Training calls this from a kernel of its own."""
    montage = state.montage
    for sample in range(len(signals)):
        values, found, now = signals[sample], artifact[sample], int(notes.now_samples)
        take_sample(montage, values)
        left_frames = 1 / montage.frame_samples
        while left_frames > 1e-9:
            left_frames = fill_frame(montage, left_frames)
            if montage.phase > 1 - 1e-9:
                _frame(state, notes)
        delay(line, now * len(found), values[: len(found)])
        # A quadratic B-spline through the last three frames' estimates.
        frame, early, late = (
            int(montage.frames - montage.due_frames),
            (1 - montage.phase) ** 2,
            montage.phase**2,
        )
        first_uv, second_uv = montage.estimates_uv[frame % 3], montage.estimates_uv[(frame + 1) % 3]
        third_uv, middle = montage.estimates_uv[(frame + 2) % 3], 2 - early - late
        for column in range(len(found)):
            eye_uv = early * first_uv[column] + middle * second_uv[column] + late * third_uv[column]
            eye_uv *= montage.is_enabled[column] / 2
            found[column] = 0.0 if math.isnan(values[column]) else eye_uv
        for column in range(len(found)):
            values[column] -= found[column]
        notes.now_samples += 1


@kernel
def cancel(states: Records, logs: Records, line: Floats, signals: Floats, artifact: Floats) -> None:
    clean(states[0], logs[0], line, signals, artifact)
