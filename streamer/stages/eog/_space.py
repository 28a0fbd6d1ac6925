"""A spatial filter: the directions in which eye events exceed the brain most.

With the brain's covariance C = L L' and the events' covariance E, these are the leading
eigenvectors u of inv(L) E inv(L'). A source's filter is w = inv(L') u, and its pattern over all
channels is E w / (w' E w).
"""

import math

from streamer.stages.eog._state import TINY, Rig, Space
from streamer.support.compiled import Floats, helper

_EVIDENCE = 0.3  # The squared z-score below which a channel's part in a pattern stays 0.
_REACH_Z2 = 11.0  # A source that no EEG channel shows this clearly is the lead's own.
_COHERENT_S = 0.1  # In the eyes' band the EEG gives one independent value in this time.
_SWIFT_S = 0.05  # A saccade.
_ROUGH_WEIGHT = 1.3  # Noise counts for a little more than an edge.
_ROUGH_S = 0.15  # The start of a muscle burst.


@helper
def dot(space: Space, one: Floats, other: Floats) -> float:
    total = 0.0
    for row in range(int(space.witnesses)):
        total += one[row] * other[row]
    return total


@helper
def whiten(space: Space, values: Floats, white: Floats) -> float:
    """Solve L white = values, and return the squared length."""
    total = 0.0
    for row in range(int(space.witnesses)):
        value = values[row]
        for column in range(row):
            value -= space.factor[row, column] * white[column]
        white[row] = value = value * space.factor[row, row]
        total += value * value
    return total


@helper
def to_filter(space: Space, white: Floats, weights: Floats) -> None:
    """Solve L' weights = white."""
    count = int(space.witnesses)
    for row in range(count - 1, -1, -1):
        value = white[row]
        for below in range(row + 1, count):
            value -= space.factor[below, row] * weights[below]
        weights[row] = value * space.factor[row, row]


@helper
def follow_band(rig: Rig, space: Space, values: Floats) -> None:
    high, drift, low = space.highpass_share, space.drift_share, space.lowpass_share
    for channel in range(len(values)):
        level = space.level_uv[channel]
        level = values[channel] if math.isnan(level) else level
        change = values[channel] - level
        change = TINY if math.isnan(change) else change
        space.level_uv[channel] = level + high * change
        change -= space.drift_uv[channel]
        space.drift_uv[channel] += drift * change
        space.band_uv[channel] += low * (change - space.band_uv[channel])
    for row in range(int(space.witnesses)):
        witness = row + int(space.first)
        if not rig.missing_s[witness]:
            space.own_band_uv[row] = space.band_uv[int(rig.column[witness])]


@helper
def keep_edges(rig: Rig, space: Space, slot: int, value: float) -> float:
    """A low-pass filter that lets everything through while the signal moves faster than noise."""
    space.first_pole[slot] += space.edge_share * (value - space.first_pole[slot])
    space.course[slot] += space.edge_share * (space.first_pole[slot] - space.course[slot])
    rest = value - space.course[slot]
    space.swift[slot] += min(space.edge_share, 0.6) * (rest - space.swift[slot])
    swift, rough = space.swift[slot] ** 2 + TINY, (rest - space.swift[slot]) ** 2 + TINY
    space.swiftness[slot] += min(rig.step_s / _SWIFT_S, 1.0) * (swift - space.swiftness[slot])
    space.roughness[slot] += rig.step_s / _ROUGH_S * (rough - space.roughness[slot])
    noise = _ROUGH_WEIGHT * space.roughness[slot] / space.swiftness[slot]
    return float(space.course[slot] + rest / (1 + noise * noise))


@helper
def learn_brain(rig: Rig, space: Space, values: Floats, weight: float, keep: float) -> None:
    """A value of 0 is missing."""
    for row in range(int(space.witnesses)):
        if values[row]:
            space.brain_frames[row] = keep * space.brain_frames[row] + weight
            for column in range(row + 1):
                if values[column]:
                    share = weight / min(space.brain_frames[row], space.brain_frames[column])
                    product = values[row] * values[column]
                    space.brain_uv2[row, column] += share * (product - space.brain_uv2[row, column])


@helper
def learn_event(rig: Rig, space: Space, band_uv: Floats, weight: float, keep: float) -> None:
    for row in range(int(space.witnesses)):
        weighed_uv = weight * band_uv[int(rig.column[row + int(space.first)])]
        for channel in range(int(space.channels)):
            total = keep * space.events_uv2[row, channel]
            space.events_uv2[row, channel] = total + weighed_uv * band_uv[channel] + TINY
    space.event_frames = keep * space.event_frames + weight


@helper
def factorise(rig: Rig, space: Space) -> None:
    """Cholesky. An absent witness gets a row and a column of zeros."""
    for row in range(int(space.witnesses)):
        own_uv2 = left_uv2 = space.brain_uv2[row, row]
        for column in range(row):
            value = space.brain_uv2[row, column]
            for inner in range(column):
                value -= space.factor[row, inner] * space.factor[column, inner]
            space.factor[row, column] = value = value * space.factor[column, column]
            left_uv2 -= value * value
        if left_uv2 < -space.loading_uv2[row] / 2:  # It was away, and its covariances do not fit.
            left_uv2 = own_uv2
            for column in range(row):
                space.factor[row, column] = 0.0
        is_known = rig.is_present[row + int(space.first)] and own_uv2 > TINY
        left_uv2 += space.loading_uv2[row] + 1e-9 * own_uv2
        space.factor[row, row] = 1 / math.sqrt(left_uv2) if is_known else 0.0


@helper
def _apply_events(rig: Rig, space: Space, source: int) -> float:
    """Set the source's filter w, put E w among the witnesses in `scratch`, and return w' E w."""
    to_filter(space, space.directions[source], space.filters[source])
    for row in range(int(space.witnesses)):
        total, column = 0.0, int(rig.column[row + int(space.first)])
        for other in range(int(space.witnesses)):
            total += space.events_uv2[other, column] * space.filters[source, other]
        space.scratch[row] = total
    return dot(space, space.filters[source], space.scratch) + TINY


@helper
def _turn(rig: Rig, space: Space, source: int) -> None:
    """One step of the power method, at right angles to the stronger sources."""
    direction, count = space.directions[source], int(space.witnesses)
    for row in range(count):  # So that no direction is ever out of reach.
        direction[row] += 1e-3 * math.cos(1.7 * row * (source + 1))
    _apply_events(rig, space, source)
    before = whiten(space, space.scratch, direction)
    for earlier in range(source):
        overlap = dot(space, direction, space.directions[earlier])
        for row in range(count):
            direction[row] -= overlap * space.directions[earlier, row]
    length = dot(space, direction, direction)
    scale = 1 / math.sqrt(length) if length > 1e-20 * before + TINY else 0.0
    for row in range(count):
        direction[row] *= scale


@helper
def fit_source(rig: Rig, space: Space, source: int) -> float:
    """Move a source towards its eigenvector, and return its mean power during events."""
    for _ in range(3 if space.is_stale else 1):
        _turn(rig, space, source)
    energy, pattern = _apply_events(rig, space, source), space.patterns_uv[source]
    for channel in range(int(space.channels)):
        pattern[channel] = 0.0
    for row in range(int(space.witnesses)):
        space.own_patterns_uv[source, row] = space.scratch[row] / energy
        weight = space.filters[source, row] / energy
        for channel in range(int(space.channels)):
            pattern[channel] += weight * space.events_uv2[row, channel]
    variance, best_z2 = _COHERENT_S / (energy * rig.frame_s), TINY
    for row in range(int(rig.first_lead)):
        column = int(rig.column[row])
        best_z2 = max(best_z2, pattern[column] ** 2 / (variance * space.quiet_uv2[column] + TINY))
    reaches_eeg = opening(best_z2, _REACH_Z2)
    for channel in range(int(space.channels)):
        chance = _EVIDENCE * variance * space.quiet_uv2[channel] / (pattern[channel] ** 2 + TINY)
        pattern[channel] *= reaches_eeg * (1 - min(chance, 1.0) ** 2)
    return energy / (space.event_frames + TINY)


@helper
def opening(power: float, half_open: float) -> float:
    """A gate that is shut below half of `half_open`, and rises smoothly to 1."""
    ratio = min(max(power / (half_open + TINY) - 0.5, 0.0), 1.0)
    return ratio * ratio * (3 - 2 * ratio)
