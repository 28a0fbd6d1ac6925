"""A recording seen as the stream that an amplifier would have sent."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from streamer.errors import InputError
from streamer.service.ports import Offer
from streamer.signals.channels import ChannelSettings, resolve_montage
from streamer.signals.devices import recognise
from streamer.signals.intracranial import eeg_type
from streamer.signals.limits import check_shape
from streamer.signals.roles import Role, holds_eeg, is_trigger
from streamer.signals.streams import Block, Channel, Stream
from streamer.support.compiled import Floats
from streamer.support.text import listing

from .recording import Recording

_MARGIN_SAMPLES = 12  # scipy's resampling filter reaches 10 samples of the slower signal.


class Track(Protocol):
    """A recorded stream. Stamps count from the start of the recording."""

    @property
    def stream(self) -> Stream: ...

    @property
    def duration_s(self) -> float: ...

    def blocks(self, start_s: float = 0.0) -> Iterator[Block]: ...


def _offer(uid: str, stream: Stream) -> Offer:
    return Offer(
        uid=uid,
        name=stream.name,
        type=stream.type,
        source_id=stream.source_id,
        host=stream.host,
        channel_count=len(stream.channels),
        rate_hz=stream.rate_hz,
        is_text=stream.is_text,
        holds_eeg=holds_eeg(stream.type, lambda: recognise(stream)[0].channels),
    )


def offers_of(tracks: Sequence[Track]) -> list[Offer]:
    """As discovery would show them. A track's index is its uid."""
    return [_offer(str(number), track.stream) for number, track in enumerate(tracks)]


def _resample(values: Floats, have: int, want: int, smooth: bool) -> Floats:
    if not smooth:  # A trigger must keep its codes.
        return values[np.arange(len(values) // have * want) * have // want]
    from scipy import signal  # Slow to import, and most records do not need it.

    common = math.gcd(have, want)
    up, down = want // common, have // common
    taps = signal.firwin(20 * max(up, down) + 1, 1 / max(up, down), window=("kaiser", 5.0))
    for phase in range(up):  # An equal gain in every phase, or an offset would become a ripple.
        taps[phase::up] /= up * taps[phase::up].sum()
    window: Any = taps  # scipy's stubs omit that a window may be the filter itself.
    return np.asarray(signal.resample_poly(values, up, down, window=window, padtype="edge"))


def _type(channel: Channel, role: Role) -> str:
    if role == "eeg":
        return eeg_type(channel)
    if role != "other":
        return role.upper()
    return "stim" if is_trigger(channel) else "misc"


class FrameTrack:
    """All of a recording's signals, at the rate of most of its EEG or at the one given."""

    def __init__(
        self, recording: Recording, settings: ChannelSettings, samples_per_frame: int = 0
    ) -> None:
        self.recording = recording
        self.damage = recording.damage
        channels = tuple(each.channel() for each in recording.signals)
        # A file does not say that it is EEG, so a label that tells nothing is not taken for it.
        guessed = resolve_montage(channels, settings, "").roles
        self.roles: tuple[Role, ...] = tuple(
            "other" if each.is_marked_bad and role == "eeg" else each.role or role
            for each, role in zip(recording.signals, guessed, strict=True)
        )
        sizes = [each.samples_per_frame for each in recording.signals]
        eeg_sizes = [size for size, role in zip(sizes, self.roles, strict=True) if role == "eeg"]
        self.samples_per_frame = (
            samples_per_frame or Counter(eeg_sizes or [max(sizes)]).most_common(1)[0][0]
        )
        rate_hz = recording.rate_hz(recording.signals[sizes.index(self.samples_per_frame)])
        try:
            check_shape(len(channels), rate_hz)
        except InputError as error:
            raise InputError(f"{recording.path}: {error}") from None
        typed = tuple(
            replace(channel, type=_type(channel, role))
            for channel, role in zip(channels, self.roles, strict=True)
        )
        name = recording.path.stem.encode(errors="replace").decode()
        self.stream = Stream(name, rate_hz, typed, source_id=f"eeg-streamer-replay:{name}")

    @property
    def duration_s(self) -> float:
        return self.recording.duration_s

    @cached_property
    def breaks_s(self) -> list[float]:
        return self.recording.breaks_s()

    def resampled(self, into: str) -> list[str]:
        """A remark on the signals that are slower than the track."""
        signals = self.recording.signals
        slower = [each.label for each in signals if each.samples_per_frame < self.samples_per_frame]
        text = f"resampled to {into}'s one rate of {self.stream.rate_hz:g} Hz: {listing(slower)}"
        return [text] * bool(slower)

    def blocks(self, start_s: float = 0.0) -> Iterator[Block]:
        recording, size = self.recording, self.samples_per_frame
        within_s = np.arange(size) * recording.frame_s / size
        for first, count in recording.pieces(least_per_frame=size):
            stamps_s = (recording.onsets_s(first, count)[:, None] + within_s).ravel()
            skipped = int(np.searchsorted(stamps_s, start_s - 1e-9))
            if skipped < len(stamps_s):
                yield Block(self.read(first, count)[skipped:], stamps_s[skipped:])

    def read(self, first: int, count: int) -> Floats:
        """These frames, as (samples, channels)."""
        recording, want = self.recording, self.samples_per_frame
        sizes = [each.samples_per_frame for each in recording.signals]
        margin = math.ceil(_MARGIN_SAMPLES / min(sizes)) if len(set(sizes)) > 1 else 0
        start, stop = max(first - margin, 0), min(first + count + margin, recording.frame_count)
        samples = np.empty((count * want, len(sizes)))
        for index, values in enumerate(recording.read(start, stop - start, range(len(sizes)))):
            if sizes[index] != want:
                values = _resample(values, sizes[index], want, self.roles[index] != "other")
            samples[:, index] = values[(first - start) * want :][: count * want]
        return samples


def damage_of(tracks: Sequence[Track]) -> list[str]:
    return list(dict.fromkeys(text for each in tracks for text in getattr(each, "damage", ())))


def start_of_day_s(track: Track) -> float:
    """The time of day at which its file starts, or 0 if that is not known."""
    start = (
        track.recording.details.start_time
        if isinstance(track, FrameTrack)
        else getattr(track, "start", None)
    )
    return (
        3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6
        if start
        else 0.0
    )
