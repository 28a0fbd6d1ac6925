"""The commands that publish streams: `run`, `replay` and `simulate`."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.config import ReplaySettings
from streamer.errors import ConfigError
from streamer.signals.limits import check_shape

from ..config_file import load_config
from ..files.opening import open_tracks
from ..files.track import Track
from ..logs import set_up_early_logging, set_up_logging
from . import options


def _replay_flags(
    file: Path | None,
    speed: float | None,
    start: float | None,
    loop: bool | None,
    wait: bool | None,
) -> dict[str, Any]:
    return {
        "replay.file": file,
        "replay.speed": speed,
        "replay.start_s": start,
        "replay.loop": loop,
        "replay.wait_for_consumer": wait,
    }


def run(
    config_file: options.ConfigArgument = None,
    stream: Annotated[str | None, typer.Option(metavar="NAME", help="The LSL stream.")] = None,
    replay: Annotated[Path | None, typer.Option(metavar="FILE", help="A recording.")] = None,
    reference: Annotated[
        list[str] | None,
        typer.Option(metavar="TYPE", help="Also read the one stream of this type: ECG or EOG."),
    ] = None,
    preset: options.Preset = None,
    mqtt: options.Mqtt = None,
    http: options.Http = None,
    http_host: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Beyond 127.0.0.1, it needs a token.")
    ] = None,
    log_format: options.LogFormat = None,
    instance: Annotated[
        str | None, typer.Option(metavar="NAME", help="This daemon's name in MQTT topics.")
    ] = None,
    carry_other_channels: Annotated[
        bool | None,
        typer.Option(
            "--carry-other-channels/--no-carry-other-channels",
            help="Keep triggers and other channels in the cleaned stream.",
        ),
    ] = None,
    speed: options.Speed = None,
    start: options.Start = None,
    loop: options.Loop = None,
    wait_for_consumer: options.Wait = None,
    highpass: options.Highpass = None,
    lowpass: options.Lowpass = None,
    events: Annotated[
        bool | None,
        typer.Option("--events/--no-events", help="Publish blinks and bursts as markers."),
    ] = None,
    source_id: Annotated[
        str | None, typer.Option(metavar="ID", help="The LSL stream, where names are alike.")
    ] = None,
    output_name: Annotated[
        str | None, typer.Option(metavar="NAME", help="Publish NAME-cleaned and so on.")
    ] = None,
    lookahead: options.Lookahead = None,
    rate: options.Rate = None,
    rereference: options.Rereference = None,
    interpolate: options.Interpolate = None,
) -> None:
    """Clean a live stream or a replayed file, and publish the result over LSL."""
    set_up_early_logging(log_format)
    if (stream or source_id) and replay:
        raise ConfigError(
            f"give either {'--stream' if stream else '--source-id'} or --replay, not both"
        )
    flags = {
        "source.name": stream,
        "source.rate_hz": rate,
        "source.source_id": source_id,
        "output.name": output_name,
        "references": [{"type": each} for each in reference] if reference else None,
        "cascade.preset": preset,
        "cascade.highpass_hz": highpass,
        "cascade.lowpass_hz": lowpass,
        "cascade.lookahead_s": lookahead,
        "cascade.rereference": rereference,
        "cascade.interpolate": interpolate,
        "output.events": events,
        "mqtt.url": mqtt,
        "http.port": http,
        "http.host": http_host,
        "log.format": log_format,
        "instance": instance,
        "output.carry_other_channels": carry_other_channels,
        **_replay_flags(replay, speed, start, loop, wait_for_consumer),
    }
    config = load_config(config_file, flags)
    set_up_logging(config.log)
    from ..daemon import build_service, run_until_stopped  # Only live commands need liblsl.

    service = build_service(config)
    run_until_stopped(service.run(), service.stop)


def _broadcast(tracks: Sequence[Track], settings: ReplaySettings) -> None:
    import pylsl

    from ..daemon import on_stop_signals
    from ..lsl.broadcast import broadcast
    from ..player import Timeline

    stop = threading.Event()
    on_stop_signals(stop.set)
    broadcast(tracks, Timeline(tracks, settings, pylsl.local_clock), stop)


def replay(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    config_file: options.ConfigOption = None,
    speed: options.Speed = None,
    start: options.Start = None,
    loop: options.Loop = None,
    wait_for_consumer: options.Wait = None,
    rate: options.Rate = None,
) -> None:
    """Publish a recording as a raw LSL stream, standing in for an amplifier."""
    flags = _replay_flags(file, speed, start, loop, wait_for_consumer)
    config = load_config(config_file, {**flags, "source.rate_hz": rate})
    set_up_logging(config.log)
    _broadcast(open_tracks(file, config.channels, config.source.rate_hz), config.replay)


def simulate(
    name: Annotated[str, typer.Option(help="The stream's name.")] = "Simulator",
    channels: Annotated[int, typer.Option(min=1, help="How many EEG channels.")] = 8,
    rate: Annotated[float, typer.Option(metavar="HZ", min=100, help="The sample rate.")] = 250.0,
    seed: Annotated[int, typer.Option(min=0, help="Each seed gives another subject.")] = 0,
) -> None:
    """Publish simulated EEG, ECG and EOG as a raw LSL stream, until stopped."""
    from streamer.evaluation.simulator import Simulator

    from ..simulated import SimulatedTrack

    check_shape(channels + 3, rate)
    set_up_logging(load_config(None).log)
    _broadcast([SimulatedTrack(name, Simulator(channels, rate, seed=seed))], ReplaySettings())
