"""What happens at every sample, and at the end of every frame."""

import math

from streamer.stages.eog._background import (
    end_frame,
    follow_covariance,
    invert_covariance,
    settle_covariance,
    take_sample,
)
from streamer.stages.eog._blink_filter import fit_blink_source
from streamer.stages.eog._blinks import classify_past_event
from streamer.stages.eog._copies import blend_copies, fit_copies, follow_leads, look_for_copies
from streamer.stages.eog._events import detect_events
from streamer.stages.eog._features import describe
from streamer.stages.eog._leads import adapt, fit_lead_sources, share_lead_sizes
from streamer.stages.eog._network import aim_controls, run_gate
from streamer.stages.eog._sleep import judge_sleep, time_opening_in_sleep
from streamer.stages.eog._source import (
    advance,
    eye,
    follow_source,
    limit_estimate,
    reset_source,
    time_opening,
)
from streamer.stages.eog._state import PICKS, QUICK, SLOW, SOURCES, TINY, WARINESS, Blinks, Rig
from streamer.stages.eog._velocity import add_velocity, fit_velocity
from streamer.support.compiled import Floats, Records, helper, kernel
from streamer.support.lanes import lanes, store

_REFIT_FRAMES = 8
_HEED = 4.0  # Later lead sources hold more brain, and shut once the first one shows sleep.
_BRIDGE_S = 0.08
_EXCURSIONS_S = 1.2, 12.0


@helper
def _check_picks(rig: Rig, sources: Records) -> None:
    rig.ready_s += rig.frame_s
    for pick in range(int(rig.pick_count)):
        column = int(rig.column[pick])
        is_ready = rig.is_settled[column] > 0 and rig.usual_uv2[QUICK, column] > 1e-60
        rig.is_stale += is_ready != rig.is_ready[pick]
        if is_ready > rig.is_ready[pick]:
            rig.ready_s *= pick < rig.first_lead
            for index in range(SOURCES):  # A blink may have just begun.
                sources[index].excess_uv[pick] = rig.highpass_uv[SLOW, column]
        rig.is_ready[pick] = is_ready


@helper
def _add_estimates(rig: Rig, sources: Records, sign: float, total_uv: Floats) -> None:
    for index in range(SOURCES):
        source = sources[index]
        amount = sign * source.share * eye(source) if source.is_live else 0.0
        for column in range(int(rig.eeg_count) if amount else 0):
            total_uv[column] += amount * source.pattern_uv[column]


@helper
def _refit(rig: Rig, sources: Records, blinks: Blinks) -> None:
    """What new filters change in the estimate is carried over, and fades."""
    _add_estimates(rig, sources, 1.0, rig.carry_uv[:])
    settle_covariance(rig)
    invert_covariance(rig, rig.background_uv2[:], rig.is_ready[:], rig.first_lead, rig.precision[:])
    fit_blink_source(rig, blinks, sources)
    fit_lead_sources(rig, sources, blinks.count[int(blinks.chosen)])
    for index in range(SOURCES):
        if not sources[index].is_live:
            reset_source(sources[index])
    _add_estimates(rig, sources, -1.0, rig.carry_uv[:])
    rig.is_stale = rig.has_moved = rig.has_first_blinks = 0.0


@helper
def _advance(rig: Rig, sources: Records, steps_uv: Floats) -> None:
    """The leads' gates act on what the blinks' gate leaves."""
    for at in range(len(_EXCURSIONS_S)):
        keep, excursion_uv = (
            1 - rig.step_s / min(_EXCURSIONS_S[at], rig.ready_s + 2),
            rig.excursion_uv[at],
        )
        store(excursion_uv, keep * (lanes(excursion_uv, PICKS) + lanes(steps_uv, PICKS)) + TINY)
    blink, amount = sources[0], 0.0
    if blink.is_live:
        advance(rig, blink, steps_uv)
        amount = blink.share * eye(blink)
    for pick in range(int(rig.first_lead), int(rig.pick_count)):
        blink_uv = amount * blink.pattern_uv[int(rig.column[pick])]
        rig.left_step_uv[pick] = steps_uv[pick] - blink_uv + rig.blink_uv[pick]
        rig.blink_uv[pick] = blink_uv
    for index in range(1, SOURCES):
        if sources[index].is_live:
            advance(rig, sources[index], rig.left_step_uv[:])


@kernel
def cancel(states: Records, logs: Records, line: Floats, signals: Floats, artifact: Floats) -> None:
    """`line` is the delay. A row holds the picks' steps, then the EEG."""
    state, notes = states[0], logs[0]
    rig, sources, gates, blinks = state.rig, state.sources[:], state.gates[:], state.blinks
    keep = 1 - rig.step_s / _BRIDGE_S
    for sample in range(len(signals)):
        values, found, now = signals[sample], artifact[sample], int(notes.now_samples)
        take_sample(rig, values)
        newest, due = line[now % len(line)], line[(now + 1) % len(line)]
        store(newest, lanes(rig.picked_step_uv, PICKS))
        for column in range(len(found)):
            newest[PICKS + column] = values[column]
        for index in range(SOURCES):
            if sources[index].is_live:
                follow_source(rig, sources[index])
        rig.position += 1
        if rig.position == rig.frame_samples:
            end_frame(rig)
            _check_picks(rig, sources)
            if rig.is_stale or rig.frames % _REFIT_FRAMES == 0:
                _refit(rig, sources, blinks)
                look_for_copies(rig, blinks, state.copies)
            follow_covariance(rig)
            if state.copies.is_found or state.copies.share:
                fit_copies(rig, state.copies)
            if rig.ready_leads:
                share_lead_sizes(rig, sources)
            time_opening(rig, sources[0])
            for index in range(SOURCES):
                if sources[index].is_live:
                    limit_estimate(rig, sources[index])
                    describe(rig, sources[index], blinks)
                    least = _HEED * sources[1].outputs[WARINESS] * (index > 1)
                    run_gate(gates[min(index, 1)], sources[index], least)
                    aim_controls(sources[index], int(rig.lookahead), rig.glide_samples)
            if rig.ready_leads:
                sleep_log_odds = judge_sleep(rig, state.sleep)
                adapt(rig, sources, sleep_log_odds)
                for index in range(1, SOURCES):
                    time_opening_in_sleep(rig, sources[index], sleep_log_odds)
            classify_past_event(rig, blinks, sources[0], (len(line) - 1) * rig.step_s)
            detect_events(rig, sources, notes)
            rig.position, rig.frames = 0.0, rig.frames + 1
        _advance(rig, sources, due)
        follow_leads(rig, state.copies, due)
        for column in range(len(found)):
            carry_uv = rig.carry_uv[column]
            rig.estimate_uv[column] = carry_uv
            rig.carry_uv[column] = keep * carry_uv if abs(carry_uv) > 1e-9 else 0.0
        _add_estimates(rig, sources, 1.0, rig.estimate_uv[:])
        add_velocity(rig, sources[0], state.velocity, rig.estimate_uv[: len(found)])
        if state.copies.share:
            blend_copies(rig, state.copies, rig.estimate_uv[:])
        for column in range(len(found)):
            value_uv = due[PICKS + column]
            is_wanted = rig.is_enabled[column] and not math.isnan(value_uv)
            found[column] = rig.estimate_uv[column] if is_wanted else 0.0
            values[column] = value_uv - found[column]
        if not rig.position:
            fit_velocity(rig, state.velocity, values[: len(found)])
        notes.now_samples += 1
