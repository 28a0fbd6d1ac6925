"""Gathers what the report shows while the file is cleaned, in memory that does not grow with it."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from streamer.cascade.events import Event
from streamer.pipeline import Output, Pipeline
from streamer.signals.channels import Role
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
    """Raw and cleaned EEG around the peaks of a lead, each turned to the peak's sign."""

    def __init__(self, half_s: float, rate_hz: float, channel_count: int, sharp: bool) -> None:
        self._half, self._sharp = round(half_s * rate_hz), sharp
        self._smoothing = np.hanning(round((0.03 if sharp else 0.1) * rate_hz) + 3)
        self._slow = np.ones(round(0.15 * rate_hz) + 1) / (round(0.15 * rate_hz) + 1)
        self.lags_s = np.arange(-self._half, self._half + 1) / rate_hz
        self.sums = np.zeros((2, len(self.lags_s), channel_count))
        self.count = 0

    def add(self, lead: Floats, both: Floats) -> None:
        from scipy import signal  # Slow to import, and only a report needs it.

        half = self._half
        if len(lead) <= max(2 * half + 2, len(self._slow)):
            return
        shape = np.convolve(lead - np.median(lead), self._smoothing, "same")
        if self._sharp:
            shape -= np.convolve(shape, self._slow, "same")
        size = np.abs(shape[half:-half])
        least = max(0.6 * size.max(), (4 if self._sharp else 7) * np.median(size), 1e-300)
        peaks = signal.find_peaks(size, least, distance=half)[0] + half
        self.add_at(peaks, np.sign(shape[peaks]), both)

    def add_at(self, peaks: np.ndarray, signs: Floats, both: Floats) -> None:
        for peak, sign in zip(peaks, signs, strict=True):
            if self._half <= peak < both.shape[1] - self._half:
                window = both[:, peak - self._half : peak + self._half + 1]
                self.sums += np.nan_to_num(sign * (window - window.mean(axis=1)[:, None]))
                self.count += 1


class Summary:
    """Times count from the first sample. Call `finish` after the last output."""

    def __init__(
        self,
        pipeline: Pipeline,
        duration_s: float,
        details: Details | None = None,
        has_examples: bool = True,
    ) -> None:
        self._has_examples = has_examples
        self.problems: Counter[tuple[str, str]] = Counter()
        """For how many samples each stage reported each problem."""
        self.readings: dict[str, list[float]] = {"mains_hz": [], "heart_rate_bpm": []}
        self.pipeline, self.duration_s, self.details = pipeline, duration_s, details or Details()
        self.labels, stages = pipeline.cascade.eeg_labels, pipeline.cascade.stage_names
        self.bin_s = _LEAST_BIN_S * max(np.ceil(duration_s / _MOST_BINS / _LEAST_BIN_S), 1)
        self.counts = np.zeros(int(duration_s / self.bin_s) + 1)
        self.eye_counts = np.zeros_like(self.counts)
        """The samples of each bin that lie in an eye event."""
        self.energy_uv2 = {stage: np.zeros_like(self.counts) for stage in stages}
        self.bad: dict[tuple[str, str], set[int]] = {}
        """The bins in which a channel was bad for a reason."""
        self.moments: dict[str, list[Moment]] = {stage: [] for stage in stages}
        self.random_moments: list[Moment] = []
        self.bands = BandPowers(pipeline.rate_hz, len(self.labels), len(self.counts))
        self.frequencies_hz = self.bands.frequencies_hz
        self.averages: dict[Role, LockedAverage] = {
            "ecg": LockedAverage(0.3, pipeline.rate_hz, len(self.labels), sharp=True),
            "eog": LockedAverage(0.6, pipeline.rate_hz, len(self.labels), sharp=False),
        }
        self.filters: set[str] = set()
        """Stages whose work was asked for, and so is left out of the band powers."""
        self._waiting: list[tuple[Floats, ...]] = []
        self._waiting_samples, self._batches = 0, 0
        self._origin_s: float | None = None
        self._eye_events: list[tuple[float, float]] = []
        self._random = np.random.default_rng(0)
        pipeline.event_listeners.append(self._note)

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

    def worst_faults(self) -> list[tuple[tuple[str, str], set[int]]]:
        """The items of `bad`, longest first."""
        return sorted(self.bad.items(), key=lambda item: -len(item[1]))

    def _note(self, event: Event, stamp_s: float) -> None:
        if event.kind in ("blink", "eye_movement"):
            self._eye_events.append((stamp_s, stamp_s + event.duration_s))

    def _bins(self, stamps_s: Floats) -> np.ndarray:
        places = (stamps_s - (self._origin_s or 0.0)) / self.bin_s + 1e-6
        return np.clip(places, 0, len(self.counts) - 1).astype(int)

    def add(self, output: Output) -> None:
        if self._origin_s is None:
            self._origin_s = float(output.stamps_s[0])
        leads = output.received * self.pipeline.scales_uv
        if output.references is not None:
            leads = np.hstack([leads, output.references])
        self._waiting.append((output.stamps_s, leads, output.cleaned, *output.artifacts.values()))
        self._waiting_samples += len(leads)
        self._read_statuses(len(leads))
        for fault in self.pipeline.bad_channels().items():
            self.bad.setdefault(fault, set()).add(int(self._bins(output.stamps_s[:1])[0]))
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
        estimates = dict(zip(self.moments, removed, strict=True))
        raw, at = cleaned + sum(removed), self._bins(stamps_s[count // 2 :][:1])[0]
        unfiltered = cleaned + sum(estimates[name] for name in self.filters)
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
            self._add_examples(stamps_s, columns, raw, cleaned, both, estimates)
        self._eye_events = [each for each in self._eye_events if each[1] > stamps_s[-1] - WINDOW_S]

    def _read_statuses(self, count: int) -> None:
        for stage, status in self.pipeline.cascade.status().items():
            if status.problem:
                self.problems[stage, status.problem] += count
            for name, values in self.readings.items():
                values += filter(None, [getattr(status, name)])

    def _add_examples(
        self,
        stamps_s: Floats,
        columns: Floats,
        raw: Floats,
        cleaned: Floats,
        both: Floats,
        estimates: dict[str, Floats],
    ) -> None:
        montage, count = self.pipeline.whole_montage, len(stamps_s)
        leads = {
            role: {
                montage.labels[index]: columns[:, index]
                for index in montage.indices(role)
                if index < columns.shape[1] and np.isfinite(columns[:, index]).any()
            }
            for role in self.averages
        }
        if self._batches % np.ceil(self.duration_s / _AVERAGED_S) == 0:
            self._add_averages(stamps_s, both.transpose(0, 2, 1), leads)
        shown = dict([*leads["eog"].items()][:3] + [*leads["ecg"].items()][:1])

        def moment(size_uv: float, channel: int, centre: int, estimate: Floats) -> Moment:
            length = round(_MOMENT_S * self.pipeline.rate_hz)
            span = slice(first := max(min(centre - length // 2, count - length), 0), first + length)
            before, after, taken = (each[span, channel].copy() for each in (raw, cleaned, estimate))
            beside = {label: each[span].copy() for label, each in shown.items()}
            return Moment(
                size_uv,
                self.labels[channel],
                stamps_s[span] - (self._origin_s or 0.0),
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

    def _add_averages(
        self, stamps_s: Floats, both: Floats, leads: dict[Role, dict[str, Floats]]
    ) -> None:
        """A lead's own peaks owe nothing to the cleaning. Without a lead, its events must do."""
        piece = round(_MOMENT_S * self.pipeline.rate_hz)
        for role, average in self.averages.items():
            if lead := [each for each in leads[role].values() if np.isfinite(each).all()]:
                for start in range(0, len(stamps_s), piece):
                    average.add(lead[0][start : start + piece], both[:, start : start + piece])
        if not leads["eog"]:
            onsets = stamps_s.searchsorted([onset_s for onset_s, _ in self._eye_events])
            self.averages["eog"].add_at(onsets, np.ones(len(onsets)), both)
