"""Finds each lone wave in the EEG once it has ended, and describes it to the classifier."""

import math

from streamer.stages.eog._background import dot, past
from streamer.stages.eog._network import squash
from streamer.stages.eog._state import (
    FAST,
    FRAMES,
    PICKS,
    QUICK,
    SLOW,
    TINY,
    WAVE_POINTS,
    Blinks,
    Rig,
)
from streamer.support.compiled import helper

FLANK_S = 0.19  # A wave's height is taken over the level this long before and after.
_BEFORE_S, _AFTER_S = 0.8, 0.65  # What the classifier sees of an event.
_WHOLE_S = 2.0  # For which a channel must have been present.
_LEAST_Z = 3.5


@helper
def _height_z(rig: Rig, frame: float, pick: int) -> float:
    column, flank, total_uv = int(rig.column[pick]), round(FLANK_S / rig.frame_s), 0.0
    if rig.present_s[column] < _WHOLE_S:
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
        is_whole = rig.present_s[column] >= _WHOLE_S
        blinks.event_uv[column] = blinks.event_uv[column] / energy if is_whole else math.nan
    return top


@helper
def _describe(rig: Rig, blinks: Blinks, frame: int, top: int) -> None:
    """The event's shape, how it lies on the scalp, and the background that it came from."""
    for point in range(WAVE_POINTS):
        at = frame + (point / (WAVE_POINTS - 1) * (_BEFORE_S + _AFTER_S) - _BEFORE_S) / rig.frame_s
        before, after = blinks.wave[int(at) % FRAMES], blinks.wave[int(at + 1) % FRAMES]
        blinks.inputs[point] = 2 * squash(2 * (before + at % 1 * (after - before) + 1))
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
    out[16] = 2 * squash(blinks.scores[frame % FRAMES]) - 4
    out[17] = 1.5 * squash(distance / loudness) - 2
    out[18] = 0.6 * math.log(count) - 1
    out[19] = 3 * rig.slopes[SLOW] - 3
    out[20] = 0.5 * squash(3 * rig.usual_uv2[SLOW, column] / rig.usual_uv2[FAST, column]) - 1
    out[21] = squash(blinks.recent_events) - 1.5
    out[22] = count > 1
    out[23] = 0.5 * rig.slopes[QUICK] + 0.3
    out[24] = 2 * squash(rig.usual_uv2[SLOW, column] / rig.usual_uv2[QUICK, column]) - 2.5
    out[25] = 1.5 * squash(20 * blinks.unexplained_share) - 1.5
    out[26] = squash(blinks.unexplained_z2) - 1
    for pick in range(int(rig.first_lead), int(rig.pick_count)):  # The lead that shows it best.
        lead = int(rig.column[pick])
        size_z = abs(blinks.event_uv[lead]) / math.sqrt(rig.usual_uv2[SLOW, lead] + TINY)
        if not math.isnan(size_z):
            ratio = size_z / blinks.scores[frame % FRAMES]
            out[27], out[28] = 1, max(out[28], 2 * squash(2 * ratio))
    out[28] -= 2 * out[27]


@helper
def find_wave(rig: Rig, blinks: Blinks) -> int:
    """Once a frame. Returns the pick in which a wave was highest, or -1 if none has just ended."""
    newest, score = int(rig.frames) - round(FLANK_S / rig.frame_s) - 1, 0.0
    for pick in range(int(rig.first_lead)):
        score = max(score, abs(_height_z(rig, newest, pick)))
    blinks.scores[newest % FRAMES] = score
    frame, reach = int(rig.frames - _AFTER_S / rig.frame_s) - 1, round(1.3 * FLANK_S / rig.frame_s)
    for at in range(frame - reach, frame + reach + 1):
        if blinks.scores[frame % FRAMES] < max(blinks.scores[at % FRAMES], _LEAST_Z):
            return -1
    top = _measure(rig, blinks, frame)
    if not abs(blinks.event_uv[int(blinks.event_column)] * blinks.event_height_uv) > 0:
        return -1  # Its channels were lost meanwhile.
    _describe(rig, blinks, frame, top)
    return top
