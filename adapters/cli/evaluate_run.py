"""What `evaluate` does, and how it prints."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import tomli_w
from rich import box, progress
from rich.console import Console
from rich.table import Table as RichTable

from streamer.config import Config, as_config
from streamer.evaluation.papers import EXPERIMENTS
from streamer.evaluation.simulator import Simulator
from streamer.evaluation.sweep import sweep
from streamer.evaluation.trial import Cell, Table, Trial, compare
from streamer.presets import preset_names
from streamer.support.text import plain

from .. import plots
from ..files.trials import load_material, load_trial

_Item = TypeVar("_Item")


def _tracked(items: Sequence[_Item]) -> Iterable[_Item]:
    console = Console(stderr=True)
    hidden = not console.is_terminal
    return progress.track(items, "Evaluating", console=console, transient=True, disable=hidden)


def _text(cell: Cell) -> str:
    if not isinstance(cell, float):
        return "" if cell is None else str(cell)
    return f"{cell:.1f}" if 10 <= abs(cell) < 1e5 else f"{cell:.3g}"


def _print(tables: Sequence[Table], output: str, **extra: object) -> None:
    if output == "json":
        found = [dataclasses.asdict(table) for table in tables]
        for row in (row for table in found for row in table["rows"]):
            row |= {
                k: None for k, v in row.items() if isinstance(v, float) and not math.isfinite(v)
            }
        print(json.dumps({"tables": found, **extra}, indent=1))
        return
    for table in tables:
        lines = [list(table.rows[0]), *([_text(c) for c in row.values()] for row in table.rows)]
        if output == "markdown":
            lines.insert(1, ["---"] * len(lines[0]))
            print(f"### {plain(table.title)}\n", *(f"| {' | '.join(x)} |" for x in lines), sep="\n")
        else:
            shown = RichTable(
                *lines[0], box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0)
            )
            for line in lines[1:]:
                shown.add_row(*line)
            print(plain(table.title))
            Console(width=300).print(shown)  # A narrow terminal wraps lines, but cuts no figure.
        print(f"\n{table.note}\n" if table.note else "")


def make_trials(
    file: Path | None, config: Config, start_s: float, duration_s: float, snrs_db: Sequence[float]
) -> list[Trial]:
    if file:
        trial = load_trial(file, config, start_s, duration_s)
    else:
        size = 0.0 if snrs_db else 1.0
        trial = Trial.simulated(Simulator(hum=size, heart=size, eyes=size).take(duration_s))
    return [trial.with_artifacts(snr_db) for snr_db in snrs_db] or [trial]


def compare_cascades(
    trials: Sequence[Trial],
    cascades: Mapping[str, Config],
    config: Config,
    output: str,
    plot: Path | None,
) -> None:
    cascades = cascades or {name: as_config(config, name) for name in preset_names()}
    results = [
        (trial, {name: trial.clean(cascades[name]).cleaned for name in _tracked(list(cascades))})
        for trial in trials
    ]
    _print([compare(trial, outputs) for trial, outputs in results], output)
    if plot:
        plots.save(plots.comparison(results), plot)


def sweep_stage(
    trial: Trial,
    config: Config,
    stage: str,
    orders: Sequence[int],
    steps: Sequence[float],
    output: str,
    plot: Path | None,
) -> None:
    table, best = sweep(trial, config.cascade, stage, orders, steps, _tracked)
    _print([table], output, best_toml=tomli_w.dumps(best))
    if output != "json":
        print(f"# The winning settings\n{tomli_w.dumps(best)}")
    if plot:
        plots.save(plots.sweep(table), plot)


def repeat_papers(folder: Path | None, output: str) -> None:
    material, used = load_material(folder)
    if output != "json":
        print(f"Recordings: {', '.join(used) or 'none'}. The simulator gives the rest.\n")
    _print([experiment(material) for experiment in _tracked(EXPERIMENTS)], output, recordings=used)
