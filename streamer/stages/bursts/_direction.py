"""Takes a burst out along its own direction, so that the other channels fill in the brain.

With the burst's direction u and the usual covariance C, its size is u' inv(C) x / (u' inv(C) u).
For a single electrode, that leaves what the other channels predict there.
"""

import math

from streamer.stages.bursts._state import GROUP, TINY, Band, Clock, Group
from streamer.support.compiled import Floats, helper
from streamer.support.lanes import lanes, store
from streamer.support.solver import invert, multiply

_MEMORY_S = 30.0  # Hundreds of independent values, and less than a task lasts.
_LOADING = 0.03  # For duplicated channels, or an average reference.
_DIRECTION_S = 1.0  # About a burst.
_FEW_CHANNELS = 4.0  # With few channels the distance varies more by chance.
_LEAST_LEARNT_S = 4.0  # Before that, the covariance cannot tell what is odd.
_ODD_RELEASE_S = 0.25  # Bridges the zero crossings of a slow swing.
_LASTING_S = 10.0  # Longer than a burst.
_FILLED_Z = 2.5
_INVERSE_FRAMES = 25


@helper
def _invert(clock: Clock, group: Group) -> None:
    loading = _LOADING + 1 / (group.frames * clock.frame_s + 0.1)
    for row in range(int(group.members)):
        store(group.precision[row], lanes(group.covariance[row], GROUP))
        group.precision[row, row] += loading
    invert(group.precision[:], int(group.members), GROUP)


@helper
def _squared_distance(group: Group, values: Floats) -> float:
    """Mahalanobis's. It leaves inv(C) values in the filter."""
    return TINY + multiply(group.precision[:], values, group.filter[:], int(group.members), GROUP)


@helper
def learn_direction(clock: Clock, band: Band, group: Group, allowed: float) -> None:
    """Once a frame: the covariance between bursts, and the direction during one."""
    count, along = int(group.members), 0.0
    for row in range(count):
        channel = int(group.first + row * group.stride)
        group.scale_uv[row] = math.sqrt(band.usual_uv2[channel]) + 1e-30
        group.values[row] = band.value_uv[channel] / group.scale_uv[row]
        along += group.values[row] * group.direction[row]
    if (clock.frames + group.first) % _INVERSE_FRAMES == 0 or not group.precision[0, 0]:
        _invert(clock, group)
    # A burst is unlike the brain across the channels long before it is large in any.
    ratio = _squared_distance(group, group.values[:]) / (count + _FEW_CHANNELS) / band.odd_ratio
    ratio *= group.frames * clock.frame_s > _LEAST_LEARNT_S
    group.envelope = max(
        group.envelope * (1 - clock.frame_s / _ODD_RELEASE_S), min(ratio, 10.0), TINY
    )
    group.aim = allowed * min(max(2 * group.envelope - 1, 0.0), 1.0)
    group.open_s = max(group.open_s + math.copysign(clock.frame_s, group.aim - 0.5), 0.0)
    if group.open_s > _LASTING_S:  # This is how the channels are now.
        group.frames = group.open_s = 0.0
    if group.gate or group.aim:
        keep, weight = 1 - clock.frame_s / _DIRECTION_S, 0.0
        for row in range(count):
            weight += group.values[row] ** 2
        weight = math.copysign(math.sqrt(weight), along)
        for row in range(count):
            group.direction[row] = keep * group.direction[row] + weight * group.values[row]
        length = _squared_distance(group, group.direction[:])
        for row in range(count):
            group.filter[row] /= length
        return
    group.frames = min(group.frames + 1, _MEMORY_S / clock.frame_s)
    for row in range(count):
        group.direction[row] = group.filter[row] = 0.0
        group.values[row] = min(max(group.values[row], -6.0), 6.0)
    for row in range(count):
        before = lanes(group.covariance[row], GROUP)
        change = group.values[row] * lanes(group.values, GROUP) - before
        store(group.covariance[row], before + change * (1 / group.frames))


@helper
def remove_direction(clock: Clock, band: Band, group: Group) -> None:
    """Move the burst from the band's value to the estimate."""
    first, stride, count = int(group.first), int(group.stride), int(group.members)
    group.oddness += (group.aim + TINY - group.oddness) / clock.frame_samples
    gate, size = group.oddness if group.oddness > 1e-3 else 0.0, 0.0
    for row in range(count):
        gate = max(gate, band.gate[first + row * stride])
    group.gate = gate
    if not gate:
        return
    for row in range(count):  # Whatever the direction misses is shrunk in any channel.
        band.shrinking[first + row * stride] = gate
    if count < 3:
        return
    for row in range(count):
        size += (
            group.filter[row] * band.value_uv[first + row * stride] / (group.scale_uv[row] + TINY)
        )
    for row in range(count):
        value_uv, scale_uv = band.value_uv[first + row * stride], group.scale_uv[row]
        left_uv = value_uv - gate * size * group.direction[row] * scale_uv
        # What the others fill in may be ordinary EEG, but never a wave that the channel lacked.
        lowest_uv, highest_uv = (
            min(value_uv, -_FILLED_Z * scale_uv),
            max(value_uv, _FILLED_Z * scale_uv),
        )
        band.value_uv[first + row * stride] = left_uv = min(max(left_uv, lowest_uv), highest_uv)
        clock.estimate_uv[first + row * stride] += value_uv - left_uv
