"""An XDF file's streams as one recording."""

import math
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path

import numpy as np

from streamer.signals.channels import ChannelSettings
from streamer.signals.devices import recognise
from streamer.signals.limits import MAX_RATE_HZ
from streamer.signals.streams import Block, Stream
from streamer.support.compiled import Flags, Floats, Integers
from streamer.timing.clock import StreamClock

from ...recording import Annotation, Details, Recording, Signal, check_size
from ...track import Track

_MOST_BLANKS = 1e7
_LEAST_LEAP_S = 0.05
_OPENING_S = 3.0


def _steady_times_s(track: Track) -> tuple[Block, Floats, list[tuple[int, int]]]:
    """A track's samples, their times without jitter, and where its gaps are."""
    block = next(track.blocks())
    times_s = np.empty(len(block.stamps_s))
    gaps = StreamClock(track.stream.rate_hz).advance(block.stamps_s, None, times_s)
    opening_s = block.stamps_s[: round(_OPENING_S * track.stream.rate_hz)]
    if len(opening_s) > 1 and np.ptp(np.diff(opening_s)) < 0.5 / track.stream.rate_hz:
        times_s[: len(opening_s)] = opening_s  # They are better than a line with no slope yet.
    return block, np.maximum.accumulate(np.where(np.isnan(times_s), block.stamps_s, times_s)), gaps


def _with_pulses(samples: Floats, nearest: Integers, is_near: Flags, most_samples: float) -> Floats:
    """The nearest samples. Where that passes over a trigger's whole pulse, it goes in."""
    taken = np.where(is_near, samples[nearest], np.nan)
    for column, values in enumerate(samples.T):
        starts = np.flatnonzero(np.diff(values)) + 1
        if 2 * len(starts) < len(values):  # It holds codes.
            starts = starts[(starts > nearest[0]) & (starts <= nearest[-1])]
            starts = starts[nearest[np.searchsorted(nearest, starts)] - starts < most_samples][::-1]
            taken[np.searchsorted(nearest, starts), column] = values[starts]
    return taken


def _origin_s(track: Track) -> float:
    return float(getattr(track, "origin_s", 0.0))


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
        block, self._times_s, gaps = _steady_times_s(eeg)
        if start := getattr(eeg, "start", None):
            start += timedelta(seconds=max(float(block.stamps_s[0]), 0))
            self.details = Details(start.date(), start.time())
        self._notes, self._remarks = list[Annotation](), list[str]()
        self._rate_hz = rate_hz = eeg.stream.rate_hz
        self.real_s = len(block.stamps_s) / rate_hz
        others = [each for each in tracks if each is not eeg]
        regular = [each for each in others if each.stream.rate_hz >= 1 and not each.stream.is_text]
        regular, others = self._pass_over_sparse(regular, others)
        rates = [round(each.stream.rate_hz) for each in regular]
        common = math.gcd(round(rate_hz), *rates)
        size = round(rate_hz) // common
        self.frame_s, self.frame_count = size / rate_hz, math.ceil(len(block.stamps_s) / size)
        padding = [(0, self.frame_count * size - len(block.stamps_s)), (0, 0)]
        self.signals, self._values = [], list[Floats]()
        self.damage, self._is_leap_told = self._remarks, False
        self._add(
            "", recognise(eeg.stream, settings)[0], np.pad(block.samples, padding, "edge"), size
        )
        for at, _ in gaps:
            self._note_gap(at, [each for each in others if _origin_s(each) == _origin_s(eeg)])
        for track, rate in zip(regular, rates, strict=True):
            self._lay_along(track, rate, rate // common)
        for track in (each for each in others if each not in regular):
            self._place_markers(track, _origin_s(track) - _origin_s(eeg))
        check_size(path, self.signals, self.frame_count * self.frame_s)

    def _pass_over_sparse(
        self, regular: list[Track], others: list[Track]
    ) -> tuple[list[Track], list[Track]]:
        """A stream that states a rate far beyond its samples would fill the memory with blanks."""
        for track in regular.copy():
            stream, held = track.stream, len(next(track.blocks()).stamps_s)
            wanted = stream.rate_hz * (self.real_s or 0)
            if stream.rate_hz > MAX_RATE_HZ or wanted > max(
                50 * held, _MOST_BLANKS / len(stream.channels)
            ):
                self._remarks.append(
                    f"stream {stream.name!r} is left out: it states {stream.rate_hz:g} Hz and "
                    f"holds {held} samples; the limit is {MAX_RATE_HZ:g} Hz, and a fiftieth of "
                    "the time"
                )
                regular.remove(track)
                others.remove(track)
        return regular, others

    def _note_gap(self, at: int, others: Sequence[Track]) -> None:
        """A leap that is longer than the recording, and that no other stream makes, is a jump."""
        gap_s = self._times_s[at] - self._times_s[at - 1]
        ends_s = [each.duration_s for each in others]
        if (
            ends_s
            and gap_s > max(len(self._times_s) / self._rate_hz, 60)
            and max(ends_s) < self._times_s[at]
        ):
            self._times_s[at:] -= gap_s - 1 / self._rate_hz
            self._remarks.append(
                f"the EEG's stamps leap by {gap_s:g} s; markers are "
                "placed as if its clock had jumped"
            )
        elif others and not self._is_leap_told and gap_s > _LEAST_LEAP_S:
            self._is_leap_told = True
            self._remarks.append(
                f"the EEG's stamps leap by {gap_s:.3g} s at {at / self._rate_hz:.1f} s, which is "
                "taken for lost samples. If its clock jumped, later markers are early by so much"
            )
        self._notes.append(Annotation(at / self._rate_hz, None, f"gap of {gap_s:.3f} s"))

    def _lay_along(self, track: Track, rate: int, size: int) -> None:
        own, own_s, _ = _steady_times_s(track)
        wanted = np.arange(self.frame_count * size) * round(self._rate_hz) / rate
        wanted_s = np.interp(wanted, np.arange(len(self._times_s)), self._times_s)
        nearest = np.interp(wanted_s, own_s, np.arange(len(own_s))).round().astype(int)
        # Where a stream starts or ends a moment apart from the EEG, nothing is missing.
        is_edge = (wanted_s < own_s[0]) | (wanted_s > own_s[-1])
        near = (np.abs(own_s[nearest] - wanted_s) < np.where(is_edge, 1.0, 2 / rate))[:, None]
        self._add(
            f"{track.stream.name} ",
            track.stream,
            _with_pulses(own.samples, nearest, near, _LEAST_LEAP_S * rate),
            size,
        )

    def _place_markers(self, track: Track, apart_s: float) -> None:
        """`apart_s` is how far its clock is ahead of the EEG's."""
        rows, stamps_s = next(track.blocks(-math.inf))
        stamps_s, times_s, period_s = stamps_s + apart_s, self._times_s, 1 / self._rate_hz
        places, slack_s = (
            np.interp(stamps_s, times_s, np.arange(len(times_s))),
            max(2 * period_s, 0.02),
        )
        beyond_s = stamps_s - stamps_s.clip(times_s[0], times_s[-1])
        is_outside = np.abs(beyond_s) > slack_s
        is_kept = is_outside | (np.abs(times_s[places.round().astype(int)] - stamps_s) <= slack_s)
        is_kept &= np.maximum.accumulate(stamps_s) - stamps_s < 1.0
        onsets_s = places * period_s + beyond_s * is_outside
        self._notes += [
            Annotation(float(onset_s), None, " ".join(map(str, row)))
            for onset_s, row in zip(onsets_s[is_kept], rows[is_kept], strict=True)
        ]
        for chosen, what in (
            (
                is_kept & is_outside,
                "lie outside the EEG" + ", since their clock is another" * bool(apart_s),
            ),
            (
                ~is_kept,
                "are left out, since they fall in a gap of the EEG or their clock went back",
            ),
        ):
            if count := np.count_nonzero(chosen):
                self._remarks.append(
                    f"{count} of {len(rows)} markers of {track.stream.name!r} {what}"
                )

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
