"""The path of a sample, shared by live streams, replay and files: scale to µV, then clean."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.cascade import Cascade
from streamer.channels import resolve_montage, resolve_scales
from streamer.compiled import Floats
from streamer.config import Config
from streamer.delay import DelayLine
from streamer.streams import Block, Channel, Stream
from streamer.text import listing
from streamer.timing.clock import StreamClock


class Output(NamedTuple):
    """Cleaned samples, each with the capture time of the input sample that it came from."""

    cleaned: Floats
    artifacts: dict[str, Floats]
    stamps_s: Floats
    received: Floats
    """The same samples as the source sent them, all channels."""


class Pipeline:
    """Cleans one source's blocks."""

    def __init__(self, stream: Stream, config: Config) -> None:
        self.stream = stream
        self.rate_hz = config.source.rate_hz or stream.rate_hz
        self.montage = resolve_montage(stream.channels, config.channels, stream.type)
        self.eeg_indices = list(self.montage.indices("eeg"))
        self.cascade = Cascade(self.montage, self.rate_hz, config=config)
        scales = resolve_scales(stream.channels, self.montage.roles, config.channels)
        self.scales_uv = np.array([scale or 1.0 for scale in scales])
        self._unscaled = [self.montage.labels[i] for i in self.eeg_indices if scales[i] is None]
        self.clock = StreamClock(self.rate_hz)
        self._behind = DelayLine(self.cascade.delay_samples, len(scales) + 1, np.nan)

    def process(self, block: Block) -> list[Output]:
        """Take a block, and return what is ready to leave."""
        self.clock.advance(block.stamps_s)
        return self._clean(block)

    def flush(self) -> list[Output]:
        """Return what a delay still holds."""
        count = self.cascade.delay_samples
        padding = np.full((count, len(self.scales_uv)), np.nan)
        return self._clean(Block(padding, np.full(count, np.nan))) if count else []

    def _clean(self, block: Block) -> list[Output]:
        cleaned, artifacts = self.cascade.process(block.samples * self.scales_uv)
        if not self.cascade.delay_samples:
            return [Output(cleaned, artifacts, block.stamps_s, block.samples)]
        delayed = np.column_stack([block.stamps_s, block.samples])
        self._behind.shift(delayed)
        real = ~np.isnan(delayed[:, 0])  # Padding has no stamp.
        artifacts = {name: artifact[real] for name, artifact in artifacts.items()}
        output = Output(cleaned[real], artifacts, delayed[real, 0], delayed[real, 1:])
        return [output] if real.any() else []

    def output_channels(self) -> list[Channel]:
        """The source's channels, with the EEG described as it leaves."""
        return [
            replace(channel, label=label, type="EEG", unit="microvolts")
            if role == "eeg"
            else replace(channel, label=label)
            for channel, label, role in zip(
                self.stream.channels, self.montage.labels, self.montage.roles, strict=True
            )
        ]

    def conditions(self) -> dict[str, str]:
        """What is wrong now, by a stable key. Called from another thread, so it only reads."""
        found = {
            f"bad_channel:{label}": f"channel {label} is bad: {why}"
            for label, why in self.cascade.bad_channels().items()
        }
        if self._unscaled:
            found["unit_unknown"] = (
                f"no voltage unit for {listing(self._unscaled)}; taken as µV. Cleaning does not "
                "depend on it; set channels.unit to scale the output"
            )
        return found
