"""Finds the beats in a lead, and splits it into its average beat and a rest.

The rest is believed only while it is small, so the lead's own noise stays out of the EEG.
"""

import math

import numpy as np

from streamer.stages.ecg._state import TEMPLATE_S, Lead
from streamer.support.compiled import Floats, helper

_THRESHOLD = 0.4  # Of the usual peak: early in the upstroke, and above a T wave.
_EARLY_THRESHOLD = 0.7  # For a beat that would be premature.
_POLARITY_SHARE = 0.5  # A smaller deflection, such as a Q wave, does not time the beat.
_REFRACTORY_S = 0.25  # 240 beats a minute.
_PEAK_WINDOW_S = 1.5  # Holds a beat even at 40 a minute.
_TEMPLATE_BEATS = 30.0  # Several breaths, and yet it follows a change of posture.
_QRS_S = 0.12  # The upper limit of a normal complex.
# Noise on the lead halves the trust in its rest at these shares of the beat's peak. Between the QRS
# complexes the heart has little to add to its average beat, and least of all anything fast.
_TOLERANCE = 0.12
_SLOW_TOLERANCE = 0.06
_FAST_TOLERANCE = 0.04
_TEACHING_TOLERANCE = 0.08  # More fast noise may be hum or muscle that the EEG has too.
_FADE_S = 0.05  # Shorter than a complex, and long enough to make no step.


@helper
def _follow_peak(usual: float, peak: float) -> float:
    return usual + 0.2 * (min(peak, 2 * usual) - usual) if usual > 0.02 * peak else peak


@helper
def _detect(lead: Lead, value: float) -> None:
    """Restart `since_beat_s` where the lead's main deflection crosses a share of its usual peak."""
    lead.level_uv += lead.qrs_share * (value - lead.level_uv)
    before = lead.feature_uv
    lead.feature_uv += lead.feature_share * (value - lead.level_uv - lead.feature_uv)
    lead.top_uv, lead.bottom_uv = (
        max(lead.top_uv, lead.feature_uv),
        max(lead.bottom_uv, -lead.feature_uv),
    )
    lead.window_s += lead.step_s
    if lead.window_s >= _PEAK_WINDOW_S:
        lead.usual_top_uv = _follow_peak(lead.usual_top_uv, lead.top_uv)
        lead.usual_bottom_uv = _follow_peak(lead.usual_bottom_uv, lead.bottom_uv)
        lead.top_uv = lead.bottom_uv = lead.window_s = 0.0
    # Either polarity may come first, and the first large deflection gives the earliest warning.
    lead.calm_s += lead.step_s
    if abs(lead.feature_uv) > _POLARITY_SHARE * max(lead.usual_top_uv, lead.usual_bottom_uv) > 0:
        if lead.calm_s > _REFRACTORY_S:
            lead.vote += 0.1 * (math.copysign(1.0, lead.feature_uv) - lead.vote)
            if lead.vote * lead.sign < -0.3 or not lead.sign:
                lead.sign, lead.beats, lead.beats_weight = math.copysign(1.0, lead.vote), 0.0, 0.0
        lead.calm_s = 0.0
    early = lead.since_beat_s < 0.7 * lead.interval_s
    threshold = lead.usual_top_uv if lead.sign > 0 else lead.usual_bottom_uv
    threshold *= _EARLY_THRESHOLD if early else _THRESHOLD
    now, before = lead.sign * lead.feature_uv, lead.sign * before
    if before < threshold <= now and lead.since_beat_s > _REFRACTORY_S:
        if lead.since_beat_s < 2:
            lead.interval_s += 0.1 * (lead.since_beat_s - lead.interval_s)
        # Timed at the usual threshold, between samples.
        crossing = threshold * _THRESHOLD / _EARLY_THRESHOLD if early else threshold
        lead.since_beat_s = min((now - crossing) / (now - before) * lead.step_s, 0.012)
        lead.beats += 1
        trust = _trust(lead.slow_uv2 + lead.fast_uv2, _TOLERANCE * lead.size_uv)
        lead.beats_weight = (1 - 1 / _TEMPLATE_BEATS) * lead.beats_weight + trust
        lead.learning_share = max(trust / lead.beats_weight, 1 / lead.beats**2)


@helper
def _trust(power: float, tolerance: float) -> float:
    return 1 / (1 + (power / tolerance**2) ** 2) + 1e-6 if tolerance > 0 else 1.0


@helper
def _denoise(lead: Lead, template: Floats, value: float) -> float:
    """The average beat, plus as much of the rest as can be trusted."""
    place = min(lead.since_beat_s, TEMPLATE_S) * lead.template_rate_hz
    index = int(place)
    share = place - index
    taper = min(max((TEMPLATE_S - lead.since_beat_s) / 0.1, 0.0), 1.0)
    beat = taper * ((1 - share) * template[index] + share * template[index + 1])
    lead.baseline_uv += lead.baseline_share * (value - beat - lead.baseline_uv)
    rest = value - beat - lead.baseline_uv
    lead.drift_uv += (
        lead.baseline_share / 2 * (rest - lead.drift_uv)
    )  # One pole would pass breathing.
    rest -= lead.drift_uv
    # The point behind is finished, so learning never changes the beat that is being read.
    template[index] += (
        taper * lead.learning_share * lead.template_rate_hz * lead.step_s * rest * (1 - share)
    )
    if index:
        template[index] += lead.carried_uv
    lead.carried_uv = (
        taper * lead.learning_share * lead.template_rate_hz * lead.step_s * rest * share
    )
    lead.slow_rest_uv += lead.slow_share * (rest - lead.slow_rest_uv)
    fast_rest = rest - lead.slow_rest_uv
    if lead.since_beat_s > _QRS_S:
        limit = lead.size_uv**2 * 0.1 if lead.size_uv > 0 else np.inf
        lead.slow_uv2 += lead.movement_share * (min(lead.slow_rest_uv**2, limit) - lead.slow_uv2)
        lead.fast_uv2 += lead.movement_share * (min(fast_rest**2, limit) - lead.fast_uv2)
        lead.clutter_uv2 += lead.movement_share * (
            min(lead.feature_uv**2, limit) - lead.clutter_uv2
        )
    if (
        abs(fast_rest) > lead.size_uv > 0 and lead.beats > 2
    ):  # Larger than a beat: distrust at once.
        lead.fast_uv2 = lead.clutter_uv2 = 0.1 * lead.size_uv**2
    lead.size_uv = 1.5 * max(lead.usual_top_uv, lead.usual_bottom_uv)
    rising = min(
        lead.feature_uv**2 / ((0.1 * lead.size_uv) ** 2 + 2 * lead.clutter_uv2 + 1e-100), 1.0
    )
    lead.inside = max(rising, min((_QRS_S - lead.since_beat_s) / 0.03, 1.0))
    in_qrs, between = lead.inside * _TOLERANCE * lead.size_uv, (1 - lead.inside) * lead.size_uv
    slow_trust = _trust(lead.slow_uv2, in_qrs + between * _SLOW_TOLERANCE)
    fast_trust = _trust(lead.fast_uv2, in_qrs + between * _FAST_TOLERANCE)
    lead.trusted_rest_uv = slow_trust * lead.slow_rest_uv + fast_trust * fast_rest
    return float(beat + lead.trusted_rest_uv)


@helper
def follow(lead: Lead, template: Floats, value: float) -> None:
    """Take the lead's next sample."""
    lead.since_beat_s += lead.step_s
    if math.isnan(value):
        lead.fade = max(lead.fade - lead.step_s / _FADE_S, 0.0)
    else:
        if not lead.fade:  # It may resume inside a beat, so its level is in doubt.
            lead.baseline_uv = lead.level_uv = value
            lead.slow_uv2 = 0.1 * lead.size_uv**2
            lead.drift_uv = lead.slow_rest_uv = lead.feature_uv = lead.smooth_uv = 0.0
        lead.fade = min(lead.fade + lead.step_s / _FADE_S, 1.0)
        _detect(lead, value)
        lead.value_uv = _denoise(lead, template, value)
        lead.smooth_uv += lead.slope_share * (lead.value_uv - lead.smooth_uv)
    # Noise that nears the detector's threshold invents beats, so the lead is left out.
    calm = 3 * _trust(lead.clutter_uv2, _TOLERANCE * lead.size_uv) - 0.75
    lead.shown = lead.fade * min(max(calm, 0.0), 1.0)


@helper
def can_teach(lead: Lead) -> bool:
    is_quiet = lead.fast_uv2 < (_TEACHING_TOLERANCE * lead.size_uv) ** 2
    return lead.shown == 1 and lead.beats >= 2 and is_quiet
