"""The `eeg-streamer` command."""

import io
import os
import signal
import sys


def main() -> None:
    # Imports and compiling take seconds, and a stop in that time is as orderly as any other.
    if sys.argv[1:2] in (["run"], ["demo"], ["replay"], ["simulate"]):
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: os._exit(0))
    for stream in (sys.stdout, sys.stderr):  # A name may hold what the console's encoding lacks.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    from .app import run_app

    run_app()
