"""Follows each channel's level and usual power, and the picks' covariance between events."""

import math

from streamer.stages.eog._state import FAST, FRAMES, PICKS, QUICK, SLOW, TINY, Rig
from streamer.support.compiled import Floats, helper, inlined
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
_EVENT_RATIO = 8.0  # Power over the usual, in any pick, at which a frame counts half.
_LOADING = 0.03  # Of the diagonal: for duplicated channels, or an average reference.


@helper
def dot(one: Floats, other: Floats) -> float:
    return total(lanes(one, PICKS) * lanes(other, PICKS))


@helper
def multiply(matrix: Floats, vector: Floats, product: Floats) -> float:
    """`matrix` is symmetric. Also returns the quadratic form."""
    found = lanes(matrix[0], PICKS) * vector[0]
    for pick in range(1, PICKS):
        found = found + lanes(matrix[pick], PICKS) * vector[pick]
    store(product, found)
    return dot(product, vector)


@inlined
def past(rig: Rig, frame: float) -> Floats:
    levels_uv: Floats = rig.past_uv[int(frame) % FRAMES]
    return levels_uv


@helper
def take_sample(rig: Rig, values: Floats) -> None:
    """Levels are sums of steps, so that no offset, pop, gap or lost channel shows in them."""
    step_s, keep = rig.step_s, 1 - rig.step_s / _POP_MEMORY_S
    for column in range(len(values)):
        last_uv, value = rig.last_uv[column], values[column]
        is_missing = math.isnan(value)
        value = last_uv if is_missing else value
        step_uv = value - last_uv
        present_s, largest_uv = rig.present_s[column], rig.largest_step_uv[column]
        size_uv = abs(step_uv) * (present_s > 0)
        is_usable = (present_s > 0) & (size_uv <= _POP_RATIO * largest_uv)
        steady_uv = (step_uv - rig.drift_uv[column]) * is_usable
        reached_uv = size_uv if is_usable else max(size_uv / (2 * _POP_RATIO), 1.5 * largest_uv)
        missing_s = min(rig.missing_s[column] + step_s, 1.0) * is_missing
        level_uv = rig.level_uv[column] + steady_uv
        rig.last_uv[column], rig.step_uv[column] = value, steady_uv
        rig.largest_step_uv[column] = max(keep * largest_uv, reached_uv * (size_uv > 0)) + TINY
        rig.missing_s[column], rig.level_uv[column] = missing_s, level_uv
        rig.present_s[column] = (present_s + step_s) * (missing_s <= _HELD_S)


@helper
def fill_frame(rig: Rig, left_frames: float) -> float:
    """Add what is left of the last step to the frame, as far as it fits. Returns the rest.

    A frame is the mean of the straight lines between samples, so it need not end on one.
    """
    part = min(left_frames, 1 - rig.phase)
    to_come = (left_frames - part / 2) * rig.frame_samples
    for column in range(int(rig.column_count)):
        rig.sum_uv[column] += part * (rig.level_uv[column] - to_come * rig.step_uv[column])
    rig.phase += part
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
    pace_hz = max(
        1.0 if 0.06 < below_share < 0.8 else 8.0, 5 / age_s
    )  # A new level is caught up with.
    usual *= 1 + pace_hz * frame_s * (_QUANTILE - is_below)
    return power, (power if is_young else usual), below_share


@helper
def _follow_drift(rig: Rig) -> None:
    is_calm = True
    for pick in range(int(rig.pick_count)):
        column = int(rig.column[pick])
        is_loud = rig.power_uv2[SLOW, column] > _EVENT_RATIO * rig.usual_uv2[SLOW, column]
        is_calm &= not (is_loud and rig.present_s[column] > 0)
    for column in range(int(rig.column_count)):
        wait_s = _SETTLING_S[0] if is_calm or rig.is_settled[column] else _SETTLING_S[1]
        rig.is_settled[column] = rig.present_s[column] > wait_s
        share = rig.step_s / min(_DRIFT_S[0] + rig.age_s[column] / 3, _DRIFT_S[1])
        unproven_uv = rig.is_settled[column] * (rig.unproven_uv[column] + rig.rise_uv[column])
        proven_uv = rig.frame_s / _PROOF_S * unproven_uv
        rig.drift_uv[column] += share * proven_uv
        rig.unproven_uv[column] = unproven_uv - proven_uv + TINY


@helper
def end_frame(rig: Rig) -> None:
    frame_s, now_uv, before_uv = rig.frame_s, past(rig, rig.frames), past(rig, rig.frames - 1)
    count, follow = int(rig.column_count), 1 - math.exp(-2 * math.pi * _LOWPASS_HZ * frame_s)
    for column in range(count):
        now_uv[column], rig.sum_uv[column] = rig.sum_uv[column], 0.0
    for column in range(count):
        rise_uv = now_uv[column] - before_uv[column]
        rig.band_uv[FAST, column], rig.rise_uv[column] = rise_uv - rig.rise_uv[column], rise_uv
        rig.age_s[column] += frame_s * (rig.present_s[column] > 0)
    for band in range(FAST):
        keep, passed_uv = (
            math.exp(-2 * math.pi * _HIGHPASS_HZ[band] * frame_s),
            rig.highpass_uv[band],
        )
        for column in range(count):
            passed_uv[column] = keep * (passed_uv[column] + rig.rise_uv[column]) + TINY
            rig.band_uv[band, column] += follow * (passed_uv[column] - rig.band_uv[band, column])
    for band in range(FAST + 1):
        power, usual, below = rig.power_uv2[band], rig.usual_uv2[band], rig.below_share[band]
        for column in range(count):
            if rig.present_s[column]:
                now, age_s = rig.band_uv[band, column] ** 2, rig.age_s[column]
                power[column], usual[column], below[column] = follow_power(
                    now, power[column], usual[column], below[column], frame_s, age_s
                )
    _follow_drift(rig)


@helper
def follow_covariance(rig: Rig) -> None:
    band_uv, ratio, product = rig.picked_band_uv[QUICK], 0.0, 1.0
    for pick in range(int(rig.pick_count)):
        column, is_ready = int(rig.column[pick]), rig.is_ready[pick]
        for band in range(FAST + 1):
            rig.picked_band_uv[band, pick] = is_ready * rig.band_uv[band, column]
        rig.picked_rise_uv[pick] = rig.rise_uv[column]
        if is_ready:
            ratio = max(ratio, rig.power_uv2[QUICK, column] / rig.usual_uv2[QUICK, column])
            if pick < rig.first_lead:
                product *= min(1 + rig.power_uv2[SLOW, column] / rig.usual_uv2[QUICK, column], 1e6)
    rig.loudness = math.log(product) / max(rig.ready_eeg, 1.0)
    weight_s = rig.frame_s / (1 + min(ratio / _EVENT_RATIO, 1e6) ** 3)
    rig.background_s += weight_s * (1 - rig.background_s / _MEMORY_S)
    share, now_uv = weight_s / rig.background_s, lanes(band_uv, PICKS)
    whole_uv2, scaled = lanes(rig.whole_uv2, PICKS), now_uv * 0.0
    follow = max(rig.frame_s / _MEMORY_S, 1 / (rig.frames + 1))
    store(rig.whole_uv2, whole_uv2 + follow * (now_uv * now_uv + TINY - whole_uv2))
    for pick in range(int(rig.pick_count)):
        row = lanes(rig.background_uv2[pick], PICKS)
        store(rig.background_uv2[pick], row + share * (band_uv[pick] * now_uv + TINY - row))
        if pick < rig.first_lead:
            scaled = scaled + band_uv[pick] * lanes(rig.precision[pick], PICKS)
    rig.distance = total(scaled * now_uv)


@helper
def _log_ratio(one: float, other: float) -> float:
    return min(max(math.log(one / other), -8.0), 8.0)


@helper
def note_waking(rig: Rig, share: float) -> None:
    """Who blinks is awake. So sleep or disease shows as a change from the background now."""
    for pick in range(int(rig.first_lead)):
        if rig.is_ready[pick]:
            for band in (SLOW, FAST):
                usual_uv2 = rig.usual_uv2[band, int(rig.column[pick])]
                waking_uv2 = rig.waking_uv2[band, pick] or usual_uv2
                rig.waking_uv2[band, pick] = waking_uv2 * (usual_uv2 / waking_uv2) ** share


@helper
def settle_covariance(rig: Rig) -> None:
    """Bring each variance near the channel's usual power, which follows a change much sooner."""
    count = int(rig.pick_count)
    rig.ready_eeg = rig.ready_leads = 0.0
    for pick in range(count):
        usual_uv2 = rig.usual_uv2[:, int(rig.column[pick])]
        scale = math.sqrt(min(3 * usual_uv2[QUICK] / (rig.background_uv2[pick, pick] + TINY), 1.0))
        for other in range(count if scale < 1 else 0):
            rig.background_uv2[pick, other] *= scale
            rig.background_uv2[other, pick] *= scale
        if rig.is_ready[pick]:
            rig.background_uv2[pick, pick] = max(
                rig.background_uv2[pick, pick], usual_uv2[QUICK] / 2
            )
            rig.ready_leads += pick >= rig.first_lead
            if pick < rig.first_lead:
                rig.ready_eeg += 1
                for band in range(FAST):
                    slope = _log_ratio(usual_uv2[band], usual_uv2[band + 1])
                    rig.slopes[band] += (slope - rig.slopes[band]) / rig.ready_eeg
                for band in (SLOW, FAST):
                    waking_uv2 = rig.waking_uv2[band, pick] or usual_uv2[band]
                    change = _log_ratio(usual_uv2[band], waking_uv2)
                    rig.changes[band] += (change - rig.changes[band]) / rig.ready_eeg


@helper
def invert_covariance(
    rig: Rig, given: Floats, is_used: Floats, split: float, matrix: Floats
) -> None:
    """Gauss-Jordan. The picks before and from `split` are taken as independent."""
    count = int(rig.pick_count)
    for pick in range(PICKS):
        rig.scratch[pick] = is_used[pick] * (pick < split)
    before, used = lanes(rig.scratch, PICKS), lanes(is_used, PICKS)
    for pick in range(count):
        shares = (before if pick < split else used - before) * is_used[pick]
        store(matrix[pick], shares * lanes(given[pick], PICKS))
        matrix[pick, pick] *= 1 + _LOADING + 0.3 / (rig.background_s + 0.3)
    for pick in range(count):
        if is_used[pick]:
            pivot = 1 / matrix[pick, pick]
            matrix[pick, pick] += 1  # So that the pivot's column becomes the inverse's.
            own = lanes(matrix[pick], PICKS) * pivot
            for other in range(count):
                store(matrix[other], lanes(matrix[other], PICKS) - matrix[other, pick] * own)
            store(matrix[pick], own)
            matrix[pick, pick] = pivot
