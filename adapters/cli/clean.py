"""The `clean` command."""

import signal
import sys
from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated, Literal

import typer
from rich.console import Console
from rich.progress import Progress

from streamer.errors import ConfigError
from streamer.support.text import plain

from ..config_file import load_config
from ..files.formats import WFDB, WRITTEN, format_of, stem_of, with_header
from ..logs import show_compiling
from . import options


def _recording_path(path: Path, flag: str) -> Path:
    if path.suffix.lower() not in WRITTEN:
        raise ConfigError(
            f"{flag} {path}: should end in .edf, .bdf, .fif, .csv, .tsv or .hea (WFDB)"
        )
    return path.with_suffix(".hea") if format_of(path) is WFDB else path


def _for_file(path: Path | None, source: Path) -> Path | None:
    return path and path.with_name(f"{stem_of(source)}-{path.name}").absolute()


def clean(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="EDF, BDF, XDF, WFDB, CSV, or what MNE reads."),
    ],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="OUT",
            help="An .edf, .bdf, .fif, .csv or .hea file, or a folder.",
        ),
    ],
    config_file: options.ConfigOption = None,
    preset: options.Preset = None,
    artifacts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write each stage's estimate.")
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page to look at.")
    ] = None,
    file_format: Annotated[
        Literal["edf", "bdf", "wfdb", "fif", "csv"] | None,
        typer.Option("--format", help="For a folder. Default: the input's, or BDF or FIF."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace outputs that exist.")] = False,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask cluster.")
    ] = None,
    highpass: options.Highpass = None,
    lowpass: options.Lowpass = None,
    annotate: Annotated[
        bool, typer.Option("--annotate", help="Write blinks, bursts and bad stretches.")
    ] = False,
    learn_first: Annotated[
        bool, typer.Option("--learn-first", help="Learn first with a published preset too.")
    ] = False,
    lookahead: options.Lookahead = None,
    rate: options.Rate = None,
    as_live: Annotated[
        bool, typer.Option("--as-live", help="Give exactly the samples that `run` would.")
    ] = False,
    rereference: options.Rereference = None,
    interpolate: options.Interpolate = None,
) -> None:
    """Clean recordings. It learns first, and looks as far ahead as helps."""
    from ..files.batch import clean_files
    from ..files.cleaning import Job, clean_file
    from ..files.paths import check_paths

    show_compiling()
    if as_live and learn_first:
        raise ConfigError("give either --as-live or --learn-first, not both")
    flags = {
        "preset": preset,
        "highpass_hz": highpass,
        "lowpass_hz": lowpass,
        "lookahead_s": lookahead,
        "rereference": rereference,
        "interpolate": interpolate,
    }
    flags = {f"cascade.{key}": value for key, value in flags.items()}
    config = load_config(config_file, {**flags, "source.rate_hz": rate})
    make_job = partial(
        Job, force=force, annotate=annotate, as_live=as_live, learn_first=learn_first
    )
    artifacts = artifacts and _recording_path(artifacts, "--artifacts")
    to_folder = output.is_dir() or not output.suffix
    if not to_folder and (len(files) > 1 or file_format or scheduler):
        raise ConfigError(f"-o {output}: several files, --format and --scheduler need a folder")
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))  # So that scratch folders are removed.
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Cleaning", total=len(files))

        def progress(done: float) -> None:
            bar.update(task, completed=done)

        if not to_folder:
            job = make_job(files[0], _recording_path(output, "-o"), config, artifacts, report)
            remarks = clean_file(job, progress)
            print(*map(plain, [f"cleaned {job.source} into {job.output}", *remarks]), sep="\n  ")
            return
        planned: dict[Path, Job] = {}
        for source in map(with_header, files):
            suffix = format_of(Path(f"a.{file_format}") if file_format else source).default_output
            target = (output / f"{stem_of(source)}{suffix}").absolute()
            job = make_job(
                source.absolute(),
                target,
                config,
                _for_file(artifacts, source),
                _for_file(report, source),
            )
            # A record's header and its samples name one recording.
            record = source.with_name(stem_of(source)) if format_of(source) is WFDB else source
            planned.setdefault(record.resolve(), job)
        check_paths((each.source, each.targets) for each in planned.values())
        states = Counter[str]()
        for outcome in clean_files(list(planned.values()), jobs, scheduler, progress):
            states[outcome.state] += 1
            print(
                *map(plain, [f"{outcome.state} {outcome.job.source}", *outcome.remarks]), sep="\n  "
            )
    print(", ".join(f"{states[state]} {state}" for state in ("cleaned", "skipped", "failed")))
    raise typer.Exit(1 if states["failed"] else 0)
