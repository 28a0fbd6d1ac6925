"""Cleans arrays and MNE `Raw`s. Users call `streamer.clean` and `streamer.clean_raw`."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamer.cascade import Result
from streamer.config import Config, SourceSettings, as_config
from streamer.errors import InputError
from streamer.pipeline import Pipeline
from streamer.signals.channels import ChannelSettings, resolve_montage
from streamer.signals.limits import check_shape
from streamer.signals.streams import Channel
from streamer.support.compiled import Floats

from .compiling import build_pipeline
from .files.events import Annotator
from .files.formats.mne._reader import MneRecording, import_mne
from .files.formats.mne._writer import add_notes, note_filters
from .files.offline import gains_from_learning, learn_from, run_tracks, with_hindsight
from .files.recording import Recording, Signal
from .files.track import FrameTrack


class _Array(Recording):
    """A frame is one sample. Its channels get the roles that `Cascade` would give them."""

    def __init__(
        self, samples: Floats, labels: Sequence[str], rate_hz: float, settings: ChannelSettings
    ) -> None:
        self._samples, self.path = samples, Path("signals")
        self.frame_count, self.frame_s = len(samples), 1 / rate_hz
        roles = resolve_montage([Channel(label) for label in labels], settings).roles
        self.signals = [
            Signal(label, "uV", 1, 0.0, 0.0, role=role)
            for label, role in zip(labels, roles, strict=True)
        ]

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        return [self._samples[first : first + count, index] for index in indices]


def _prepare(recording: Recording, config: Config) -> tuple[Pipeline, FrameTrack]:
    """As the command does. Other streams that the configuration names are not here."""
    config = with_hindsight(
        config.model_copy(update={"source": SourceSettings(), "references": ()})
    )
    track = FrameTrack(recording, config.channels)
    pipeline = build_pipeline(track.stream, config)
    if gains_from_learning(config):
        learn_from(pipeline, track, [track])
    return pipeline, track


def clean(
    signals: ArrayLike,
    labels: Sequence[str],
    rate_hz: float,
    preset: str | None,
    config: Config | Mapping[str, Any] | None,
) -> Result:
    settings, samples = as_config(config, preset), np.asarray(signals, np.float64)
    if samples.ndim != 2 or samples.shape[1] != len(labels):
        raise InputError(f"got shape {samples.shape}; expected (samples, {len(labels)})")
    check_shape(len(labels), rate_hz)
    recording = _Array(samples, [str(each) for each in labels], rate_hz, settings.channels)
    pipeline, track = _prepare(recording, settings)
    shape, done = (len(samples), len(pipeline.eeg_indices)), 0
    artifacts = {name: np.empty(shape) for name in pipeline.cascade.stage_names}
    cleaned = np.empty(shape)
    for output in run_tracks(pipeline, track, [track]):
        span = slice(done, done := done + len(output.cleaned))
        cleaned[span] = output.cleaned
        for name, artifact in output.artifacts.items():
            artifacts[name][span] = artifact
    return Result(cleaned, artifacts)


def clean_raw(
    raw: Any, preset: str | None, config: Config | Mapping[str, Any] | None, annotate: bool
) -> Any:
    if not isinstance(raw, import_mne("clean_raw").io.BaseRaw):
        raise InputError(f"got {type(raw).__name__}; expected an MNE Raw")
    settings, result = as_config(config, preset), raw.copy().load_data(verbose="error")
    pipeline, track = _prepare(MneRecording(raw, Path("Raw")), settings)
    annotator, done = Annotator(None), 0
    if annotate:
        pipeline.event_listeners.append(annotator)
    for output in run_tracks(pipeline, track, [track]):
        span = slice(done, done := done + len(output.cleaned))
        result[pipeline.eeg_indices, span] = (
            output.cleaned / pipeline.scales_uv[pipeline.eeg_indices]
        ).T / 1e6
    note_filters(result.info, settings.cascade.prefilter())
    if annotate:
        add_notes(result, annotator.annotations(track.duration_s))
    return result
