"""Exponentially weighted recursive least squares: Puthusserypady and Ratnarajah 2006, Eq. 18."""

from typing import ClassVar, Literal

from pydantic import Field

from streamer.signals import limits
from streamer.stages.published.rules.base import Filter, Rule, RuleSettings
from streamer.stages.published.rules.covariance import covariance_rule


class RlsSettings(RuleSettings):
    most_weights: ClassVar[int] = limits.MAX_MATRIX_WEIGHTS
    kind: Literal["rls"] = "rls"
    eta: float = Field(0.005, gt=0)
    forgetting: float = Field(0.99, ge=0.9, le=1)

    def build(self, spec: Filter) -> Rule:
        # Eq. 18 divides by λ before the gain, and the shared recursion after it.
        return covariance_rule(spec, self.eta / self.forgetting, self.forgetting)
