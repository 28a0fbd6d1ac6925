"""The commands, and how their errors become exit codes."""

import atexit
import logging
import os
import sys
import threading
from importlib.metadata import version
from typing import Annotated

import typer

from streamer.errors import ConfigError, InputError, PipelineError

from ..logs import report_refusal
from . import clean, compile, demo, evaluate, inspect, live

app = typer.Typer(
    help="Removes mains hum, heartbeat and eye artifacts from EEG as it is recorded.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    live.run,
    live.replay,
    live.simulate,
    inspect.streams,
    inspect.check,
    clean.clean,
    evaluate.evaluate,
    compile.compile,
):
    app.command(short_help=command.__doc__)(command)  # Or the list would cut it to a line.


def _print_version(wanted: bool) -> None:
    if wanted:
        print(version("eeg-streamer"))
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def run_app() -> None:
    """Exit with 2 for bad settings or input, and with 1 for a failure while running."""
    code = 0
    try:
        app(prog_name="eeg-streamer")
    except SystemExit as leaving:
        code = int(leaving.code or 0)
    except (ConfigError, InputError) as error:
        report_refusal(error)
        code = 2
    except PipelineError as error:
        logging.getLogger(__name__).error("%s", error, exc_info=error.__cause__)
        code = 1
    if threading.active_count() > 1:
        # A thread that is stuck in liblsl, or dialling a silent broker, must not delay the exit.
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(code)
    sys.exit(code)
