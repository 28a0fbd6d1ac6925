"""What an adaptive stage expects of an update rule."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

from streamer.signals import limits
from streamer.stages.base import Layout
from streamer.support.compiled import Flags, Floats
from streamer.support.settings import Settings


@dataclass(frozen=True)
class Filter:
    """What a rule is built for."""

    layout: Layout
    weight_count: int
    reference_power: float
    follow: float
    """The share of each sample by which the EEG's level follows it. The level is not learnt."""


class Rule(Protocol):
    @property
    def resets(self) -> int:
        """How often weights diverged or the existence condition failed."""

    def cancel(
        self, regressors: Floats, learning: Flags, signals: Floats, artifact: Floats
    ) -> None:
        """As `Stage.process`, given (samples, weights). Samples not `learning` teach nothing."""

    def restart(self, channel: int) -> None:
        """Zero one channel's weights."""


class RuleSettings(Settings):
    most_weights: ClassVar[int] = limits.MAX_WEIGHTS

    @abstractmethod
    def build(self, spec: Filter) -> Rule: ...
