"""The spatial filter that passes the blinks' pattern and least of all else (LCMV)."""

import math

from streamer.stages.eog._background import dot, invert_covariance, multiply
from streamer.stages.eog._source import fit_check
from streamer.stages.eog._state import QUICK, SENSORS, SOURCES, TINY, Blinks, Montage, Source
from streamer.support.compiled import Floats, Records, helper
from streamer.support.lanes import lanes, store

_GLANCE_Z2 = 3.5  # The power of glances, as the filter sees it.
_SCATTER = 6e-4  # Of the top channel's power, by which each blink differs from the pattern.
_RIVALRY = 5.0  # A lead whose own events rival its blinks may show anything.


@helper
def _gather_interference(montage: Montage, sources: Records) -> None:
    """The covariance of the background, and of the glances that the leads have shown."""
    glance_uv, interference_uv2 = montage.scratch[:], montage.interference_uv2
    for sensor in range(int(montage.sensor_count)):
        store(interference_uv2[sensor], lanes(montage.background_uv2[sensor], SENSORS))
    for index in range(1, 1 + min(int(montage.ready_leads), SOURCES - 1)):
        source = sources[index]
        for sensor in range(SENSORS):
            on_scalp_uv = source.pattern_uv[int(montage.column[sensor])] * (
                sensor < montage.first_lead
            )
            glance_uv[sensor] = on_scalp_uv + source.context[0] * source.loading_uv[sensor]
        for sensor in range(int(montage.sensor_count)):
            added_uv2 = _GLANCE_Z2 * glance_uv[sensor] * lanes(glance_uv, SENSORS)
            store(interference_uv2[sensor], lanes(interference_uv2[sensor], SENSORS) + added_uv2)


@helper
def _invert_with_doubts(montage: Montage, pattern_uv: Floats) -> None:
    """They load the diagonal, so that the filter leans on no detail of the pattern."""
    top_uv2, matrix = 0.0, montage.joint_precision
    for sensor in range(int(montage.first_lead)):
        top_uv2 = max(top_uv2, pattern_uv[int(montage.column[sensor])] ** 2)
    for sensor in range(int(montage.sensor_count)):
        ratio = montage.whole_uv2[sensor] / (pattern_uv[int(montage.column[sensor])] ** 2 + TINY)
        own_uv2 = min(_RIVALRY * ratio, 10.0) * montage.whole_uv2[sensor]
        store(matrix[sensor], lanes(montage.interference_uv2[sensor], SENSORS))
        matrix[sensor, sensor] += _SCATTER * top_uv2 if sensor < montage.first_lead else own_uv2
    invert_covariance(montage, matrix[:], montage.is_used[:], 0.0, matrix[:])


@helper
def _solve(montage: Montage, source: Source, pattern_uv: Floats, other_uv: Floats) -> float:
    """For the pattern a and another wave b, w = inv(C + bb') a, with w'Cw = 1. Returns w'a."""
    inverse, turn = montage.joint_precision[:], source.check[:]
    gain = multiply(inverse, pattern_uv, source.filter[:])
    other_z2, overlap = multiply(inverse, other_uv, turn), dot(source.filter[:], other_uv)
    share = overlap / (1 + other_z2)  # Sherman and Morrison's formula.
    deviation = math.sqrt(max(gain - 2 * share * overlap + share**2 * other_z2, TINY))
    for sensor in range(SENSORS):
        source.filter[sensor] = (source.filter[sensor] - share * turn[sensor]) / deviation
    return max(dot(source.filter[:], pattern_uv), TINY)


@helper
def fit_blink_source(montage: Montage, blinks: Blinks, sources: Records) -> None:
    if blinks.chosen < 0:
        return
    chosen, sensors_uv, first = int(blinks.chosen), montage.scratch[:], int(montage.first_lead)
    source, pattern_uv = sources[0], blinks.pattern_uv[chosen]
    for sensor in range(int(montage.sensor_count)):
        montage.is_used[sensor] = montage.is_ready[sensor] * (
            blinks.count[chosen, int(montage.column[sensor])] > 0
        )
    _gather_interference(montage, sources)
    _invert_with_doubts(montage, pattern_uv)
    for sensor in range(SENSORS):
        sensors_uv[sensor] = montage.is_used[sensor] * pattern_uv[int(montage.column[sensor])]
    height = _solve(montage, source, sensors_uv, blinks.other_uv[:])
    in_leads, common = 0.0, 0.0
    for sensor in range(SENSORS):
        source.loading_uv[sensor] = sensors_uv[sensor] = sensors_uv[sensor] / height
        if sensor >= first:
            in_leads, sensors_uv[sensor] = (
                in_leads + source.filter[sensor] * sensors_uv[sensor],
                0.0,
            )
    length = dot(sensors_uv, sensors_uv)
    source.is_live = height > 2 and length > 0
    if not source.is_live:
        return
    for column in range(int(montage.column_count)):
        source.pattern_uv[column] = pattern_uv[column] / height
    source.share = min(max(4 * in_leads - 1, 0.0), 1.0) if montage.needs_leads else 1.0
    fit_check(montage, source, sensors_uv)
    blinks.usual_z = height * math.sqrt(source.visibility)
    for sensor in range(first):
        source.brain_filter[sensor] = sensors_uv[sensor] / length
    if (
        not montage.ready_leads
    ):  # The check would be the source itself, so it is the channels' mean.
        for sensor in range(first):
            usual_uv = math.sqrt(montage.usual_uv2[QUICK, int(montage.column[sensor])] + TINY)
            source.check[sensor] = (
                math.copysign(2 * montage.is_used[sensor], sensors_uv[sensor]) / usual_uv
            )
            common += source.check[sensor] * sensors_uv[sensor]
        for sensor in range(first):
            source.check[sensor] = (
                source.check[sensor] - common * source.filter[sensor]
            ) / montage.ready_eeg
        source.visibility = 5.0  # With leads it is under 1.
    source.context[0] = height
    source.context[1] = 2 * blinks.recent_blinks
    source.context[2] = 3 * blinks.recent_others
    source.context[3] = multiply(montage.interference_uv2[:], source.brain_filter[:], sensors_uv)
    source.context[4] = blinks.best_evidence
