"""Cleans many files: here, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Literal

from streamer.errors import ConfigError, InputError

from .cleaning import Job, clean_file


@dataclass(frozen=True)
class Outcome:
    job: Job
    state: Literal["cleaned", "skipped", "failed"]
    remarks: list[str]


def _is_done(job: Job) -> bool:
    is_input = job.output.resolve().with_suffix("") == job.source.resolve().with_suffix("")
    return job.output.exists() and not job.force and not is_input


def attempt(job: Job, progress: Callable[[float], None] = lambda _: None) -> Outcome:
    """One bad file must not stop the others, so every error becomes an outcome."""
    if _is_done(job):
        return Outcome(job, "skipped", ["its output exists"])
    try:
        return Outcome(job, "cleaned", clean_file(job, progress))
    except (ConfigError, InputError) as error:
        return Outcome(job, "failed", [str(error)])
    except Exception as error:
        return Outcome(job, "failed", [repr(error)])


def _attempt_while_parent_lives(job: Job) -> Outcome:
    def stop_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=stop_with_parent, daemon=True).start()
    try:
        return attempt(job)
    except (SystemExit, KeyboardInterrupt):  # The scratch folders have been removed by now.
        os._exit(1)


def _attempt_in_own_process(job: Job) -> Outcome:
    """In a shared pool, one process that runs out of memory would fail every file."""
    if _is_done(job):
        return attempt(job)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        return executor.submit(_attempt_while_parent_lives, job).result()


def _stop_workers(threads: Executor) -> None:
    threads.shutdown(wait=False, cancel_futures=True)
    for worker in multiprocessing.active_children():
        worker.terminate()


def _cluster(address: str, stack: ExitStack) -> Executor:
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError('--scheduler needs Dask: pip install "dask[distributed]"') from None
    try:
        client = stack.enter_context(Client(address, timeout=10))
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    executor: Executor = client.get_executor(pure=False)
    return executor


def clean_files(
    jobs: Sequence[Job], processes: int, scheduler: str | None, progress: Callable[[float], None]
) -> Iterator[Outcome]:
    """Outcomes as they come. `progress` gets the number of files that are done."""
    if processes == 1 and not scheduler:
        for done, job in enumerate(jobs):
            yield attempt(job, partial(lambda done, share: progress(done + share), done))
        return
    with ExitStack() as stack:
        if scheduler:
            cluster = _cluster(scheduler, stack)
            running = {cluster.submit(attempt, job): job for job in jobs}
        else:
            threads = ThreadPoolExecutor(processes)
            stack.callback(_stop_workers, threads)
            running = {threads.submit(_attempt_in_own_process, job): job for job in jobs}
        for done, future in enumerate(as_completed(running), 1):
            progress(done)
            if error := future.exception():
                yield Outcome(running[future], "failed", [f"its worker failed: {error!r}"])
            else:
                yield future.result()
