"""Writes FIF through MNE, a piece at a time."""

import re
from datetime import UTC, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.signals.channels import ChannelSettings
from streamer.signals.units import microvolts_per_unit
from streamer.support.compiled import Floats
from streamer.support.text import listing

from ...recording import Recording
from ...track import FrameTrack
from ..edf._reader import is_status
from ._reader import MneRecording, import_mne


def _new_info(mne: Any, recording: Recording, track: FrameTrack) -> Any:
    def kind(label: str, role: str) -> str:
        if role in ("eeg", "eog", "ecg", "emg"):
            return role
        return "stim" if is_status(label) or re.match("(?i)trig|sti", label) else "misc"

    labels = [each.label or f"Ch{at + 1}" for at, each in enumerate(recording.signals)]
    kinds = list(map(kind, labels, track.roles))
    info = mne.create_info(labels, track.stream.rate_hz, kinds, verbose="error")
    if day := recording.details.start_date:
        info.set_meas_date(datetime.combine(day, recording.details.start_time or time(), UTC))
    return info


def _note_filters(info: Any, recording: Recording) -> None:
    applied = " ".join({each.prefilter for each in recording.signals})
    with info._unlock():  # MNE lets only its own filters set these.
        for kind, hz in re.findall(r"([HL])P:(\S+)Hz", applied):
            key, narrower = ("highpass", max) if kind == "H" else ("lowpass", min)
            info[key] = narrower(info[key], float(hz))


def _lazy_raw(mne: Any, info: Any, track: FrameTrack, first_sample: int) -> Any:
    recording, size = track.recording, track.samples_per_frame
    scales = [(microvolts_per_unit(each.unit) or 1e6) / 1e6 for each in recording.signals]
    for at, (role, signal) in enumerate(zip(track.roles, recording.signals, strict=True)):
        if role == "eeg" and not microvolts_per_unit(signal.unit):  # As the cleaning takes it.
            scales[at] = 1e-6

    def read(_: Any, data: Floats, picks: Any, __: int, start: int, stop: int, *___: Any) -> None:
        first, skipped = divmod(start - first_sample, size)
        samples = track.read(first, -(-(skipped + stop - start) // size))
        data[:] = (samples[skipped : skipped + stop - start] * np.array(scales)).T[picks]

    last = first_sample + recording.frame_count * size - 1
    lazy = type("LazyRaw", (mne.io.BaseRaw,), {"_read_segment_file": read})
    return lazy(
        info, first_samps=[first_sample], last_samps=[last], buffer_size_sec=10, verbose="error"
    )


def write_fif(
    recording: Recording, source: Recording, path: Path, settings: ChannelSettings
) -> list[str]:
    """`settings` give the channels their types, where the source has none."""
    mne = import_mne("writing FIF")
    if source.has_gaps():
        raise InputError(f"{source.path} has gaps, which FIF cannot keep; write .edf or .bdf")
    sizes = {each.label: each.samples_per_frame for each in recording.signals}
    track = FrameTrack(recording, settings, max(sizes.values()))
    notes, precision = recording.annotations(), "single"
    if isinstance(source, MneRecording) and [*sizes] == source.raw.ch_names:
        info, notes = source.raw.info.copy(), list(recording.added)
        _note_filters(info, recording)
        raw = _lazy_raw(mne, info, track, source.raw.first_samp)
        own = source.raw.annotations.copy()
        own.onset -= source.raw.first_time * (own.orig_time is None)  # It is added again.
        raw.set_annotations(own, verbose="error")
        precision = "double" if source.raw.orig_format in ("double", "int") else "single"
    else:
        info = _new_info(mne, recording, track)
        _note_filters(info, recording)
        raw = _lazy_raw(mne, info, track, 0)
    raw.annotations.append(
        [each.onset_s + raw.first_time for each in notes],
        [each.duration_s or 0.0 for each in notes],
        [each.text for each in notes],
    )
    try:
        raw.save(path, fmt=precision, verbose="error")
    except (ValueError, RuntimeError) as error:
        raise InputError(f"MNE cannot write {path.name}: {error}") from None
    slower = [label for label, size in sizes.items() if size < track.samples_per_frame]
    text = f"resampled to FIF's one rate of {track.stream.rate_hz:g} Hz: {listing(slower)}"
    return [text] * bool(slower)
