"""High-passes what the notches leave, with and without transients.

Hum is steady, so it is measured between a stimulator's pulses, pops and spikes. Those are what
stands far above the rest of its frame. What fills most of a frame is no transient.
"""

import math

from streamer.stages.mains._state import TINY, Hum
from streamer.support.compiled import Floats, helper

_LIMIT_RATIO = 36.0  # Six deviations.
# The deviation is judged from samples that are clipped at one, which leaves this share of a normal
# signal's power. So pulses that have passed cannot hold the limit up.
_CLIPPED_SHARE = 0.516
_GROWTH = 16.0  # A frame, while most samples are beyond the limit.
_MOST_SHARE = 0.6  # Of a frame.
_LEAST_UV2 = 1e-30  # A channel is flat, and tells nothing.
_LONGEST_S = 0.02  # After so long, the level has moved, and the filter starts from the new one.


@helper
def whiten(hum: Hum, values: Floats) -> None:
    share, longest = hum.highpass_share, _LONGEST_S * hum.rate_hz
    for column in range(len(values)):
        residual, level = values[column] - hum.estimate_uv[column], hum.level_uv[column]
        level = residual if math.isnan(level) else level
        missing = math.isnan(residual)
        change = TINY if missing else residual - level
        hum.level_uv[column] = level + share * change
        change = (1 - share) * change - hum.second_level_uv[column]
        hum.second_level_uv[column] += share * change
        hum.whole_uv[column] = 0.0 if missing else (1 - share) * change
        hum.missing_samples[column] += missing
    for column in range(len(values)):
        residual, level = values[column] - hum.estimate_uv[column], hum.calm_level_uv[column]
        run = hum.run_samples[column]
        level = residual if math.isnan(level) | (run > longest) else level
        change = residual - level
        second_change = (1 - share) * change - hum.calm_second_level_uv[column]
        white = (1 - share) * second_change
        is_calm, is_transient = white**2 <= hum.limit_uv2[column], white**2 > hum.limit_uv2[column]
        hum.calm_level_uv[column] = level + share * (change if is_calm else TINY)
        hum.calm_second_level_uv[column] += share * (second_change if is_calm else TINY)
        # Not 0, or at a phase that is always left out the estimate could run away unseen.
        pull_uv = math.copysign(math.sqrt(hum.limit_uv2[column]) / 2, white)
        hum.white_uv[column] = white = white if is_calm else 0.0
        hum.pull_uv[column] = pull_uv if is_transient else white
        hum.energy_uv2[column] += white * white
        clip_uv2 = hum.limit_uv2[column] / _LIMIT_RATIO
        hum.clipped_uv2[column] += min(white * white, clip_uv2)
        hum.transient_samples[column] += is_transient
        hum.run_samples[column] = (run + 1) * is_transient


@helper
def set_limit(hum: Hum, column: int) -> None:
    """At a frame's end. Transients count as missing."""
    count, limit_uv2 = hum.transient_samples[column], hum.limit_uv2[column]
    if count > _MOST_SHARE * hum.frame_samples:
        limit_uv2 *= _GROWTH
    elif hum.missing_samples[column] <= hum.frame_samples / 4:
        calm_uv2 = hum.clipped_uv2[column] / _CLIPPED_SHARE / (hum.frame_samples - count)
        limit_uv2 = 0.75 * _LIMIT_RATIO * calm_uv2 + (
            limit_uv2 / 4 if limit_uv2 < math.inf else 0.0
        )
    hum.limit_uv2[column] = limit_uv2 if limit_uv2 > _LEAST_UV2 else math.inf
    hum.missing_samples[column] += count
    hum.transient_samples[column] = hum.clipped_uv2[column] = 0.0


@helper
def restart_filters(hum: Hum, column: int) -> None:
    hum.level_uv[column] = hum.calm_level_uv[column] = math.nan
    hum.second_level_uv[column] = hum.calm_second_level_uv[column] = 0.0
