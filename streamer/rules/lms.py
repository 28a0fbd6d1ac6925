"""Least mean squares: w += 2 µ e x.

This is Eq. 14 of Garcés Correa et al. 2007, whose printed minus sign would climb the gradient.
"""

from typing import Literal

from pydantic import Field

from streamer.compiled import Flags, Floats, kernel
from streamer.rules.base import Rule, RuleSettings


class LmsSettings(RuleSettings):
    kind: Literal["lms"] = "lms"
    step: float = Field(gt=0)

    def build(self, weight_count: int, rate_hz: float) -> Rule:
        return _Lms(self.step)


@kernel
def _gains(regressors: Floats, learning: Flags, gains: Floats, step: float) -> None:
    for sample in range(len(regressors)):
        factor = 2 * step if learning[sample] else 0.0
        for weight in range(regressors.shape[1]):
            gains[sample, weight] = factor * regressors[sample, weight]


class _Lms(Rule):
    def __init__(self, step: float) -> None:
        super().__init__()
        self._step = step

    def fill_gains(self, regressors: Floats, learning: Flags, gains: Floats) -> None:
        _gains(regressors, learning, gains, self._step)
