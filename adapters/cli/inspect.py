"""The commands that only look: `streams` and `check`."""

from streamer.cascade.lookahead import share_lookahead
from streamer.config import Config
from streamer.errors import ConfigError, InputError
from streamer.pipeline import Pipeline
from streamer.service.discovery import check_usable, is_ours
from streamer.service.ports import SourceLostError
from streamer.signals.channels import resolve_montage
from streamer.signals.devices import recognise
from streamer.signals.streams import Stream
from streamer.stages.base import Layout
from streamer.support.text import plain

from ..config_file import load_config
from ..files.opening import fit_to_file, open_tracks
from . import options

_EXAMPLE_RATE_HZ = 250.0


def _channel_lines(stream: Stream, config: Config) -> list[str]:
    stream, recognised = recognise(stream, config.channels)
    montage = resolve_montage(stream.channels, config.channels, stream.type)
    width = max(map(len, montage.labels))
    return [f"  {line}" for line in recognised] + [
        f"{index:4}  {montage.labels[index]:{width}}  {montage.roles[index]:8} {channel.unit}"
        for index, channel in enumerate(stream.channels)
    ]


def streams(config_file: options.ConfigOption = None) -> None:
    """List the LSL streams on the network, and the role that each channel would get."""
    from ..lsl.inlet import LslFinder

    config, finder = load_config(config_file), LslFinder()
    offers = sorted(finder.look(), key=lambda offer: offer.name)
    if not offers:
        print("No LSL streams are visible.")
    for offer in offers:
        print(plain(str(offer)))
        try:
            check_usable(offer, config.source.rate_hz if offer.holds_eeg else None)
            ours = ["  published by eeg-streamer"] if is_ours(offer) else []
            lines = ours or _channel_lines(finder.describe(offer.uid), config)
        except (ConfigError, InputError, SourceLostError) as error:
            lines = [f"  cannot be used: {error}"]
        print(*map(plain, lines), sep="\n")


def _cascade_lines(config: Config) -> list[str]:
    """What can be said before a source is known."""
    stages = config.cascade.resolved_stages()
    corners_hz = [
        getattr(each, key, 0) or 0.0 for each in stages for key in ("highpass_hz", "lowpass_hz")
    ]
    rate_hz = config.source.rate_hz or max(_EXAMPLE_RATE_HZ, 2.5 * max(corners_hz))
    layout = Layout(rate_hz, ("EEG",), 2, (1,), ("reference",))
    lines = [f"reference {each.title}: {each.resolved_role}" for each in config.references]
    delay = round(config.source.reference_wait_s * rate_hz) if config.references else 0
    budget_s = config.cascade.resolved_lookahead_s()
    layouts = share_lookahead(stages, [layout] * len(stages), budget_s)
    for stage, own in zip(stages, layouts, strict=True):
        wanted = stage.wanted_references
        needs = f", if the source has {wanted if isinstance(wanted, str) else list(wanted or ())}"
        lines.append(f"stage {stage.name}: {stage.describe()}{needs * stage.needs_references}")
        if own.lookahead_samples < own.samples_in(stage.least_lookahead_s):
            lines.append(
                f"stage {stage.name}: its settings need {stage.least_lookahead_s:g} s of "
                f"look-ahead, which cascade.lookahead_s = {budget_s:g} does not leave it"
            )
        delay += stage.build(own).delay_samples
    at_rate = f" at {rate_hz:g} Hz" if delay else ""
    return [*lines, f"delay: {delay} samples{at_rate} ({1000 * delay / rate_hz:.1f} ms)"]


def check(config_file: options.ConfigArgument = None, preset: options.Preset = None) -> None:
    """Validate a configuration, and print the resolved cascade and its delay."""
    config = load_config(config_file, {"cascade.preset": preset})
    if config.mqtt.url:
        from ..mqtt import MqttReporter

        MqttReporter(config.mqtt, "check")  # Reads the password and the certificates.
    if config.http.port is not None:
        from ..web.guard import Guard

        Guard(config.http)  # Reads the token.
    if config.replay.file:
        config, track = fit_to_file(
            config, open_tracks(config.replay.file, config.channels, config.source.rate_hz)
        )
        lines = Pipeline(track.stream, config).summary()
    else:
        lines = _cascade_lines(config)
    print("The configuration is valid.", *map(plain, lines), sep="\n")
