"""What each channel is, resolved once for live streams and for every writer of files."""

import re
from dataclasses import dataclass
from typing import Literal

from streamer.signals.channels import ChannelSettings, Montage, resolve_montage, resolve_scales
from streamer.signals.roles import Role, is_trigger
from streamer.signals.streams import Channel, Stream
from streamer.signals.units import microvolts_per_unit

Kind = Literal["voltage", "trigger", "other"]
_ALWAYS_VOLTAGES = ("eeg", "ecg", "eog", "emg")


@dataclass(frozen=True)
class Description:
    label: str
    role: Role
    kind: Kind
    scale_uv: float | None
    """µV in one of the source's values, if the source or the user says so."""
    highpass_hz: float | None = None
    """The narrowest of the filters that the source has applied."""
    lowpass_hz: float | None = None


def corners_hz(filters: str) -> tuple[float | None, float | None]:
    """The narrowest band in a text such as EDF's "HP:0.1Hz LP:75Hz"."""
    high, low = (
        [
            hz
            for each in re.findall(rf"(?i){tag}:? *(\d*[.,]?\d+)", filters)
            if (hz := float(each.replace(",", ".")))
        ]
        for tag in ("HP", "LP")
    )
    return max(high, default=None), min(low, default=None)


def describe(stream: Stream, settings: ChannelSettings) -> tuple[Montage, list[Description]]:
    """For a stream that `recognise` has completed."""
    montage = resolve_montage(stream.channels, settings, stream.type)
    scales_uv = resolve_scales(stream.channels, montage.roles, settings)

    def one(channel: Channel, label: str, role: Role, scale_uv: float | None) -> Description:
        if role == "other" and is_trigger(channel):  # Many recorders give it the EEG's unit.
            return Description(label, role, "trigger", None)
        if role == "other" and (unit_uv := microvolts_per_unit(channel.unit)):
            scale_uv = unit_uv * (channel.scale or 1.0)
        kind: Kind = "voltage" if scale_uv or role in _ALWAYS_VOLTAGES else "other"
        return Description(label, role, kind, scale_uv, *corners_hz(channel.filters))

    return montage, list(map(one, stream.channels, montage.labels, montage.roles, scales_uv))
