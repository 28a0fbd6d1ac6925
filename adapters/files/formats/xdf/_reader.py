"""Reads XDF through pyxdf, which loads the whole file."""

import logging
import logging.handlers
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from streamer.errors import InputError
from streamer.signals.channels import ChannelSettings
from streamer.signals.devices import recognise
from streamer.signals.limits import MAX_CHANNELS
from streamer.signals.streams import Block, Channel, Stream
from streamer.signals.units import SCALE_TAGS, microvolts_per_unit, stated_scale
from streamer.support.compiled import Floats
from streamer.timing.clock import StreamClock

from ...recording import Annotation, Details, Recording, Signal, check_size
from ...track import Track
from ._repair import whole_chunks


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
    ) -> None:
        self.start, self.damage = start, damage
        info = loaded["info"]
        is_text = _text(info, "channel_format") == "string"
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
        scales = [stated_scale(_text(each, *SCALE_TAGS)) for each in listed[: len(channels)]]
        if any(scales) and not is_text:
            self.samples *= [scale or 1.0 for scale in scales]
            channels = tuple(
                replace(each, unit="uV") if scale and not microvolts_per_unit(each.unit) else each
                for each, scale in zip(channels, scales, strict=True)
            )
        name, rate_hz = _text(info, "name") or "unnamed", float(_text(info, "nominal_srate") or 0)
        identity = f"eeg-streamer-replay:{_text(info, 'source_id') or info['stream_id']}"
        host, kind = _text(info, "hostname"), _text(info, "type")
        self.stream = Stream(name, rate_hz, channels, kind, identity, host, is_text=is_text)
        self.duration_s = float(self.stamps_s.max()) + (1 / rate_hz if rate_hz else 0.001)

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


def read_xdf(path: Path) -> list[XdfTrack]:
    """The streams that hold samples, on one clock that starts at 0."""
    with whole_chunks(path) as (whole, damage):
        loaded, header, complaints = _load(path, whole)
    if not (loaded := [each for each in loaded if len(each["time_stamps"])]):
        raise InputError("; ".join([f"{path}: it holds no samples", *damage]))
    origin_s = min(each["time_stamps"].min() for each in loaded)
    return [XdfTrack(each, origin_s, _start(header), damage + complaints) for each in loaded]


def _steady_times_s(track: Track) -> tuple[Block, Floats, list[tuple[int, int]]]:
    """A track's samples, their times without jitter, and where its gaps are."""
    block = next(track.blocks())
    times_s = np.empty(len(block.stamps_s))
    gaps = StreamClock(track.stream.rate_hz).advance(block.stamps_s, None, times_s)
    return block, np.maximum.accumulate(np.where(np.isnan(times_s), block.stamps_s, times_s)), gaps


class XdfRecording(Recording):
    """The EEG stream, sample for sample, with the other streams laid along it.

    Other regular streams keep their nominal rate, taking the nearest sample where clocks drift.
    Markers and gaps become annotations.
    """

    def __init__(
        self,
        path: Path,
        eeg: Track,
        tracks: Sequence[Track],
        settings: ChannelSettings | None = None,
    ) -> None:
        self.path, self.files, self.details = path, [path], Details()
        block, times_s, gaps = _steady_times_s(eeg)
        if isinstance(eeg, XdfTrack) and eeg.start:
            start = eeg.start + timedelta(seconds=max(float(block.stamps_s[0]), 0))
            self.details = Details(start.date(), start.time())
        self.real_s = len(times_s) / eeg.stream.rate_hz
        others = [each for each in tracks if each is not eeg]
        regular = [each for each in others if each.stream.rate_hz >= 1 and not each.stream.is_text]
        rate_hz, rates = eeg.stream.rate_hz, [round(each.stream.rate_hz) for each in regular]
        common = math.gcd(round(rate_hz), *rates)
        size = round(rate_hz) // common
        self.frame_s, self.frame_count = size / rate_hz, math.ceil(len(times_s) / size)
        places = np.arange(len(times_s))
        padding = [(0, self.frame_count * size - len(times_s)), (0, 0)]
        self.signals, self._values = [], list[Floats]()
        stream = recognise(eeg.stream, settings)[0]
        self._add("", stream, np.pad(block.samples, padding, "edge"), size)
        for track, rate in zip(regular, rates, strict=True):
            own, own_s, _ = _steady_times_s(track)
            wanted = np.arange(self.frame_count * rate // common) * round(rate_hz) / rate
            wanted_s = np.interp(wanted, places, times_s)
            nearest = np.interp(wanted_s, own_s, np.arange(len(own_s))).round().astype(int)
            # Where a stream starts or ends a moment apart from the EEG, nothing is missing.
            is_edge = (wanted_s < own_s[0]) | (wanted_s > own_s[-1])
            near = (np.abs(own_s[nearest] - wanted_s) < np.where(is_edge, 1.0, 2 / rate))[:, None]
            self._add(
                f"{track.stream.name} ",
                track.stream,
                np.where(near, own.samples[nearest], np.nan),
                rate // common,
            )
        self._notes = [
            Annotation(at / rate_hz, None, f"gap of {times_s[at] - times_s[at - 1]:.3f} s")
            for at, _ in gaps
        ]
        for track in (each for each in others if each not in regular):
            for row, stamp_s in zip(*next(track.blocks()), strict=True):
                onset_s = float(np.interp(stamp_s, times_s, places)) / rate_hz
                self._notes.append(Annotation(onset_s, None, " ".join(map(str, row))))
        check_size(path, self.signals, self.frame_count * self.frame_s)

    def _add(self, prefix: str, stream: Stream, samples: Floats, size: int) -> None:
        for number, (channel, values) in enumerate(zip(stream.channels, samples.T, strict=True)):
            whole = bool((np.nan_to_num(values) % 1 == 0).all())
            label = channel.label or f"{prefix}Ch{number + 1}"
            kind = channel.type or stream.type
            self.signals.append(Signal(label, channel.unit, size, float(whole), 0.0, type=kind))
            self._values.append(values)

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        sizes = [self.signals[at].samples_per_frame for at in indices]
        return [
            self._values[at][first * size :][: count * size]
            for at, size in zip(indices, sizes, strict=True)
        ]

    def annotations(self) -> list[Annotation]:
        return sorted(self._notes, key=lambda note: note.onset_s)
