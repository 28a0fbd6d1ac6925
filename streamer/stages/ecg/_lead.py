"""Splits the lead into its mean beat and a rest, which holds breathing's effect and odd beats.

The rest is believed only while it is small, so the lead's own noise stays out of the EEG.
"""

import math

from streamer.stages.ecg._state import ORDER, TINY, Lead, Montage
from streamer.support.compiled import Floats, helper
from streamer.support.history import row

_MEMORY_BEATS = 30.0  # Several breaths, and yet it follows a change of posture.
# Noise halves the trust in the rest at these shares of the beat's height. Between the complexes the
# heart has little to add to its mean beat, and least of all anything fast.
_TOLERANCE, _SLOW_TOLERANCE, _FAST_TOLERANCE = 0.1, 0.03, 0.015
_MEAN_TOLERANCE = 0.025
_NOISE_S = 0.3
_FADE_S = 0.05  # Shorter than a complex, and long enough to make no step.
_WAVE_S = 0.025  # P and T waves are smooth over this time, and a tone in the lead is not.


@helper
def learn_lead(montage: Montage, past: Floats, lead: Lead, column: int, frame: float) -> None:
    misfit_uv2, points, frame = TINY, int(montage.points) + ORDER, frame - ORDER
    for point in range(points):
        misfit_uv2 += (row(past, frame + point)[column] - lead.steps_uv[point]) ** 2
    if math.isnan(misfit_uv2):
        return
    weight = 1.0 if lead.beats < 2 else min(1.5 * lead.misfit_uv2 / misfit_uv2, 1.0)
    lead.misfit_uv2 += (0.1 * weight if lead.beats >= 2 else 1.0) * (misfit_uv2 - lead.misfit_uv2)
    lead.beats = min(lead.beats + weight, _MEMORY_BEATS)
    for point in range(points):
        step_uv = row(past, frame + point)[column]
        lead.steps_uv[point] += weight / lead.beats * (step_uv - lead.steps_uv[point])


@helper
def shape_beat(montage: Montage, lead: Lead, interval: float, levels_uv: Floats) -> None:
    """The beat ends where the next one begins. `levels_uv` is scratch space."""
    points, reach, level_uv = int(montage.points), int(_WAVE_S / montage.frame_s), 0.0
    for point in range(points):
        level_uv += lead.steps_uv[ORDER + point]
        levels_uv[point] = level_uv
    first = int(max(montage.peak - 0.32 * interval, 0.0))
    last, low_uv, high_uv = int(min(montage.peak + 0.66 * interval, points - 1)), 0.0, 0.0
    for point in range(points):
        span = min(
            max(int(abs(point - montage.peak) - montage.reach), 0), reach, point, points - 1 - point
        )
        total_uv = 0.0
        for near in range(point - span, point + span + 1):
            total_uv += levels_uv[near]
        lead.beat_uv[point] = total_uv / (2 * span + 1)
    start_uv, slope_uv = (
        lead.beat_uv[first],
        (lead.beat_uv[last] - lead.beat_uv[first]) / (last - first),
    )
    for point in range(points):
        level_uv = lead.beat_uv[point] - start_uv - slope_uv * (point - first)
        lead.beat_uv[point] = level_uv = level_uv * (first < point < last)
        low_uv, high_uv = min(low_uv, level_uv), max(high_uv, level_uv)
    lead.size_uv = high_uv - low_uv


@helper
def _trust(power_uv2: float, tolerance_uv: float) -> float:
    return 1 / (1 + min(power_uv2 / (tolerance_uv**2 + TINY), 1e9) ** 2)


@helper
def clarity(lead: Lead) -> float:
    """Near 1, unless a tone or muscle still shows in the mean beat."""
    return _trust(lead.fast_uv2 / max(lead.beats, 1.0), _MEAN_TOLERANCE * lead.size_uv)


@helper
def denoise(montage: Montage, lead: Lead, value_uv: float, beat_uv: float, inside: float) -> float:
    """The mean beat, and as much of the rest as can be trusted. `inside` is 1 in a complex."""
    if math.isnan(value_uv):
        lead.fade = max(lead.fade - montage.step_s / _FADE_S, 0.0)
        return beat_uv + lead.fade * lead.value_uv
    if not lead.fade:  # It may resume inside a beat, so its level is in doubt.
        lead.baseline_uv, lead.slow_uv2 = value_uv - beat_uv, 0.1 * lead.size_uv**2
        lead.drift_uv = lead.slow_rest_uv = 0.0
    lead.fade = min(lead.fade + montage.step_s / _FADE_S, 1.0)
    lead.baseline_uv += lead.baseline_share * (value_uv - beat_uv - lead.baseline_uv)
    rest_uv = value_uv - beat_uv - lead.baseline_uv
    lead.drift_uv += lead.baseline_share / 2 * (rest_uv - lead.drift_uv)  # One pole passes breaths.
    rest_uv -= lead.drift_uv
    lead.slow_rest_uv += lead.slow_share * (rest_uv - lead.slow_rest_uv)
    fast_uv, limit_uv2 = rest_uv - lead.slow_rest_uv, 0.1 * lead.size_uv**2
    follow = (1 - inside) * montage.step_s / _NOISE_S
    lead.slow_uv2 += follow * (min(lead.slow_rest_uv**2, limit_uv2) - lead.slow_uv2)
    lead.fast_uv2 += follow * (min(fast_uv**2, limit_uv2) - lead.fast_uv2)
    if abs(fast_uv) > 1.5 * lead.size_uv:  # Larger than a beat: distrust at once.
        lead.fast_uv2 = lead.slow_uv2 = limit_uv2
    within_uv, between_uv = inside * _TOLERANCE * lead.size_uv, (1 - inside) * lead.size_uv
    lead.value_uv = (
        _trust(lead.slow_uv2, within_uv + between_uv * _SLOW_TOLERANCE) * lead.slow_rest_uv
    )
    lead.value_uv += _trust(lead.fast_uv2, within_uv + between_uv * _FAST_TOLERANCE) * fast_uv
    return beat_uv + lead.fade * lead.value_uv
