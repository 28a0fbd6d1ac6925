"""The default heartbeat canceller.

Its regressors are, in this order: each lead, made free of movement; its slope within the QRS
complex; a few bumps locked to that complex, for what no lead explains (the papers' "artificial
ECG"); and each lead between the complexes, whose P and T waves may couple differently.

A lead is its own average beat plus what is
left, and that rest is believed only while it is small. Nothing is locked to the beat beyond the
QRS complex, because the brain's own response to the heartbeat lies there.
"""

import math
from typing import Any, Literal

import numpy as np

from streamer.signals.channels import ReferenceRole
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.ecg._regression import Regression
from streamer.support.compiled import Floats, Records, follow_share, inlined, kernel, records

_BAND_HZ = (15.0, 50.0)
_COHERENT_S = 0.016
_MEMORY_S = 300.0
_LEAD_EVIDENCE = 6.0
_SHAPE_EVIDENCE = 2.0
_BUMP_EVIDENCE = 1.7
_BUMPS = 8
_BUMP_S = 0.012
_BETWEEN_EVIDENCE = 4.0

_BASELINE_HZ = 0.7
_SLOW_HZ = 5.0
_SLOPE_HZ = 80.0
_QRS_HZ = 10.0
_THRESHOLD = 0.4  # Of the usual peak.
_POLARITY_SHARE = 0.5
_EARLY_THRESHOLD = 0.7
_REFRACTORY_S = 0.25
_PEAK_WINDOW_S = 1.5
_TEMPLATE_S = 0.75
_TEMPLATE_RATE_HZ = 500.0
_TEMPLATE_BEATS = 30.0
_QRS_S = 0.12
# Noise on the lead halves the trust in its rest at these shares of the beat's peak. Between the QRS
# complexes the heart has little to add to its average beat, and least of all anything fast.
_TOLERANCE = 0.12
_SLOW_TOLERANCE = 0.06
_FAST_TOLERANCE = 0.04
_TEACHING_TOLERANCE = 0.08  # More fast noise may be hum or muscle that the EEG has too.
_MOVEMENT_S = 0.3
_FADE_S = 0.05

_LEAD_FIELDS = (
    "fade value smooth baseline slow_rest slow_power fast_power size "
    "level feature top bottom usual_top usual_bottom window calm_s vote sign since_s interval_s "
    "beats weight learning carried shown drift clutter inside rest"
)


class EcgSettings(StageSettings):
    kind: Literal["ecg"] = "ecg"
    name: str = "ecg"

    @property
    def wanted_references(self) -> ReferenceRole:
        return "ecg"

    def build(self, layout: Layout) -> Stage:
        return EcgStage(layout)

    def describe(self) -> str:
        return "regression on the lead and its beats"


@inlined
def _follow_peak(usual: float, peak: float) -> float:
    return usual + 0.2 * (min(peak, 2 * usual) - usual) if usual > 0.02 * peak else peak


@kernel
def _detect(lead: Any, value: float) -> None:
    """Restart `since_s` where the lead's main deflection crosses a share of its usual peak."""
    lead.level += lead.qrs_share * (value - lead.level)
    before = lead.feature
    lead.feature += lead.smooth_share * (value - lead.level - lead.feature)
    lead.top, lead.bottom = max(lead.top, lead.feature), max(lead.bottom, -lead.feature)
    lead.window += lead.step_s
    if lead.window >= _PEAK_WINDOW_S:
        lead.usual_top = _follow_peak(lead.usual_top, lead.top)
        lead.usual_bottom = _follow_peak(lead.usual_bottom, lead.bottom)
        lead.top = lead.bottom = lead.window = 0.0
    # Either polarity may come first, and the first large deflection gives the earliest warning.
    lead.calm_s += lead.step_s
    if abs(lead.feature) > _POLARITY_SHARE * max(lead.usual_top, lead.usual_bottom) > 0:
        if lead.calm_s > _REFRACTORY_S:
            lead.vote += 0.1 * (math.copysign(1.0, lead.feature) - lead.vote)
            if lead.vote * lead.sign < -0.3 or not lead.sign:
                lead.sign, lead.beats, lead.weight = math.copysign(1.0, lead.vote), 0.0, 0.0
        lead.calm_s = 0.0
    early = lead.since_s < 0.7 * lead.interval_s
    threshold = lead.usual_top if lead.sign > 0 else lead.usual_bottom
    threshold *= _EARLY_THRESHOLD if early else _THRESHOLD
    now, before = lead.sign * lead.feature, lead.sign * before
    if before < threshold <= now and lead.since_s > _REFRACTORY_S:
        if lead.since_s < 2:
            lead.interval_s += 0.1 * (lead.since_s - lead.interval_s)
        # Timed at the usual threshold, between samples.
        crossing = threshold * _THRESHOLD / _EARLY_THRESHOLD if early else threshold
        lead.since_s = min((now - crossing) / (now - before) * lead.step_s, 0.012)
        lead.beats += 1
        trust = _trust(lead.slow_power + lead.fast_power, _TOLERANCE * lead.size)
        lead.weight = (1 - 1 / _TEMPLATE_BEATS) * lead.weight + trust
        lead.learning = max(trust / lead.weight, 1 / lead.beats**2)


@inlined
def _trust(power: float, tolerance: float) -> float:
    return 1 / (1 + (power / tolerance**2) ** 2) + 1e-6 if tolerance > 0 else 1.0


@kernel
def _denoise(lead: Any, template: Floats, value: float) -> float:
    """The average beat, plus as much of the rest as can be trusted."""
    place = min(lead.since_s, _TEMPLATE_S) * lead.grid_hz
    index = int(place)
    share = place - index
    taper = min(max((_TEMPLATE_S - lead.since_s) / 0.1, 0.0), 1.0)
    beat = taper * ((1 - share) * template[index] + share * template[index + 1])
    lead.baseline += lead.baseline_share * (value - beat - lead.baseline)
    rest = value - beat - lead.baseline
    lead.drift += lead.baseline_share / 2 * (rest - lead.drift)  # One pole would pass breathing.
    rest -= lead.drift
    # The point behind is finished, so learning never changes the beat that is being read.
    template[index] += taper * lead.learning * lead.grid_hz * lead.step_s * rest * (1 - share)
    if index:
        template[index] += lead.carried
    lead.carried = taper * lead.learning * lead.grid_hz * lead.step_s * rest * share
    lead.slow_rest += lead.slow_share * (rest - lead.slow_rest)
    fast_rest = rest - lead.slow_rest
    if lead.since_s > _QRS_S:
        limit = lead.size**2 * 0.1 if lead.size > 0 else np.inf
        lead.slow_power += lead.movement_share * (min(lead.slow_rest**2, limit) - lead.slow_power)
        lead.fast_power += lead.movement_share * (min(fast_rest**2, limit) - lead.fast_power)
        lead.clutter += lead.movement_share * (min(lead.feature**2, limit) - lead.clutter)
    if abs(fast_rest) > lead.size > 0 and lead.beats > 2:  # Larger than a beat: distrust at once.
        lead.fast_power = lead.clutter = 0.1 * lead.size**2
    lead.size = 1.5 * max(lead.usual_top, lead.usual_bottom)
    rising = min(lead.feature**2 / ((0.1 * lead.size) ** 2 + 2 * lead.clutter + 1e-100), 1.0)
    lead.inside = max(rising, min((_QRS_S - lead.since_s) / 0.03, 1.0))
    in_qrs, between = lead.inside * _TOLERANCE * lead.size, (1 - lead.inside) * lead.size
    slow_trust = _trust(lead.slow_power, in_qrs + between * _SLOW_TOLERANCE)
    fast_trust = _trust(lead.fast_power, in_qrs + between * _FAST_TOLERANCE)
    lead.rest = slow_trust * lead.slow_rest + fast_trust * fast_rest
    return float(beat + lead.rest)


@inlined
def _bump(offset: float) -> float:
    """A quadratic B-spline."""
    distance = abs(offset)
    return 0.75 - distance**2 if distance < 0.5 else 0.5 * max(1.5 - distance, 0.0) ** 2


@kernel
def _fill(leads: Records, templates: Floats, signals: Floats, basis: Floats) -> None:
    count = len(leads)
    for sample in range(len(signals)):
        row, emphasis, timer = basis[sample], 1.0, -1
        for index in range(count):
            lead = leads[index]
            value = signals[sample, int(lead.column)]
            lead.since_s += lead.step_s
            if math.isnan(value):
                lead.fade = max(lead.fade - lead.step_s / _FADE_S, 0.0)
            else:
                if not lead.fade:  # It may resume inside a beat, so its level is in doubt.
                    lead.baseline = lead.level = value
                    lead.slow_power = 0.1 * lead.size**2
                    lead.drift = lead.slow_rest = lead.feature = lead.value = lead.smooth = 0.0
                lead.fade = min(lead.fade + lead.step_s / _FADE_S, 1.0)
                _detect(lead, value)
                lead.value = _denoise(lead, templates[index], value)
                lead.smooth += lead.slope_share * (lead.value - lead.smooth)
            # Noise that nears the detector's threshold invents beats, so the lead is left out.
            calm = 3 * _trust(lead.clutter, _TOLERANCE * lead.size) - 0.75
            lead.shown = lead.fade * min(max(calm, 0.0), 1.0)
            row[index] = lead.shown * lead.value
            inside = lead.inside
            row[count + index] = lead.shown * inside * (lead.value - lead.smooth)
            row[2 * count + _BUMPS + index] = lead.shown * (1 - inside) * lead.value
            # What is not locked to the beat may be hum that the EEG shares, so it teaches nothing.
            untaught = row[2 * (3 * count + _BUMPS) :]
            untaught[index] = lead.shown * (1 - inside) * lead.rest
            untaught[2 * count + _BUMPS + index] = untaught[index]
            # A young template still holds the lead's noise, which can match the EEG's by chance.
            row[5 * count + 2 * _BUMPS + index] = (1 - inside) * lead.fast_power * lead.learning
            if lead.shown > 0:
                timer = index if timer < 0 else timer
                is_quiet = lead.fast_power < (_TEACHING_TOLERANCE * lead.size) ** 2
                emphasis *= lead.shown == 1 and lead.beats >= 2 and is_quiet
        for bump in range(_BUMPS):
            offset = leads[max(timer, 0)].since_s / _BUMP_S - bump
            row[2 * count + bump] = leads[max(timer, 0)].shown * _bump(offset)
        row[-1] = emphasis if timer >= 0 else 0.0


class EcgStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        rate_hz, count = layout.rate_hz, len(layout.reference_columns)
        grid_hz = min(rate_hz, _TEMPLATE_RATE_HZ)
        self._leads = records(
            count,
            _LEAD_FIELDS,
            column=layout.reference_columns,
            step_s=1 / rate_hz,
            grid_hz=grid_hz,
            baseline_share=follow_share(_BASELINE_HZ, rate_hz),
            slow_share=follow_share(_SLOW_HZ, rate_hz),
            slope_share=follow_share(_SLOPE_HZ, rate_hz),
            qrs_share=follow_share(_QRS_HZ, rate_hz),
            smooth_share=follow_share(_BAND_HZ[1], rate_hz),
            movement_share=1 / (_MOVEMENT_S * rate_hz),
        )
        self._leads["since_s"] = 10.0
        self._templates = np.zeros((count, int(_TEMPLATE_S * grid_hz) + 2))
        groups = [(1, _LEAD_EVIDENCE)] * count + [(1, _SHAPE_EVIDENCE)] * count
        self._regression = Regression(
            layout,
            [*groups, (_BUMPS, _BUMP_EVIDENCE), *[(1, _BETWEEN_EVIDENCE)] * count],
            watched=count,
            band_hz=_BAND_HZ,
            coherent_s=_COHERENT_S,
            epoch_s=1.0,
            memory_s=_MEMORY_S,
        )

    def process(self, signals: Floats, artifact: Floats) -> None:
        _fill(self._leads, self._templates, signals, self._regression.basis)
        self._regression.cancel(signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._leads["since_s"], self._leads["fade"] = 10.0, 0.0

    def restart(self, channel: int) -> None:
        self._regression.restart(channel)

    def status(self) -> StageStatus:
        if not self._leads["fade"].any():
            return StageStatus("no_reference")
        return StageStatus("active" if self._regression.is_subtracting else "idle")
