"""Wires the service to LSL, files, MQTT, HTTP and the process's signals."""

import asyncio
import contextlib
import ctypes
import gc
import signal
import socket
import sys
import threading
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

import pylsl

from streamer.config import Config
from streamer.pipeline import Pipeline
from streamer.service import Service
from streamer.service.ports import Finder, Reporter, Sink, SinkFactory
from streamer.support.text import slug

from .compiling import build_pipeline
from .files.opening import fit_to_file, open_tracks
from .files.track import start_of_day_s
from .lsl.broadcast import broadcast
from .lsl.inlet import LslFinder
from .lsl.outlet import LslSink
from .mqtt import MqttReporter
from .player import ReplayFinder, Timeline

_GLIBC_MALLOC = {-3: 256 * 1024, -8: 2}  # M_MMAP_THRESHOLD in bytes, and M_ARENA_MAX.


def instance_name(config: Config) -> str:
    """The daemon's name in MQTT topics. By default it differs between the daemons of one host."""
    source = config.replay.file.stem if config.replay.file else config.source.name
    source = config.output.name or source
    return config.instance or slug(socket.gethostname() + (f"-{source}" if source else ""))


def build_service(
    config: Config,
    extra_reporters: Sequence[Reporter] = (),
    announce: Callable[[str], None] = lambda _: None,
) -> Service:
    """`announce` gets the live view's address, if there is one."""
    reporters, conditions = list(extra_reporters), dict[str, str]()
    if config.mqtt.url:
        reporters.append(MqttReporter(config.mqtt, instance_name(config), conditions))
    taps: list[SinkFactory] = []
    if config.http.port is not None:
        from .web.guard import Guard  # aiohttp is slow to import.
        from .web.server import WebServer, listen

        server = WebServer(Guard(config.http), listen(config.http), instance_name(config))
        reporters.append(server)
        taps.append(server.make_tap)
        announce(server.address)
    finder: Finder = LslFinder(config.source.buffer_s)
    timeline, markers = None, []
    if config.replay.file:
        tracks = open_tracks(config.replay.file, config.channels, config.source.rate_hz)
        config, track = fit_to_file(config, tracks)
        timeline = played = Timeline(tracks, config.replay, pylsl.local_clock)
        timeline.has_consumer = lambda: False
        if config.http.port is not None:
            server.clock = lambda stamp_s: start_of_day_s(track) + played.recorded_s(stamp_s)
        finder = ReplayFinder(tracks, timeline)
        markers = [each for each in tracks if each.stream.is_text or not each.stream.rate_hz]

    def make_outlets(pipeline: Pipeline) -> Sink:
        sink = LslSink(pipeline, config)
        conditions.pop("ports", None)
        conditions.update(sink.conditions())
        if timeline:
            timeline.has_consumer = sink.has_consumer
            if markers:  # Their outlets close with the process.
                arguments = markers, timeline, threading.Event(), False
                threading.Thread(target=broadcast, args=arguments, daemon=True).start()
        return sink

    sinks = [make_outlets, *taps]
    return Service(config, finder, sinks, reporters, pylsl.local_clock, conditions, build_pipeline)


def on_stop_signals(stop: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # Windows, where aiomqtt needs the selector loop.
        return asyncio.SelectorEventLoop()
    return uvloop.new_event_loop()


def _keep_the_heap_small() -> None:
    """Or glibc keeps a dead inlet's buffer in each thread's arena: megabytes a reconnection."""
    with contextlib.suppress(AttributeError, OSError, TypeError):  # Not glibc.
        for option, value in _GLIBC_MALLOC.items():
            ctypes.CDLL(None).mallopt(option, value)


def run_until_stopped(job: Coroutine[Any, Any, None], stop: Callable[[], None]) -> None:
    """Run a job on a new loop, and call `stop` there on SIGINT or SIGTERM."""
    loop = _new_loop()
    on_stop_signals(lambda: loop.call_soon_threadsafe(stop))
    # The sample thread waits this long for the GIL at most, and never for a full collection.
    sys.setswitchinterval(0.0005)
    gc.freeze()
    _keep_the_heap_small()
    loop.run_until_complete(job)
