"""Reads XDF through pyxdf, which loads the whole file."""

import logging
import logging.handlers
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from streamer.errors import InputError
from streamer.signals.channels import ChannelSettings
from streamer.signals.limits import MAX_CHANNELS
from streamer.signals.roles import is_trigger
from streamer.signals.streams import Block, Channel, Stream
from streamer.signals.units import SCALE_TAGS, applicable_scale, microvolts_per_unit
from streamer.support.text import listing

from ._recording import XdfRecording
from ._repair import whole_chunks

__all__ = ["XdfRecording", "XdfTrack", "read_xdf"]

_OTHER_CLOCK_S = 1e6  # Days longer than any recording.


def _text(node: Any, *tags: str) -> str:
    return next((str(node[tag][0]) for tag in tags if node and node.get(tag) and node[tag][0]), "")


class XdfTrack:
    """One stream with its recorded stamps, jitter included."""

    def __init__(
        self,
        loaded: dict[str, Any],
        origin_s: float,
        start: datetime | None = None,
        damage: Sequence[str] = (),
        settings: ChannelSettings | None = None,
        rate_hz: float | None = None,
    ) -> None:
        self.start, self.damage, self.origin_s = start, damage, origin_s
        info = loaded["info"]
        is_text = (form := _text(info, "channel_format")) == "string"
        self.samples = np.array(loaded["time_series"], object if is_text else np.float64)
        self.stamps_s = loaded["time_stamps"] - origin_s
        try:
            listed = list(info["desc"][0]["channels"][0]["channel"])
        except (KeyError, IndexError, TypeError):
            listed = []
        listed += [None] * self.samples.shape[1]
        channels = tuple(
            Channel(_text(each, "label", "name"), _text(each, "type"), _text(each, "unit"))
            for each in listed[: self.samples.shape[1]]
        )
        channels = (
            channels
            if is_text
            else self._scale(channels, listed, form, settings or ChannelSettings())
        )
        name, own_hz = _text(info, "name") or "unnamed", float(_text(info, "nominal_srate") or 0)
        identity = f"eeg-streamer-replay:{_text(info, 'source_id') or info['stream_id']}"
        host, kind = _text(info, "hostname"), _text(info, "type")
        if is_trigger(Channel(type=kind)) and not self._is_sampled(own_hz):
            own_hz = 0.0
        rate_hz = own_hz or (rate_hz if kind.casefold() in ("eeg", "exg") else None) or 0.0
        self.stream = Stream(name, rate_hz, channels, kind, identity, host, is_text=is_text)
        self.duration_s = float(self.stamps_s.max()) + (1 / rate_hz if rate_hz else 0.001)

    def _scale(
        self, channels: tuple[Channel, ...], listed: list[Any], form: str, settings: ChannelSettings
    ) -> tuple[Channel, ...]:
        """Apply the stated scales. As live, a unit that the user gave replaces them."""
        found = []
        for at, channel in enumerate(channels):
            stated = _text(listed[at], *SCALE_TAGS)
            scale = applicable_scale(stated, channel.unit, form)
            if scale and not (
                settings.unit or channel.label in settings.units or is_trigger(channel)
            ):
                self.samples[:, at] *= scale
                channel = (
                    channel if microvolts_per_unit(channel.unit) else replace(channel, unit="uV")
                )
            found.append(channel)
        return tuple(found)

    def _is_sampled(self, rate_hz: float) -> bool:
        """Markers may state a rate and yet be sent only when something happens."""
        is_dense = len(self.stamps_s) > max(0.8 * rate_hz * np.ptp(self.stamps_s), rate_hz, 10)
        return bool(is_dense and (self.samples[1:] == self.samples[:-1]).mean() > 0.5)

    def blocks(self, start_s: float = 0.0) -> Iterator[Block]:
        if (later := self.stamps_s >= start_s).any():
            yield Block(self.samples[later.argmax() :], self.stamps_s[later.argmax() :])


def _load(path: Path, whole: Path) -> tuple[list[dict[str, Any]], Any, list[str]]:
    complaints, log = logging.handlers.BufferingHandler(1_000_000), logging.getLogger("pyxdf")
    log.setLevel(logging.ERROR)
    log.addHandler(complaints)
    try:
        widest = max((each["channel_count"] for each in pyxdf.resolve_streams(whole)), default=0)
        if widest > MAX_CHANNELS:
            raise ValueError(f"it claims {widest} channels; the limit is {MAX_CHANNELS}")
        loaded, header = pyxdf.load_xdf(whole, dejitter_timestamps=False)
    except Exception as error:  # pyxdf raises whatever its parsers do.
        raise InputError(f"{path}: not a valid XDF file: {error}") from None
    finally:
        log.removeHandler(complaints)
    return loaded, header, [f"pyxdf {each.getMessage()}" for each in complaints.buffer[:1]]


def _start(header: Any) -> datetime | None:
    """As the recorder's clock showed it."""
    try:
        return datetime.fromisoformat(_text(header and header["info"], "datetime").strip())
    except (KeyError, ValueError):
        return None


def read_xdf(
    path: Path, settings: ChannelSettings | None = None, rate_hz: float | None = None
) -> list[XdfTrack]:
    """The streams that hold samples, on one clock that starts at 0.

    Streams whose stamps are far from the others', as in Unix time, start at 0 too.
    """
    with whole_chunks(path) as (whole, damage):
        loaded, header, complaints = _load(path, whole)
    if not (loaded := [each for each in loaded if len(each["time_stamps"])]):
        raise InputError("; ".join([f"{path}: it holds no samples", *damage]))
    starts_s, origins_s = [each["time_stamps"].min() for each in loaded], list[float]()
    for start_s in sorted(starts_s):
        if not origins_s or start_s - origins_s[-1] > _OTHER_CLOCK_S:
            origins_s.append(start_s)
    clocks = np.searchsorted(origins_s, starts_s, "right") - 1
    if apart := [
        _text(each["info"], "name") for each, at in zip(loaded, clocks, strict=True) if at
    ]:
        complaints.append(
            f"another clock stamped {listing(apart)}; its signals are aligned by their start"
        )
    return [
        XdfTrack(each, origins_s[at], _start(header), damage + complaints, settings, rate_hz)
        for each, at in zip(loaded, clocks, strict=True)
    ]
