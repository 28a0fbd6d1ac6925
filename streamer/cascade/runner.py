"""Runs the stages in order."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from streamer.cascade.events import Event, EventQueue
from streamer.cascade.guard import Guard
from streamer.cascade.plan import Step, plan_cascade
from streamer.cascade.screen import Screen
from streamer.config import Config, as_config
from streamer.errors import InputError
from streamer.signals.channels import Montage, resolve_montage
from streamer.signals.limits import check_shape
from streamer.signals.streams import Channel
from streamer.stages.base import (
    BLOCK_SAMPLES,
    DelaysReferences,
    Eventful,
    FollowsBeats,
    Restartable,
    Shaping,
    StageStatus,
)
from streamer.support import snapshot
from streamer.support.compiled import Floats
from streamer.support.delay import DelayLine, DelayLines


class Result(NamedTuple):
    """Arrays of (samples, EEG channels) in µV that add up to the delayed input."""

    cleaned: Floats
    artifacts: dict[str, Floats]


def join(parts: Sequence[Result]) -> Result:
    """One result from those of consecutive chunks."""
    artifacts = {
        name: np.concatenate([part.artifacts[name] for part in parts])
        for name in parts[0].artifacts
    }
    return Result(np.concatenate([part.cleaned for part in parts]), artifacts)


class _Slot:
    """A stage, its guard, and the delays that keep all else level with it."""

    def __init__(self, step: Step, earlier: Sequence["_Slot"], later: Sequence[Step]) -> None:
        self.step, self.name, layout = step, step.settings.name, step.layout
        self.stage = step.settings.build(layout)
        self.delay_samples: int = self.stage.delay_samples
        self.input_delay_samples: int = sum(slot.delay_samples for slot in earlier)
        self.is_shaping = isinstance(self.stage, Shaping)
        self.guard = Guard(
            layout.eeg_count, layout.rate_hz, step.is_guarded and not self.is_shaping
        )
        self.references = None
        if delay := self.delay_samples:
            # For the EEG as the stage got it, the output so far, and each earlier estimate.
            fills = [np.nan, 0.0, *[0.0] * len(earlier)]
            self.wait = DelayLines(delay, layout.eeg_count, fills).shift
            are_used = any(each.layout.reference_columns for each in later)
            if are_used and not isinstance(self.stage, DelaysReferences):
                self.references = DelayLine(delay, layout.column_count - layout.eeg_count, np.nan)

    def restart_where_due(self) -> None:
        channels = self.guard.take_restarts()
        if channels and isinstance(self.stage, Restartable):
            for channel in channels:
                self.stage.restart(channel)
        elif channels:
            self.stage = self.step.settings.build(self.step.layout)


class _Gap(NamedTuple):
    """One that is still held in the delays before a stage."""

    due_samples: int
    slot: _Slot
    lost_samples: int


class Cascade:
    """Cleans EEG chunk by chunk. The output does not depend on the chunks' sizes.

    Roles come from `labels`. `config` is a `Config`, or a mapping laid out like the configuration
    file; `preset` replaces the stages that it names. Kernels are compiled before this returns.
    It survives `pickle` and `deepcopy` exactly, within one version.
    """

    def __init__(
        self,
        labels: Sequence[str] | Montage,
        rate_hz: float,
        preset: str | None = None,
        config: Config | Mapping[str, Any] | None = None,
    ) -> None:
        settings = as_config(config, preset)
        if not isinstance(labels, Montage):
            labels = resolve_montage([Channel(str(each)) for each in labels], settings.channels)
        check_shape(len(labels.labels), rate_hz)
        self.labels = labels.labels
        self.rate_hz = float(rate_hz)
        self._plan = plan = plan_cascade(labels, self.rate_hz, settings.cascade)
        self.eeg_labels = [self.labels[index] for index in plan.eeg]
        self.stage_settings = {step.settings.name: step.settings for step in plan.steps}
        self.stage_names = [step.settings.name for step in plan.steps]
        self._slots: list[_Slot] = []
        for number, step in enumerate(plan.steps):
            self._slots.append(_Slot(step, self._slots, plan.steps[number + 1 :]))
        self.delay_samples = sum(slot.delay_samples for slot in self._slots)

        self._eeg = plan.eeg
        is_on_scalp = [at not in labels.intracranial for at in plan.eeg]
        is_published = any(step.settings.is_published for step in plan.steps)
        self._screen = Screen(plan.sources, is_on_scalp, self.rate_hz, not is_published)
        self._signals = np.empty((BLOCK_SAMPLES, len(plan.sources)))
        self._before = np.empty((BLOCK_SAMPLES, len(plan.eeg)))
        self._scratch, self._room_samples = (self._signals, self._before), BLOCK_SAMPLES
        self._gaps: list[_Gap] = []
        logs = [(self._screen.event_log, 0)] + [
            (slot.stage.event_log, slot.input_delay_samples)
            for slot in self._slots
            if isinstance(slot.stage, Eventful)
        ]
        self._events = EventQueue(logs, self.eeg_labels, self.rate_hz)
        self.process(np.empty((0, len(self.labels))))

    def __getstate__(self) -> tuple[str, bytes]:
        return snapshot.dump(vars(self))

    def __setstate__(self, state: tuple[str, bytes]) -> None:
        vars(self).update(snapshot.load(*state))
        self.process(np.empty((0, len(self.labels))))  # Loads the kernels.

    def process(self, chunk: ArrayLike) -> Result:
        """Clean (samples, len(labels)) in µV. The result is `delay_samples` behind the input."""
        samples = np.ascontiguousarray(chunk, np.float64)
        if samples.ndim != 2 or samples.shape[1] != len(self.labels):
            raise InputError(f"got shape {samples.shape}; expected (samples, {len(self.labels)})")
        if not samples.flags.writeable:  # numba would compile anew for a read-only array.
            samples = samples.copy()
        return self._process_across_gaps(samples) if self._gaps else self._process(samples)

    def _process_across_gaps(self, samples: Floats) -> Result:
        parts = []
        while self._gaps and (due := min(gap.due_samples for gap in self._gaps)) <= len(samples):
            parts.append(self._process(samples[:due]))
            samples = samples[due:]
            self._advance_gaps(due)
        parts.append(self._process(samples))
        self._advance_gaps(len(samples))
        return join(parts)

    def _advance_gaps(self, sample_count: int) -> None:
        gaps = [gap._replace(due_samples=gap.due_samples - sample_count) for gap in self._gaps]
        self._gaps = [gap for gap in gaps if gap.due_samples]
        for gap in gaps:
            if not gap.due_samples:
                gap.slot.stage.skip(gap.lost_samples)

    def _process(self, samples: Floats) -> Result:
        start, shape = 0, (len(samples), len(self._eeg))
        cleaned, artifacts = np.empty(shape), {name: np.empty(shape) for name in self.stage_names}
        # Blocks end at the same samples however the chunks are cut, so restarts fall on those too.
        while len(samples) - start >= self._room_samples:
            stop = start + self._room_samples
            self._process_span(samples, cleaned, artifacts, slice(start, stop))
            start, self._room_samples = stop, BLOCK_SAMPLES
            self._events.collect()
            for slot in self._slots:
                slot.restart_where_due()
        if not start:
            self._process_block(samples, cleaned, artifacts)
        elif start < len(samples):
            self._process_span(samples, cleaned, artifacts, slice(start, None))
        self._room_samples -= len(samples) - start
        return Result(cleaned, artifacts)

    def _process_span(
        self, samples: Floats, cleaned: Floats, artifacts: dict[str, Floats], span: slice
    ) -> None:
        parts = {name: each[span] for name, each in artifacts.items()}
        self._process_block(samples[span], cleaned[span], parts)

    def _process_block(self, block: Floats, cleaned: Floats, artifacts: dict[str, Floats]) -> None:
        if len(block) != len(self._scratch[0]):
            self._scratch = self._signals[: len(block)], self._before[: len(block)]
        signals, before = self._scratch
        self._screen.admit(block, signals, before, cleaned)
        earlier: list[Floats] = []
        for slot in self._slots:
            artifact = artifacts[slot.name]
            if slot.is_shaping:
                cast(Shaping, slot.stage).shape(signals, cleaned, artifact)
            else:
                slot.stage.process(signals, artifact)
            if slot.delay_samples:
                slot.wait(before, cleaned, *earlier)
                if slot.references:
                    slot.references.shift(signals[:, len(self._eeg) :])
            slot.guard.apply(before, signals, cleaned, artifact)
            earlier.append(artifact)

    def flush(self) -> Result:
        """The `delay_samples` still held. If input goes on, as many samples of NaN come first."""
        self._screen.set_padding(True)
        result = self.process(np.full((self.delay_samples, len(self.labels)), np.nan))
        self._screen.set_padding(False)
        return result

    def skip(self, sample_count: int) -> None:
        """Tell the stages that samples were lost before the next chunk.

        Each is told when the gap reaches it, which is after the delays of those before it.
        """
        self._screen.skip()
        self._gaps += [_Gap(slot.input_delay_samples, slot, sample_count) for slot in self._slots]
        self._advance_gaps(0)

    def stages_using(self, labels: Collection[str]) -> list[str]:
        """The names of the stages whose references are all among these channels."""
        return [
            slot.name
            for slot in self._slots
            if (own := slot.step.layout.reference_labels) and set(own) <= set(labels)
        ]

    def restart_stages(self, names: Collection[str]) -> None:
        """Make them forget what they learnt, as when their references were shifted in time."""
        for slot in self._slots:
            if slot.name in names and isinstance(slot.stage, Restartable):
                for channel in range(len(self._eeg)):
                    slot.stage.restart(channel)

    def rewind(self) -> None:
        """Keep what was learnt, and take the next chunk as the same recording's first."""
        for slot in self._slots:
            slot.guard.forgive()
            if not slot.step.settings.gains_from_a_first_pass:
                slot.stage = slot.step.settings.build(slot.step.layout)
        self._screen.rewind()
        self.skip(0)
        self._events.rewind()

    def take_events(self) -> list[Event]:
        """The events that have ended since the last call. Only the newest 100,000 are kept."""
        return self._events.take()

    def recent_beats(self) -> list[int]:
        """The last few heartbeats that the stages found, as an event's `onset_sample` counts."""
        return [
            beat - slot.input_delay_samples - self._events.origin_samples
            for slot in self._slots
            if isinstance(slot.stage, FollowsBeats)
            for beat in slot.stage.recent_beats()
        ]

    def event_counts(self) -> dict[str, int]:
        """By kind, up to the last `take_events` or a moment later."""
        return dict(self._events.counts)

    def status(self) -> dict[str, StageStatus]:
        """Each stage's state, by name."""
        found = {}
        for name, slot in zip(self.stage_names, self._slots, strict=True):
            own, offences = slot.stage.status(), slot.guard.offences
            found[name] = replace(
                own,
                resets=own.resets + sum(offences),
                withheld_from=tuple(self.eeg_labels[at] for at in slot.guard.banned_channels),
                harmed=tuple(
                    each for each in zip(self.eeg_labels, offences, strict=True) if each[1]
                ),
            )
        return found

    def removed_energy_uv2(self) -> dict[str, float]:
        """Each stage's squared estimate, summed over all samples so far, mean of channels."""
        energies_uv2 = (slot.guard.removed_uv2 / len(self._eeg) for slot in self._slots)
        return dict(zip(self.stage_names, energies_uv2, strict=True))

    def bad_channels(self) -> dict[str, str]:
        """Labels of the channels that are bad now, each with the reason."""
        return {self.labels[index]: why for index, why in self._screen.faults().items()}

    def largest_step_uv(self) -> float:
        """The median EEG channel's largest recent step between samples; 0 while unknown."""
        return float(np.median(self._screen.largest_steps()[: len(self._eeg)]))

    def summary(self) -> list[str]:
        """The channels, the stages that run and those left out, and the delay, as lines of text."""
        delay_ms = 1000 * self.delay_samples / self.rate_hz
        return [*self._plan.summary, f"delay: {self.delay_samples} samples ({delay_ms:.1f} ms)"]
