"""A recording seen as the stream that an amplifier would have sent."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, Protocol

import numpy as np

from streamer.errors import InputError
from streamer.service.ports import Offer
from streamer.signals.channels import ChannelSettings, resolve_montage
from streamer.signals.devices import recognise
from streamer.signals.limits import check_shape
from streamer.signals.roles import Role, holds_eeg
from streamer.signals.streams import Block, Channel, Stream
from streamer.support.compiled import Floats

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


class FrameTrack:
    """All of a recording's signals, at the rate of most of its EEG or at the one given."""

    def __init__(
        self, recording: Recording, settings: ChannelSettings, samples_per_frame: int = 0
    ) -> None:
        self.recording = recording
        self.damage = recording.damage
        channels = tuple(Channel(each.label, each.type, each.unit) for each in recording.signals)
        # A file does not say that it is EEG, so a label that tells nothing is not taken for it.
        guessed = resolve_montage(channels, settings, "").roles
        self.roles: tuple[Role, ...] = tuple(
            "other" if each.is_marked_bad and role == "eeg" else role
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
            Channel(channel.label, "misc" if role == "other" else role.upper(), channel.unit)
            for channel, role in zip(channels, self.roles, strict=True)
        )
        name = recording.path.stem
        self.stream = Stream(name, rate_hz, typed, source_id=f"eeg-streamer-replay:{name}")

    @property
    def duration_s(self) -> float:
        return self.recording.duration_s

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
