"""A recording on disk: frames of equal duration, each with some samples of every signal."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, time
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.signals._description import Kind
from streamer.signals.limits import MAX_FRAME_SAMPLES, MAX_RECORDING_DAYS
from streamer.signals.roles import Role
from streamer.signals.streams import Channel
from streamer.support.compiled import Floats


@dataclass(frozen=True)
class Signal:
    """One channel. Its value is `step` times the stored integer, plus `offset`.

    A step of 0 means that the values lie on no such grid.
    """

    label: str
    unit: str
    samples_per_frame: int
    step: float
    offset: float
    edf_fields: tuple[bytes, ...] = ()
    """Its header fields, as an EDF or BDF file holds them."""
    prefilter: str = ""
    """Filters applied since it was read."""
    type: str = ""
    """Where the format has types."""
    is_marked_bad: bool = False
    filters: str = ""
    """Those that its source had applied, as in "HP:0.1Hz LP:75Hz"."""
    role: Role | None = None
    """This and the rest are known once it has been described."""
    kind: Kind | None = None
    factor: float = 1.0
    """By which the source's values were multiplied to be in `unit`."""
    is_regridded: bool = False
    """The ranges in `edf_fields` no longer hold."""
    is_cleaned: bool = False

    def channel(self) -> Channel:
        return Channel(self.label, self.type, self.unit, filters=self.filters)


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float | None
    text: str
    channels: tuple[str, ...] = ()


@dataclass(frozen=True)
class Details:
    """What a file says beside its samples."""

    start_date: date | None = None
    start_time: time | None = None
    patient: str = ""
    session: str = ""
    comments: list[str] = field(default_factory=list)


_BREAK = re.compile(r"(?:(?:bad|edge)[ _])?boundary$|new segment|bad_acq_skip", re.IGNORECASE)
_PIECE_VALUES = 1_500_000  # wfdb parses the header again for each piece.


class Recording(ABC):
    """Read in pieces, so that a night takes no more memory than a minute."""

    path: Path
    signals: list[Signal]
    frame_count: int
    frame_s: float
    details: Details
    files: list[Path]
    """All that it is made of."""
    added: Sequence[Annotation] = ()
    """Those of its annotations that its files do not hold."""
    mirrors_source: bool = False
    """Whether it has the signals of the recording that it was made from."""
    is_fine: bool = True
    """Whether its samples have more than 16 bits."""
    real_s: float | None = None
    """Where its samples end, if its last frame is padded."""
    damage: Sequence[str] = ()
    """What was wrong with its files, and what was dropped."""

    @abstractmethod
    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        """These signals over these frames, in their own units. NaN marks a missing sample."""

    def onsets_s(self, first: int, count: int) -> Floats:
        """When each frame starts, counted from the first. Gaps show here."""
        return np.arange(first, first + count, dtype=np.float64) * self.frame_s

    @property
    def duration_s(self) -> float:
        return float(self.onsets_s(self.frame_count - 1, 1)[0] + self.frame_s)

    def rate_hz(self, signal: Signal) -> float:
        return round(signal.samples_per_frame / self.frame_s, 9)

    def annotations(self) -> list[Annotation]:
        return []

    def breaks_s(self) -> list[float]:
        """The times at which it was paused or joined, with no time between."""
        joins = [each for each in self.annotations() if _BREAK.match(each.text.strip())]
        skips = [each for each in joins if "skip" in each.text.lower()]
        ends_s = [each.onset_s + (each.duration_s or 0) for each in skips]
        return sorted({*(each.onset_s for each in joins), *ends_s})

    def has_gaps(self) -> bool:
        last = self.frame_count - 1
        return bool(self.onsets_s(last, 1)[0] > last * self.frame_s + 1e-4)

    def pieces(self, multiple: int = 1, least_per_frame: int = 1) -> Iterator[tuple[int, int]]:
        """The first frame and the length of each piece to read."""
        width = sum(max(each.samples_per_frame, least_per_frame) for each in self.signals)
        frames = max(_PIECE_VALUES // (width * multiple), 1) * multiple
        for first in range(0, self.frame_count, frames):
            yield first, min(frames, self.frame_count - first)


def check_size(path: Path, signals: Sequence[Signal], duration_s: float) -> None:
    """Refuse a header whose claims no recording could meet."""
    if (width := sum(each.samples_per_frame for each in signals)) > MAX_FRAME_SAMPLES:
        raise InputError(
            f"{path}: it claims {width} samples a frame; the limit is {MAX_FRAME_SAMPLES}"
        )
    if not duration_s <= MAX_RECORDING_DAYS * 86_400:
        raise InputError(
            f"{path}: it claims to last {duration_s:g} s; the limit is {MAX_RECORDING_DAYS} days"
        )


def end_of_content(path: Path, start: int) -> int:
    """Where a file ends, less any zeros that pad it after byte `start`."""
    with path.open("rb") as file:
        end = file.seek(0, 2)
        while end > start:
            first = file.seek(max(end - 2**20, start))
            if kept := len(file.read(end - first).rstrip(b"\0")):
                return first + kept
            end = first
    return end
