"""Figures for `evaluate`."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from streamer.errors import InputError
from streamer.evaluation.metrics import burg_spectrum
from streamer.evaluation.trial import Table, Trial
from streamer.support.compiled import Floats

matplotlib.rcParams["text.parse_math"] = False  # Labels are text, dollar signs included.

_SHOWN_S = 8


def figure(width_in: float, height_in: float) -> Figure:
    return Figure((width_in, height_in), layout="constrained")


def save(drawn: Figure, path: Path) -> None:
    try:
        drawn.savefig(path, dpi=100)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot write the plot: {error}") from None


def comparison(results: Sequence[tuple[Trial, Mapping[str, Floats]]]) -> Figure:
    """The first EEG channel's last seconds, and its Burg spectra."""
    drawn = figure(13, (2.5 + 0.4 * len(results[0][1])) * len(results))
    panels = drawn.subplots(len(results), 2, squeeze=False, width_ratios=[2, 1])
    for (trial, outputs), (traces, spectra) in zip(results, panels, strict=True):
        named = {"raw": trial.eeg, **outputs} | (
            {} if trial.truth is None else {"truth": trial.truth}
        )
        times_s = (np.arange(len(trial.signals)) / trial.rate_hz)[-int(_SHOWN_S * trial.rate_hz) :]
        spacing_uv = float(np.ptp(np.nan_to_num(trial.eeg[-len(times_s) :, 0]))) * 0.8 or 1.0
        for row, values in enumerate(named.values()):
            shown, whole = values[-len(times_s) :, 0], values[trial.scored, 0]
            traces.plot(times_s, shown - np.median(shown) - row * spacing_uv, linewidth=0.6)
            spectra.semilogy(*burg_spectrum(whole[np.isfinite(whole)], trial.rate_hz), linewidth=1)
        traces.set_yticks(-spacing_uv * np.arange(len(named)), list(named))
        traces.set(title=f"{trial.name}, {spacing_uv:.0f} µV between traces", xlabel="s")
        spectra.set(title="Burg spectrum, order 12", xlabel="Hz", ylabel="µV²/Hz")
        spectra.yaxis.set_major_formatter("{x:g}")
    return drawn


def sweep(table: Table) -> Figure:
    drawn = figure(9, 5)
    axes, measure = drawn.subplots(), "snr_db" if "snr_db" in table.rows[0] else "r"
    curves: dict[str, list[tuple[float, float]]] = {}
    for row in table.rows:
        name = f"step {row['step']}, " * bool(row["step"]) + f"{row['references']} references"
        curves.setdefault(name, []).append((float(row["order"] or 0), float(row[measure] or 0)))
    for name, points in curves.items():
        axes.plot(*zip(*sorted(points), strict=True), marker=".", label=name)
    axes.set(title=table.title, xlabel="order", ylabel=measure)
    drawn.legend(loc="outside right upper", fontsize="small")
    return drawn
