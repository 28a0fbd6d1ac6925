"""A second scalp pattern for blinks, which goes with the estimate's velocity.

Lids and globes move out of step, electrodes filter unequally, and a gate opens a little late. To
first order, each shifts a channel's blink in time. The pattern is fitted to what blinks leave.
"""

import math

from streamer.stages.eog._source import eye
from streamer.stages.eog._state import SLOW, TINY, Rig, Source, Velocity
from streamer.support.compiled import Floats, helper

_SMOOTH_S, _HIGHPASS_S = 0.03, 0.1
_PRIOR_S, _MEMORY_S = 0.15, 3.0  # Of full velocity.
_CLIP_Z = 2.0
_LARGEST = 0.3  # A usual blink's velocity. Beyond it, an event counts for less.


@helper
def add_velocity(rig: Rig, blink: Source, velocity: Velocity, estimate_uv: Floats) -> None:
    if not blink.is_live:
        velocity.smooth = velocity.now = 0.0
        return
    size = blink.share * eye(blink) / blink.context[0]
    velocity.now = (size - velocity.smooth) * _SMOOTH_S / (_SMOOTH_S + rig.step_s)
    velocity.smooth = size - velocity.now if abs(velocity.now) > 1e-5 else size
    for column in range(len(estimate_uv) if velocity.now else 0):
        estimate_uv[column] += velocity.now * velocity.pattern_uv[column]


@helper
def fit_velocity(rig: Rig, velocity: Velocity, cleaned_uv: Floats) -> None:
    """Once a frame: recursive least squares on clipped errors, so that no other artifact steers."""
    keep = math.exp(-rig.frame_s / _HIGHPASS_S)
    velocity.passed = keep * (velocity.passed + velocity.now - velocity.last) + TINY
    velocity.last, passed = velocity.now, velocity.passed
    for column in range(len(cleaned_uv)):
        rise_uv = cleaned_uv[column] - velocity.last_uv[column]
        passed_uv = keep * (velocity.passed_uv[column] + rise_uv) + TINY
        velocity.passed_uv[column] = 0.0 if math.isnan(passed_uv) else passed_uv
        velocity.last_uv[column] = cleaned_uv[column]
    if abs(passed) < _LARGEST / 10:
        return
    weight_s = rig.frame_s / (_LARGEST**2 + passed**2)
    velocity.energy_s += weight_s * passed**2 * (1 - velocity.energy_s / _MEMORY_S)
    gain = weight_s * passed / (velocity.energy_s + _PRIOR_S)
    for column in range(len(cleaned_uv)):
        most_uv = _CLIP_Z * math.sqrt(rig.usual_uv2[SLOW, column]) * rig.is_enabled[column]
        error_uv = min(max(velocity.passed_uv[column], -most_uv), most_uv)
        velocity.pattern_uv[column] += gain * error_uv
