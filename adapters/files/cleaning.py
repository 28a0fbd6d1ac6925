"""Cleans one file into another. All is written in a scratch folder, and moved in at the end."""

import os
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from streamer.config import Config
from streamer.errors import InputError
from streamer.pipeline import Pipeline
from streamer.signals.channels import ChannelSettings
from streamer.signals.limits import MIN_RATE_HZ
from streamer.support.text import listing

from ..compiling import build_pipeline
from .derived import Cleaned, Estimates, NarrowTriggers, Spool
from .events import Annotator
from .formats.edf._reader import EdfRecording, is_status
from .formats.edf._writer import write_edf
from .formats.mne._reader import MneRecording, import_mne
from .formats.mne._writer import write_fif
from .formats.wfdb._writer import write_wfdb
from .formats.xdf._reader import XdfRecording
from .offline import learn_from, run_tracks
from .opening import fit_to_file, open_tracks
from .recording import Recording
from .remarks import left_alone, pipeline_remarks
from .track import FrameTrack, Track, damage_of

if TYPE_CHECKING:
    from ..report.summary import Summary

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
    learn_first: bool = False


def _check_free(target: Path, recording: Recording, force: bool) -> None:
    if not target.exists():
        return
    if any(target.samefile(each) for each in recording.files):
        raise InputError(f"{target} is part of the input, which is never overwritten")
    if target.is_dir() or not force:
        raise InputError(f"{target} exists; give another name, or --force to replace a file")


def _write(
    recording: Recording, source: Recording, path: Path, settings: ChannelSettings
) -> list[str]:
    suffix = path.suffix.lower()
    is_bdf = isinstance(source, EdfRecording) and source.header.sample_bytes == 3
    if suffix == ".fif":
        if isinstance(source, XdfRecording):  # It has applied the labels, and added channels.
            settings = settings.model_copy(update={"labels": ()})
        return write_fif(recording, source, path, settings)
    if suffix == ".hea":
        return write_wfdb(
            recording, source, path, is_bdf or isinstance(source, XdfRecording | MneRecording)
        )
    if suffix == ".edf" and is_bdf and any(is_status(each.label) for each in recording.signals):
        remark = "Status keeps its triggers, the low 16 bits; EDF has no room for the other 8"
        return [remark, *write_edf(NarrowTriggers(recording), source, path, 2)]
    return write_edf(recording, source, path, 2 if suffix == ".edf" else 3)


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
) -> tuple[list[Spool], "Summary | None", list[str]]:
    spools, summary, passes = [], None, _passes(recording, main, job.config)
    remarks = damage_of(tracks)
    for number, (track, size) in enumerate(passes):
        pipeline = _build_pipeline(track, job.config)
        if job.learn_first:
            learn_from(pipeline, track, tracks)
        if annotator and not number:
            pipeline.event_listeners.append(annotator)
        if job.report and not number:
            from ..report.summary import Summary

            summary = Summary(pipeline, track.duration_s, recording.details)
            stages = job.config.cascade.resolved_stages()
            summary.filters = {each.name for each in stages if each.kind == "filter"}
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
                if summary and not number:
                    summary.add(output)
                progress(
                    _CLEANING_SHARE
                    * (number + output.stamps_s[-1] / track.duration_s)
                    / len(passes)
                )
        remarks += pipeline_remarks(pipeline)
    return spools, summary, remarks


def _move_in(moves: list[tuple[Path, Path]], recording: Recording, force: bool) -> None:
    for made, target in moves:
        _check_free(target, recording, force)
        with made.open("r+b") as file:
            os.fsync(file.fileno())
    for made, target in moves:
        made.replace(target)


def clean_file(job: Job, progress: Callable[[float], None] = lambda _: None) -> list[str]:
    """Return what the user should know about the result. `progress` gets the share that is done."""
    tracks = open_tracks(job.source, job.config.channels)
    config, track = fit_to_file(job.config, tracks)
    job = replace(job, config=config)
    recording = (
        track.recording
        if isinstance(track, FrameTrack)
        else XdfRecording(job.source, track, tracks, config.channels)
    )
    # The output comes last, and a header after its samples: where it exists, the job is done.
    targets = [each for each in (job.report, job.artifacts, job.output) if each]
    if len({each.resolve() for each in targets}) < len(targets):
        raise InputError(f"{job.output}: the output, the estimates and the report need a name each")
    for target in targets:
        _check_free(target, recording, job.force)
        if target.suffix.lower() == ".fif":
            import_mne("writing FIF")
    try:
        with ExitStack() as stack:
            staged = {}
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
                folder = stack.enter_context(
                    tempfile.TemporaryDirectory(".partial", ".", target.parent)
                )
                staged[target] = Path(folder) / target.name
            scratch = staged[job.output].parent / "spools"
            scratch.mkdir()
            rate_hz = None if isinstance(track, FrameTrack) else track.stream.rate_hz
            annotator = Annotator(rate_hz) if job.annotate else None
            spools, summary, remarks = _clean(
                job, recording, track, tracks, scratch, annotator, progress
            )
            alone = left_alone(recording, spools, track, config)
            added = annotator.annotations(recording.duration_s) if annotator else []
            cleaned = Cleaned(recording, spools, config.cascade.prefilter(), added)
            remarks += _write(cleaned, recording, staged[job.output], config.channels)
            if job.artifacts:
                _write(
                    Estimates(recording, spools),
                    recording,
                    staged[job.artifacts],
                    ChannelSettings(),
                )
            if job.report and summary:
                from ..report.page import render

                page = render(job.source.name, summary, job.config, remarks, alone)
                staged[job.report].write_text(page, "utf-8")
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
    return list(dict.fromkeys(remarks + lists))
