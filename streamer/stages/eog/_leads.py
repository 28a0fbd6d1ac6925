"""Regresses the EEG on what the gates let through of the eye leads.

The leads are first turned into sources, in which eye events exceed the background most: each is
the leading eigenvector of inv(C) E, where E is summed while that source is active. So a left and a
right lead become their difference, which holds little brain, and their sum. Each has its own gate.
"""

import math

from streamer.stages.eog._background import dot, multiply
from streamer.stages.eog._source import fit_check
from streamer.stages.eog._state import (
    QUICK,
    SENSORS,
    SLOW,
    SOURCES,
    TINY,
    Montage,
    Source,
)
from streamer.support.compiled import Floats, Records, helper
from streamer.support.history import row

_HIGHPASS_S, _LOWPASS_S = 0.5, 0.06  # The band of the regression, in which the eyes stand out most.
_LAG_FRAMES = 3  # Of that band.
_INDEPENDENT_S = 0.15  # Between values of that band that count as new evidence.
_MEMORY_S = 60.0  # Of eye activity.
_MOVED_KEEP = 0.01
_UNSORTED_KEEP = 0.1  # Until the blinks have a pattern, they count as glances.
_ACTIVE_Z = 4.0  # Smaller events count for little, since the brain in the leads biases them.
_LARGEST_Z = 35.0  # Beyond it an event counts for no more.
_BLINK_DISCOUNT = 30.0  # Blinks have a pattern of their own, so they give way to glances.
_PRIOR = 13.0  # The evidence at which half of a source's pattern is used.
_LEAST_S = 0.7  # Of activity. In a single event, another artifact may have come by chance.
_PROVEN_S = 1.5  # Or the first glance would lose only its return, and leave an offset.
_ASLEEP_LOG_ODDS = 0.8  # By then the later sources, which hold more brain, have faded out.
_REACH_Z2 = 7.0  # A source that no EEG channel shows this clearly is the lead's own.
_BRAIN_SHARE = 0.22  # Of the EEG's background. A later source that would take more is brain.
_USUAL_ERROR = 2.2  # Times the usual power. With larger errors, the brain has an event of its own.


@helper
def _forget(montage: Montage, source: Source, keep: float) -> None:
    for sensor in range(int(montage.first_lead), int(montage.sensor_count)):
        for other in range(SENSORS):
            source.leads_uv2[sensor, other] *= keep
            source.chance_uv2[sensor, other] *= keep**2
        for column in range(int(montage.eeg_count)):
            source.cross_uv2[sensor - int(montage.first_lead), column] *= keep


@helper
def _add(
    montage: Montage, source: Source, sensors_uv: Floats, active_s: float, discount: float
) -> None:
    first, count, channels = (
        int(montage.first_lead),
        int(montage.sensor_count),
        int(montage.eeg_count),
    )
    weight, keep = discount * active_s / _INDEPENDENT_S, 1 - active_s / _MEMORY_S
    source.active_s = keep * source.active_s + active_s
    for column in range(channels):
        change_uv2 = montage.usual_uv2[SLOW, column] + TINY - source.noise_uv2[column]
        source.noise_uv2[column] += active_s / source.active_s * change_uv2
    for sensor in range(first, count):
        lead_uv, squares, chance = (
            weight * sensors_uv[sensor],
            source.leads_uv2[sensor],
            source.chance_uv2[sensor],
        )
        for other in range(first, count):
            squares[other] = keep * squares[other] + lead_uv * sensors_uv[other] + TINY
            chance[other] = keep * chance[other] + discount * lead_uv * sensors_uv[other] + TINY
        cross = source.cross_uv2[sensor - first]
        for column in range(channels):
            cross[column] = keep * cross[column] + lead_uv * montage.target_uv[column] + TINY


@helper
def _agreement(montage: Montage, sources: Records, sensors_uv: Floats) -> float:
    """Fill in the regression's targets. Returns 1 if the patterns explain them, and less if not."""
    channels, error_z2, expected_z2 = int(montage.eeg_count), 0.0, TINY
    for column in range(channels):
        montage.target_uv[column] = 0.0
    for index in range(1, SOURCES):
        size = dot(sources[index].filter[:], sensors_uv)
        for column in range(channels if size else 0):
            montage.target_uv[column] += size * sources[index].pattern_uv[column]
    for column in range(channels):
        if montage.present_s[column] > _HIGHPASS_S:  # A missing channel keeps its pattern.
            predicted_uv, usual_uv2 = (
                montage.target_uv[column],
                montage.usual_uv2[SLOW, column] + TINY,
            )
            montage.target_uv[column] = montage.regressed_uv[1, column]
            error_z2 += (montage.target_uv[column] - predicted_uv) ** 2 / usual_uv2
            expected_z2 += _USUAL_ERROR + predicted_uv**2 / usual_uv2
    return 1 / (1 + min(error_z2 / expected_z2, 30.0) ** 2)


@helper
def adapt(montage: Montage, sources: Records) -> None:
    """Once a frame, for the one that is due."""
    passed_uv, band_uv, sensors_uv = (
        montage.regressed_uv[0],
        montage.regressed_uv[1],
        montage.scratch[:],
    )
    keep, follow, blink = (
        1 - montage.frame_s / _HIGHPASS_S,
        montage.frame_s / _LOWPASS_S,
        sources[0],
    )
    frame = montage.frames - montage.due_frames + _LAG_FRAMES
    now_uv, before_uv = row(montage.past_uv, frame), row(montage.past_uv, frame - 1)
    for column in range(int(montage.column_count)):
        passed_uv[column] = keep * (passed_uv[column] + now_uv[column] - before_uv[column]) + TINY
        band_uv[column] += follow * (passed_uv[column] - band_uv[column])
    for sensor in range(SENSORS):
        sensors_uv[sensor] = montage.is_ready[sensor] * band_uv[int(montage.column[sensor])]
    agreement = 0.0
    pace = min(max(-montage.sleep_log_odds, 0.0), 1.0)  # Slow waves must shape no pattern.
    for index in range(1, SOURCES):
        source = sources[index]
        size = dot(source.filter[:], sensors_uv)
        energy = (source.gate**2 * size) ** 2
        if energy < 0.5 or not pace:
            continue
        agreement = agreement or _agreement(montage, sources, sensors_uv)
        blink_z = abs(dot(blink.filter[:], sensors_uv)) + 2  # With its noise.
        blink_share = min(abs(blink_z * dot(source.filter[:], blink.loading_uv[:]) / size), 1.0)
        discount = agreement / (1 + energy / _LARGEST_Z**2 + _BLINK_DISCOUNT * blink_share**2)
        _add(
            montage,
            source,
            sensors_uv,
            pace * montage.frame_s / (1 + (_ACTIVE_Z**2 / energy) ** 2),
            discount,
        )


@helper
def _update_spatial_filter(montage: Montage, sources: Records, index: int) -> None:
    """A step of the power method, at right angles to the earlier sources."""
    source = sources[index]
    loading_uv = source.loading_uv[:]
    chance = max(multiply(source.chance_uv2[:], source.filter[:], montage.scratch[:]), 1e-30)
    pace = multiply(source.leads_uv2[:], source.filter[:], montage.scratch[:]) / chance / _PRIOR
    for sensor in range(int(montage.first_lead), int(montage.sensor_count)):
        usual_uv = math.sqrt(montage.usual_uv2[QUICK, int(montage.column[sensor])])
        seed_uv = 1e-3 * math.cos(1.7 * index * (sensor - montage.first_lead)) * usual_uv
        loading_uv[sensor] += pace * montage.scratch[sensor] + seed_uv
    for earlier in range(1, index):
        overlap = dot(loading_uv, sources[earlier].filter[:])
        for sensor in range(SENSORS):
            loading_uv[sensor] -= overlap * sources[earlier].loading_uv[sensor]
    length = math.sqrt(max(multiply(montage.precision[:], loading_uv, source.filter[:]), TINY))
    for sensor in range(SENSORS):
        source.filter[sensor] /= length
        loading_uv[sensor] *= montage.is_ready[sensor] / length


@helper
def _fit_pattern(montage: Montage, sources: Records, index: int) -> None:
    """Least squares on what the earlier sources leave, shrunk by its evidence."""
    source, channels, best_z2 = sources[index], int(montage.eeg_count), TINY
    pattern_uv, first = source.pattern_uv, int(montage.first_lead)
    chance = max(multiply(source.chance_uv2[:], source.filter[:], montage.scratch[:]), 1e-30)
    energy = max(multiply(source.leads_uv2[:], source.filter[:], montage.scratch[:]), TINY)
    evidence = energy**2 / chance
    for column in range(channels):
        pattern_uv[column] = 0.0
    for sensor in range(first, int(montage.sensor_count)):
        for column in range(channels):
            pattern_uv[column] += (
                source.filter[sensor] / energy * source.cross_uv2[sensor - first, column]
            )
    for earlier in range(1, index):
        overlap = dot(montage.scratch[:], sources[earlier].filter[:]) / energy
        for column in range(channels):
            pattern_uv[column] -= overlap * sources[earlier].pattern_uv[column]
    for column in range(channels):
        best_z2 = max(
            best_z2, evidence * pattern_uv[column] ** 2 / (source.noise_uv2[column] + TINY)
        )
    doubt = min(_PRIOR / (evidence + TINY) + (_LEAST_S / (source.active_s + 1e-9)) ** 2, 1e9)
    trust = (1 - min(_REACH_Z2 / best_z2, 1.0) ** 2) / (1 + doubt**2)
    cost = 0.0  # The first source sheds the brain that the leads share, so another is left with it.
    for sensor in range(first if index > 1 else 0):
        size_uv = montage.is_ready[sensor] * pattern_uv[int(montage.column[sensor])]
        cost += size_uv**2 / (montage.background_uv2[sensor, sensor] + TINY) / montage.ready_eeg
    trust /= 1 + min(cost / _BRAIN_SHARE, 1e3) ** 8
    for column in range(channels):
        chance = 0.5 * source.noise_uv2[column] / (evidence * pattern_uv[column] ** 2 + TINY)
        pattern_uv[column] *= trust * (1 - min(chance, 1.0) ** 2)
    source.context[0] = trust


@helper
def fit_lead_sources(montage: Montage, sources: Records, blink_counts: Floats) -> None:
    """They also stand in for the blinks' pattern in a channel that has shown no blink yet."""
    by_sensor, blink = montage.scratch[:], sources[0]
    for index in range(1, SOURCES):
        source = sources[index]
        source.is_live = index <= montage.ready_leads and montage.ready_eeg > 0
        source.share = 1 / (1 + (_PROVEN_S / (source.active_s + 1e-9)) ** 4)
        if index > 1:
            source.share *= min(max(1 - montage.sleep_log_odds / _ASLEEP_LOG_ODDS, 0.0), 1.0)
        overlap = dot(source.filter[:], blink.loading_uv[:]) if blink.is_live else 0.0
        if montage.has_moved:
            source.active_s *= _MOVED_KEEP
            _forget(montage, source, _MOVED_KEEP)
        elif montage.has_first_blinks and abs(overlap) > 0.3:
            _forget(montage, source, _UNSORTED_KEEP)
        if not source.is_live:
            continue
        for _ in range(2):
            _update_spatial_filter(montage, sources, index)
        for sensor in range(SENSORS):  # The source's regression on the EEG, between events.
            by_sensor[sensor] = (sensor < montage.first_lead) * dot(
                montage.background_uv2[sensor], source.filter[:]
            )
        source.context[1] = min(
            multiply(montage.precision[:], by_sensor, source.brain_filter[:]), 1.0
        )
        _fit_pattern(montage, sources, index)
        overlap = dot(source.filter[:], blink.loading_uv[:]) if blink.is_live else 0.0
        for column in range(int(montage.eeg_count)):
            blink.pattern_uv[column] += (
                (blink_counts[column] == 0) * overlap * source.pattern_uv[column]
            )
        for sensor in range(SENSORS):
            by_sensor[sensor] = (
                source.pattern_uv[int(montage.column[sensor])] if sensor < montage.first_lead else 0
            )
        fit_check(montage, source, by_sensor)
        source.context[2] = (montage.ready_leads > 1) * (1 if index == 1 else -1)
        # Between events too, a source that holds no brain shows on the scalp with its pattern.
        shown = 0.0
        for sensor in range(int(montage.first_lead)):
            shown += by_sensor[sensor] * source.brain_filter[sensor]
        source.context[4] = 30 * (source.context[1] - 2 * shown + source.visibility)


@helper
def share_lead_sizes(montage: Montage, sources: Records) -> None:
    """Give each gate the present size of the other lead sources."""
    total = 0.0
    for index in range(1, SOURCES):
        total += (
            sources[index].is_live
            * dot(sources[index].filter[:], montage.sensor_band_uv[QUICK]) ** 2
        )
    for index in range(1, SOURCES):
        own = dot(sources[index].filter[:], montage.sensor_band_uv[QUICK]) ** 2
        sources[index].context[3] = max(total - own, 0.0)
