"""The supervisor: finds the source, runs the sample thread, and reports health."""

import asyncio
import contextlib
import logging
from collections.abc import Callable, Sequence
from functools import partial

from streamer.config import Config
from streamer.discovery import Seeker, check_usable, same_device
from streamer.errors import PipelineError
from streamer.health import Health, State
from streamer.monitor import Monitor
from streamer.pipeline import Pipeline
from streamer.ports import (
    Finder,
    Reporter,
    Sink,
    SinkFactory,
    Source,
    SourceEndedError,
    SourceLostError,
)
from streamer.pump import Counters, Pump
from streamer.threads import in_thread

log = logging.getLogger(__name__)

_HEALTH_PERIOD_S = 1.0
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
    ) -> None:
        self._config, self._finder, self._now_s = config, finder, now_s
        self._sink_factories, self._reporters = sink_factories, reporters
        self._seeker = Seeker(config.source, "the EEG stream")
        self._counters = Counters()
        self._monitor = Monitor(self._counters, now_s())
        self._pipeline: Pipeline | None = None
        self._pump: Pump | None = None
        self._sinks: list[Sink] = []
        self._state: State = "waiting"
        self._conditions: dict[str, str] = {}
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
            for job in (self._follow_source(), self._report_forever(), self._wait_for_stop())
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

    async def _follow_source(self) -> None:
        while True:
            source, is_same = await self._find()
            try:
                pipeline = await self._prepare(source, is_same)
                await self._pump_from(source, pipeline)
            except SourceEndedError:
                log.info("the recording has ended")
                return
            except SourceLostError:
                self._state = "source_lost"
                self._conditions["source_lost"] = f"lost stream {source.stream.name!r}"
                self._report()

    async def _find(self) -> tuple[Source, bool]:
        """An open source, and whether it is the device that was used before."""
        said = ""
        while True:
            offers = await in_thread(self._finder.look)
            choice = self._seeker.choose(offers)
            if isinstance(choice, str):
                if choice != said:
                    log.info("%s", choice)
                said = choice
                continue
            check_usable(choice)
            with contextlib.suppress(SourceLostError):
                source = await in_thread(partial(self._finder.open, choice))
                known = self._seeker.known
                self._seeker.remember(choice, offers)
                log.info("reading %s", choice)
                return source, known is not None and same_device(known, choice)

    async def _prepare(self, source: Source, is_same: bool) -> Pipeline:
        if self._pipeline and is_same and source.stream.has_shape_of(self._pipeline.stream):
            return self._pipeline
        if self._pipeline:
            log.warning("the source has changed: making new outlets and learning afresh")
            await in_thread(self._close_sinks)
        pipeline = await in_thread(partial(Pipeline, source.stream, self._config))
        for line in pipeline.cascade.summary():
            log.info("%s", line)
        self._sinks = [make(pipeline) for make in self._sink_factories]
        self._pipeline = pipeline
        return pipeline

    async def _pump_from(self, source: Source, pipeline: Pipeline) -> None:
        self._pump = pump = Pump(source, pipeline, self._sinks, self._counters, self._now_s)
        self._state = "running"
        self._conditions.pop("source_lost", None)
        pumping = in_thread(pump.run)
        try:
            await asyncio.shield(pumping)
        except (SourceLostError, SourceEndedError):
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
