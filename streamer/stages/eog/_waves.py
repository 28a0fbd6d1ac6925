"""Finds each lone wave in the EEG once it has ended, and describes it to the classifier."""

import math

from streamer.stages.eog._background import dot
from streamer.stages.eog._network import squash
from streamer.stages.eog._state import (
    FAST,
    FRAMES,
    QUICK,
    SENSORS,
    SLOW,
    TINY,
    WAVE_POINTS,
    Blinks,
    Montage,
)
from streamer.support.compiled import helper
from streamer.support.history import row

FLANK_S = 0.19  # A wave's height is taken over the level this long before and after.
_BEFORE_S, _AFTER_S = 0.8, 0.65  # What the classifier sees of an event.
_WHOLE_S = 2.0  # For which a channel must have been present.
_LEAST_Z = 3.5


@helper
def _height_z(montage: Montage, frame: float, sensor: int) -> float:
    column, flank, total_uv = int(montage.column[sensor]), round(FLANK_S / montage.frame_s), 0.0
    if montage.present_s[column] < _WHOLE_S:
        return 0.0
    for at in range(int(frame) - 1, int(frame) + 2):
        flanks_uv = (
            row(montage.past_uv, at - flank)[column] + row(montage.past_uv, at + flank)[column]
        )
        total_uv += row(montage.past_uv, at)[column] - flanks_uv / 2
    return total_uv / 3 / math.sqrt(montage.usual_uv2[SLOW, column])


@helper
def _measure(montage: Montage, blinks: Blinks, frame: int) -> int:
    """Find the event's course, as 1 at its peak, its size in each column, and its top sensor."""
    top, total, heights = 0, 0.0, montage.scratch
    for sensor in range(int(montage.first_lead)):
        heights[sensor] = _height_z(montage, frame, sensor)
        top, total = (
            sensor if abs(heights[sensor]) > abs(heights[top]) else top,
            total + heights[sensor] ** 4,
        )
    blinks.event_frame, blinks.event_column = frame, montage.column[top]
    blinks.event_height_uv = heights[top] * math.sqrt(
        montage.usual_uv2[SLOW, int(montage.column[top])]
    )
    for at in range(FRAMES):
        blinks.wave[at] = 0.0
    for sensor in range(int(montage.first_lead)):
        column = int(montage.column[sensor])
        weight = heights[sensor] ** 3 / total / math.sqrt(montage.usual_uv2[SLOW, column] + TINY)
        for at in range(FRAMES):
            blinks.wave[at] += weight * (
                montage.past_uv[at, column] - row(montage.past_uv, frame)[column]
            )
    for column in range(int(montage.column_count)):
        blinks.event_uv[column] = blinks.event_energy_uv2[column] = 0.0
    reach, energy = round(1.2 * FLANK_S / montage.frame_s), TINY
    for at in range(frame - reach, frame + reach + 1):  # Least squares on slopes, which are whiter.
        slope = blinks.wave[(at + 2) % FRAMES] - blinks.wave[(at - 2) % FRAMES]
        later_uv, earlier_uv, energy = (
            row(montage.past_uv, at + 2),
            row(montage.past_uv, at - 2),
            energy + slope**2,
        )
        for column in range(int(montage.column_count)):
            blinks.event_uv[column] += slope * (later_uv[column] - earlier_uv[column])
            blinks.event_energy_uv2[column] += (later_uv[column] - earlier_uv[column]) ** 2
    whole_uv2, left_uv2, blinks.unexplained_z2 = TINY, 0.0, 0.0
    for sensor in range(int(montage.first_lead)):
        column = int(montage.column[sensor])
        rest_uv2 = max(blinks.event_energy_uv2[column] - blinks.event_uv[column] ** 2 / energy, 0.0)
        whole_uv2, left_uv2 = whole_uv2 + blinks.event_energy_uv2[column], left_uv2 + rest_uv2
        usual_uv2 = 2 * reach * montage.first_lead * montage.usual_uv2[QUICK, column]
        blinks.unexplained_z2 += rest_uv2 / (usual_uv2 + TINY)
    blinks.unexplained_share = left_uv2 / whole_uv2
    for column in range(int(montage.column_count)):
        is_whole = montage.present_s[column] >= _WHOLE_S
        blinks.event_uv[column] = blinks.event_uv[column] / energy if is_whole else math.nan
    return top


@helper
def _describe(montage: Montage, blinks: Blinks, frame: int, top: int) -> None:
    """The event's shape, how it lies on the scalp, and the background that it came from."""
    for point in range(WAVE_POINTS):
        at = (
            frame
            + (point / (WAVE_POINTS - 1) * (_BEFORE_S + _AFTER_S) - _BEFORE_S) / montage.frame_s
        )
        before, after = blinks.wave[int(at) % FRAMES], blinks.wave[int(at + 1) % FRAMES]
        blinks.inputs[point] = 2 * squash(2 * (before + at % 1 * (after - before) + 1))
    out, column = blinks.inputs[WAVE_POINTS:], int(montage.column[top])
    for at in range(len(out)):
        out[at] = 0.0
    count, loudness, distance = 0.0, TINY, TINY
    for sensor in range(SENSORS):
        size_uv = (
            blinks.event_uv[int(montage.column[sensor])]
            if sensor < montage.first_lead
            else math.nan
        )
        montage.scratch[sensor] = 0.0 if math.isnan(size_uv) else size_uv
        if not math.isnan(size_uv):
            share, place = (
                min(max(size_uv / blinks.event_height_uv, -2.0), 2.0),
                montage.frontness[sensor],
            )
            count += 1
            loudness += size_uv**2 / montage.usual_uv2[SLOW, int(montage.column[sensor])]
            out[0], out[1] = out[0] + (share - out[0]) / count, min(out[1], share)
            out[2] += (abs(share) - out[2]) / count
            out[3] = max(out[3], abs(share) * (sensor != top))
            if not math.isnan(place):  # The mean in each of five rows of the scalp, and its count.
                zone = 4 + 2 * ((place < 0.7) + (place < 0.4) + (place < -0.1) + (place < -0.4))
                out[zone + 1] += 1
                out[zone] += (share - out[zone]) / out[zone + 1]
    for zone in range(4, 14, 2):
        out[zone], out[zone + 1] = 2 * out[zone], min(out[zone + 1], 2.0) / 2
    for sensor in range(int(montage.first_lead)):
        distance += montage.scratch[sensor] * dot(montage.precision[sensor], montage.scratch[:])
    out[14] = 0.0 if math.isnan(montage.frontness[top]) else montage.frontness[top]
    out[15] = math.copysign(1.0, blinks.event_height_uv)
    out[16] = 2 * squash(blinks.scores[frame % FRAMES]) - 4
    out[17] = 1.5 * squash(distance / loudness) - 2
    out[18] = 0.6 * math.log(count) - 1
    out[19] = 3 * montage.slopes[SLOW] - 3
    out[20] = (
        0.5 * squash(3 * montage.usual_uv2[SLOW, column] / montage.usual_uv2[FAST, column]) - 1
    )
    out[21] = squash(blinks.recent_events) - 1.5
    out[22] = count > 1
    out[23] = 0.5 * montage.slopes[QUICK] + 0.3
    out[24] = 2 * squash(montage.usual_uv2[SLOW, column] / montage.usual_uv2[QUICK, column]) - 2.5
    out[25] = 1.5 * squash(20 * blinks.unexplained_share) - 1.5
    out[26] = squash(blinks.unexplained_z2) - 1
    for sensor in range(
        int(montage.first_lead), int(montage.sensor_count)
    ):  # The lead that shows it best.
        lead = int(montage.column[sensor])
        size_z = abs(blinks.event_uv[lead]) / math.sqrt(montage.usual_uv2[SLOW, lead] + TINY)
        if not math.isnan(size_z):
            ratio = size_z / blinks.scores[frame % FRAMES]
            out[27], out[28] = 1, max(out[28], 2 * squash(2 * ratio))
    out[28] -= 2 * out[27]


@helper
def find_wave(montage: Montage, blinks: Blinks) -> int:
    """Once a frame. Returns the sensor in which a wave that has just ended was highest, or -1."""
    newest, score = int(montage.frames) - round(FLANK_S / montage.frame_s) - 1, 0.0
    for sensor in range(int(montage.first_lead)):
        score = max(score, abs(_height_z(montage, newest, sensor)))
    blinks.scores[newest % FRAMES] = score
    frame, reach = (
        int(montage.frames - _AFTER_S / montage.frame_s) - 1,
        round(1.3 * FLANK_S / montage.frame_s),
    )
    for at in range(frame - reach, frame + reach + 1):
        if blinks.scores[frame % FRAMES] < max(blinks.scores[at % FRAMES], _LEAST_Z):
            return -1
    top = _measure(montage, blinks, frame)
    if not abs(blinks.event_uv[int(blinks.event_column)] * blinks.event_height_uv) > 0:
        return -1  # Its channels were lost meanwhile.
    _describe(montage, blinks, frame, top)
    return top
