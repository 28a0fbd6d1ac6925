"""Cleans an MNE `Raw`. Users call it as `streamer.clean_raw`."""

from pathlib import Path
from typing import Any

from streamer.config import as_config
from streamer.errors import InputError

from .compiling import build_pipeline
from .files.formats.mne._reader import MneRecording, import_mne
from .files.offline import run_tracks
from .files.track import FrameTrack


def clean_raw(raw: Any, preset: str | None = None) -> Any:
    if not isinstance(raw, import_mne("clean_raw").io.BaseRaw):
        raise InputError(f"got {type(raw).__name__}; expected an MNE Raw")
    config, result = as_config(None, preset), raw.copy().load_data(verbose="error")
    track = FrameTrack(MneRecording(raw, Path("Raw")), config.channels)
    pipeline, done = build_pipeline(track.stream, config), 0
    for output in run_tracks(pipeline, track, [track]):
        span = slice(done, done := done + len(output.cleaned))
        result[pipeline.eeg_indices, span] = (
            output.cleaned / pipeline.scales_uv[pipeline.eeg_indices]
        ).T / 1e6
    return result
