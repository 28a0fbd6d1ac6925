"""The report's figures."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from streamer.support.compiled import Floats

from .. import plots
from .bands import BANDS_HZ
from .summary import Moment, Summary

RAW, CLEANED = "#b0b0b0", "#0b5394"
_STAGE_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00")


def clock(time_s: float) -> str:
    return f"{int(time_s // 3600)}:{int(time_s // 60 % 60):02}:{int(time_s % 60):02}"


def _colour(number: int) -> str:
    return _STAGE_COLOURS[number % len(_STAGE_COLOURS)]


def _legend(axes: Axes) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", ncols=4, frameon=False)


def _round_down(value: float) -> float:
    power = 10 ** np.floor(np.log10(value))
    return float(power * max(step for step in (1, 2, 5) if step * power <= value * 1.001))


def _reach_uv(*traces: Floats) -> float:
    return float(np.abs(np.nan_to_num(traces, posinf=0, neginf=0)).max()) or 1.0


def _level(trace: Floats) -> float:
    finite = trace[np.isfinite(trace)]
    return float(np.median(finite)) if len(finite) else 0.0


def _example(axes: Axes, moment: Moment, colour: str, tell: Callable[[float], str]) -> None:
    """The EEG and what was removed share a scale. Each lead has its own."""
    raw, cleaned = (each - _level(each) for each in (moment.raw, moment.cleaned))
    if abs(_level(moment.estimate)) < _reach_uv(cleaned):  # Unless a filter took an offset away.
        raw = moment.raw - _level(moment.cleaned)
    removed = moment.estimate - _level(moment.estimate)
    per_row_uv = _reach_uv(raw, cleaned, removed) / 0.9
    rows = [(moment.label, 0.0, per_row_uv, [(raw, RAW), (cleaned, CLEANED)])]
    rows.append(("removed", -1.6, per_row_uv, [(removed, colour)]))
    for number, (label, lead) in enumerate(moment.leads.items()):
        lead = lead - _level(lead)
        rows.append((label, -2.9 - number, _reach_uv(lead) / 0.48, [(lead, "#333")]))
    times_s = moment.times_s
    for _, base, scale_uv, traces in rows:
        for trace, ink in traces:
            axes.plot(times_s, base + trace / scale_uv, ink, linewidth=0.7)
        bar_uv, edge = _round_down(0.8 * scale_uv), axes.get_yaxis_transform()
        ends = base + np.array([-0.5, 0.5]) * bar_uv / scale_uv
        axes.plot([1.015] * 2, ends, "k", transform=edge, clip_on=False, scalex=False)
        axes.text(1.03, base, f"{bar_uv:g} µV", transform=edge, va="center", fontsize="small")
    axes.set_yticks([row[1] for row in rows], [row[0][:14] for row in rows])
    axes.margins(x=0)
    ticks_s = np.arange(np.ceil(times_s[0]), times_s[-1], 2)[:4]
    axes.set_xticks(ticks_s, [tell(each) for each in ticks_s])
    axes.spines[["top", "right", "left"]].set_visible(False)


def moments(found: list[Moment], stage_number: int, tell: Callable[[float], str] = clock) -> Figure:
    """Two to a row. `tell` gives the clock time."""
    row_count = (len(found) + 1) // 2
    figure = plots.figure(11, row_count * (2.3 + 0.5 * len(found[0].leads)))
    for number, moment in enumerate(sorted(found, key=lambda each: each.times_s[0]), 1):
        _example(figure.add_subplot(row_count, 2, number), moment, _colour(stage_number), tell)
    return figure


def _clock_axis(axes: Axes, summary: Summary) -> None:
    start = summary.details.start_time
    start_s = 3600 * start.hour + 60 * start.minute + start.second if start else 0
    steps_s = (1, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600)
    step_s = next(
        (each for each in steps_s if summary.duration_s / each < 9), summary.duration_s // 8
    )
    ticks_s = np.arange(-start_s % step_s, summary.duration_s, step_s)
    axes.set_xticks(ticks_s, [summary.clock(each) for each in ticks_s])
    axes.set(xlim=(0, summary.duration_s), xlabel="clock time" if start else "time from the start")


def band_changes(summary: Summary) -> Figure:
    """Over time as the mean of the channels, and by channel over the whole recording."""
    figure = plots.figure(11, 5.6)
    grid = figure.add_gridspec(2)
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes, edges_s = top.subplots(), np.arange(len(summary.counts) + 1) * summary.bin_s
    for band, shares in zip(BANDS_HZ, summary.bands.shares(False, over=1).T, strict=True):
        name = "{}, {:g}-{:g} Hz".format(band, *BANDS_HZ[band])
        axes.stairs(100 * shares, edges_s, baseline=None, label=name)
    axes.set(ylabel="change in power, %", ylim=np.array(axes.get_ylim()).clip([-100, 5], [-5, 200]))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), fontsize="small", ncols=5, frameon=False)
    _clock_axis(axes, summary)
    shown = range(0, len(summary.labels), 1 + len(summary.labels) // 33)
    for axes, is_calm in zip(bottom.subplots(1, 2), (False, True), strict=True):
        percents = 100 * summary.bands.shares(is_calm, over=0).T
        image = axes.imshow(percents, "RdBu_r", vmin=-100, vmax=100, aspect="auto")
        axes.set_title("Outside eye events" if is_calm else "All the time", fontsize="medium")
        axes.set_yticks(range(len(BANDS_HZ)), list(BANDS_HZ))
        names = [summary.labels[at].removeprefix("EEG ")[:10] for at in shown]
        axes.set_xticks(shown, names, rotation=90 * (len(names) > 6), fontsize="small")
        for (row, column), percent in np.ndenumerate(percents if len(summary.labels) <= 12 else []):
            text = "" if np.isnan(percent) else f"{round(percent):+}"
            axes.text(
                column, row, text, ha="center", va="center", color="w" if abs(percent) > 60 else "k"
            )
    bottom.colorbar(image, ax=axes, label="change, %")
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
            axes.text(0.5, 0.5, f"No {event} found", ha="center")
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
    edges = np.arange(len(summary.counts) + 1) * summary.bin_s
    counts = np.where(summary.counts > 0, summary.counts, np.nan)
    for number, (stage, energy_uv2) in enumerate(summary.energy_uv2.items()):
        panels[0].stairs(
            np.sqrt(energy_uv2 / counts), edges, baseline=None, color=_colour(number), label=stage
        )
    panels[0].set(ylabel="removed, µV RMS", ylim=0)
    _legend(panels[0])
    for row, (_, bins) in enumerate(worst):
        panels[1].broken_barh(
            [(edges[at], edges[1]) for at in bins], (row - 0.4, 0.8), color="#b00020"
        )
    if worst:
        panels[1].set_yticks(range(len(worst)), [": ".join(fault) for fault, _ in worst])
    _clock_axis(panels[-1], summary)
    return figure
