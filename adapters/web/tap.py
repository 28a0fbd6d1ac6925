"""The last seconds of output, for viewers. Each reads at its own pace, and none is waited for."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.account import Account
from streamer.cascade.events import Event
from streamer.pipeline import Output, Pipeline

_HISTORY_S = 30
_MOST_VALUES = 16_000_000
_MOST_QUEUED_BLOCKS = 8192
_IDLE_S = 5.0
_MOST_MARKS = 128
_MOST_STRETCHES = 12

Clock = Callable[[float], float]
"""From a replay's stamp to the recording's time of day, or the time from its start, in seconds."""


class Tap:
    """A sink. The sample thread only appends to a queue, and only while someone watches."""

    def __init__(self, pipeline: Pipeline, clock: Clock | None = None) -> None:
        self.account, self._clock, self._updated_samples = Account(pipeline), clock, 0
        self.run = secrets.token_hex(4)
        """Tells a viewer that the channels and the sample numbers have started anew."""
        montage, self.stages = pipeline.whole_montage, pipeline.cascade.stage_names
        self._leads = [at for at, role in enumerate(montage.roles) if role in ("ecg", "eog", "emg")]
        self.labels = [*pipeline.cascade.eeg_labels, *(montage.labels[at] for at in self._leads)]
        self.rate_hz = pipeline.rate_hz
        layers, width = 1 + len(self.stages), len(self.labels)
        length = min(round(_HISTORY_S * self.rate_hz), _MOST_VALUES // (layers * width))
        self._ring = np.zeros((layers, length, width), "<f4")
        self._queue: deque[tuple[int, Output]] = deque(maxlen=_MOST_QUEUED_BLOCKS)
        self._pushed = self._oldest = self._end = 0
        self._watched, self._read_s = False, 0.0
        self._last: Output | None = None
        self._pushed_at_s = self._end_stamp_s = 0.0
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
        self._last, self._pushed_at_s = output, time.time()

    def close(self) -> None:
        self._watched = False

    def tend(self) -> None:
        """Call now and then from the loop, so that the queue is short when no one reads."""
        self._watched &= time.monotonic() - self._read_s < _IDLE_S
        self._take_queued()
        if self._last and (count := self._pushed - self._updated_samples):
            self._updated_samples += count
            self.account.update(float(self._last.stamps_s[-1]), count)

    def clock_s(self, stamp_s: float) -> float:
        """The recording's clock in a replay, and else the wall clock's Unix time."""
        if self._clock or not self._last:
            return self._clock(stamp_s) if self._clock else 0.0
        delay_s = self.account.pipeline.delay_samples / self.rate_hz
        return float(self._pushed_at_s - delay_s + stamp_s - self._last.stamps_s[-1])

    def end_clock_s(self) -> float:
        """Of the last sample that `read` gave."""
        return self.clock_s(self._end_stamp_s)

    def layout(self) -> dict[str, Any]:
        cascade = self.account.pipeline.cascade
        return {
            "run": self.run,
            "labels": self.labels,
            "eeg_count": len(cascade.eeg_labels),
            "stages": self.stages,
            "asked_for": [each.is_asked_for for each in cascade.stage_settings.values()],
            "rate_hz": self.rate_hz,
            "is_replay": bool(self._clock),
        }

    def findings(self) -> dict[str, Any]:
        account = self.account
        return {
            "stages": {
                name: {"purpose": account.purpose(name), "found": account.found(name)}
                for name in self.stages
            },
            "bad": [
                [
                    each.channel,
                    each.reason,
                    self.clock_s(each.start_s),
                    None if each.is_open else self.clock_s(each.stop_s),
                ]
                for each in list(account.bad_stretches.copy())[-_MOST_STRETCHES:]
            ],
        }

    def read(self, since: int, channels: Sequence[int]) -> tuple[int, NDArray[np.float32]]:
        """What is still held from sample `since` on, and the number of its first sample.

        The shape is (samples, layers, channels): the cleaned EEG, then each stage's estimate.
        The leads come after the EEG, as they were received and with no estimates.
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
        self._end_stamp_s, eeg_count = float(outputs[-1].stamps_s[-1]), outputs[0].cleaned.shape[1]
        rows = np.arange(self._end - sum(len(each.stamps_s) for each in outputs), self._end)
        rows = rows[-length:] % length
        with np.errstate(over="ignore"):
            for ring, blocks in zip(self._ring, layers, strict=True):
                ring[rows, :eeg_count] = np.concatenate(blocks)[-length:]
            if self._leads:
                self._ring[0, rows, eeg_count:] = self._leads_uv(outputs)[-length:]

    def _leads_uv(self, outputs: Sequence[Output]) -> NDArray[np.float64]:
        values = (
            np.concatenate([each.received for each in outputs]) * self.account.pipeline.scales_uv
        )
        if others := [each.references for each in outputs if each.references is not None]:
            values = np.hstack([values, np.concatenate(others)])
        return np.asarray(values[:, self._leads])
