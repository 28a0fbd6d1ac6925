"""The path of a sample, shared by live streams, replay and files: scale, align, clean."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamer.cascade import Cascade, Result
from streamer.cascade.events import Event
from streamer.config import Config
from streamer.signals._description import describe
from streamer.signals.devices import recognise
from streamer.signals.intracranial import eeg_type
from streamer.signals.streams import Block, Channel, Stream
from streamer.support.compiled import Flags, Floats
from streamer.support.delay import DelayLine
from streamer.support.text import listing
from streamer.timing.clock import StreamClock
from streamer.timing.even import EvenStamps
from streamer.timing.history import StampHistory
from streamer.timing.reference import Reference

_SHIFT_S = 0.02  # What was learnt from a reference that was so far off is wrong.
_PLAUSIBLE_STEP_UV = (0.2, 5000.0)  # For the largest recent step from sample to sample.


class Output(NamedTuple):
    """Cleaned samples, each with the capture time of the input sample that it came from."""

    cleaned: Floats
    artifacts: dict[str, Floats]
    stamps_s: Floats
    received: Floats
    """The same samples as the source sent them, all channels."""
    references: Floats | None = None
    """Those from other streams, aligned and in µV."""


class _BlockDelay:
    """Delays samples and their stamps alike. Until it is full, it gives padding, stamped NaN."""

    def __init__(self, length: int, width: int) -> None:
        self._samples, self._stamps = (
            DelayLine(length, width, np.nan),
            DelayLine(length, None, np.nan),
        )
        self.padding = Block(np.full((length, width), np.nan), np.full(length, np.nan))

    def delayed(self, block: Block) -> tuple[Block, Flags | None]:
        """The real samples that come out, and where they lie among the padding, if any."""
        samples, stamps_s = (
            self._samples.delayed(block.samples),
            self._stamps.delayed(block.stamps_s),
        )
        if not math.isnan(stamps_s.sum()):
            return Block(samples, stamps_s), None
        real = ~np.isnan(stamps_s)
        return Block(samples[real], stamps_s[real]), real


class Pipeline:
    """Cleans one source's blocks. With references of their own, the EEG waits a fixed time."""

    def __init__(self, stream: Stream, config: Config) -> None:
        self.stream = stream
        stream, self._recognised = recognise(stream, config.channels)
        self._channels, self._is_smoothed = stream.channels, config.output.stamps == "smoothed"
        self.rate_hz = config.source.rate_hz or stream.rate_hz
        self.montage, found = describe(stream, config.channels)
        self.eeg_indices = list(self.montage.indices("eeg"))
        wait_s = config.source.reference_wait_s if config.references else 0.0
        self.references = [Reference(each, self.rate_hz, wait_s) for each in config.references]
        extra = [
            (label, each.settings.resolved_role)
            for each in self.references
            for label in each.labels
        ]
        self.whole_montage = replace(
            self.montage,
            labels=(*self.montage.labels, *(label for label, _ in extra)),
            roles=(*self.montage.roles, *(role for _, role in extra)),
        )
        self.cascade = Cascade(self.whole_montage, self.rate_hz, config=config)
        self._wait_samples = round(wait_s * self.rate_hz)
        self.delay_samples = self._wait_samples + self.cascade.delay_samples
        scales = [None if each.role == "other" else each.scale_uv for each in found]
        self.scales_uv = np.array([scale or 1.0 for scale in scales])
        self._unscaled = [self.montage.labels[i] for i in self.eeg_indices if scales[i] is None]
        self.event_listeners: list[Callable[[Event, float], None]] = []
        """Each gets every event with its onset's stamp. Add them before the first block."""
        self._start()

    def rewind(self) -> None:
        """Keep what was learnt, and take the next block as the same recording's first."""
        self.cascade.rewind()
        self._start()

    def _start(self) -> None:
        self.clock, self._history = StreamClock(self.rate_hz), StampHistory(self.rate_hz)
        self._even = EvenStamps(self.rate_hz) if self._is_smoothed else None
        self._waiting = _BlockDelay(self._wait_samples, len(self.scales_uv))
        self._waiting_times = DelayLine(self._wait_samples, None, np.nan)
        self._waiting_skips = DelayLine(self._wait_samples, None, np.nan)
        self._behind = _BlockDelay(self.cascade.delay_samples, len(self.scales_uv))
        extra = len(self.whole_montage.labels) - len(self.scales_uv)
        self._references_behind = DelayLine(self.cascade.delay_samples, extra, np.nan)
        self.is_drained = True

    def process(self, block: Block, arrived_s: float | None = None) -> list[Output]:
        """Take a block, and return what is ready to leave. Only live blocks have `arrived_s`."""
        self.is_drained = False
        if not self._even:
            return self._take(block, block.stamps_s, arrived_s)
        ready = self._even.take(block, arrived_s) if len(block.stamps_s) else None
        return self._take(*ready, arrived_s) if ready else []

    def _take(self, block: Block, published_s: Floats, arrived_s: float | None) -> list[Output]:
        stamps_s, block = block.stamps_s, Block(block.samples, published_s)
        if not self.references:
            return self._clean_across(block, None, self.clock.advance(stamps_s, arrived_s))
        times_s, skips = np.empty(len(block.stamps_s)), np.full(len(block.stamps_s), np.nan)
        for position, count in self.clock.advance(stamps_s, arrived_s, times_s):
            skips[position] = count
        return self._align(block, times_s, skips)

    def process_gapless(self, block: Block) -> list[Output]:
        """As `process`, but faster, for a file whose format rules out gaps."""
        self.is_drained = False
        return self.process(block) if self.references else self._clean(block, None)

    def flush(self) -> list[Output]:
        """Return what a delay still holds."""
        if self.is_drained:  # The stages would count the padding as time.
            return []
        self.is_drained = True
        held = self._even.flush() if self._even else None
        outputs = self._take(*held, None) if held else []
        self.clock.settle()
        padding = self._waiting.padding
        outputs += self._align(padding, padding.stamps_s, padding.stamps_s)
        if self.cascade.delay_samples:
            shape = self.cascade.delay_samples, sum(len(each.labels) for each in self.references)
            references = np.full(shape, np.nan) if self.references else None
            outputs += self._pair(self.cascade.flush(), self._behind.padding, references)
        return outputs

    def _align(self, block: Block, times_s: Floats, skips: Floats) -> list[Output]:
        """Each sample has a time on the clock's line, and the length of a gap before it or NaN."""
        newest_s = float(times_s[-1]) if len(times_s) else np.nan
        block, real = self._waiting.delayed(block)
        times_s, skips = self._waiting_times.delayed(times_s), self._waiting_skips.delayed(skips)
        if real is not None:
            times_s, skips = times_s[real], skips[real]
        if not len(times_s):
            return []
        eeg = block.samples[:, self.eeg_indices]
        columns = []
        for each in self.references:
            lag_s = each.lag_s
            columns.append(each.read(times_s, newest_s, self.clock.lead_s, eeg))
            if abs(each.lag_s - lag_s) > _SHIFT_S:
                self.cascade.restart_stages(self.cascade.stages_using(each.labels))
        gaps = [(int(at), int(skips[at])) for at in np.flatnonzero(skips >= 0)]
        return self._clean_across(block, np.hstack(columns), gaps)

    def _clean_across(
        self, block: Block, references: Floats | None, gaps: list[tuple[int, int]]
    ) -> list[Output]:
        if not gaps:
            return self._clean(block, references)
        outputs = []
        for (start, lost), (stop, _) in pairwise([(0, -1), *gaps, (len(block.stamps_s), -1)]):
            if lost >= 0:
                self.cascade.skip(lost)
            if start < stop:
                part = Block(block.samples[start:stop], block.stamps_s[start:stop])
                outputs += self._clean(part, None if references is None else references[start:stop])
        return outputs

    def _clean(self, block: Block, references: Floats | None) -> list[Output]:
        signals = block.samples * self.scales_uv
        if references is not None:
            signals = np.hstack([signals, references])
        return self._pair(self.cascade.process(signals), block, references)

    def _pair(self, result: Result, block: Block, references: Floats | None) -> list[Output]:
        """Give the cascade's result the stamps of the samples that it came from."""
        cleaned, artifacts = result
        if self.event_listeners:
            self._tell_events(block.stamps_s)
        if not self.cascade.delay_samples:
            return [Output(cleaned, artifacts, block.stamps_s, block.samples, references)]
        block, real = self._behind.delayed(block)
        if references is not None:
            references = self._references_behind.delayed(references)
        if real is not None:
            cleaned, references = cleaned[real], None if references is None else references[real]
            artifacts = {name: artifact[real] for name, artifact in artifacts.items()}
        output = Output(cleaned, artifacts, block.stamps_s, block.samples, references)
        return [output] if len(block.stamps_s) else []

    def _tell_events(self, stamps_s: Floats) -> None:
        self._history.add(stamps_s)
        for event in self.cascade.take_events():
            if not math.isnan(stamp_s := self._history.stamp_s(event.onset_sample)):  # Padding.
                for listener in self.event_listeners:
                    listener(event, stamp_s)

    def output_channels(self) -> list[Channel]:
        """The source's channels, with the EEG described as it leaves."""
        return [
            replace(channel, label=label, type=eeg_type(channel), unit="microvolts", scale=1.0)
            if role == "eeg"
            else replace(channel, label=label)
            for channel, label, role in zip(
                self._channels, self.montage.labels, self.montage.roles, strict=True
            )
        ]

    def summary(self) -> list[str]:
        """The cascade's summary, with the wait for references in its delay."""
        if not self.references:
            return [*self._recognised, *self.cascade.summary()]
        delay_ms = 1000 * self.delay_samples / self.rate_hz
        delay = (
            f"delay: {self.delay_samples} samples ({delay_ms:.1f} ms), with the wait for references"
        )
        return [*self._recognised, *self.cascade.summary()[:-1], delay]

    def bad_channels(self) -> dict[str, str]:
        """A reference's columns count only while its stream should be filling them."""
        excused = {
            label
            for each in self.references
            for column, label in enumerate(each.labels)
            if column not in each.routes or each.is_settling or each.health().state != "aligned"
        }
        return {key: why for key, why in self.cascade.bad_channels().items() if key not in excused}

    def conditions(self) -> dict[str, str]:
        """What is wrong now, by a stable key. Called from another thread, so it only reads."""
        found = self.clock.conditions()
        if "wrong_rate" in found and (rate_hz := self.clock.other_rate_hz()):
            found["wrong_rate"] += f", so hum may stay; set source.rate_hz = {rate_hz:g}"
        for label, why in self.bad_channels().items():
            found[f"bad_channel:{label}"] = f"channel {label} is bad: {why}"
        silent = [each for each in self.references if each.health().state in ("absent", "silent")]
        excused = self.cascade.stages_using([label for each in silent for label in each.labels])
        for name, status in self.cascade.status().items():
            if status.problem and not (name in excused and status.state == "no_reference"):
                found[f"uncorrected:{name}"] = f"stage {name}: {status.problem}"
            for label in status.withheld_from:
                found[f"harm:{name}:{label}"] = (
                    f"stage {name} made channel {label} worse, and is kept out of it for now"
                )
        for reference in self.references:
            found |= reference.conditions()
        cure = "Cleaning does not depend on it; set channels.unit to scale the output"
        step_uv = self.cascade.largest_step_uv()
        if self._unscaled:
            found["unit_unknown"] = (
                f"no voltage unit for {listing(self._unscaled)}; taken as µV. {cure}"
            )
        elif step_uv and not _PLAUSIBLE_STEP_UV[0] < step_uv < _PLAUSIBLE_STEP_UV[1]:
            found["unit_implausible"] = (
                f"the largest step is {step_uv:.2g} µV, so the unit may be false. {cure}"
            )
        return found
