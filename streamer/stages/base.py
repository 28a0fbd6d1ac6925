"""What the cascade gives a stage, and what it expects back."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from pydantic import Field

from streamer.signals.channels import ReferenceRole, Selector
from streamer.signals.limits import MAX_LOOKAHEAD_S
from streamer.support.compiled import Floats
from streamer.support.event_log import EventLog
from streamer.support.settings import Settings

BLOCK_SAMPLES = 256
"""The most samples that a stage gets in one call, so that scratch space can be preallocated."""

NAME_PATTERN = r"^[A-Za-z0-9_-]{1,40}$"

StageState = Literal["active", "idle", "no_reference"]
"""Subtracting; finding nothing to subtract; passing through for lack of a usable reference."""

CorrectsFrom = Literal["leads", "eeg"]
"""For a stage that can do without its references: whether it has them now."""


@dataclass(frozen=True)
class Layout:
    """The columns that a stage works on: all EEG first, then the references of all stages."""

    rate_hz: float
    eeg_labels: tuple[str, ...]
    column_count: int
    reference_columns: tuple[int, ...] = ()
    """This stage's references."""
    reference_labels: tuple[str, ...] = ()
    spared_channels: tuple[int, ...] = ()
    """EEG channels that the stage must leave as they are: those of which a reference is a copy,
    and intracranial ones if it is for the scalp."""
    mains_hz: float | None = None
    """The mains frequency, if the user stated it."""
    lookahead_samples: int = 0
    """The delay that this stage may take, if it gains from looking ahead."""
    has_intracranial: bool = False

    @property
    def eeg_count(self) -> int:
        return len(self.eeg_labels)

    def samples_in(self, duration_s: float) -> int:
        """Whole ones, so that a delay is never more than was allowed."""
        return math.floor(duration_s * self.rate_hz + 1e-9)


@dataclass(frozen=True)
class StageStatus:
    """A stage's own account of itself."""

    state: StageState
    resets: int = 0
    """How often weights diverged, an existence condition failed, or the guard stepped in."""
    mains_hz: float | None = None
    withheld_from: tuple[str, ...] = ()
    """The channels that the guard keeps the stage out of now. The cascade fills it in."""
    harmed: tuple[tuple[str, int], ...] = ()
    """Each channel for which the guard has ever stepped in, and how often. Likewise."""
    corrects_from: CorrectsFrom | None = None
    problem: str | None = None
    """What it sees and cannot correct now, in words for a user."""
    heart_rate_bpm: float | None = None


class Stage(Protocol):
    """A causal filter whose output does not depend on how its input is cut into blocks."""

    @property
    def delay_samples(self) -> int: ...

    def process(self, signals: Floats, artifact: Floats) -> None:
        """Fill `artifact` (samples, EEG), and subtract it from `signals` (samples, columns).

        NaN marks a sample that must not be used or learnt from; the artifact there is 0. A signal
        resumes near the level at which it left off. A stage with a delay delays the EEG columns.
        """

    def skip(self, sample_count: int) -> None:
        """Learn that this many samples were lost before the next; 0 if the number is unknown."""

    def status(self) -> StageStatus:
        """Called from another thread, so it only reads."""


@runtime_checkable
class Restartable(Protocol):
    """A stage that is not this is built anew, for all channels, when it has harmed one."""

    def restart(self, channel: int) -> None:
        """Forget what was learnt about one EEG channel."""


@runtime_checkable
class DelaysReferences(Protocol):
    """A stage that cleans the reference columns too, and so delays them itself."""

    delays_references: bool


@runtime_checkable
class Eventful(Protocol):
    """A stage that knows when things happened."""

    event_log: EventLog


@runtime_checkable
class FollowsBeats(Protocol):
    def recent_beats(self) -> list[int]:
        """The last few heartbeats, as counts of the samples that it has been given."""


@runtime_checkable
class Shaping(Protocol):
    """A stage that is asked to remove part of the EEG itself, so the guard does not judge it."""

    def shape(self, signals: Floats, cleaned: Floats, artifact: Floats) -> None:
        """In place of `process`. `cleaned` is the output so far, with its true offsets."""


class StageSettings(Settings):
    """One entry of `cascade.stages`."""

    name: str = Field(pattern=NAME_PATTERN)

    @property
    def wanted_references(self) -> ReferenceRole | tuple[Selector, ...] | None:
        """The role or the channels that the stage takes as references."""
        return None

    @property
    def needs_references(self) -> bool:
        """Whether it is left out when the source has none of them."""
        return self.wanted_references is not None

    @property
    def is_for_the_scalp(self) -> bool:
        """Whether it would take sharp waves inside the skull for artifacts."""
        return self.wanted_references == "eog"

    @property
    def gains_from_a_first_pass(self) -> bool:
        """Whether what it has learnt of a recording helps when that is played again."""
        return True

    @property
    def is_asked_for(self) -> bool:
        """Whether it changes the EEG on request, as a filter does, and removes no artifact."""
        return False

    @property
    def is_published(self) -> bool:
        """Whether it repeats a paper's filter, whose results a first pass would change."""
        return False

    @property
    def least_lookahead_s(self) -> float:
        """Set aside for it before the look-ahead is shared out, if all of it fits."""
        return 0.0

    @property
    def basic_lookahead_s(self) -> float:
        """The most that it is offered until every other stage has had its turn."""
        return MAX_LOOKAHEAD_S

    def lookahead_samples(self, layout: Layout) -> int:
        """How much of `layout.lookahead_samples` it takes. A fixed delay may exceed the offer."""
        return 0

    @abstractmethod
    def build(self, layout: Layout) -> Stage: ...

    @abstractmethod
    def describe(self) -> str:
        """The method, in a few words."""
