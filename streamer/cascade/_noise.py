"""Finds electrodes that have lost contact without going flat.

Whatever comes from inside the head shows in more than one scalp channel. So twice a second, a
channel is odd if it is far above the others and its own usual level, and no other shows a share of
it. It is noisy once it has been odd for 3 s, or three times in 8 s. Where other channels cannot
tell, it is odd only if it is plainly no EEG: loud white noise, or a swing of millivolts.
"""

import math
from typing import Annotated

import numpy as np

from streamer.support.biquads import allocate_sections, biquad, butterworth, run_sections
from streamer.support.compiled import Floats, Records, helper, inlined
from streamer.support.history import row
from streamer.support.state import ROW_LENGTH, Fixed, Row, Scratch

WINDOW_S = 0.5
_POINT_RATE_HZ, _POINTS = 64.0, 256  # At least; and the most that are kept, which is 2 s or more.
_COMPARED_WINDOWS = 4
_LEVELS, _CHANGES = range(2)  # Two bands: from 0.5 Hz, and its changes from point to point.
_OVER_OTHERS, _OVER_USUAL, _OVER_ALL = 9.0, 16.0, 36.0  # In power. Half will do once it is noisy.
_LEAST_SHARE, _LEAST_R2 = 0.08, 0.35  # For another channel to show it.
_DENSE_CHANNELS, _PARTNER_R2 = 12, 0.3  # With fewer, a blink may show in one channel alone.
_PLAIN_UV, _WILD_UV = 40.0, 1000.0
_RECALLED_WINDOWS, _LASTING_WINDOWS, _REPEATS = 16, 6, 3
_TINY = 1e-60


class _NoiseSettings(Fixed):
    channels: float
    compared_channels: float  # Those on the scalp.
    point_samples: float
    window_points: float
    is_on_scalp: Row


class _NoiseScratch(Scratch):
    value_uv: Row
    products_uv2: Row
    squares_uv2: Row


class Noise(_NoiseSettings, _NoiseScratch):
    position: float  # Samples since the last point.
    points: float

    origin_uv: Row
    held_uv: Row  # The last usable value, from that origin.
    missing_points: Row  # In this window.
    past_uv: Annotated[Floats, (2, _POINTS, ROW_LENGTH)]
    power_uv2: Annotated[Floats, (2, ROW_LENGTH)]  # In the last window; 0 if it was missing.
    usual_uv2: Annotated[Floats, (2, ROW_LENGTH)]
    partner_r2: Row  # With the channel that is usually most like it.
    odd_bits: Row  # One for each window, the last one lowest.
    odd_windows: Row  # Since the first that is still recalled.
    is_noisy: Row


def set_up(noise: Records, is_on_scalp: list[bool], rate_hz: float) -> Records:
    """Returns the filter, which takes out hum too: the mains stage mends that."""
    point_samples = max(int(rate_hz / _POINT_RATE_HZ), 1)
    noise["channels"], noise["compared_channels"] = len(is_on_scalp), sum(is_on_scalp)
    noise["is_on_scalp"][: len(is_on_scalp)], noise["origin_uv"] = is_on_scalp, np.nan
    noise["point_samples"] = point_samples
    noise["window_points"] = round(WINDOW_S * rate_hz / point_samples)
    seen_hz = (abs(hz - rate_hz * round(hz / rate_hz)) for hz in (50, 60))
    notches = [biquad("notch", hz, rate_hz, 3.0) for hz in seen_hz if 15 < hz < 0.49 * rate_hz]
    band = butterworth("high", 2, 0.5, rate_hz) + butterworth(
        "low", 4, min(30, 0.4 * rate_hz), rate_hz
    )
    return allocate_sections(band + notches)


@helper
def _best_r2(noise: Noise, band: int, channel: int, least_share: float) -> float:
    """Of the channels that show so much of this one."""
    count, products_uv2, squares_uv2 = int(noise.channels), noise.products_uv2, noise.squares_uv2
    for other in range(count):
        products_uv2[other], squares_uv2[other] = 0.0, _TINY
    for age in range(1, int(_COMPARED_WINDOWS * noise.window_points) + 1):
        values_uv = row(noise.past_uv[band], noise.points - age)
        own_uv = values_uv[channel]
        for other in range(count):
            products_uv2[other] += own_uv * values_uv[other]
            squares_uv2[other] += values_uv[other] ** 2
    best, total_uv2 = 0.0, 0.0
    for other in range(count):
        total_uv2 += products_uv2[other]
    # Against their average, channels sum to 0, and each shows a share of any other, upside down.
    is_averaged = abs(total_uv2) < 0.05 * squares_uv2[channel]
    for other in range(count):
        share = products_uv2[other] / squares_uv2[channel]
        is_by_reference = is_averaged and abs(share * (count - 1) + 1) < 0.3
        if other != channel and abs(share) >= least_share and not is_by_reference:
            best = max(best, share * products_uv2[other] / squares_uv2[other])
    return best


@helper
def _is_above_most(noise: Noise, band: int, channel: int, ratio: float) -> bool:
    powers_uv2, below, present = noise.power_uv2[band], 0, 0
    limit_uv2 = powers_uv2[channel] / ratio
    for other in range(int(noise.channels)):
        is_present = (powers_uv2[other] > 0) & (noise.is_on_scalp[other] > 0)
        present, below = (
            present + is_present,
            below + (is_present & (powers_uv2[other] < limit_uv2)),
        )
    return present > 2 and 2 * below > present - 1


@helper
def _is_white(noise: Noise, channel: int) -> bool:
    """EEG is smoother, and muscle is rougher."""
    past_uv, energy_uv2, beyond_r2 = noise.past_uv[_LEVELS], _TINY, 0.0
    for lag in range(6):
        product_uv2 = 0.0
        for age in range(1, int(_COMPARED_WINDOWS * noise.window_points) - 5):
            at = int(noise.points) - age
            product_uv2 += row(past_uv, at)[channel] * row(past_uv, at - lag)[channel]
        energy_uv2 += product_uv2 * (lag == 0)
        if lag == 1 and not -0.1 < product_uv2 / energy_uv2 < 0.75:
            return False
        beyond_r2 += (lag > 1) * (product_uv2 / energy_uv2) ** 2
    return beyond_r2 < 0.12


@helper
def _is_odd(noise: Noise, channel: int) -> bool:
    scale = 0.5 if noise.is_noisy[channel] else 1.0
    if noise.compared_channels < 3 or not noise.is_on_scalp[channel]:
        power_uv2 = noise.power_uv2[_LEVELS, channel]
        usual_uv2 = noise.usual_uv2[_LEVELS, channel] or math.inf
        is_wild = power_uv2 > scale * max(_WILD_UV**2, _OVER_ALL**2 * usual_uv2)
        is_loud = power_uv2 > scale * min(_PLAIN_UV**2, _OVER_ALL * usual_uv2)
        return is_wild or (is_loud and _is_white(noise, channel))
    for band in range(2):
        is_new = (
            noise.power_uv2[band, channel]
            > scale * _OVER_USUAL * noise.usual_uv2[band, channel]
            > 0
        )
        is_loud = _is_above_most(
            noise, band, channel, scale * (_OVER_OTHERS if is_new else _OVER_ALL)
        )
        if is_loud and _best_r2(noise, band, channel, _LEAST_SHARE) < _LEAST_R2:
            return True
    return False


@helper
def _learn(noise: Noise, channel: int, windows: float) -> None:
    growth = 1 + max(0.03, 2 / windows)
    for band in range(2):
        power_uv2, usual_uv2 = noise.power_uv2[band, channel], noise.usual_uv2[band, channel]
        if power_uv2 > usual_uv2:
            noise.usual_uv2[band, channel] = min(growth * usual_uv2, power_uv2) or power_uv2
        else:  # It falls faster from far above, as after a start in noise.
            noise.usual_uv2[band, channel] = (
                usual_uv2 / growth * (0.7 if 4 * power_uv2 < usual_uv2 else 1)
            )
    if 2 < noise.compared_channels < _DENSE_CHANNELS and not noise.is_noisy[channel]:
        change = _best_r2(noise, _CHANGES, channel, 0.0) - noise.partner_r2[channel]
        noise.partner_r2[channel] += (
            max(0.02, 1 / windows) * change * (change > 0 or not noise.odd_bits[channel])
        )


@helper
def _judge(noise: Noise, channel: int, is_odd: bool) -> None:
    bits = (2 * int(noise.odd_bits[channel]) + is_odd) % (1 << _RECALLED_WINDOWS)
    lately = repeats = 0
    for age in range(_RECALLED_WINDOWS if bits else 0):
        lately += (bits >> age) & (age <= _LASTING_WINDOWS)
        repeats += (bits >> age) & 3 == 1
        noise.odd_windows[channel] = age + 1 if (bits >> age) & 1 else noise.odd_windows[channel]
    has_partner = (
        noise.compared_channels >= _DENSE_CHANNELS or noise.partner_r2[channel] > _PARTNER_R2
    )
    has_begun = lately >= _LASTING_WINDOWS or (repeats >= _REPEATS and has_partner)
    noise.odd_bits[channel] = bits
    noise.is_noisy[channel] = bits > 0 and (has_begun or noise.is_noisy[channel] > 0)


@helper
def _end_window(noise: Noise) -> None:
    count, length = int(noise.channels), int(noise.window_points)
    for band in range(2):
        powers_uv2 = noise.power_uv2[band]
        for channel in range(count):
            powers_uv2[channel] = 0.0
        for age in range(1, length + 1):
            values_uv = row(noise.past_uv[band], noise.points - age)
            for channel in range(count):
                is_present = 2 * noise.missing_points[channel] < length
                powers_uv2[channel] += is_present * values_uv[channel] ** 2 / length
    for channel in range(count):
        is_present, noise.missing_points[channel] = noise.power_uv2[_LEVELS, channel] > 0, 0.0
        is_odd = is_present and _is_odd(noise, channel)
        _judge(noise, channel, is_odd)
        if is_present and not is_odd:
            _learn(noise, channel, noise.points / length)


@inlined
def watch(noise: Noise, sections: Records, values: Floats) -> bool:
    """Take a sample, in which NaN is unusable. Returns whether the channels were judged anew."""
    count = int(noise.channels)
    for channel in range(count):
        value, origin_uv = values[channel], noise.origin_uv[channel]
        noise.origin_uv[channel] = origin_uv = value if math.isnan(origin_uv) else origin_uv
        held_uv = noise.held_uv[channel] if math.isnan(value) else value - origin_uv
        noise.value_uv[channel] = noise.held_uv[channel] = held_uv
    run_sections(sections, noise.value_uv[:count])
    noise.position += 1
    if noise.position < noise.point_samples:
        return False
    now, before = int(noise.points) % _POINTS, int(noise.points - 1) % _POINTS
    for channel in range(count):
        noise.past_uv[_LEVELS, now, channel] = value_uv = noise.value_uv[channel]
        noise.past_uv[_CHANGES, now, channel] = value_uv - noise.past_uv[_LEVELS, before, channel]
        noise.missing_points[channel] += math.isnan(values[channel])
    noise.position, noise.points = 0.0, noise.points + 1
    if noise.points % noise.window_points:
        return False
    _end_window(noise)
    return True
