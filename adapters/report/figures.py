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
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", ncols=4, frameon=False)


def moments(found: list[Moment], stage_number: int) -> Figure:
    """Raw and cleaned, and below them the stage's estimate."""
    figure = plots.figure(11, 3.4)
    panels = figure.subplots(2, len(found), sharex="col", squeeze=False, height_ratios=[3, 2])
    for moment, (above, below) in zip(found, panels.T, strict=True):
        times_s, level_uv = moment.times_s - moment.times_s[0], np.nanmedian(moment.raw)
        above.plot(times_s, moment.raw - level_uv, RAW, linewidth=0.8, label="raw")
        above.plot(times_s, moment.cleaned - level_uv, CLEANED, linewidth=0.8, label="cleaned")
        above.set_title(f"{moment.label} at {clock(moment.times_s[0])}", loc="left")
        below.plot(times_s, moment.estimate, _colour(stage_number), linewidth=0.8)
        below.set_xlabel("s")
    panels[0, 0].set_ylabel("EEG, µV")
    panels[1, 0].set_ylabel("estimate, µV")
    _legend(panels[0, -1])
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
    for axes, average, event in zip(
        locked, summary.averages.values(), ("beats", "eye events"), strict=True
    ):
        if not average.count:
            axes.set_axis_off()
            axes.text(0.5, 0.5, f"No {event} found on a lead", ha="center")
            continue
        raw, cleaned = average.sums / average.count
        changed, left = (int(np.ptp(each, axis=0).argmax()) for each in (raw - cleaned, cleaned))
        axes.plot(average.lags_s, raw[:, changed], RAW)
        axes.plot(average.lags_s, cleaned[:, changed], CLEANED)
        if left != changed:
            label = f"most left: {summary.labels[left]}"
            axes.plot(average.lags_s, cleaned[:, left], "k:", linewidth=0.9, label=label)
            axes.legend(fontsize="small")
        axes.set_title(f"{summary.labels[changed]}, mean of {average.count} {event}")
        axes.set(xlabel="s", ylabel="µV")
    return figure


def night(summary: Summary) -> Figure:
    worst = summary.worst_faults()[:20]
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
