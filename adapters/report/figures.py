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
PANEL_IN, WIDE_IN = 4.6, 11.0  # A panel's text is legible at a phone's width.
_STAGE_COLOURS = ("#d55e00", "#009e73", "#cc79a7", "#e69f00")


def clock(time_s: float) -> str:
    return f"{int(time_s // 3600)}:{int(time_s // 60 % 60):02}:{int(time_s % 60):02}"


def _colour(number: int) -> str:
    return _STAGE_COLOURS[number % len(_STAGE_COLOURS)]


def _legend(axes: Axes) -> None:
    axes.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        fontsize="small",
        ncols=5,
        frameon=False,
        columnspacing=0.8,
        handlelength=1,
    )


def short(label: str, most: int = 14) -> str:
    """Labels mostly differ at their ends."""
    label = label.removeprefix("EEG ")
    return label if len(label) <= most else f"{label[:4]}…{label[5 - most :]}"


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
    axes.set_yticks([row[1] for row in rows], [short(row[0]) for row in rows])
    axes.margins(x=0)
    ticks_s = np.arange(np.ceil(times_s[0]), times_s[-1], 2)[:4]
    axes.set_xticks(ticks_s, [tell(each) for each in ticks_s])
    axes.spines[["top", "right", "left"]].set_visible(False)


def example(moment: Moment, stage_number: int, tell: Callable[[float], str] = clock) -> Figure:
    """`tell` gives the clock time."""
    figure = plots.figure(PANEL_IN, 2.0 + 0.45 * len(moment.leads))
    _example(figure.add_subplot(), moment, _colour(stage_number), tell)
    return figure


def _clock_axis(axes: Axes, summary: Summary, most_ticks: float) -> None:
    start = summary.details.start_time
    start_s = 3600 * start.hour + 60 * start.minute + start.second if start else 0
    steps_s = (1, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21_600)
    step_s = next(
        (each for each in steps_s if summary.duration_s / each < most_ticks),
        summary.duration_s // (most_ticks - 1),
    )
    ticks_s = np.arange(-start_s % step_s, summary.duration_s, step_s)
    axes.set_xticks(ticks_s, [summary.clock(each) for each in ticks_s])
    axes.set(xlim=(0, summary.duration_s), xlabel="clock time" if start else "time from the start")


def bands_over_time(summary: Summary, width_in: float) -> Figure:
    """As the mean of the channels."""
    figure = plots.figure(width_in, 2.6)
    axes, edges_s = figure.subplots(), np.arange(len(summary.counts) + 1) * summary.bin_s
    for band, shares in zip(BANDS_HZ, summary.bands.shares(False, over=1).T, strict=True):
        axes.stairs(100 * shares, edges_s, baseline=None, label=band)
    axes.set(ylabel="change in power, %", ylim=np.array(axes.get_ylim()).clip([-100, 5], [-5, 200]))
    _legend(axes)
    _clock_axis(axes, summary, 0.85 * width_in)
    return figure


def bands_by_channel(summary: Summary, is_calm: bool) -> Figure:
    shown = range(0, len(summary.labels), 1 + len(summary.labels) // 33)
    figure = plots.figure(PANEL_IN, 1 + 0.2 * len(shown))
    axes, percents = figure.subplots(), 100 * summary.bands.shares(is_calm, over=0)[shown]
    axes.imshow(percents, "RdBu_r", vmin=-100, vmax=100, aspect="auto")
    axes.set_title(f"{'Outside eye events' if is_calm else 'All the time'}, %", fontsize="medium")
    names = ["{}\n{:g}-{:g} Hz".format(band, *edges_hz) for band, edges_hz in BANDS_HZ.items()]
    axes.set_xticks(range(len(BANDS_HZ)), names, fontsize="small")
    axes.set_yticks(range(len(shown)), [short(summary.labels[at]) for at in shown])
    for (row, column), percent in np.ndenumerate(percents):
        text, ink = "" if np.isnan(percent) else f"{round(percent):+}", "wk"[not abs(percent) > 60]
        axes.text(column, row, text, ha="center", va="center", color=ink)
    return figure


def spectrum(summary: Summary) -> Figure:
    figure = plots.figure(PANEL_IN, 2.8)
    axes, shown = figure.subplots(), (summary.frequencies_hz > 0) & (summary.frequencies_hz <= 130)
    for density, colour in zip(summary.densities, (RAW, CLEANED), strict=True):
        axes.plot(summary.frequencies_hz[shown], 10 * np.log10(density[shown] + 1e-30), colour)
    axes.set(title="Spectrum, mean of channels", xlabel="Hz", ylabel="dB re 1 µV²/Hz")
    return figure


def locked_average(summary: Summary, event: str) -> Figure:
    figure, average = plots.figure(PANEL_IN, 2.8), summary.averages[event]
    axes, (raw, cleaned) = figure.subplots(), average.sums / average.count
    changed, left = (int(np.ptp(each, axis=0).argmax()) for each in (raw - cleaned, cleaned))
    axes.plot(average.lags_s, raw[:, changed], RAW)
    axes.plot(average.lags_s, cleaned[:, changed], CLEANED)
    if left != changed:
        label = f"most left: {short(summary.labels[left])}"
        axes.plot(average.lags_s, cleaned[:, left], "k:", linewidth=0.9, label=label)
        axes.legend(fontsize="small")
    axes.set_title(f"{short(summary.labels[changed])}, mean of {average.count} {event}")
    axes.set(xlabel="s", ylabel="µV")
    return figure


def night(summary: Summary, width_in: float) -> Figure:
    worst = list(summary.faults().items())[:20]
    figure = plots.figure(width_in, 2.6 + 0.22 * len(worst))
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
    if summary.energy_uv2:
        _legend(panels[0])
    for row, (_, stretches) in enumerate(worst):
        spans_s = [(each.start_s, each.stop_s - each.start_s) for each in stretches]
        panels[1].broken_barh(spans_s, (row - 0.4, 0.8), color="#b00020")
    if worst:
        panels[1].set_yticks(
            range(len(worst)), [f"{short(label)}: {why}" for (label, why), _ in worst]
        )
    _clock_axis(panels[-1], summary, 0.85 * width_in)
    return figure
