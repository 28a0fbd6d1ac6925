"""Cleans one file into another. All is written in a scratch folder, and moved in at the end."""

import os
import secrets
import shutil
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streamer.account import Account, BadStretch
from streamer.config import Config
from streamer.errors import InputError
from streamer.pipeline import Pipeline
from streamer.signals.limits import MIN_RATE_HZ
from streamer.support.text import listing

from ..compiling import build_pipeline
from ..report.findings import cautions, stage_lines
from ..report.summary import Summary
from ._described import Described
from .derived import Cleaned, Estimates, Spool
from .events import Annotator
from .formats import format_of
from .formats.mne._reader import import_mne
from .formats.xdf._recording import XdfRecording
from .offline import gains_from_learning, learn_from, run_tracks, with_hindsight
from .opening import fit_to_file, open_tracks
from .paths import check_paths, written_files
from .recording import Recording
from .remarks import left_alone, pipeline_remarks
from .track import FrameTrack, Track, damage_of

_CLEANING_SHARE = 0.7  # Of the progress bar.


@dataclass(frozen=True)
class Job:
    source: Path
    output: Path
    config: Config
    artifacts: Path | None = None
    report: Path | None = None
    force: bool = False
    annotate: bool = False
    as_live: bool = False
    learn_first: bool = False
    """Also where that is not the default."""

    @property
    def targets(self) -> list[Path]:
        """The output comes last, a header after its samples: if it exists, the job is done."""
        return [each for each in (self.report, self.artifacts, self.output) if each]


def _check_free(target: Path, recording: Recording, force: bool) -> None:
    if not target.exists():
        return
    if any(target.samefile(each) for each in recording.files):
        raise InputError(f"{target} is part of the input, which is never overwritten")
    if target.is_dir() or not force:
        raise InputError(f"{target} exists; give another name, or --force to replace a file")


def _write(recording: Recording, source: Recording, path: Path) -> list[str]:
    remarks: list[str] = format_of(path).module("_writer").write_file(recording, source, path)
    return remarks


def _passes(recording: Recording, track: Track, config: Config) -> Sequence[tuple[Track, int]]:
    """A track for each rate at which there is EEG, with its samples a frame."""
    if not isinstance(track, FrameTrack):
        return [(track, recording.signals[0].samples_per_frame)]
    sizes = {
        signal.samples_per_frame
        for signal, role in zip(recording.signals, track.roles, strict=True)
        if role == "eeg" and recording.rate_hz(signal) >= MIN_RATE_HZ
    }
    rest = sorted(sizes - {track.samples_per_frame})
    return [(track, track.samples_per_frame)] + [
        (FrameTrack(recording, config.channels, size), size) for size in rest
    ]


def _build_pipeline(track: Track, config: Config) -> Pipeline:
    """Off the main thread, where the compiler's callbacks would swallow a signal's exception."""
    thread = ThreadPoolExecutor(1)
    try:
        return thread.submit(build_pipeline, track.stream, config).result()
    finally:
        thread.shutdown(wait=False)


def _clean(
    job: Job,
    recording: Recording,
    main: Track,
    tracks: Sequence[Track],
    scratch: Path,
    annotator: Annotator | None,
    progress: Callable[[float], None],
) -> tuple[list[Spool], Summary]:
    spools, passes = [], _passes(recording, main, job.config)
    stretches = list[BadStretch]()
    remarks = [*damage_of(tracks), *recording.damage]
    for number, (track, size) in enumerate(passes):
        pipeline = _build_pipeline(track, job.config)
        if job.learn_first:
            learn_from(pipeline, track, tracks)
        if annotator and not number:
            pipeline.event_listeners.append(annotator)
        account = Account(pipeline, counts_samples=not isinstance(track, FrameTrack))
        if not number:
            duration_s = recording.real_s or recording.duration_s
            summary = Summary(account, duration_s, recording.details, bool(job.report))
        eeg = pipeline.eeg_indices
        own = [
            at for at, index in enumerate(eeg) if recording.signals[index].samples_per_frame == size
        ]
        layers = pipeline.cascade.stage_names if job.artifacts else ["all"]
        scales_uv = [float(pipeline.scales_uv[eeg[at]]) for at in own]
        spools.append(
            Spool(scratch / f"spool-{number}", layers, [eeg[at] for at in own], scales_uv, size)
        )
        if not pipeline.cascade.stage_names:
            raise InputError(
                f"{job.source}: no stage has its reference: {'; '.join(pipeline.summary())}"
            )
        with spools[-1].path.open("wb") as file:
            for output in run_tracks(pipeline, track, tracks):
                estimates = list(output.artifacts.values())
                removed = np.array(estimates if job.artifacts else [sum(estimates)], np.float32)
                file.write(removed[:, :, own].swapaxes(0, 1).tobytes())
                if number:
                    account.update(output.stamps_s[-1] + 1 / pipeline.rate_hz, len(output.stamps_s))
                else:
                    summary.add(output)
                progress(
                    _CLEANING_SHARE
                    * (number + output.stamps_s[-1] / track.duration_s)
                    / len(passes)
                )
        remarks += pipeline_remarks(pipeline)
        # Each channel is judged at its own rate.
        others = {*pipeline.cascade.eeg_labels} - {pipeline.cascade.eeg_labels[at] for at in own}
        stretches += [
            each
            for each in account.bad_stretches
            if each.channel not in others and (not number or each.channel in summary.labels)
        ]
    summary.finish()
    summary.account.bad_stretches, summary.account.remarks = deque(stretches), remarks
    return spools, summary


def _move_in(moves: list[tuple[Path, Path]], recording: Recording, force: bool) -> None:
    for made, target in moves:
        _check_free(target, recording, force)
        with made.open("r+b") as file:
            os.fsync(file.fileno())
    replaced = [each for _, target in moves for each in written_files(target)]
    for stale in set(replaced) - {target for _, target in moves}:
        stale.unlink(missing_ok=True)
    for made, target in moves:
        made.replace(target)


def clean_file(job: Job, progress: Callable[[float], None] = lambda _: None) -> list[str]:
    """Return what the user should know about the result. `progress` gets the share that is done."""
    check_paths([(job.source, job.targets)])
    tracks = open_tracks(job.source, job.config.channels, job.config.source.rate_hz)
    config, track = fit_to_file(job.config if job.as_live else with_hindsight(job.config), tracks)
    learn_first = not job.as_live and (job.learn_first or gains_from_learning(config))
    job = replace(job, config=config, learn_first=learn_first)
    recording = (
        track.recording
        if isinstance(track, FrameTrack)
        else XdfRecording(job.source, track, tracks, config.channels)
    )
    targets = job.targets
    for target in targets:
        for path in written_files(target):
            _check_free(path, recording, job.force)
        if target.suffix.lower() == ".fif":
            import_mne("writing FIF")
    try:
        with ExitStack() as stack:
            staged = {}
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
                # On Windows, what leaves a folder of tempfile's keeps rights for its owner alone.
                (folder := target.parent / f".{secrets.token_hex(6)}.partial").mkdir()
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                staged[target] = folder / target.name
            scratch = staged[job.output].parent / "spools"
            scratch.mkdir()
            rate_hz = None if isinstance(track, FrameTrack) else track.stream.rate_hz
            annotator = Annotator(rate_hz) if job.annotate else None
            spools, summary = _clean(job, recording, track, tracks, scratch, annotator, progress)
            remarks = summary.account.remarks
            alone = left_alone(recording, spools, track, config)
            added = annotator.annotations(recording.duration_s) if annotator else []
            cleaned = Cleaned(recording, spools, config.cascade.prefilter(), added)
            described = Described(cleaned, track.stream, config.channels)
            remarks += _write(described, recording, staged[job.output])
            if job.artifacts:
                _write(Estimates(recording, spools), recording, staged[job.artifacts])
            if job.report:
                from ..report.page import render

                page = render(job.source.name, summary, job.config, alone, learn_first)
                staged[job.report].write_text(page, "utf-8", "backslashreplace")
            moves = [
                (made, target.with_name(made.name))
                for target, main in staged.items()
                for made in [*(set(main.parent.iterdir()) - {main, scratch}), main]
            ]
            _move_in(moves, recording, job.force)
    except OSError as error:
        raise InputError(f"cannot write {job.output}: {error.strerror}") from None
    progress(1.0)
    lists = [f"left alone ({why}): {listing(labels, 64)}" for why, labels in alone.items()]
    return list(
        dict.fromkeys([*stage_lines(summary.account), *cautions(summary), *remarks, *lists])
    )
