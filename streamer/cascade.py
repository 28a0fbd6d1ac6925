"""Runs the stages in order."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamer.channels import Montage, resolve_montage
from streamer.compiled import Floats, Integers, kernel
from streamer.config import Config, as_config
from streamer.delay import DelayLine
from streamer.errors import InputError
from streamer.limits import check_shape
from streamer.plan import plan_cascade
from streamer.screen import Screen
from streamer.stages.base import BLOCK_SAMPLES, StageStatus
from streamer.streams import Channel


class Result(NamedTuple):
    """Arrays of (samples, EEG channels) in µV that add up to the delayed input."""

    cleaned: Floats
    artifacts: dict[str, Floats]


@kernel
def _subtract(chunk: Floats, eeg: Integers, output: Floats, start: int, removed_uv2: Floats) -> int:
    """Fill output[0] with the EEG minus output[1:]. Return a bit for each stage that gave NaN."""
    broken = 0
    rows = slice(start, start + len(chunk))
    cleaned = output[0, rows]
    for sample in range(len(chunk)):
        for channel in range(len(eeg)):
            cleaned[sample, channel] = chunk[sample, eeg[channel]]
    flat = cleaned.reshape(-1)
    for stage in range(len(removed_uv2)):
        artifact = output[stage + 1, rows].reshape(-1)
        energy = 0.0
        for index in range(len(flat)):
            energy += artifact[index] * artifact[index]
        if not np.isfinite(energy):
            artifact[:] = 0
            broken |= 1 << stage
            continue
        removed_uv2[stage] += energy
        for index in range(len(flat)):
            flat[index] -= artifact[index]
    return broken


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
        self._stages = [step.settings.build(step.layout) for step in plan.steps]
        self.delay_samples = sum(stage.delay_samples for stage in self._stages)

        self._eeg = np.array(plan.eeg, np.int64)
        self._screen = Screen(plan.sources, len(plan.eeg), self.rate_hz)
        self._signals = np.empty((BLOCK_SAMPLES, len(plan.sources)))
        self._removed_uv2 = np.zeros(len(plan.steps))
        self._rebuilds = [0] * len(plan.steps)
        self._input_delay = DelayLine(self.delay_samples, len(self.labels), 0.0)
        self._stage_delays: list[tuple[DelayLine, DelayLine]] = []
        still_to_come = self.delay_samples
        for stage in self._stages:
            still_to_come -= stage.delay_samples
            references = DelayLine(stage.delay_samples, len(plan.sources) - len(plan.eeg), np.nan)
            self._stage_delays.append((references, DelayLine(still_to_come, len(plan.eeg), 0.0)))
        self.process(np.empty((0, len(self.labels))))

    def process(self, chunk: ArrayLike) -> Result:
        """Clean (samples, len(labels)) in µV. The result is `delay_samples` behind the input."""
        samples = np.ascontiguousarray(chunk, np.float64)
        if samples.ndim != 2 or samples.shape[1] != len(self.labels):
            raise InputError(f"got shape {samples.shape}; expected (samples, {len(self.labels)})")
        if not samples.flags.writeable:  # numba would compile anew for a read-only array.
            samples = samples.copy()
        output = np.empty((1 + len(self._stages), len(samples), len(self._eeg)))
        for start in range(0, len(samples) or 1, BLOCK_SAMPLES):
            self._process_block(samples[start : start + BLOCK_SAMPLES], output, start)
        artifacts = {name: output[row] for row, name in enumerate(self.stage_names, 1)}
        return Result(output[0], artifacts)

    def _process_block(self, block: Floats, output: Floats, start: int) -> None:
        signals = self._signals[: len(block)]
        self._screen.process(block, signals)
        for index, stage in enumerate(self._stages):
            artifact = output[index + 1, start : start + BLOCK_SAMPLES]
            stage.process(signals, artifact)
            if self.delay_samples:
                references, estimates = self._stage_delays[index]
                references.shift(signals[:, len(self._eeg) :])
                estimates.shift(artifact)
        if self.delay_samples:
            block = block.copy()
            self._input_delay.shift(block)
        if broken := _subtract(block, self._eeg, output, start, self._removed_uv2):
            for index, step in enumerate(self._plan.steps):
                if broken >> index & 1:
                    self._stages[index] = step.settings.build(step.layout)
                    self._rebuilds[index] += 1

    def skip(self, sample_count: int) -> None:
        """Tell the stages that samples were lost before the next chunk."""
        self._screen.skip()
        for stage in self._stages:
            stage.skip(sample_count)

    def status(self) -> dict[str, StageStatus]:
        """Each stage's state, by name."""
        statuses = (stage.status() for stage in self._stages)
        return {
            name: StageStatus(status.state, status.resets + rebuilds, status.mains_hz)
            for name, status, rebuilds in zip(
                self.stage_names, statuses, self._rebuilds, strict=True
            )
        }

    def removed_energy_uv2(self) -> dict[str, float]:
        """Each stage's squared estimate, summed over all samples so far, mean of channels."""
        return dict(zip(self.stage_names, self._removed_uv2 / len(self._eeg), strict=True))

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
