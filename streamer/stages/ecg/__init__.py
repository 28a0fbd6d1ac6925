"""The default heartbeat canceller.

Its regressors are, in this order: each lead, made free of movement (_beats); its slope within the
QRS complex; a few bumps locked to that complex, for what no lead explains (the papers' "artificial
ECG"); and each lead between the complexes, whose P and T waves may couple differently. Nothing is
locked to the beat beyond the QRS complex, because the brain's own response lies there.

The other stages' references are cleaned too, or an eye lead would bring its heartbeat into the EEG.
"""

from typing import Literal

import numpy as np

from streamer.signals.channels import ReferenceRole
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.ecg._cancel import cancel
from streamer.stages.ecg._state import BUMPS, TEMPLATE_S, Fit, Lead, Pair, Regressor
from streamer.support.compiled import Floats, Records, allocate, follow_share

__all__ = ["EcgSettings", "EcgStage"]

_BAND_HZ = (15.0, 50.0)  # Where the QRS complex stands out from the EEG most.
_COHERENT_S = 0.016  # In that band the EEG gives one independent value in this time.
_EPOCH_S = 1.0  # About a beat.
_MEMORY_S = 300.0  # A sleeper keeps one posture for minutes.
_GLIDE_S = 0.2  # New weights take over within this time, so that the output gets no step.
# Mean squared z-scores below which a group's weights stay 0. Chance gives 1. A wrong weight costs
# the more, the more of its regressor's power lies outside the band that teaches.
_LEAD_EVIDENCE = 6.0
_SLOPE_EVIDENCE = 2.0
_BUMP_EVIDENCE = 1.7
_BETWEEN_EVIDENCE = 4.0

_BASELINE_HZ = 0.7  # Just below a slow pulse.
_SLOW_HZ = 5.0  # Movement lies below, and muscle above.
_SLOPE_HZ = 80.0  # Above the complex, so that a lead minus its low-pass is its slope.
_QRS_HZ = 10.0  # P and T waves lie below.
_TEMPLATE_RATE_HZ = 500.0  # A beat holds nothing faster.
_MOVEMENT_S = 0.3  # Noise is judged between two complexes.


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


def _leads(layout: Layout) -> Records:
    rate_hz = layout.rate_hz
    return allocate(
        Lead,
        len(layout.reference_columns),
        column=layout.reference_columns,
        step_s=1 / rate_hz,
        template_rate_hz=min(rate_hz, _TEMPLATE_RATE_HZ),
        baseline_share=follow_share(_BASELINE_HZ, rate_hz),
        slow_share=follow_share(_SLOW_HZ, rate_hz),
        slope_share=follow_share(_SLOPE_HZ, rate_hz),
        qrs_share=follow_share(_QRS_HZ, rate_hz),
        feature_share=follow_share(_BAND_HZ[1], rate_hz),
        movement_share=1 / (_MOVEMENT_S * rate_hz),
    )


def _regressors(lead_count: int) -> Records:
    groups = [(1, _LEAD_EVIDENCE)] * lead_count + [(1, _SLOPE_EVIDENCE)] * lead_count
    groups += [(BUMPS, _BUMP_EVIDENCE)] + [(1, _BETWEEN_EVIDENCE)] * lead_count
    sizes = [size for size, _ in groups]
    return allocate(
        Regressor,
        sum(sizes),
        group=np.repeat(range(len(groups)), sizes),
        least_evidence=np.repeat([evidence for _, evidence in groups], sizes),
    )


def _fit(layout: Layout) -> Records:
    rate_hz = layout.rate_hz
    fit = allocate(
        Fit,
        channels=layout.column_count,
        leads=len(layout.reference_columns),
        highpass_share=follow_share(_BAND_HZ[0], rate_hz),
        lowpass_share=follow_share(_BAND_HZ[1], rate_hz),
        coherent_samples=max(_COHERENT_S * rate_hz, 1),
        epoch_samples=_EPOCH_S * rate_hz,
        memory_samples=_MEMORY_S * rate_hz,
        glide_step=1 / (_GLIDE_S * rate_hz),
        is_enabled=1.0,
        level_uv=np.nan,
    )
    fit["is_enabled"][0, [*layout.spared_channels, *layout.reference_columns]] = 0
    return fit


class EcgStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        self._fit, self._leads, self._eeg_count = _fit(layout), _leads(layout), layout.eeg_count
        self._regressors = _regressors(len(self._leads))
        size, points = len(self._regressors), TEMPLATE_S * min(layout.rate_hz, _TEMPLATE_RATE_HZ)
        self._normals, factors = np.zeros((2, size, size, layout.column_count))
        templates = np.zeros((len(self._leads), int(points) + 2))
        pairs = allocate(Pair, size * size).reshape(size, size)
        learnt = self._regressors, pairs, self._normals, factors
        self._state = self._fit, self._leads, templates, *learnt
        self.skip(0)

    def process(self, signals: Floats, artifact: Floats) -> None:
        cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._leads["since_beat_s"], self._leads["fade"] = 10.0, 0.0

    def restart(self, channel: int) -> None:
        self._normals[..., channel] = self._fit["noise_uv2"][0, channel] = 0.0
        for name in self._regressors.dtype.names or ():
            if self._regressors[name].ndim == 2:
                self._regressors[name][:, channel] = 0.0

    def status(self) -> StageStatus:
        if not self._leads["fade"].any():
            return StageStatus("no_reference")
        is_subtracting = self._regressors["weight"][:, : self._eeg_count].any()
        return StageStatus("active" if is_subtracting else "idle")
