"""What happens at every sample: listen, then subtract blinks and what the leads still show."""

import math

from streamer.stages.eog._blink_finder import look_back, study
from streamer.stages.eog._blinks import estimate_blinks, refit_blinks
from streamer.stages.eog._events import watch_blinks, watch_gaze
from streamer.stages.eog._gaze import estimate_gaze, learn_gaze, refit_gaze
from streamer.stages.eog._space import follow_band
from streamer.stages.eog._state import TINY, Rig
from streamer.support.compiled import Floats, Records, helper, kernel

_HELD_S = 0.03  # A witness's last value stands in for it this long.
_SETTLING_S = 0.7  # It may come back in the middle of a blink, which is over by then.
_BRIDGE_S = 0.1
_FAST_MEMORY_S = 5.0  # Longer than a spindle or a muscle burst.
_REFIT_FRAMES = 16  # The two halves take turns, and avoid the samples that end a frame.


@helper
def _listen(rig: Rig, spaces: Records, values: Floats) -> None:
    rig.present_leads = 0.0
    for row in range(int(rig.witnesses)):
        column, before_uv = int(rig.column[row]), rig.value_uv[row]
        if math.isnan(values[column]):
            rig.missing_s[row] += rig.step_s
            rig.settled_s[row] *= rig.missing_s[row] <= _HELD_S
        else:
            if not rig.settled_s[row]:
                before_uv = values[column]
                for index in range(len(spaces)):
                    spaces[index].level_uv[column], spaces[index].drift_uv[column] = math.nan, 0.0
            rig.value_uv[row], rig.missing_s[row] = values[column], 0.0
            rig.settled_s[row] += rig.step_s
        rig.fast_uv[row] = rig.value_uv[row] - before_uv + TINY
        is_present = rig.settled_s[row] > _SETTLING_S
        if is_present != rig.is_present[row]:
            rig.is_present[row] = is_present
            rig.is_bridging = spaces[0].is_stale = spaces[1].is_stale = 1.0
        rig.present_leads += is_present and row >= rig.first_lead


@helper
def _follow_fast_band(rig: Rig) -> None:
    """Two resonators in a row, on the steps between samples."""
    gain, first, second = rig.fast_gain, rig.fast_first, rig.fast_second
    for row in range(int(rig.witnesses)):
        one = rig.fast_uv[row] + first * rig.one_uv[row] + second * rig.older_one_uv[row]
        two = one - rig.older_one_uv[row] + first * rig.two_uv[row] + second * rig.older_two_uv[row]
        rig.fast_uv[row] = gain * (two + rig.two_uv[row])
        rig.older_one_uv[row], rig.one_uv[row] = rig.one_uv[row], one
        rig.older_two_uv[row], rig.two_uv[row] = rig.two_uv[row], two


@helper
def _follow_fast_power(rig: Rig) -> None:
    for row in range(int(rig.witnesses)):
        if rig.is_present[row]:
            rig.fast_frames[row] += 1
            youth = 1 / rig.fast_frames[row]
            change_uv2 = rig.fast_uv[row] ** 2 - rig.fast_envelope_uv2[row]
            rig.fast_envelope_uv2[row] += max(rig.frame_s / 0.1, youth) * change_uv2
            risen_uv2 = (
                rig.fast_least_uv2[row] * (1 + rig.frame_s / 0.5) if youth < 0.1 else math.inf
            )
            rig.fast_least_uv2[row] = least_uv2 = min(risen_uv2, rig.fast_envelope_uv2[row])
            most_uv2 = max(2 * rig.fast_uv2[row], 4 * least_uv2)
            change_uv2 = min(rig.fast_envelope_uv2[row], most_uv2) - rig.fast_uv2[row]
            rig.fast_uv2[row] += max(rig.frame_s / _FAST_MEMORY_S, youth) * change_uv2


@helper
def _subtract(rig: Rig, values: Floats, found: Floats) -> None:
    keep = max(1 - rig.step_s / _BRIDGE_S, 0.0)
    if rig.is_bridging:
        rig.is_bridging = 0.0
        for channel in range(len(found)):
            rig.carry_uv[channel] = rig.last_estimate_uv[channel] - rig.estimate_uv[channel]
    for channel in range(len(found)):
        carry_uv = keep * rig.carry_uv[channel]
        rig.carry_uv[channel] = carry_uv = carry_uv if abs(carry_uv) > 1e-9 else 0.0
        rig.last_estimate_uv[channel] = estimate_uv = rig.estimate_uv[channel] + carry_uv
        is_wanted = abs(estimate_uv) > 1e-30 and not math.isnan(values[channel])
        found[channel] = rig.is_enabled[channel] * estimate_uv if is_wanted else 0.0
        values[channel] -= found[channel]


@kernel
def cancel(
    rigs: Records,
    spaces: Records,
    blinkings: Records,
    gazes: Records,
    logs: Records,
    signals: Floats,
    artifact: Floats,
) -> None:
    rig, blinks, gaze, blink_space, gaze_space = (
        rigs[0],
        blinkings[0],
        gazes[0],
        spaces[0],
        spaces[1],
    )
    for sample in range(len(signals)):
        values, rest_uv = signals[sample], rig.rest_uv[: signals.shape[1]]
        _listen(rig, spaces, values)
        _follow_fast_band(rig)
        follow_band(rig, blink_space, values)
        rig.position = rig.position + 1 if rig.position + 1 < rig.frame_samples else 0.0
        turn = rig.frames % _REFIT_FRAMES if rig.position == rig.frame_samples // 2 else -1
        if blinks.lesson_frame < blinks.lesson_end_frame:
            study(rig, blink_space, blinks)
        if blink_space.is_stale or turn == 0:
            refit_blinks(rig, blink_space, blinks)
        if gaze_space.is_stale or turn == _REFIT_FRAMES // 2:
            refit_gaze(rig, gaze_space, gaze)
        estimate_blinks(rig, blink_space, blinks)
        watch_blinks(rig, blink_space, blinks, logs[0])
        for column in range(len(values)):
            rest_uv[column] = values[column] - rig.estimate_uv[column]
        follow_band(rig, gaze_space, rest_uv)
        if gaze_space.witnesses:
            estimate_gaze(rig, gaze_space, gaze)
        if rig.position == 0:
            _follow_fast_power(rig)
            look_back(rig, blink_space, blinks, values)
            learn_gaze(rig, gaze_space, gaze, blink_space.gate[0])
            watch_gaze(rig, gaze_space, gaze, logs[0], blink_space.gate[0])
            rig.frames += 1
        logs[0].now_samples += 1
        _subtract(rig, values, artifact[sample])
