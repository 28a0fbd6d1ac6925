"""The classic adaptive noise canceller, with any update rule and any references.

The artifact is an FIR filtering of the references (Garcés Correa et al. 2007, Eq. 1: order L has
L + 1 taps), and the filter learns to minimise what is left of each EEG channel.
"""

import math
from typing import Any, Literal, get_args

import numpy as np
from pydantic import Field, field_validator

from streamer import limits
from streamer.channels import ReferenceRole, Selector
from streamer.compiled import Floats
from streamer.errors import ConfigError
from streamer.rules import AnyRule
from streamer.stages.base import BLOCK_SAMPLES, Layout, Stage, StageSettings, StageStatus
from streamer.stages.sine import MainsSine
from streamer.stages.taps import TapLine
from streamer.stages.weights import Weights


class AdaptiveSettings(StageSettings):
    kind: Literal["adaptive"] = "adaptive"
    reference: Literal["mains"] | ReferenceRole | tuple[Selector, ...]
    rule: AnyRule
    order: int = Field(ge=0, le=limits.MAX_ORDER)
    reference_power: float = Field(1.0, ge=0)
    """Each reference is scaled to this running power, which gives a step its meaning. 0: as is."""
    highpass_hz: float = Field(0.1, ge=0, le=limits.MIN_RATE_HZ / 2)
    """Keeps offsets out of the references and out of the error. The output keeps them."""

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

    def build(self, layout: Layout) -> Stage:
        return AdaptiveStage(self, layout)

    def describe(self) -> str:
        return f"{self.rule.kind} of order {self.order}"


class AdaptiveStage:
    delay_samples = 0

    def __init__(self, settings: AdaptiveSettings, layout: Layout) -> None:
        self._sine = MainsSine(layout) if settings.reference == "mains" else None
        columns = (0,) if self._sine else layout.reference_columns
        weight_count = len(columns) * (settings.order + 1)
        if weight_count > limits.MAX_WEIGHTS:
            raise ConfigError(
                f"stage {settings.name} has {weight_count} weights (taps times references); "
                f"the limit is {limits.MAX_WEIGHTS}"
            )
        follow = -math.expm1(-2 * math.pi * settings.highpass_hz / layout.rate_hz)
        self._taps = TapLine(
            columns,
            settings.order + 1,
            layout.rate_hz,
            0.0 if self._sine else follow,
            settings.reference_power,
        )
        self._rule = settings.rule.build(weight_count, layout.rate_hz)
        self._weights = Weights(layout, weight_count, follow)
        self._generated = np.empty((BLOCK_SAMPLES, 1))
        self._regressors = np.empty((BLOCK_SAMPLES, weight_count))
        self._gains = np.empty((BLOCK_SAMPLES, weight_count))
        self._learning = np.empty(BLOCK_SAMPLES, np.bool_)

    def process(self, signals: Floats, artifact: Floats) -> None:
        references, regressors = signals, self._regressors[: len(signals)]
        if self._sine:
            references = self._generated[: len(signals)]
            self._sine.fill(signals, references)
        self._taps.fill(references, regressors, self._learning)
        self._rule.fill_gains(regressors, self._learning, self._gains)
        self._weights.cancel(regressors, self._gains, signals, artifact)

    def skip(self, sample_count: int) -> None:
        if self._sine:
            self._sine.skip(sample_count)

    def status(self) -> StageStatus:
        return StageStatus(
            "active" if self._taps.has_reference else "no_reference",
            self._weights.resets + self._rule.failures,
            self._sine.frequency_hz if self._sine else None,
        )
