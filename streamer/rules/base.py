"""What an adaptive stage expects of an update rule."""

from abc import ABC, abstractmethod

import numpy as np

from streamer.compiled import Flags, Floats
from streamer.settings import Settings


class Rule(ABC):
    """Turns regressors into gains."""

    def __init__(self) -> None:
        self._failures = np.zeros(1, np.int64)

    @property
    def failures(self) -> int:
        """How often the rule had to restart its own state."""
        return int(self._failures[0])

    @abstractmethod
    def fill_gains(self, regressors: Floats, learning: Flags, gains: Floats) -> None:
        """Both arrays are (samples, weights). Where `learning` is false the gain is 0."""


class RuleSettings(Settings):
    @abstractmethod
    def build(self, weight_count: int, rate_hz: float) -> Rule: ...
