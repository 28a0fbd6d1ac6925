"""The classic adaptive noise canceller, with any update rule and any references.

The artifact is an FIR filtering of the references (Garcés Correa et al. 2007, Eq. 1: order L has
L + 1 taps), and the filter learns to minimise what is left of each EEG channel.
"""

from typing import Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, field_validator, model_validator

from streamer.errors import ConfigError
from streamer.signals import limits
from streamer.signals.channels import ReferenceRole, Selector
from streamer.stages.base import BLOCK_SAMPLES, Layout, Stage, StageSettings, StageStatus
from streamer.stages.published.rules import AnyRule
from streamer.stages.published.rules.base import Filter
from streamer.stages.published.sine import MainsSine
from streamer.stages.published.taps import TapLine
from streamer.support.compiled import Floats, follow_share
from streamer.support.delay import DelayLine

_BAND_DELAY_S = 50 / 256  # Half of the 100 taps that the 2006 paper uses at 256 Hz.


class AdaptiveSettings(StageSettings):
    kind: Literal["adaptive"] = "adaptive"
    reference: Literal["mains"] | ReferenceRole | tuple[Selector, ...]
    rule: AnyRule
    order: int = Field(ge=0, le=limits.MAX_ORDER)
    reference_power: float = Field(1.0, ge=0)
    """Each reference is scaled to this running power, which gives a step its meaning. 0: as is."""
    highpass_hz: float = Field(0.1, ge=0, le=limits.MIN_RATE_HZ / 2)
    """Keeps offsets out of the references and out of the error. The output keeps them."""
    reference_band_hz: tuple[float, float] | None = None
    """A linear-phase band-pass on the references. The EEG waits for it."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if getattr(self.rule, "step_share", None) and not self.reference_power:
            raise ValueError("rule.step_share needs a reference_power above 0")
        if self.reference_band_hz and not 0 < self.reference_band_hz[0] < self.reference_band_hz[1]:
            raise ValueError(
                f"reference_band_hz = {list(self.reference_band_hz)} should be [low, high], above 0"
            )
        return self

    @field_validator("reference", mode="before")
    @classmethod
    def _check_reference(cls, reference: Any) -> Any:
        roles = ("mains", *get_args(ReferenceRole))
        if reference not in roles and not (isinstance(reference, list | tuple) and reference):
            raise ValueError(f"should be one of {', '.join(roles)}, or a list of channels")
        return tuple(reference) if isinstance(reference, list) else reference

    @property
    def wanted_references(self) -> ReferenceRole | tuple[Selector, ...] | None:
        return None if self.reference == "mains" else self.reference

    @property
    def is_published(self) -> bool:
        return True

    def build(self, layout: Layout) -> Stage:
        return AdaptiveStage(self, layout)

    def describe(self) -> str:
        return f"{self.rule.kind} of order {self.order}"


def _band_pass(settings: AdaptiveSettings, rate_hz: float) -> Floats:
    """A Hamming-windowed sinc; a single tap of 1 without a band."""
    if settings.reference_band_hz is None:
        return np.ones(1)
    low, high = (2 * edge_hz / rate_hz for edge_hz in settings.reference_band_hz)
    if high >= 1:
        raise ConfigError(
            f"stage {settings.name}: reference_band_hz = {list(settings.reference_band_hz)} "
            f"should end below half the rate, {rate_hz / 2:g} Hz"
        )
    half = round(_BAND_DELAY_S * rate_hz)
    lags = np.arange(-half, half + 1)
    ideal = high * np.sinc(high * lags) - low * np.sinc(low * lags)
    return np.asarray(ideal * np.hamming(len(lags)), np.float64)


class AdaptiveStage:
    def __init__(self, settings: AdaptiveSettings, layout: Layout) -> None:
        self._sine = MainsSine(layout) if settings.reference == "mains" else None
        columns = (0,) if self._sine else layout.reference_columns
        weight_count = len(columns) * (settings.order + 1)
        if weight_count > settings.rule.most_weights:
            raise ConfigError(
                f"stage {settings.name} has {weight_count} weights (taps times references); "
                f"the limit for {settings.rule.kind} is {settings.rule.most_weights}"
            )
        follow = follow_share(settings.highpass_hz, layout.rate_hz)
        band_pass = _band_pass(settings, layout.rate_hz)
        self.delay_samples = len(band_pass) // 2
        self._waiting = DelayLine(self.delay_samples, layout.eeg_count, np.nan)
        self._taps = TapLine(
            columns,
            settings.order + 1,
            layout.rate_hz,
            0.0 if self._sine else follow,
            settings.reference_power,
            band_pass,
        )
        spec = Filter(layout, weight_count, settings.reference_power, follow)
        self._rule = settings.rule.build(spec)
        self._generated = np.empty((BLOCK_SAMPLES, 1))
        self._regressors = np.empty((BLOCK_SAMPLES, weight_count))
        self._learning = np.empty(BLOCK_SAMPLES, np.bool_)

    def process(self, signals: Floats, artifact: Floats) -> None:
        references, regressors = signals, self._regressors[: len(signals)]
        if self._sine:
            references = self._generated[: len(signals)]
            self._sine.fill(signals, references)
        self._taps.fill(references, regressors, self._learning)
        if self.delay_samples:
            self._waiting.shift(signals[:, : artifact.shape[1]])
        self._rule.cancel(regressors, self._learning, signals, artifact)

    def skip(self, sample_count: int) -> None:
        if self._sine:
            self._sine.skip(sample_count)

    def restart(self, channel: int) -> None:
        self._rule.restart(channel)

    def status(self) -> StageStatus:
        return StageStatus(
            "active" if self._taps.has_reference else "no_reference",
            self._rule.resets,
            self._sine.frequency_hz if self._sine else None,
        )
