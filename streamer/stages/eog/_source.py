"""One source, and the part of it that is eye. From frame to frame,

    eye = (1 - leak) × eye + gate × (change + leak × rise)

`change` is the source's, smoothed, and `rise` is how far it stands above its recent level. So the
estimate follows the source while the gate is open, and fades once it has shut: slowly on a steady
gaze, and soon after a blink. The network sets the gate, the leak and the mixes of the smoothers and
of the rises. It cannot invent a waveform.
"""

import math

import numpy as np

from streamer.stages.eog._background import dot, multiply
from streamer.stages.eog._state import (
    FRAME_S,
    FRAMES,
    GATE,
    LEAK,
    REACH_FRAMES,
    RISE_MIX,
    RISES_S,
    SENSORS,
    SLEEP_OR_DISEASE,
    SLOW,
    SMOOTHER_MIX,
    SMOOTHERS,
    TINY,
    Lookahead,
    Montage,
    Source,
)
from streamer.support.compiled import Floats, Records, helper

DEAD_ZONE = 0.07  # So that a shut gate changes nothing at all, and an open one leaves nothing.
LEAK_RANGE = 0.4
# The least leak, and what a shut gate adds. A half-open gate rectifies, and leaves an offset.
LEAKS_HZ = {"blinks": (0.125, 1.8), "leads": (0.5, 0.0)}
_SPENT = 1e-3  # Deviations.
_LOST_LEAK = 0.08  # Once the source is gone.
_FIT_S, _BRAIN_Z2, _MOST_EXCESS = 0.1, 5.0, 2.5
_DRIFT_LEAK, _UNSHOWN_S, _WILD_Z = 0.15, 20.0, 15.0


def _parabola(reach: int) -> Floats:
    """Savitzky and Golay's smoother of order 2."""
    return np.asarray(np.linalg.pinv(np.vander(np.arange(-reach, reach + 1), 3))[-1])


def smoothers(lookahead: Lookahead) -> Floats:
    """Symmetric, so none delays. The first only undoes what frames and the spline smooth."""
    hann = np.hanning(9)[1:-1]
    rows = [
        np.array([-1, 8, -1]) / 6,
        _parabola(3),
        hann / hann.sum(),
        _parabola(min(lookahead.due_frames, REACH_FRAMES)),
    ]
    return np.array([np.pad(row, REACH_FRAMES - len(row) // 2) for row in rows])


@helper
def fit_check(montage: Montage, source: Source, pattern_uv: Floats) -> None:
    """The filter that reads the source off the EEG alone, from its pattern over the sensors."""
    source.visibility = max(multiply(montage.precision[:], pattern_uv, source.check[:]), TINY)
    for sensor in range(SENSORS):
        source.scalp_filter[sensor] = source.check[sensor] / math.sqrt(source.visibility)
        source.check[sensor] /= source.visibility + 1e-3


@helper
def follow_unit(source: Source) -> None:
    """A new filter measures in a new unit. Or a blink would fall by less than it had risen."""
    scale = dot(source.filter[:], source.last_loading_uv[:])
    for frame in range(FRAMES):
        source.rises[frame] *= scale
    for at in range(len(RISES_S)):
        source.risen[at] *= scale
    source.eye, source.shown = scale * source.eye, scale * source.shown
    for sensor in range(SENSORS):
        source.last_loading_uv[sensor] = source.loading_uv[sensor]


@helper
def _logistic(log_odds: float) -> float:
    return (1 + math.tanh(log_odds / 2)) / 2


@helper
def _change(montage: Montage, source: Source, due: int) -> float:
    """A softmax of the smoothers."""
    change, total = 0.0, TINY
    for at in range(SMOOTHERS):
        weight = math.exp(min(source.outputs[SMOOTHER_MIX + at], 50.0))
        total += weight
        for tap in range(2 * REACH_FRAMES + 1):
            rise = source.rises[(due + tap - REACH_FRAMES) % FRAMES]
            change += weight * montage.smoothers[at, tap] * rise
    return change / total


@helper
def _rise(source: Source) -> float:
    """A softmax of the rises, and of none."""
    rise, total = 0.0, 1.0
    for at in range(len(RISES_S)):
        weight = math.exp(min(source.outputs[RISE_MIX + at], 50.0))
        rise, total = rise + weight * source.risen[at], total + weight
    return rise / total


@helper
def _drift_leak(source: Source, keep: float, change: float) -> float:
    """A level that the scalp keeps failing to show is a lead's own drift, and leaks away."""
    source.shown = keep * source.shown + change
    share = source.eye * (source.eye - source.shown) / (source.eye**2 + 1)
    share = min(max(share, -1.0), 1.0) * source.context[0]  # As far as the pattern is known,
    share /= 1 + (source.shown / _WILD_Z) ** 2 / (1 + source.eye**2 / 25)  # and the scalp is calm.
    source.unshown_share += FRAME_S / _UNSHOWN_S * (share + TINY - source.unshown_share)
    return _DRIFT_LEAK * min(max(10 * source.unshown_share - 0.3, 0.0), 1.0)


@helper
def follow_fit(montage: Montage, sources: Records) -> None:
    """What the scalp shows far beyond all the sources is brain, which leaks into them too."""
    scalp_z2 = explained_z2 = 0.0
    for sensor in range(int(montage.first_lead)):
        column = int(montage.column[sensor])
        weight = montage.is_ready[sensor] / (montage.usual_uv2[SLOW, column] + TINY)
        scalp_z2 += weight * montage.sensor_band_uv[SLOW, sensor] ** 2
        for index in range(len(sources)):
            source = sources[index]
            explained_z2 += weight * source.is_live * (source.band * source.pattern_uv[column]) ** 2
    follow = montage.frame_s / _FIT_S
    montage.scalp_z2 += follow * (scalp_z2 + TINY - montage.scalp_z2)
    montage.explained_z2 += follow * (explained_z2 + TINY - montage.explained_z2)
    allowed_z2 = _BRAIN_Z2 * montage.ready_eeg + _MOST_EXCESS * montage.explained_z2 + TINY
    montage.fit = 1 / (1 + min(montage.scalp_z2 / allowed_z2, 100.0) ** 4)


@helper
def estimate_eye(montage: Montage, source: Source, taken_change: float, total_uv: Floats) -> None:
    """Add the source's part of the frame that is due. The blinks' gate has taken some of it.

    The estimate is kept by channel, so that a new pattern makes no step in it.
    """
    due, outputs = int(montage.frames - montage.due_frames), source.outputs
    for at in range(len(RISES_S)):
        rise = source.risen[at] + source.rises[due % FRAMES] - taken_change
        source.risen[at] = (1 - FRAME_S / RISES_S[at]) * rise + TINY
    chance = source.is_live and _logistic(
        source.bias + outputs[GATE] - max(outputs[SLEEP_OR_DISEASE], 0.0)
    )
    source.gate = min(max((chance - DEAD_ZONE) / (1 - 2 * DEAD_ZONE), 0.0), 1.0)
    source.eye_change = 0.0
    if not (source.gate or source.eye_bound):
        return
    leak = LEAK_RANGE * _logistic(outputs[LEAK])
    leak += (source.leaks_hz[0] + (1 - source.gate) * source.leaks_hz[1]) * FRAME_S
    leak = leak if source.is_live and source.share else _LOST_LEAK
    drive = _change(montage, source, due) - taken_change + leak * _rise(source)
    drive *= source.gate * source.share * montage.fit
    keep = (1 - leak) * (source.eye_bound > _SPENT)
    if source.is_lead:
        keep *= 1 - _drift_leak(source, keep, source.check_rises[due % FRAMES] - taken_change)
    source.eye_bound = keep * source.eye_bound + abs(drive)
    source.eye_change = (keep - 1) * source.eye + drive
    source.eye += source.eye_change
    for column in range(int(montage.eeg_count)):
        source.eye_uv[column] = keep * source.eye_uv[column] + drive * source.pattern_uv[column]
        total_uv[column] += source.eye_uv[column]
