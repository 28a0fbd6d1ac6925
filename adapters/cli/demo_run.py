"""Simulator -> LSL -> daemon -> LSL -> a client that knows the true EEG."""

import asyncio
import contextlib
import math
import threading
from collections import deque
from dataclasses import replace

import numpy as np
import pylsl

from streamer.config import Config, ReplaySettings
from streamer.evaluation.metrics import snr_db
from streamer.evaluation.simulator import Simulator
from streamer.service.ports import SourceLostError
from streamer.service.threads import in_thread

from ..compiling import build_pipeline
from ..daemon import build_service, run_until_stopped
from ..lsl.broadcast import broadcast
from ..lsl.inlet import LslFinder, LslSource
from ..player import Timeline
from ..simulated import SimulatedTrack
from .demo_view import DemoView, Score

_WINDOW_S = 10


class _Judge:
    """Subscribes to the cleaned stream as any client would, and runs the same seed beside it."""

    def __init__(self, source_id: str, timeline: Timeline, stop: threading.Event) -> None:
        self._source_id, self._timeline, self._stop = source_id, timeline, stop
        self._simulator = Simulator()
        self._seconds: deque[np.ndarray] = deque(maxlen=_WINDOW_S)
        self.score: Score | None = None

    def _subscribe(self) -> LslSource | None:
        finder = LslFinder()
        while not self._stop.is_set():
            for offer in finder.look():
                if offer.type == "EEG" and f":{self._source_id}:" in offer.source_id:
                    return finder.open(offer)
        return None

    def run(self, duration_s: float) -> None:
        source, rate = self._subscribe(), round(self._simulator.rate_hz)
        second, known, received = 0, self._simulator.take(1), dict[int, np.ndarray]()
        while source and not self._stop.is_set() and (self.score is None or second < duration_s):
            if not (block := source.pull(0.1)):
                continue
            origin_s = self._timeline.stamps_s(np.zeros(1))
            for index, row in zip(
                np.round((block.stamps_s - origin_s) * rate), block[0], strict=True
            ):
                while index >= (second + 1) * rate:
                    if received:
                        rows = list(received)
                        truth = known.truth[rows]
                        raw = known.signals[rows, : truth.shape[1]]
                        self._add(second + 1, truth, raw, np.array(list(received.values())))
                    second, known, received = second + 1, self._simulator.take(1), {}
                received[int(index) % rate] = row

    def _add(self, second: int, truth: np.ndarray, raw: np.ndarray, cleaned: np.ndarray) -> None:
        self._seconds.append(np.stack([truth, raw, cleaned]))
        truth, raw, cleaned = np.concatenate(self._seconds, axis=1)
        self.score = Score(second, snr_db(truth, raw), snr_db(truth, cleaned))


def run_demo(config: Config, duration_s: float | None) -> None:
    stop, source_id = threading.Event(), config.source.source_id or ""
    track = SimulatedTrack("Demo", Simulator())
    track.stream = replace(track.stream, source_id=source_id)
    timeline = Timeline([track], ReplaySettings(wait_for_consumer=True), pylsl.local_clock)
    judge = _Judge(source_id, timeline, stop)
    view = DemoView(lambda: judge.score)
    service = build_service(config, [view], view.show_address)

    def simulate() -> None:
        build_pipeline(track.stream, config)  # The compiler would starve a running simulator.
        broadcast([track], timeline, stop)

    def judge_until_done() -> None:
        with contextlib.suppress(SourceLostError):
            judge.run(math.inf if duration_s is None else duration_s)

    async def everything() -> None:
        helpers = [
            in_thread(simulate),
            in_thread(judge_until_done),
        ]
        for helper in helpers:
            helper.add_done_callback(lambda _: service.stop())
        try:
            await service.run()
        finally:
            stop.set()
        done, _ = await asyncio.wait(helpers, timeout=0.5)
        for helper in done:
            helper.result()

    run_until_stopped(everything(), service.stop)
    view.print_result(service.health)
