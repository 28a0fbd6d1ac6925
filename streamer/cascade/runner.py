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
    Restartable,
    Shaping,
    StageStatus,
)
from streamer.support.compiled import Floats
from streamer.support.delay import DelayLine


class Result(NamedTuple):
    """Arrays of (samples, EEG channels) in µV that add up to the delayed input."""

    cleaned: Floats
    artifacts: dict[str, Floats]


class _Slot:
    """A stage, its guard, and the delays that keep all else level with it."""

    def __init__(self, step: Step) -> None:
        self.step, self.name, layout = step, step.settings.name, step.layout
        self.stage = step.settings.build(layout)
        self.delay_samples = delay = self.stage.delay_samples
        self.is_shaping = isinstance(self.stage, Shaping)
        self.guard = Guard(
            layout.eeg_count, layout.rate_hz, step.is_guarded and not self.is_shaping
        )
        self._before = DelayLine(delay, layout.eeg_count, np.nan)
        self._cleaned = DelayLine(delay, layout.eeg_count, 0.0)
        left_samples = 0 if isinstance(self.stage, DelaysReferences) else delay
        self._references = DelayLine(left_samples, layout.column_count - layout.eeg_count, np.nan)

    def wait(self, before: Floats, signals: Floats, cleaned: Floats) -> None:
        self._before.shift(before)
        self._cleaned.shift(cleaned)
        self._references.shift(signals[:, before.shape[1] :])

    def restart_where_due(self) -> None:
        channels = self.guard.take_restarts()
        if channels and isinstance(self.stage, Restartable):
            for channel in channels:
                self.stage.restart(channel)
        elif channels:
            self.stage = self.step.settings.build(self.step.layout)


class Cascade:
    """Cleans EEG chunk by chunk. The output does not depend on the chunks' sizes.

    Roles come from `labels`. `config` is a `Config`, or a mapping laid out like the configuration
    file; `preset` replaces the stages that it names. Kernels are compiled before this returns.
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
        self.stage_names = [step.settings.name for step in plan.steps]
        self._slots = [_Slot(step) for step in plan.steps]
        self.delay_samples = sum(slot.delay_samples for slot in self._slots)

        self._eeg = plan.eeg
        self._screen = Screen(plan.sources, len(plan.eeg), self.rate_hz)
        self._signals = np.empty((BLOCK_SAMPLES, len(plan.sources)))
        self._before = np.empty((BLOCK_SAMPLES, len(plan.eeg)))
        self._scratch, self._room_samples = (self._signals, self._before), BLOCK_SAMPLES
        later = self.delay_samples - np.cumsum([slot.delay_samples for slot in self._slots])
        self._estimate_delays = {
            name: DelayLine(each, len(plan.eeg), 0.0)
            for name, each in zip(self.stage_names, later, strict=True)
        }
        logs = [(self._screen.event_log, 0)] + [
            (slot.stage.event_log, int(self.delay_samples - after - slot.delay_samples))
            for slot, after in zip(self._slots, later, strict=True)
            if isinstance(slot.stage, Eventful)
        ]
        self._events = EventQueue(logs, self.eeg_labels, self.rate_hz)
        self.process(np.empty((0, len(self.labels))))

    def process(self, chunk: ArrayLike) -> Result:
        """Clean (samples, len(labels)) in µV. The result is `delay_samples` behind the input."""
        samples = np.ascontiguousarray(chunk, np.float64)
        if samples.ndim != 2 or samples.shape[1] != len(self.labels):
            raise InputError(f"got shape {samples.shape}; expected (samples, {len(self.labels)})")
        if not samples.flags.writeable:  # numba would compile anew for a read-only array.
            samples = samples.copy()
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
        for slot in self._slots:
            artifact = artifacts[slot.name]
            if slot.is_shaping:
                cast(Shaping, slot.stage).shape(signals, cleaned, artifact)
            else:
                slot.stage.process(signals, artifact)
            if slot.delay_samples:
                slot.wait(before, signals, cleaned)
            slot.guard.apply(before, signals, cleaned, artifact)
            if self.delay_samples:
                self._estimate_delays[slot.name].shift(artifact)

    def flush(self) -> Result:
        """The `delay_samples` still held. If input goes on, as many samples of NaN come first."""
        self._screen.set_padding(True)
        result = self.process(np.full((self.delay_samples, len(self.labels)), np.nan))
        self._screen.set_padding(False)
        return result

    def skip(self, sample_count: int) -> None:
        """Tell the stages that samples were lost before the next chunk."""
        self._screen.skip()
        for slot in self._slots:
            slot.stage.skip(sample_count)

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
        self.skip(0)
        self._events.rewind()

    def take_events(self) -> list[Event]:
        """The events that have ended since the last call. Only the newest 100,000 are kept."""
        return self._events.take()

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
