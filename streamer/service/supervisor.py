"""The supervisor: finds the source, runs the sample thread, and reports health."""

import asyncio
import logging
import sys
import traceback
from collections.abc import Callable, Sequence
from functools import partial

from streamer.config import Config
from streamer.errors import ConfigError, InputError, PipelineError
from streamer.health import Health, State
from streamer.pipeline import Pipeline
from streamer.service.discovery import Seeker
from streamer.service.holding import HoldingSource
from streamer.service.monitor import Monitor
from streamer.service.ports import (
    Consumed,
    Finder,
    Reporter,
    Sink,
    SinkFactory,
    Source,
    SourceEndedError,
    SourceLostError,
)
from streamer.service.sample_thread import Counters, Feed, Pump
from streamer.service.stream_search import Scout
from streamer.service.threads import in_thread
from streamer.signals.streams import Stream

log = logging.getLogger("streamer.service")  # Users filter logs by this name.

_HEALTH_PERIOD_S = 1.0
_WATCH_PERIOD_S = 0.1
_BUSY_TICKS = 20
_HANG_TICKS = 100  # Ticks, not seconds, so that a suspended machine does not look like a hang.
_RETRY_S = 5.0
_SILENT_S = 2.0
_LOADING_S = 2.0  # Kernels that are cached load faster.
_CONSUMER_S = 5.0
_STOP_S = 0.8
_FAREWELL_S = 0.5


class Service:
    """Runs until `stop` is called or a recording ends."""

    def __init__(
        self,
        config: Config,
        finder: Finder,
        sink_factories: Sequence[SinkFactory],
        reporters: Sequence[Reporter],
        now_s: Callable[[], float],
        conditions: dict[str, str] | None = None,
        build: Callable[[Stream, Config], Pipeline] = Pipeline,
    ) -> None:
        """Adapters may add to `conditions`, on the loop's thread."""
        self._conditions = {} if conditions is None else conditions
        self._config, self._now_s, self._build = config, now_s, build
        self._scout = Scout(finder, self._conditions)
        self._sink_factories, self._reporters = sink_factories, reporters
        self._seeker = Seeker(config.source, "the EEG stream")
        self._counters = Counters()
        self._monitor = Monitor(self._counters, now_s())
        self._pipeline: Pipeline | None = None
        self._pump: Pump | None = None
        self._sinks: list[Sink] = []
        self._feeds: list[Feed | None] = [None] * len(config.references)
        self._successor: tuple[Source, bool] | None = None
        self._state: State = "waiting"
        self._stop = asyncio.Event()
        self._reported = asyncio.Event()
        self.health = Health()

    def stop(self) -> None:
        self._stop.set()

    async def run(self) -> None:
        """Raises `ConfigError` or `InputError` for an unusable source, or `PipelineError`."""
        reporting = [asyncio.create_task(each.run(self._next_health)) for each in self._reporters]
        working = [
            asyncio.create_task(job)
            for job in (
                self._follow_source(),
                self._watch(),
                self._report_forever(),
                self._wait_for_stop(),
                *map(self._follow_reference, range(len(self._feeds))),
            )
        ]
        ending: State = "failed"
        try:
            done, _ = await asyncio.wait(working + reporting, return_when=asyncio.FIRST_COMPLETED)
            for task in done:
                task.result()
            ending = "stopped"
        except Exception as error:
            self._conditions["failed"] = str(error)
            raise
        finally:
            await _cancel(working, _STOP_S + 0.1)
            self._state = ending
            self._report()
            await asyncio.wait([in_thread(self._close_sinks)], timeout=_FAREWELL_S)
            await _cancel(reporting, _FAREWELL_S)

    async def _wait_for_stop(self) -> None:
        await self._stop.wait()

    async def _next_health(self) -> Health:
        await self._reported.wait()
        return self.health

    async def _report_forever(self) -> None:
        while True:
            await asyncio.sleep(_HEALTH_PERIOD_S)
            self._report()

    def _report(self) -> None:
        backlog = self._pump.source.backlog_samples() if self._pump else 0
        self.health = self._monitor.snapshot(
            self._now_s(), self._state, self._pipeline, backlog, self._conditions
        )
        self._reported.set()
        self._reported = asyncio.Event()

    async def _watch(self) -> None:
        """Notice a source that has gone silent, and a sample thread that no longer turns."""
        turns, ticks = -1, 0
        while True:
            await asyncio.sleep(_WATCH_PERIOD_S)
            if (pump := self._pump) is None:
                continue
            turns, ticks = pump.turns, ticks + 1 if pump.turns == turns else 0
            if ticks >= _HANG_TICKS:
                frame = sys._current_frames().get(pump.thread_id or 0)
                places = (f"{each.name}:{each.lineno}" for each in traceback.extract_stack(frame))
                raise PipelineError(f"the sample thread hangs, in {' > '.join(places)}")
            state: State = "source_lost" if pump.is_stalled else "running"
            if (state := "hung" if ticks >= _BUSY_TICKS else state) != self._state:
                self._enter(state, f"stream {pump.source.stream.name!r} sends nothing")

    def _enter(self, state: State, if_lost: str = "") -> None:
        self._state = state
        self._conditions.pop("source_lost", None)
        if state == "source_lost":
            self._conditions["source_lost"] = if_lost
        self._report()

    async def _follow_source(self) -> None:
        while True:
            found, self._successor = self._successor or await self._scout.find(self._seeker), None
            if found is None:
                continue
            source, is_same = HoldingSource(found[0], self._now_s), found[1]
            try:
                await self._pump_from(source, await self._prepare(source, is_same))
            except SourceEndedError:
                log.info("the recording has ended")
                return
            except SourceLostError:
                self._enter("source_lost", f"lost stream {source.stream.name!r}")

    async def _follow_reference(self, index: int) -> None:
        """A reference that cannot be used is reported, and never stops the EEG."""
        settings = self._config.references[index]
        seeker, key = (
            Seeker(settings, f"reference {settings.title}"),
            f"reference_refused:{settings.title}",
        )

        def is_silent() -> bool:
            feed = self._feeds[index]
            if not feed or feed.lost or not feed.source.is_live or feed.source.backlog_samples():
                return False
            return self._now_s() - feed.heard_s > _SILENT_S

        while True:
            await asyncio.sleep(_WATCH_PERIOD_S)
            feed = self._feeds[index]
            if self._pipeline is None or (feed and not feed.lost and not is_silent()):
                continue
            try:
                if found := await self._scout.find(
                    seeker, is_silent if feed and not feed.lost else None
                ):
                    self._pipeline.references[index].route(found[0].stream)
                    self._feeds[index] = Feed(found[0])  # The old inlet closes with its last user.
                    self._conditions.pop(key, None)
            except (ConfigError, InputError) as error:
                self._conditions[key] = " ".join(str(error).split())
                await asyncio.sleep(_RETRY_S)

    async def _prepare(self, source: HoldingSource, is_same: bool) -> Pipeline:
        if self._pipeline and is_same and source.stream.has_shape_of(self._pipeline.stream):
            return self._pipeline
        if self._pipeline:
            log.warning("the source has changed: making new outlets and learning afresh")
            await in_thread(self._close_sinks)
        log.info("preparing the filters")
        building = in_thread(partial(self._build, source.stream, self._config))
        started_s = self._now_s()
        try:
            while not (await asyncio.wait([building], timeout=_WATCH_PERIOD_S))[0]:
                source.hold()
                if self._now_s() - started_s > _LOADING_S:
                    self._conditions["compiling"] = (
                        "compiling the filters, as only a first start does; samples are kept"
                    )
            pipeline = building.result()
            for line in pipeline.summary():
                log.info("%s", line)
            self._sinks = [make(pipeline) for make in self._sink_factories]
            if self._conditions.pop("compiling", None) and source.is_live:
                await self._wait_for_consumer()
        finally:
            source.release()
            self._conditions.pop("compiling", None)
        self._pipeline = pipeline
        return pipeline

    async def _wait_for_consumer(self) -> None:
        """A client that is already searching takes a moment to find the new outlets."""
        outlets = [each for each in self._sinks if isinstance(each, Consumed)]
        for _ in range(round(_CONSUMER_S / _WATCH_PERIOD_S)):
            if all(each.has_consumer() for each in outlets):
                return
            await asyncio.sleep(_WATCH_PERIOD_S)

    async def _pump_from(self, source: Source, pipeline: Pipeline) -> None:
        pump = Pump(source, self._feeds, pipeline, self._sinks, self._counters, self._now_s)
        self._pump, pumping = pump, in_thread(pump.run)
        self._enter("running")
        try:
            while not (await asyncio.wait([pumping], timeout=_WATCH_PERIOD_S))[0]:
                # A frozen source may wake, or be restarted while its old outlet stays up.
                if pump.is_stalled and source.is_live:
                    successor = await self._scout.find(
                        self._seeker, lambda: pump.is_stalled and not pumping.done()
                    )
                    if successor:
                        self._successor = successor
                        return
            pumping.result()
        except (SourceLostError, SourceEndedError, InputError):
            raise
        except Exception as error:
            raise PipelineError(f"the sample thread died: {error!r}") from error
        finally:
            pump.stop()
            await asyncio.wait([pumping], timeout=_STOP_S)
            self._pump = None
            if pumping.done():
                pumping.exception()
                source.close()

    def _close_sinks(self) -> None:
        sinks, self._sinks = self._sinks, []
        for sink in sinks:
            sink.close()


async def _cancel(tasks: Sequence["asyncio.Task[None]"], patience_s: float) -> None:
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=patience_s)
