"""The sample thread: pull, process, push. Nothing slow or blocking may be added to it."""

import threading
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from streamer.pipeline import Output, Pipeline
from streamer.service.holding import HoldingSource
from streamer.service.ports import Sink, Source, SourceEndedError, SourceLostError
from streamer.timing.reference import Reference

_PULL_TIMEOUT_S = 0.1
_DRAIN_S = 0.5
_IN_FLIGHT_S = 0.2  # An inlet can be empty halfway through a chunk, while its thread waits to run.
_STALL_S = 1.5  # Longer than any device's burst.
_MOST_REFERENCE_PULLS = 64


@dataclass
class Counters:
    """Written by the sample thread alone, and kept across sources."""

    samples_in: int = 0
    samples_out: int = 0
    samples_lost: int = 0
    latencies_s: deque[float] = field(default_factory=lambda: deque(maxlen=10_000))


@dataclass
class Feed:
    """A reference's open source. The loop makes it, and the sample thread says when it is lost."""

    source: Source
    lost: bool = False
    attached_to: Reference | None = None
    heard_s: float = float("inf")


class Pump:
    """Moves samples from one open source until it is stopped or the source is gone."""

    def __init__(
        self,
        source: Source,
        feeds: Sequence[Feed | None],
        pipeline: Pipeline,
        sinks: Sequence[Sink],
        counters: Counters,
        now_s: Callable[[], float],
    ) -> None:
        self.source, self._feeds, self._pipeline, self._sinks = source, feeds, pipeline, sinks
        self._counters, self._now_s = counters, now_s
        self._stopping = threading.Event()
        self._lost_before = pipeline.clock.lost_samples
        # A replay may be waiting for its consumer.
        self._last_sample_s = now_s() if source.is_live else float("inf")
        self.turns, self.is_stalled = 0, False
        self.thread_id: int | None = None

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        """Return when stopped; raise when the source is lost or ends."""
        self.thread_id = threading.get_ident()
        try:
            while not self._stopping.is_set():
                self._turn(_PULL_TIMEOUT_S)
            self._drain()
        except (SourceLostError, SourceEndedError):
            self._finish()
            raise
        self._finish()

    def _drain(self) -> None:
        stopped_s = self._now_s()
        patience_s = _IN_FLIGHT_S if self.source.is_live and not self.is_stalled else 0.0
        spent_s = 0.0
        while spent_s < _DRAIN_S and self._turn(max(patience_s - spent_s, 0.0)):
            spent_s = self._now_s() - stopped_s

    def _finish(self) -> None:
        self._pipeline.clock.count_lost(self.source.backlog_samples())
        self._publish(self._pipeline.flush())

    def _turn(self, timeout_s: float) -> bool:
        block = self.source.pull(timeout_s)
        arrived_s = self._now_s()
        self.turns += 1
        for reference, feed in zip(self._pipeline.references, self._feeds, strict=True):
            self._poll(reference, feed, arrived_s)
        if block is None:
            if not self.is_stalled and arrived_s - self._last_sample_s > _STALL_S:
                self.is_stalled = True
                self._publish(self._pipeline.flush())
            return False
        self._last_sample_s, self.is_stalled = arrived_s, False
        self._counters.samples_in += len(block.stamps_s)
        self._publish(self._pipeline.process(block, self._arrival_s(arrived_s)))
        self._counters.latencies_s.append(self._now_s() - arrived_s)
        return True

    def _arrival_s(self, pulled_s: float) -> float | None:
        if isinstance(self.source, HoldingSource) and self.source.held_since_s is not None:
            return self.source.held_since_s
        return pulled_s if self.source.is_live else None

    def _poll(self, reference: Reference, feed: Feed | None, now_s: float) -> None:
        if feed is None or feed.lost:
            return
        if feed.attached_to is not reference:
            feed.attached_to = reference
            feed.heard_s = now_s
            reference.attach(feed.source.stream, may_resume=True)
        try:
            for _ in range(_MOST_REFERENCE_PULLS):
                if (block := feed.source.pull(0.0)) is None:
                    break
                feed.heard_s = now_s
                reference.feed(block, now_s if feed.source.is_live else None)
        except (SourceLostError, SourceEndedError):
            reference.detach()
            feed.lost = True

    def _publish(self, outputs: list[Output]) -> None:
        for output in outputs:
            for sink in self._sinks:
                sink.push(output)
            self._counters.samples_out += len(output.stamps_s)
        lost = self._pipeline.clock.lost_samples
        self._counters.samples_lost += lost - self._lost_before
        self._lost_before = lost
