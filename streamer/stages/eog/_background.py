"""Follows each channel's level and usual power, and the sensors' covariance between events."""

import math

from streamer.stages.eog._state import FAST, QUICK, SENSORS, SLOW, TINY, Montage
from streamer.support import solver
from streamer.support.compiled import Floats, helper, inlined
from streamer.support.history import row
from streamer.support.lanes import lanes, store, total

_HELD_S = 0.03  # A channel's last value stands in for it this long.
_POP_RATIO, _POP_MEMORY_S = 10.0, 3.0  # No eye makes a step so far beyond the recent ones.
_SETTLING_S = 0.5, 2.0  # A channel that came back waits for calm: a blink is no baseline.
_DRIFT_S = 6.0, 30.0  # The mean slope over this time is the drift: at first, and in the end.
_PROOF_S = 1.0  # A rise counts this late, or a gap at a blink's peak would leave a false drift.
_HIGHPASS_HZ, _LOWPASS_HZ = (0.8, 2.5), 12.0
_POWER_S = 0.06
_QUANTILE = 0.35  # Eye events lift the upper quantiles only.
_QUANTILE_SHARE = 0.2  # Of a normal background's mean power.
_MEMORY_S = 20.0
_EVENT_RATIO = 8.0  # Power over the usual, in any sensor, at which a frame counts half.
_LOADING = 0.03  # Of the diagonal: for duplicated channels, or an average reference.


@helper
def dot(one: Floats, other: Floats) -> float:
    return total(lanes(one, SENSORS) * lanes(other, SENSORS))


@helper
def multiply(matrix: Floats, vector: Floats, product: Floats) -> float:
    """`matrix` is symmetric. Also returns the quadratic form."""
    return solver.multiply(matrix, vector, product, SENSORS, SENSORS)


@helper
def take_sample(montage: Montage, values: Floats) -> None:
    """Levels are sums of steps, so that no offset, pop, gap or lost channel shows in them."""
    step_s, keep = montage.step_s, 1 - montage.step_s / _POP_MEMORY_S
    for column in range(len(values)):
        last_uv, value = montage.last_uv[column], values[column]
        is_missing = math.isnan(value)
        value = last_uv if is_missing else value
        step_uv = value - last_uv
        present_s, largest_uv = montage.present_s[column], montage.largest_step_uv[column]
        size_uv = abs(step_uv) * (present_s > 0)
        is_usable = (present_s > 0) & (size_uv <= _POP_RATIO * largest_uv)
        steady_uv = (step_uv - montage.drift_uv[column]) * is_usable
        reached_uv = size_uv if is_usable else max(size_uv / (2 * _POP_RATIO), 1.5 * largest_uv)
        missing_s = min(montage.missing_s[column] + step_s, 1.0) * is_missing
        level_uv = montage.level_uv[column] + steady_uv
        montage.last_uv[column], montage.step_uv[column] = value, steady_uv
        montage.largest_step_uv[column] = max(keep * largest_uv, reached_uv * (size_uv > 0)) + TINY
        montage.missing_s[column], montage.level_uv[column] = missing_s, level_uv
        montage.present_s[column] = (present_s + step_s) * (missing_s <= _HELD_S)


@helper
def fill_frame(montage: Montage, left_frames: float) -> float:
    """Add what is left of the last step to the frame, as far as it fits. Returns the rest.

    A frame is the mean of the straight lines between samples, so it need not end on one.
    """
    part = min(left_frames, 1 - montage.phase)
    to_come = (left_frames - part / 2) * montage.frame_samples
    for column in range(int(montage.column_count)):
        montage.sum_uv[column] += part * (
            montage.level_uv[column] - to_come * montage.step_uv[column]
        )
    montage.phase += part
    return left_frames - part


@inlined
def follow_power(
    now: float, power: float, usual: float, below_share: float, frame_s: float, age_s: float
) -> tuple[float, float, float]:
    """The next `power`, the `usual` power from a running quantile, and `below_share`."""
    is_young = age_s < 0.4
    power += frame_s / (age_s if is_young else _POWER_S) * (now + TINY - power)
    is_below = now < _QUANTILE_SHARE * usual and usual > TINY
    below_share += frame_s / min(age_s, 2.0) * (is_below + TINY - below_share)
    # A new level is caught up with. A rise may be only a run of blinks, so that takes longer.
    rising_hz = min(max(100 / age_s, 3.0), 8.0)
    pace_hz = max(rising_hz if below_share < 0.06 else 1.0 if below_share < 0.8 else 8.0, 5 / age_s)
    usual *= 1 + pace_hz * frame_s * (_QUANTILE - is_below)
    return power, (power if is_young else usual), below_share


@helper
def _follow_drift(montage: Montage) -> None:
    is_calm = True
    for sensor in range(int(montage.sensor_count)):
        column = int(montage.column[sensor])
        is_loud = montage.power_uv2[SLOW, column] > _EVENT_RATIO * montage.usual_uv2[SLOW, column]
        is_calm &= not (is_loud and montage.present_s[column] > 0)
    for column in range(int(montage.column_count)):
        wait_s = _SETTLING_S[0] if is_calm or montage.is_settled[column] else _SETTLING_S[1]
        montage.is_settled[column] = montage.present_s[column] > wait_s
        share = montage.step_s / min(_DRIFT_S[0] + montage.age_s[column] / 3, _DRIFT_S[1])
        unproven_uv = montage.is_settled[column] * (
            montage.unproven_uv[column] + montage.rise_uv[column]
        )
        proven_uv = montage.frame_s / _PROOF_S * unproven_uv
        montage.drift_uv[column] += share * proven_uv
        montage.unproven_uv[column] = unproven_uv - proven_uv + TINY


@helper
def end_frame(montage: Montage) -> None:
    frame_s, now_uv, before_uv = (
        montage.frame_s,
        row(montage.past_uv, montage.frames),
        row(montage.past_uv, montage.frames - 1),
    )
    count, follow = int(montage.column_count), 1 - math.exp(-2 * math.pi * _LOWPASS_HZ * frame_s)
    for column in range(count):
        now_uv[column], montage.sum_uv[column] = montage.sum_uv[column], 0.0
    for column in range(count):
        rise_uv = now_uv[column] - before_uv[column]
        montage.band_uv[FAST, column], montage.rise_uv[column] = (
            rise_uv - montage.rise_uv[column],
            rise_uv,
        )
        montage.age_s[column] += frame_s * (montage.present_s[column] > 0)
    for band in range(FAST):
        keep, passed_uv = (
            math.exp(-2 * math.pi * _HIGHPASS_HZ[band] * frame_s),
            montage.highpass_uv[band],
        )
        for column in range(count):
            passed_uv[column] = keep * (passed_uv[column] + montage.rise_uv[column]) + TINY
            montage.band_uv[band, column] += follow * (
                passed_uv[column] - montage.band_uv[band, column]
            )
    for band in range(FAST + 1):
        power, usual, below = (
            montage.power_uv2[band],
            montage.usual_uv2[band],
            montage.below_share[band],
        )
        for column in range(count):
            if montage.present_s[column]:
                now, age_s = montage.band_uv[band, column] ** 2, montage.age_s[column]
                power[column], usual[column], below[column] = follow_power(
                    now, power[column], usual[column], below[column], frame_s, age_s
                )
    _follow_drift(montage)


@helper
def follow_covariance(montage: Montage) -> None:
    band_uv, ratio, product = montage.sensor_band_uv[QUICK], 0.0, 1.0
    for sensor in range(int(montage.sensor_count)):
        column, is_ready = int(montage.column[sensor]), montage.is_ready[sensor]
        for band in range(FAST + 1):
            montage.sensor_band_uv[band, sensor] = is_ready * montage.band_uv[band, column]
        montage.sensor_rise_uv[sensor] = montage.rise_uv[column]
        if is_ready:
            ratio = max(ratio, montage.power_uv2[QUICK, column] / montage.usual_uv2[QUICK, column])
            if sensor < montage.first_lead:
                product *= min(
                    1 + montage.power_uv2[SLOW, column] / montage.usual_uv2[QUICK, column], 1e6
                )
    montage.loudness = math.log(product) / max(montage.ready_eeg, 1.0)
    weight_s = montage.frame_s / (1 + min(ratio / _EVENT_RATIO, 1e6) ** 3)
    montage.background_s += weight_s * (1 - montage.background_s / _MEMORY_S)
    share, now_uv = weight_s / montage.background_s, lanes(band_uv, SENSORS)
    whole_uv2, scaled = lanes(montage.whole_uv2, SENSORS), now_uv * 0.0
    follow = max(montage.frame_s / _MEMORY_S, 1 / (montage.frames + 1))
    store(montage.whole_uv2, whole_uv2 + follow * (now_uv * now_uv + TINY - whole_uv2))
    for sensor in range(int(montage.sensor_count)):
        before = lanes(montage.background_uv2[sensor], SENSORS)
        store(
            montage.background_uv2[sensor],
            before + share * (band_uv[sensor] * now_uv + TINY - before),
        )
        if sensor < montage.first_lead:
            scaled = scaled + band_uv[sensor] * lanes(montage.precision[sensor], SENSORS)
    montage.distance = total(scaled * now_uv)


@helper
def _log_ratio(one: float, other: float) -> float:
    return min(max(math.log(one / other), -8.0), 8.0)


@helper
def note_waking(montage: Montage, share: float) -> None:
    """Who blinks is awake. So sleep or disease shows as a change from the background now."""
    for sensor in range(int(montage.first_lead)):
        if montage.is_ready[sensor]:
            for band in (SLOW, FAST):
                usual_uv2 = montage.usual_uv2[band, int(montage.column[sensor])]
                waking_uv2 = montage.waking_uv2[band, sensor] or usual_uv2
                montage.waking_uv2[band, sensor] = waking_uv2 * (usual_uv2 / waking_uv2) ** share


@helper
def settle_covariance(montage: Montage) -> None:
    """Bring each variance near the channel's usual power, which follows a change much sooner."""
    count = int(montage.sensor_count)
    montage.ready_eeg = montage.ready_leads = 0.0
    for sensor in range(count):
        usual_uv2 = montage.usual_uv2[:, int(montage.column[sensor])]
        scale = math.sqrt(
            min(3 * usual_uv2[QUICK] / (montage.background_uv2[sensor, sensor] + TINY), 1.0)
        )
        for other in range(count if scale < 1 else 0):
            montage.background_uv2[sensor, other] *= scale
            montage.background_uv2[other, sensor] *= scale
        if montage.is_ready[sensor]:
            montage.background_uv2[sensor, sensor] = max(
                montage.background_uv2[sensor, sensor], usual_uv2[QUICK] / 2
            )
            montage.ready_leads += sensor >= montage.first_lead
            if sensor < montage.first_lead:
                montage.ready_eeg += 1
                for band in range(FAST):
                    slope = _log_ratio(usual_uv2[band], usual_uv2[band + 1])
                    montage.slopes[band] += (slope - montage.slopes[band]) / montage.ready_eeg
                for band in (SLOW, FAST):
                    waking_uv2 = montage.waking_uv2[band, sensor] or usual_uv2[band]
                    change = _log_ratio(usual_uv2[band], waking_uv2)
                    montage.changes[band] += (change - montage.changes[band]) / montage.ready_eeg


@helper
def invert_covariance(
    montage: Montage, given: Floats, is_used: Floats, split: float, matrix: Floats
) -> None:
    """The sensors before and from `split` are taken as independent."""
    count = int(montage.sensor_count)
    for sensor in range(SENSORS):
        montage.scratch[sensor] = is_used[sensor] * (sensor < split)
    before, used = lanes(montage.scratch, SENSORS), lanes(is_used, SENSORS)
    for sensor in range(count):
        shares = (before if sensor < split else used - before) * is_used[sensor]
        store(matrix[sensor], shares * lanes(given[sensor], SENSORS))
        matrix[sensor, sensor] *= 1 + _LOADING + 0.3 / (montage.background_s + 0.3)
    solver.invert(matrix, count, SENSORS)
