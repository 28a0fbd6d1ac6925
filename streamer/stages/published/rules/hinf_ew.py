"""The exponentially weighted H-infinity filter: Puthusserypady and Ratnarajah 2006, Eq. 11.

The term in r(n+1) of Eq. 11c is applied when that sample arrives, so nothing looks ahead.
"""

from typing import ClassVar, Literal

from pydantic import Field

from streamer.signals import limits
from streamer.stages.published.rules.base import Filter, Rule, RuleSettings
from streamer.stages.published.rules.covariance import covariance_rule


class HinfEwSettings(RuleSettings):
    most_weights: ClassVar[int] = limits.MAX_MATRIX_WEIGHTS
    kind: Literal["hinf-ew"] = "hinf-ew"
    eta: float = Field(0.005, gt=0)
    forgetting: float = Field(0.99, ge=0.9, le=1)
    epsilon: float = Field(1.5, gt=1)

    def build(self, spec: Filter) -> Rule:
        return covariance_rule(spec, self.eta, self.forgetting, epsilon=self.epsilon)
