"""Gathers what the report shows while the file is cleaned, in memory that does not grow with it."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from streamer.account import Account, BadStretch
from streamer.cascade.events import Event
from streamer.pipeline import Output
from streamer.support.compiled import Floats

from ..files.recording import Details
from .bands import WINDOW_S, BandPowers

_MOST_BINS = 480
_MOMENTS_A_STAGE = 2
_RANDOM_MOMENTS = 4
_MOMENT_S = 6.0
_LEAST_BIN_S = 30.0  # A sleep epoch.
_BATCH_S = 30.0
_EVENT_LATE_S = 2.0  # A batch waits so long for the events that began in it.
_EYE_MARGINS_S = (0.3, 1.0)  # Before an event, and after it for its rebound.
_AVERAGED_S = 1800.0  # The averages look at about so much, spread over the recording.


@dataclass(frozen=True)
class Moment:
    """A few seconds of one channel, with the leads beside it."""

    size_uv: float
    label: str
    times_s: Floats
    raw: Floats
    cleaned: Floats
    estimate: Floats
    leads: dict[str, Floats] = field(default_factory=dict)


class LockedAverage:
    """Raw and cleaned EEG around the stages' own events."""

    def __init__(self, half_s: float, rate_hz: float, channel_count: int) -> None:
        self._half = round(half_s * rate_hz)
        self.lags_s = np.arange(-self._half, self._half + 1) / rate_hz
        self.sums = np.zeros((2, len(self.lags_s), channel_count))
        self.count = 0

    def add(self, samples: Iterable[int], both: Floats) -> None:
        for at in samples:
            if self._half <= at < both.shape[1] - self._half:
                window = both[:, at - self._half : at + self._half + 1]
                self.sums += np.nan_to_num(window - window.mean(axis=1)[:, None])
                self.count += 1


class Summary:
    """The account, and the figures' data. Call `finish` after the last output."""

    def __init__(
        self,
        account: Account,
        duration_s: float,
        details: Details | None = None,
        has_examples: bool = True,
    ) -> None:
        self.account, self.pipeline, self._has_examples = account, account.pipeline, has_examples
        self.duration_s, self.details = duration_s, details or Details()
        cascade, rate_hz = self.pipeline.cascade, self.pipeline.rate_hz
        self.labels = cascade.eeg_labels
        self._asked_for = [
            name for name, each in cascade.stage_settings.items() if each.is_asked_for
        ]
        stages = [name for name in cascade.stage_names if name not in self._asked_for]
        self.bin_s = _LEAST_BIN_S * max(np.ceil(duration_s / _MOST_BINS / _LEAST_BIN_S), 1)
        self.counts = np.zeros(max(math.ceil(duration_s / self.bin_s - 1e-6), 1))
        self.eye_counts = np.zeros_like(self.counts)
        """The samples of each bin that lie in an eye event."""
        self.energy_uv2 = {stage: np.zeros_like(self.counts) for stage in stages}
        self.moments: dict[str, list[Moment]] = {stage: [] for stage in stages}
        self.random_moments: list[Moment] = []
        self.bands = BandPowers(rate_hz, len(self.labels), len(self.counts))
        self.frequencies_hz = self.bands.frequencies_hz
        self.averages = {
            "beats": LockedAverage(0.3, rate_hz, len(self.labels)),
            "blinks": LockedAverage(0.6, rate_hz, len(self.labels)),
        }
        self._waiting: list[tuple[Floats, ...]] = []
        self._waiting_samples = self._batches = self._samples = 0
        self._eye_events: list[tuple[float, float]] = []
        self._blinks_s, self._beats = list[float](), set[int]()
        self._random = np.random.default_rng(0)
        self.pipeline.event_listeners.append(self._note)

    @property
    def densities(self) -> Floats:
        """Raw and cleaned, in µV²/Hz, as the mean of the channels."""
        scale = self.pipeline.rate_hz * float((self.bands.window**2).sum())
        return np.asarray(2 * self.bands.spectra / scale / max(self.bands.window_count, 1))

    def clock(self, time_s: float) -> str:
        """The time of day, or the time from the start if the file does not tell."""
        if not (start := self.details.start_time):
            return str(timedelta(seconds=int(time_s)))
        now_s = int(
            3600 * start.hour + 60 * start.minute + start.second + start.microsecond / 1e6 + time_s
        )
        return f"{now_s // 3600 % 24:02}:{now_s // 60 % 60:02}:{now_s % 60:02}"

    def faults(self) -> dict[tuple[str, str], list[BadStretch]]:
        """By channel and reason, longest first."""
        found = defaultdict[tuple[str, str], list[BadStretch]](list)
        for each in self.account.bad_stretches:
            found[each.channel, each.reason.replace("not_finite", "missing")].append(each)
        return dict(
            sorted(
                found.items(), key=lambda item: sum(each.start_s - each.stop_s for each in item[1])
            )
        )

    def _note(self, event: Event, stamp_s: float) -> None:
        if event.kind in ("blink", "eye_movement"):
            at_s = self.account.time_s(event, stamp_s)
            self._eye_events.append((at_s, at_s + event.duration_s))
            self._blinks_s += [at_s] * (event.kind == "blink")

    def _bins(self, stamps_s: Floats) -> np.ndarray:
        places = stamps_s / self.bin_s + 1e-6
        return np.clip(places, 0, len(self.counts) - 1).astype(int)

    def add(self, output: Output) -> None:
        times_s, count = output.stamps_s, len(output.stamps_s)
        if self.account.counts_samples:
            times_s = (self._samples + np.arange(count)) / self.pipeline.rate_hz
        self._samples += count
        leads = output.received * self.pipeline.scales_uv
        if output.references is not None:
            leads = np.hstack([leads, output.references])
        self._waiting.append((times_s, leads, output.cleaned, *output.artifacts.values()))
        self._waiting_samples += len(leads)
        self.account.update(times_s[-1] + 1 / self.pipeline.rate_hz, count)
        if self._has_examples:
            self._beats.update(self.pipeline.cascade.recent_beats())
        if self._waiting_samples > (_BATCH_S + _EVENT_LATE_S) * self.pipeline.rate_hz:
            self._take(round(_BATCH_S / WINDOW_S) * len(self.bands.window))

    def finish(self) -> None:
        if self._waiting_samples:
            self._take(self._waiting_samples)

    def _take(self, count: int) -> None:
        whole = [np.concatenate(each) for each in zip(*self._waiting, strict=True)]
        self._waiting = [tuple(each[count:] for each in whole)]
        self._waiting_samples -= count
        self._batches += 1
        stamps_s, columns, cleaned, *removed = (each[:count] for each in whole)
        estimates = dict(zip(self.pipeline.cascade.stage_names, removed, strict=True))
        raw, at = cleaned + sum(removed), self._bins(stamps_s[count // 2 :][:1])[0]
        unfiltered = cleaned + sum(estimates.pop(name) for name in self._asked_for)
        both = np.stack([raw.T, unfiltered.T])
        both[:, ~np.isfinite(both[0])] = np.nan
        self.counts[at] += count
        is_eye = np.zeros(count, bool)
        for event_s in self._eye_events:
            is_eye[slice(*stamps_s.searchsorted(event_s))] = True
        self.eye_counts[at] += is_eye.sum()
        self._add_bands(stamps_s, both)
        for stage, estimate in estimates.items():
            self.energy_uv2[stage][at] += np.vdot(estimate, estimate) / len(self.labels)
        if self._has_examples:
            self._add_averages(stamps_s, both.transpose(0, 2, 1))
            self._add_examples(
                stamps_s, columns, cleaned + sum(estimates.values()), cleaned, estimates
            )
        self._blinks_s = [each for each in self._blinks_s if each > stamps_s[-1]]
        self._eye_events = [each for each in self._eye_events if each[1] > stamps_s[-1] - WINDOW_S]

    def _add_examples(
        self,
        stamps_s: Floats,
        columns: Floats,
        raw: Floats,
        cleaned: Floats,
        estimates: dict[str, Floats],
    ) -> None:
        montage, count = self.pipeline.whole_montage, len(stamps_s)
        leads = [*montage.indices("eog")[:3], *montage.indices("ecg")[:1]]
        shown = {
            montage.labels[at]: columns[:, at]
            for at in leads
            if at < columns.shape[1] and np.isfinite(columns[:, at]).any()
        }

        def moment(size_uv: float, channel: int, centre: int, estimate: Floats) -> Moment:
            length = round(_MOMENT_S * self.pipeline.rate_hz)
            span = slice(first := max(min(centre - length // 2, count - length), 0), first + length)
            before, after, taken = (each[span, channel].copy() for each in (raw, cleaned, estimate))
            beside = {label: each[span].copy() for label, each in shown.items()}
            return Moment(
                size_uv,
                self.labels[channel],
                stamps_s[span],
                before,
                after,
                taken,
                beside,
            )

        for stage, estimate in estimates.items():
            energies_uv2 = np.einsum("sc,sc->c", estimate, estimate)
            channel, kept = int(energies_uv2.argmax()), self.moments[stage]
            size_uv = float(np.sqrt(energies_uv2[channel]))
            if size_uv > (kept[-1].size_uv if len(kept) == _MOMENTS_A_STAGE else 0):
                kept.append(
                    moment(size_uv, channel, int(np.abs(estimate[:, channel]).argmax()), estimate)
                )
                kept[:] = sorted(kept, key=lambda each: -each.size_uv)[:_MOMENTS_A_STAGE]
        # Each batch draws a lot, and the highest lots are kept.
        lot, kept = self._random.random(), self.random_moments
        if len(kept) < _RANDOM_MOMENTS or lot > kept[-1].size_uv:
            channel, centre = (
                int(self._random.integers(each)) for each in (len(self.labels), count)
            )
            kept.append(moment(lot, channel, centre, raw - cleaned))
            kept[:] = sorted(kept, key=lambda each: -each.size_uv)[:_RANDOM_MOMENTS]

    def _add_bands(self, stamps_s: Floats, both: Floats) -> None:
        size = len(self.bands.window)
        starts_s = stamps_s[: len(stamps_s) // size * size : size]
        is_calm = np.ones(len(starts_s), bool)
        for onset_s, end_s in self._eye_events:
            is_calm &= (starts_s + WINDOW_S < onset_s - _EYE_MARGINS_S[0]) | (
                starts_s > end_s + _EYE_MARGINS_S[1]
            )
        if len(starts_s):
            self.bands.add(both, self._bins(starts_s), is_calm)

    def _add_averages(self, stamps_s: Floats, both: Floats) -> None:
        stop = self._samples - self._waiting_samples
        if self._batches % np.ceil(self.duration_s / _AVERAGED_S) == 0:
            self.averages["beats"].add((each - stop + len(stamps_s) for each in self._beats), both)
            self.averages["blinks"].add(stamps_s.searchsorted(self._blinks_s), both)
        self._beats = {each for each in self._beats if each >= stop}
