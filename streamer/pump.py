"""The sample thread: pull, process, push. Nothing slow or blocking may be added to it."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from streamer.pipeline import Output, Pipeline
from streamer.ports import Sink, Source, SourceEndedError, SourceLostError

_PULL_TIMEOUT_S = 0.1
_DRAIN_S = 0.5


@dataclass
class Counters:
    """Written by the sample thread alone, and kept across sources."""

    samples_in: int = 0
    samples_out: int = 0
    samples_lost: int = 0
    latencies_s: deque[float] = field(default_factory=lambda: deque(maxlen=10_000))


class Pump:
    """Moves samples from one open source until it is stopped or the source is gone."""

    def __init__(
        self,
        source: Source,
        pipeline: Pipeline,
        sinks: Sequence[Sink],
        counters: Counters,
        now_s: Callable[[], float],
    ) -> None:
        self.source, self._pipeline, self._sinks = source, pipeline, sinks
        self._counters, self._now_s = counters, now_s
        self._stopping = threading.Event()
        self.last_turn_s = self.last_sample_s = now_s()
        self.thread_id: int | None = None

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        """Return when stopped; raise when the source is lost or ends."""
        self.thread_id = threading.get_ident()
        try:
            while not self._stopping.is_set():
                self._turn(_PULL_TIMEOUT_S)
            deadline_s = self._now_s() + _DRAIN_S
            while self._turn(0.0) and self._now_s() < deadline_s:
                pass
        except (SourceLostError, SourceEndedError):
            self._publish(self._pipeline.flush())
            raise
        self._publish(self._pipeline.flush())

    def _turn(self, timeout_s: float) -> bool:
        block = self.source.pull(timeout_s)
        self.last_turn_s = arrived_s = self._now_s()
        if block is None:
            return False
        counters, clock = self._counters, self._pipeline.clock
        self.last_sample_s, lost_before = arrived_s, clock.lost_samples
        counters.samples_in += len(block.stamps_s)
        self._publish(self._pipeline.process(block))
        counters.samples_lost += clock.lost_samples - lost_before
        counters.latencies_s.append(self._now_s() - arrived_s)
        return True

    def _publish(self, outputs: list[Output]) -> None:
        for output in outputs:
            for sink in self._sinks:
                sink.push(output)
            self._counters.samples_out += len(output.stamps_s)
