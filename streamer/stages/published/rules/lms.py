"""Least mean squares: w += 2 µ e x.

This is Eq. 14 of Garcés Correa et al. 2007, whose printed minus sign would climb the gradient.
"""

from functools import partial
from typing import Literal, Self

from pydantic import Field, model_validator

from streamer.stages.published.rules.base import Filter, Rule, RuleSettings
from streamer.stages.published.rules.weights import Weights
from streamer.support.compiled import Flags, Floats, kernel


def step_bound(order: int, reference_power: float) -> float:
    """The step below which the filter is stable: Eq. 15."""
    return 1 / (10 * max(order, 1) * reference_power)


class LmsSettings(RuleSettings):
    kind: Literal["lms"] = "lms"
    step: float | None = Field(None, gt=0)
    step_share: float | None = Field(None, gt=0, le=1)

    @model_validator(mode="after")
    def _check_step(self) -> Self:
        if (self.step is None) == (self.step_share is None):
            raise ValueError("give either step or step_share")
        return self

    def build(self, spec: Filter) -> Rule:
        share = self.step_share or 0.0
        step = self.step or share * step_bound(spec.weight_count - 1, spec.reference_power)
        return Weights(spec, partial(_gains, step))


@kernel
def _gains(step: float, regressors: Floats, learning: Flags, gains: Floats) -> int:
    for sample in range(len(regressors)):
        factor = 2 * step if learning[sample] else 0.0
        for weight in range(regressors.shape[1]):
            gains[sample, weight] = factor * regressors[sample, weight]
    return 0
