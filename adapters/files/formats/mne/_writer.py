"""Writes FIF through MNE, a piece at a time."""

from collections.abc import Sequence
from datetime import UTC, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.signals._description import corners_hz
from streamer.signals.channels import ChannelSettings
from streamer.signals.units import microvolts_per_unit
from streamer.support.compiled import Floats
from streamer.support.text import listing

from ..._described import Described
from ...recording import Annotation, Recording, Signal
from ...scaling import Span, scan
from ...track import FrameTrack
from .._text import fit_labels, renamed, within
from ._reader import MneRecording, hearing_mne, import_mne

_CODE_BITS = 17  # As MNE reads a BDF's Status. It takes a negative code for a mistake.
_YEARS = range(1902, 2038)  # FIF counts seconds in 32 bits.
_NO_UNIT, _VOLTS = -1, 107


def _new_info(
    mne: Any, recording: Recording, labels: list[str], rate_hz: float
) -> tuple[Any, list[str]]:
    kinds = [
        "stim"
        if each.kind == "trigger"
        else each.type.lower()
        if each.role == "eeg" and each.type.lower() in ("seeg", "ecog", "dbs")
        else each.role
        if each.role in ("eeg", "eog", "ecg", "emg")
        else "misc"
        for each in recording.signals
    ]
    info = mne.create_info(labels, rate_hz, kinds, verbose="error")
    for channel, signal, kind in zip(info["chs"], recording.signals, kinds, strict=True):
        if kind == "misc":
            channel["unit"] = _VOLTS if signal.kind == "voltage" else _NO_UNIT
    info["bads"] = [
        label for label, each in zip(labels, recording.signals, strict=True) if each.is_marked_bad
    ]
    details = recording.details
    texts = filter(None, [details.patient, details.session, *details.comments])
    info["description"] = _latin("\n".join(texts)) or None
    units = [
        f"{each.label} ({each.unit})"
        for each in recording.signals
        if each.unit and each.kind == "other"
    ]
    remarks = [f"FIF keeps the values and not the unit of {listing(units)}"] * bool(units)
    if (day := details.start_date) and day.year in _YEARS:
        info.set_meas_date(datetime.combine(day, details.start_time or time(), UTC))
    elif day:
        remarks.append(f"FIF cannot hold the date {day}, so it has none")
    return info, remarks


def note_filters(info: Any, filters: str) -> None:
    """FIF has one band for all channels, so it gets the narrowest."""
    high_hz, low_hz = corners_hz(filters)
    with info._unlock():  # MNE lets only its own filters set these.
        info["highpass"] = max(info["highpass"], high_hz or 0.0)
        info["lowpass"] = min(info["lowpass"], low_hz or np.inf)


def _latin(text: str) -> str:
    return text.encode("latin-1", "backslashreplace").decode("latin-1")


def add_notes(raw: Any, notes: Sequence[Annotation]) -> list[str]:
    notes, remarks = within(notes, raw.n_times / raw.info["sfreq"])
    raw.annotations.append(
        [each.onset_s + raw.first_time for each in notes],
        [each.duration_s or 0.0 for each in notes],
        [_latin(each.text) for each in notes],
        ch_names=[[label for label in each.channels if label in raw.ch_names] for each in notes]
        or None,
    )
    changed = sum(_latin(each.text) != each.text for each in notes)
    text = f"FIF holds Latin-1 only, so {changed} annotations spell other letters as \\uXXXX"
    return remarks + [text] * bool(changed)


def _lazy_raw(
    mne: Any,
    info: Any,
    track: FrameTrack,
    first_sample: int,
    scales: list[float],
    masked: list[int],
) -> Any:
    size = track.samples_per_frame

    def read(_: Any, data: Floats, picks: Any, __: int, start: int, stop: int, *___: Any) -> None:
        first, skipped = divmod(start - first_sample, size)
        samples = track.read(first, -(-(skipped + stop - start) // size))
        samples[:, masked] %= 2**_CODE_BITS
        data[:] = (samples[skipped : skipped + stop - start] * np.array(scales)).T[picks]

    last = first_sample + track.recording.frame_count * size - 1
    lazy = type("LazyRaw", (mne.io.BaseRaw,), {"_read_segment_file": read})
    return lazy(
        info, first_samps=[first_sample], last_samps=[last], buffer_size_sec=10, verbose="error"
    )


def _needs_doubles(signal: Signal, span: Span) -> bool:
    largest = max(-span.low, span.high)
    return largest > 2**24 if signal.kind == "trigger" else span.is_lost_at(largest * 2**-23)


def write_fif(
    recording: Recording, source: Recording, path: Path, settings: ChannelSettings
) -> list[str]:
    """`settings` describe the channels, if that has not been done."""
    mne, plain = import_mne("writing FIF"), ChannelSettings()
    if source.has_gaps():
        raise InputError(f"{source.path} has gaps, which FIF cannot keep; write .edf or .bdf")
    if not all(each.kind for each in recording.signals):
        recording = Described(recording, FrameTrack(recording, settings).stream, settings)
    signals, spans = recording.signals, scan(recording)
    track = FrameTrack(recording, plain, max(each.samples_per_frame for each in signals))
    old = [each.label for each in signals]
    scales = [
        (microvolts_per_unit(each.unit) or 1.0) / 1e6 if each.kind == "voltage" else 1.0
        for each in signals
    ]
    is_double = any(map(_needs_doubles, signals, spans))
    filters = " ".join(f"{each.filters} {each.prefilter}" for each in signals if each.role == "eeg")
    labels, remarks = fit_labels(old, may_repeat=False)
    if isinstance(source, MneRecording) and recording.mirrors_source:
        info = source.raw.info.copy()
        mne.rename_channels(info, dict(zip(info.ch_names, labels, strict=True)), verbose="error")
        for at, channel in enumerate(info["chs"]):
            if signals[at].kind == "trigger" and source.scales[at] != 1:
                scales[at] = 1 / source.scales[at]
            channel["cal"], channel["range"] = (
                (1.0, 1.0) if signals[at].kind == "trigger" else (channel["cal"], channel["range"])
            )
        note_filters(info, filters)
        raw = _lazy_raw(mne, info, track, source.raw.first_samp, scales, [])
        is_double |= source.raw.orig_format in ("double", "int")
    else:
        info, said = _new_info(mne, recording, labels, track.stream.rate_hz)
        note_filters(info, filters)
        masked = [
            at
            for at, each in enumerate(signals)
            if each.kind == "trigger"
            and (
                spans[at].low < 0
                or (each.label.casefold() == "status" and spans[at].high >= 2**_CODE_BITS)
            )
        ]
        remarks += said + [
            f"{old[at]} keeps its low {_CODE_BITS} bits, as MNE reads them" for at in masked
        ]
        raw = _lazy_raw(mne, info, track, 0, scales, masked)
    remarks += add_notes(raw, renamed(recording.annotations(), old, labels))
    try:
        with hearing_mne(remarks):
            raw.save(path, fmt="double" if is_double else "single", verbose="warning")
    except (ValueError, RuntimeError) as error:
        raise InputError(f"MNE cannot write {path.name}: {error}") from None
    return remarks + track.resampled("FIF")


def write_file(recording: Recording, source: Recording, path: Path) -> list[str]:
    return write_fif(recording, source, path, ChannelSettings())
