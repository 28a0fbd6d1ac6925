"""What the vendors' LSL programs leave unsaid."""

import re
from dataclasses import dataclass, replace

from streamer.signals.channels import ChannelSettings, named
from streamer.signals.streams import Channel, Stream
from streamer.support.text import listing


@dataclass(frozen=True)
class Device:
    name: str
    stream_name: str
    """A pattern for its start, in any letter case."""
    habit: str
    unit: str = ""
    """Assumed where none is stated."""
    channels: tuple[Channel, ...] = ()
    """Assumed for a stream of type Data that has as many, and labels none."""


_UNICORN = (
    *(Channel(site, "EEG") for site in ("Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8")),
    *(
        Channel(f"{kind} {axis}", "misc")
        for kind in ("Accelerometer", "Gyroscope")
        for axis in "XYZ"
    ),
    *(Channel(label, "misc") for label in ("Battery", "Counter", "Validation")),
)
DEVICES = (
    Device("Muse", "muse", "its reference is Fpz, so blinks are largest behind the ears", "uV"),
    Device("Unicorn", r"un-\d|unicorn", "its first eight channels are EEG", "uV", _UNICORN),
    Device("Emotiv", "emotiv", "its time stamps, counters and markers are not EEG", "uV"),
    Device("B-Alert", "b-?alert", "its first six channels tell the time", "uV"),
    Device("BrainAmp", "brainamp", "it can send counts, with a scaling_factor"),
    Device("EGI", r"egi(?![a-z])", "it can send counts, with a conversion"),
    Device("OpenBCI", "obci|openbci", "it sends no labels, and users move its electrodes", "uV"),
    Device("BioSemi", "biosemi", "labels from A1 to H32 are not 10-20 sites"),
)


def _has_layout_of(device: Device, stream: Stream) -> bool:
    is_bare = stream.type.casefold() == "data" and not any(each.label for each in stream.channels)
    return is_bare and len(stream.channels) == len(device.channels)


def _device(stream: Stream) -> Device | None:
    for device in DEVICES if stream.type.casefold() in ("eeg", "exg", "data", "") else ():
        is_renamed = _has_layout_of(device, stream) and stream.rate_hz == 250
        if is_renamed or re.match(device.stream_name, stream.name, re.IGNORECASE):
            return device
    return None


def recognise(stream: Stream, settings: ChannelSettings | None = None) -> tuple[Stream, list[str]]:
    """The stream with what the table and the user add, and lines that say what that was."""
    channels, lines = stream.channels, []
    if device := _device(stream):
        lines.append(f"recognised: {device.name}; {device.habit}")
        if _has_layout_of(device, stream):
            channels = device.channels
            lines.append(f"assumed: the labels {listing([each.label for each in channels], 8)}")
        if device.unit and not any(each.unit or each.scale for each in channels):
            channels = tuple(
                each if each.type == "misc" else replace(each, unit=device.unit)
                for each in channels
            )
            lines.append(f"assumed: the unit {device.unit}")
    if scales := {each.scale for each in channels if each.scale and each.scale != 1}:
        lines.append(f"stated scale: {listing([f'{each:g}' for each in sorted(scales)], 4)}")
    channels = named(channels, settings or ChannelSettings())
    if not any(each.label for each in channels):
        lines.append("assumed: nothing about the electrodes; channels.labels can name them")
    return replace(stream, channels=channels), lines
