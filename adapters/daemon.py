"""Wires the service to LSL, files, MQTT and the process's signals."""

import asyncio
import gc
import signal
import socket
import sys
from collections.abc import Callable, Coroutine, Sequence
from typing import Any

import pylsl

from streamer.config import Config
from streamer.pipeline import Pipeline
from streamer.ports import Finder, Reporter, Sink
from streamer.service import Service
from streamer.text import slug

from .files.opening import open_tracks
from .lsl.inlet import LslFinder
from .lsl.outlet import LslSink
from .mqtt import MqttReporter
from .player import ReplayFinder, Timeline


def instance_name(config: Config) -> str:
    """The daemon's name in MQTT topics. By default it differs between the daemons of one host."""
    source = config.replay.file.stem if config.replay.file else config.source.name
    return config.instance or slug(socket.gethostname() + (f"-{source}" if source else ""))


def build_service(config: Config, extra_reporters: Sequence[Reporter] = ()) -> Service:
    reporters = list(extra_reporters)
    if config.mqtt.url:
        reporters.append(MqttReporter(config.mqtt, instance_name(config)))
    finder: Finder = LslFinder(config.source.buffer_s)
    timeline = None
    if config.replay.file:
        tracks = open_tracks(config.replay.file, config.channels)
        timeline = Timeline(tracks, config.replay, pylsl.local_clock)
        finder = ReplayFinder(tracks, timeline)
        # The file takes the place of whichever live stream the configuration names.
        source = config.source.model_copy(update=dict.fromkeys(config.source.criteria))
        config = config.model_copy(update={"source": source})

    def make_outlets(pipeline: Pipeline) -> Sink:
        sink = LslSink(pipeline, config)
        if timeline:
            timeline.has_consumer = sink.has_consumer
        return sink

    return Service(config, finder, [make_outlets], reporters, pylsl.local_clock)


def on_stop_signals(stop: Callable[[], object]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop())


def _new_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:  # Windows, where aiomqtt needs the selector loop.
        return asyncio.SelectorEventLoop()
    return uvloop.new_event_loop()


def run_until_stopped(job: Coroutine[Any, Any, None], stop: Callable[[], None]) -> None:
    """Run a job on a new loop, and call `stop` there on SIGINT or SIGTERM."""
    loop = _new_loop()
    on_stop_signals(lambda: loop.call_soon_threadsafe(stop))
    # The sample thread waits this long for the GIL at most, and never for a full collection.
    sys.setswitchinterval(0.0005)
    gc.freeze()
    loop.run_until_complete(job)
