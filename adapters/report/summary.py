"""Gathers what the report shows while the file is cleaned, in memory that does not grow with it."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from streamer.pipeline import Output, Pipeline
from streamer.signals.channels import Role
from streamer.support.compiled import Floats

_MOST_BINS = 480
_MOMENTS_A_STAGE = 2
_SPECTRUM_S = 2.0


@dataclass(frozen=True)
class Moment:
    """A few seconds of the channel from which a stage removed most."""

    size_uv: float
    label: str
    times_s: Floats
    raw: Floats
    cleaned: Floats
    estimate: Floats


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
        half = self._half
        if len(lead) <= max(2 * half + 2, len(self._slow)):
            return
        shape = np.convolve(lead - np.median(lead), self._smoothing, "same")
        if self._sharp:
            shape -= np.convolve(shape, self._slow, "same")
        size = np.abs(shape[half:-half])
        least = max(0.6 * size.max(), (4 if self._sharp else 7) * np.median(size), 1e-300)
        for peak in signal.find_peaks(size, least, distance=half)[0]:
            window = both[:, peak : peak + 2 * half + 1]
            self.sums += np.sign(shape[peak + half]) * (window - window.mean(axis=1)[:, None])
            self.count += 1


class Summary:
    def __init__(self, pipeline: Pipeline, duration_s: float) -> None:
        self.pipeline, self.duration_s = pipeline, duration_s
        self.labels, stages = pipeline.cascade.eeg_labels, pipeline.cascade.stage_names
        self.bin_s = max(duration_s / _MOST_BINS, 8.0)
        self.counts = np.zeros(int(duration_s / self.bin_s) + 1)
        self.energy_uv2 = {stage: np.zeros_like(self.counts) for stage in stages}
        self.bad: dict[tuple[str, str], set[int]] = {}
        """The bins in which a channel was bad for a reason."""
        self.moments: dict[str, list[Moment]] = {stage: [] for stage in stages}
        self._window = np.hanning(round(_SPECTRUM_S * pipeline.rate_hz))[:, None]
        self.frequencies_hz = np.fft.rfftfreq(len(self._window), 1 / pipeline.rate_hz)
        self._power, self._spectra = np.zeros((2, len(self.frequencies_hz))), 0
        self.averages: dict[Role, LockedAverage] = {
            "ecg": LockedAverage(0.3, pipeline.rate_hz, len(self.labels), sharp=True),
            "eog": LockedAverage(0.6, pipeline.rate_hz, len(self.labels), sharp=False),
        }

    @property
    def densities(self) -> Floats:
        """Raw and cleaned, in µV²/Hz, as the mean of the channels."""
        scale = self.pipeline.rate_hz * float((self._window**2).sum()) * max(self._spectra, 1)
        return np.asarray(2 * self._power / scale)

    def worst_faults(self) -> list[tuple[tuple[str, str], set[int]]]:
        """The items of `bad`, longest first."""
        return sorted(self.bad.items(), key=lambda item: -len(item[1]))

    def add(self, output: Output) -> None:
        at = int(np.clip(output.stamps_s[0] / self.bin_s, 0, len(self.counts) - 1))
        raw = output.cleaned + sum(output.artifacts.values())
        self.counts[at] += len(raw)
        for stage, estimate in output.artifacts.items():
            energies_uv2 = (estimate**2).sum(axis=0)
            self.energy_uv2[stage][at] += energies_uv2.mean()
            channel, kept = int(energies_uv2.argmax()), self.moments[stage]
            size_uv = float(np.sqrt(energies_uv2[channel]))
            if size_uv > (kept[-1].size_uv if len(kept) == _MOMENTS_A_STAGE else 0):
                traces = (each[:, channel].copy() for each in (raw, output.cleaned, estimate))
                kept.append(Moment(size_uv, self.labels[channel], output.stamps_s, *traces))
                kept[:] = sorted(kept, key=lambda each: -each.size_uv)[:_MOMENTS_A_STAGE]
        for fault in self.pipeline.bad_channels().items():
            self.bad.setdefault(fault, set()).add(at)
        both = np.stack([raw, output.cleaned])
        both[:, :, ~np.isfinite(raw).all(axis=0)] = 0
        for start in range(0, len(raw) - len(self._window) + 1, len(self._window)):
            part = both[:, start : start + len(self._window)]
            part = (part - part.mean(axis=1, keepdims=True)) * self._window
            self._power += (np.abs(np.fft.rfft(part, axis=1)) ** 2).mean(axis=2)
            self._spectra += 1
        leads = (
            output.received
            if output.references is None
            else np.hstack([output.received, output.references])
        )
        for role, average in self.averages.items():
            found = [
                leads[:, at]
                for at in self.pipeline.whole_montage.indices(role)
                if at < leads.shape[1]
            ]
            if usable := [lead for lead in found if np.isfinite(lead).all()]:
                average.add(usable[0], both)
