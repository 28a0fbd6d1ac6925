"""The `evaluate` command."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from streamer.config import Config, as_config
from streamer.errors import ConfigError

from ..config_file import load_config
from . import options

Format = Literal["table", "json", "markdown"]


def evaluate(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A recording. Default: the simulator.")
    ] = None,
    preset: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Repeat to compare. Default: all.")
    ] = None,
    config_file: options.ConfigOption = None,
    add_snr: Annotated[
        list[float] | None,
        typer.Option(
            metavar="DB", help="Take the EEG as the truth, and add artifacts at this SNR."
        ),
    ] = None,
    start: Annotated[float, typer.Option(metavar="S", min=0, help="Begin at this second.")] = 0,
    duration: Annotated[
        float, typer.Option(metavar="S", min=2, max=7200, help="Use this much.")
    ] = 120,
    sweep: Annotated[
        str | None,
        typer.Option(metavar="STAGE", help="Sweep this stage's order, step and references."),
    ] = None,
    order: Annotated[list[int] | None, typer.Option(help="An order to sweep.")] = None,
    step: Annotated[list[float] | None, typer.Option(help="A step to sweep.")] = None,
    papers: Annotated[
        bool, typer.Option("--papers", help="Repeat the papers' experiments.")
    ] = False,
    data: Annotated[
        Path | None,
        typer.Option(envvar="EEG_STREAMER_DATA", metavar="DIR", help="Recordings for --papers."),
    ] = None,
    output: Annotated[Format, typer.Option("--format", help="How to print the figures.")] = "table",
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE.png", help="Also plot traces and Burg spectra, or the sweep."),
    ] = None,
) -> None:
    """Compare cascades, sweep a stage's settings, or repeat the papers' experiments."""
    from . import evaluate_run as run  # scipy and matplotlib are slow to import.

    if papers and (file or preset or sweep or add_snr or plot):
        raise ConfigError("--papers takes only --data and --format")
    if (order or step) and not sweep:
        raise ConfigError("--order and --step need --sweep STAGE")
    if papers:
        return run.repeat_papers(data, output)
    config = load_config(config_file)
    cascades: dict[str, Config] = {name: as_config(config, name) for name in preset or ()}
    if config.cascade.preset or config.cascade.stages:
        cascades[config.cascade.preset or "configured"] = config
    trials = run.make_trials(file, config, start, duration, add_snr or [])
    if not sweep:
        return run.compare_cascades(trials, cascades, config, output, plot)
    if len(cascades) > 1 or len(trials) > 1:
        raise ConfigError("--sweep takes one cascade and one --add-snr")
    swept = next(iter(cascades.values()), as_config(config, "garces-2011"))
    return run.sweep_stage(trials[0], swept, sweep, order or [], step or [], output, plot)
