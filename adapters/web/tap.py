"""The last seconds of output, for viewers. Each reads at its own pace, and none is waited for."""

import secrets
import time
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamer.cascade.events import Event
from streamer.pipeline import Output, Pipeline

_HISTORY_S = 10
_MOST_VALUES = 16_000_000
_MOST_QUEUED_BLOCKS = 8192
_IDLE_S = 5.0
_MOST_MARKS = 64


class Tap:
    """A sink. The sample thread only appends to a queue, and only while someone watches."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.run = secrets.token_hex(4)
        """Tells a viewer that the channels and the sample numbers have started anew."""
        self.labels, self.stages = pipeline.cascade.eeg_labels, pipeline.cascade.stage_names
        self.rate_hz = pipeline.rate_hz
        layers, width = 1 + len(self.stages), len(self.labels)
        length = min(round(_HISTORY_S * self.rate_hz), _MOST_VALUES // (layers * width))
        self._ring = np.empty((layers, length, width), "<f4")
        self._queue: deque[tuple[int, Output]] = deque(maxlen=_MOST_QUEUED_BLOCKS)
        self._pushed = self._oldest = self._end = 0
        self._watched, self._read_s = False, 0.0
        self._last: Output | None = None
        self.marks: deque[tuple[str, int, int]] = deque(maxlen=_MOST_MARKS)
        """The newest events: each one's kind, first sample and length."""
        pipeline.event_listeners.append(self._mark)

    def _mark(self, event: Event, stamp_s: float) -> None:
        if self._last:
            first = self._pushed - 1 + round((stamp_s - self._last.stamps_s[-1]) * self.rate_hz)
            self.marks.append((event.kind, first, round(event.duration_s * self.rate_hz)))

    def push(self, output: Output) -> None:
        if self._watched:
            self._queue.append((self._pushed, output))
        self._pushed += len(output.stamps_s)
        self._last = output

    def close(self) -> None:
        self._watched = False

    def tend(self) -> None:
        """Call now and then from the loop, so that the queue is short when no one reads."""
        self._watched &= time.monotonic() - self._read_s < _IDLE_S
        self._take_queued()

    def read(self, since: int, channels: Sequence[int]) -> tuple[int, NDArray[np.float32]]:
        """What is still held from sample `since` on, and the number of its first sample.

        The shape is (samples, layers, channels): the cleaned EEG, then each stage's estimate.
        """
        self._watched, self._read_s = True, time.monotonic()
        self._take_queued()
        length = self._ring.shape[1]
        first = min(max(since, self._oldest, self._end - length), self._end)
        rows = np.arange(first, self._end) % length
        return first, self._ring[:, rows[:, None], channels].swapaxes(0, 1)

    def _take_queued(self) -> None:
        outputs: list[Output] = []
        for _ in range(len(self._queue)):
            first, output = self._queue.popleft()
            if first != self._end:  # No one watched for a while, or the queue overflowed.
                self._oldest, outputs = first, []
            outputs.append(output)
            self._end = first + len(output.stamps_s)
        if not outputs:
            return
        length = self._ring.shape[1]
        layers = zip(*((each.cleaned, *each.artifacts.values()) for each in outputs), strict=True)
        for ring, blocks in zip(self._ring, layers, strict=True):
            values = np.concatenate(blocks)[-length:]
            with np.errstate(over="ignore"):
                ring[np.arange(self._end - len(values), self._end) % length] = values
