"""The report's figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plots
from .summary import Moment, Summary

RAW, CLEANED = "#b0b0b0", "#0b5394"
_STAGE_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00")


def clock(time_s: float) -> str:
    return f"{int(time_s // 3600)}:{int(time_s // 60 % 60):02}:{int(time_s % 60):02}"


def _colour(number: int) -> str:
    return _STAGE_COLOURS[number % len(_STAGE_COLOURS)]


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper right", fontsize="small", ncols=4, framealpha=0.8)


def moments(found: list[Moment]) -> Figure:
    """Raw over cleaned, and below them each stage's estimate, on one scale."""
    figure = plots.figure(11, 4)
    panels = figure.subplots(2, len(found), sharex="col", sharey="row", squeeze=False)
    for moment, (above, below) in zip(found, panels.T, strict=True):
        times_s, raw = moment.times_s - moment.times_s[0], moment.raw - np.nanmedian(moment.raw)
        above.plot(times_s, raw, RAW, linewidth=0.8, label="raw")
        above.plot(
            times_s, raw - sum(moment.estimates.values()), CLEANED, linewidth=0.8, label="cleaned"
        )
        above.set_title(f"{moment.label} at {clock(moment.times_s[0])}")
        for number, (stage, estimate) in enumerate(moment.estimates.items()):
            below.plot(times_s, estimate, _colour(number), linewidth=0.8, label=stage)
        below.set_xlabel("s")
    for row, name in zip(panels, ("EEG, µV", "removed, µV"), strict=True):
        row[0].set_ylabel(name)
        _legend(row[-1])
    return figure


def spectra_and_averages(summary: Summary) -> Figure:
    figure = plots.figure(11, 3.2)
    spectrum, *locked = figure.subplots(1, 3)
    shown = (summary.frequencies_hz > 0) & (summary.frequencies_hz <= 130)
    styles = ((RAW, "raw"), (CLEANED, "cleaned"))
    for density, (colour, name) in zip(summary.densities, styles, strict=True):
        decibels = 10 * np.log10(density[shown] + 1e-12)
        spectrum.plot(summary.frequencies_hz[shown], decibels, colour, label=name)
    spectrum.set(title="Spectrum, mean of channels", xlabel="Hz", ylabel="dB re 1 µV²/Hz")
    _legend(spectrum)
    for axes, average, event in zip(
        locked, summary.averages.values(), ("beats", "blinks and glances"), strict=True
    ):
        if not average.count:
            axes.set_axis_off()
            axes.text(0.5, 0.5, f"No {event} found on a lead", ha="center")
            continue
        channel = int(np.ptp(average.sums[0], axis=0).argmax())
        for total, (colour, _) in zip(average.sums, styles, strict=True):
            axes.plot(average.lags_s, total[:, channel] / average.count, colour)
        axes.set_title(f"{summary.labels[channel]}, mean of {average.count} {event}", fontsize=10)
        axes.set(xlabel="s", ylabel="µV")
    return figure


def night(summary: Summary) -> Figure:
    worst = sorted(summary.bad.items(), key=lambda item: -len(item[1]))[:20]
    figure = plots.figure(11, 2.6 + 0.22 * len(worst))
    panels = figure.subplots(
        1 + bool(worst),
        sharex=True,
        squeeze=False,
        height_ratios=[10, len(worst) + 1][: 1 + bool(worst)],
    )[:, 0]
    unit, unit_s = ("h", 3600) if summary.duration_s > 7200 else ("min", 60)
    edges = np.arange(len(summary.counts) + 1) * summary.bin_s / unit_s
    counts = np.where(summary.counts > 0, summary.counts, np.nan)
    for number, (stage, energy_uv2) in enumerate(summary.energy_uv2.items()):
        panels[0].stairs(
            np.sqrt(energy_uv2 / counts), edges, baseline=None, color=_colour(number), label=stage
        )
    panels[0].set(ylabel="removed, µV RMS", ylim=0, xlim=(0, summary.duration_s / unit_s))
    _legend(panels[0])
    for row, (_, bins) in enumerate(worst):
        panels[1].broken_barh(
            [(edges[at], edges[1]) for at in bins], (row - 0.4, 0.8), color="#b00020"
        )
    if worst:
        panels[1].set_yticks(range(len(worst)), [": ".join(fault) for fault, _ in worst])
    panels[-1].set_xlabel(f"{unit} from the start")
    return figure
