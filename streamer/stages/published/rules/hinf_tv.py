"""The time-varying H-infinity filter: Puthusserypady and Ratnarajah 2006, Eq. 8."""

from typing import ClassVar, Literal

from pydantic import Field

from streamer.signals import limits
from streamer.stages.published.rules.base import Filter, Rule, RuleSettings
from streamer.stages.published.rules.covariance import covariance_rule


class HinfTvSettings(RuleSettings):
    most_weights: ClassVar[int] = limits.MAX_MATRIX_WEIGHTS
    kind: Literal["hinf-tv"] = "hinf-tv"
    eta: float = Field(0.005, gt=0)
    rho: float = Field(1e-5, ge=0)
    epsilon: float = Field(1.5, gt=1)

    def build(self, spec: Filter) -> Rule:
        return covariance_rule(spec, self.eta, rho=self.rho, epsilon=self.epsilon)
