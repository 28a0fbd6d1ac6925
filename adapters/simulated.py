"""The simulator as an endless track."""

import math
from collections.abc import Iterator

import numpy as np

from streamer.evaluation.simulator import Simulator
from streamer.signals.streams import Block, Channel, Stream


class SimulatedTrack:
    duration_s = math.inf

    def __init__(self, name: str, simulator: Simulator) -> None:
        self._simulator = simulator
        types = ["EEG"] * (len(simulator.labels) - 3) + ["ECG", "EOG", "EOG"]
        channels = tuple(
            Channel(label, kind, "microvolts")
            for label, kind in zip(simulator.labels, types, strict=True)
        )
        source_id = f"eeg-streamer-simulator:{name}"
        self.stream = Stream(name, simulator.rate_hz, channels, source_id=source_id)

    def blocks(self, start_s: float = 0.0) -> Iterator[Block]:
        position = 0
        while True:
            signals = self._simulator.take(0.2).signals
            yield Block(signals, (position + np.arange(len(signals))) / self.stream.rate_hz)
            position += len(signals)
