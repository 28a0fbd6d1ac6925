"""Normalised LMS: w += β e x / (ε + |x|²). Anem et al., Eq. 4, with ε against a silent x."""

from functools import partial
from typing import Literal

from pydantic import Field

from streamer.stages.published.rules.base import Filter, Rule, RuleSettings
from streamer.stages.published.rules.weights import Weights
from streamer.support.compiled import Flags, Floats, kernel


class NlmsSettings(RuleSettings):
    kind: Literal["nlms"] = "nlms"
    step: float = Field(gt=0, lt=2)
    regularisation: float = Field(0.001, gt=0)

    def build(self, spec: Filter) -> Rule:
        return Weights(spec, partial(_gains, self.step, self.regularisation))


@kernel
def _gains(step: float, floor: float, regressors: Floats, learning: Flags, gains: Floats) -> int:
    for sample in range(len(regressors)):
        energy = floor
        for weight in range(regressors.shape[1]):
            energy += regressors[sample, weight] ** 2
        factor = step / energy if learning[sample] else 0.0
        for weight in range(regressors.shape[1]):
            gains[sample, weight] = factor * regressors[sample, weight]
    return 0
