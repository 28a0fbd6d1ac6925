"""A signal to clean, with its truth where that is known, and how cascades do on it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamer.cascade import Cascade, Result
from streamer.config import Config
from streamer.evaluation import metrics
from streamer.evaluation._outcomes import outcomes
from streamer.evaluation.simulator import Simulation, Simulator
from streamer.signals.channels import ChannelSettings, Montage, resolve_montage
from streamer.signals.streams import Channel
from streamer.support.compiled import Floats

Cell = str | int | float | None
Configuration = Config | Mapping[str, Any]


@dataclass(frozen=True)
class Table:
    title: str
    rows: list[dict[str, Cell]]
    note: str = ""


@dataclass(frozen=True)
class Trial:
    """`signals` holds all channels in µV, and `truth` the EEG channels without artifacts."""

    name: str
    montage: Montage
    rate_hz: float
    signals: Floats
    truth: Floats | None = None

    @classmethod
    def of(
        cls, labels: list[str], rate_hz: float, signals: Floats, truth: Floats | None = None
    ) -> "Trial":
        """With the roles that the labels give."""
        montage = resolve_montage([Channel(each) for each in labels], ChannelSettings())
        return cls("signal", montage, rate_hz, signals, truth)

    @classmethod
    def simulated(cls, made: Simulation) -> "Trial":
        montage = cls.of(made.labels, made.rate_hz, made.signals).montage
        return cls("simulator", montage, made.rate_hz, made.signals, made.truth)

    @property
    def eeg(self) -> Floats:
        return self.signals[:, self.montage.indices("eeg")]

    @property
    def scored(self) -> slice:
        """Leaves out the first 20 s, or the first quarter of a short signal, for learning."""
        return slice(min(round(20 * self.rate_hz), len(self.signals) // 4), None)

    def with_artifacts(self, snr_db: float, seed: int = 0) -> "Trial":
        """This EEG as the truth, with simulated hum, heart and eyes and their leads."""
        eeg = self.eeg
        made = Simulator(eeg.shape[1], self.rate_hz, seed=seed).take(len(eeg) / self.rate_hz)
        added = np.sum(list(made.artifacts.values()), axis=0)
        added *= np.nanstd(eeg, axis=0) / added.std(axis=0) * 10 ** (-snr_db / 20)
        labels = [self.montage.labels[index] for index in self.montage.indices("eeg")]
        roles = Trial.simulated(made).montage.roles
        montage = Montage((*labels, *made.labels[-3:]), roles)
        signals = np.hstack([eeg + added, made.signals[:, -3:]])
        return Trial(f"{self.name} at {snr_db:g} dB", montage, self.rate_hz, signals, eeg)

    def clean(self, config: Configuration) -> Result:
        """The whole result, with the cascade's delay taken out."""
        cascade = Cascade(self.montage, self.rate_hz, config=config)
        delay = cascade.delay_samples
        padded = np.pad(self.signals, [(0, delay), (0, 0)], constant_values=np.nan)
        cleaned, artifacts = cascade.process(padded)
        return Result(cleaned[delay:], {name: each[delay:] for name, each in artifacts.items()})

    def measure(self, cleaned: Floats) -> dict[str, Cell]:
        """Every measure that this trial allows, over the samples at which all EEG is present."""
        kept = np.flatnonzero(np.isfinite(self.eeg).all(axis=1))
        kept = kept[kept >= self.scored.start]
        raw, cleaned, rate_hz = self.eeg[kept], cleaned[kept], self.rate_hz
        row: dict[str, Cell] = {}
        if self.truth is not None:
            row |= metrics.against_truth(self.truth[kept], cleaned)
        row |= self._events_and_bands(kept, cleaned)
        row["coherence"] = metrics.coherence_area(raw, cleaned, rate_hz)
        row["correlation"] = metrics.peak_cross_correlation(raw, cleaned)
        row["r"] = metrics.r_ratio(raw, cleaned)
        row["mains_%"] = self._hum_attenuation(raw, cleaned)
        for role in ("ecg", "eog"):
            for index in self.montage.indices(role)[:1]:
                reference = np.nan_to_num(self.signals[kept, index])
                row[f"{role}_%"] = metrics.attenuation_percent(raw, cleaned, reference, rate_hz)
        return row

    def _events_and_bands(self, kept: np.ndarray, cleaned: Floats) -> dict[str, Cell]:
        leads = {
            role: np.nan_to_num(self.signals[kept][:, self.montage.indices(role)])
            for role in ("ecg", "eog")
        }
        labels = [self.montage.labels[index] for index in self.montage.indices("eeg")]
        return dict(
            outcomes(labels, self.rate_hz, self.eeg[kept], cleaned, leads["ecg"], leads["eog"])
        )

    def _hum_attenuation(self, raw: Floats, cleaned: Floats) -> float:
        angles = 2 * np.pi * np.arange(len(raw)) / self.rate_hz
        sines = [np.cos(mains_hz * angles) for mains_hz in (50, 60)]
        strongest = max(sines, key=lambda sine: float(np.abs(sine @ (raw - raw.mean(0))).sum()))
        return metrics.attenuation_percent(raw, cleaned, strongest, self.rate_hz)


def compare(trial: Trial, outputs: Mapping[str, Floats]) -> Table:
    """A row for the raw EEG, and one for each named output of `Trial.clean`."""
    named = {"raw": trial.eeg, **outputs}
    rows: list[dict[str, Cell]] = [
        {"cascade": name, **trial.measure(cleaned)} for name, cleaned in named.items()
    ]
    note = "Coherence, correlation, r and the % attenuations show change, not whether it was right."
    return Table(trial.name, rows, note)
