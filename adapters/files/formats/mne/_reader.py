"""Reads files through MNE, and shows any of its `Raw`s as a recording."""

import contextlib
import importlib
import warnings
from collections.abc import Iterator, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.support.compiled import Floats

from ...recording import Annotation, Details, Recording, Signal, check_size

_READ_WHOLE = (".set", ".nedf")  # MNE loads all of the one for any piece, and fails on the other's.
_VOLTS = 107  # FIFF_UNIT_V
_TYPES = {kind: kind.upper() for kind in ("eeg", "seeg", "ecog", "dbs", "eog", "ecg", "emg")}
_TYPES["stim"] = "stim"


def import_mne(purpose: str) -> Any:
    try:
        return importlib.import_module("mne")
    except ImportError:
        raise InputError(
            f'{purpose} needs MNE: pip install mne, or in a clone pip install ".[mne]"'
        ) from None


class MneRecording(Recording):
    """A frame is one sample, and voltages are in µV."""

    def __init__(self, raw: Any, path: Path) -> None:
        self.raw, self.path = raw, path
        self.files = [
            each for each in (path, *map(Path, filter(None, raw.filenames))) if each.exists()
        ]
        self.frame_count, self.frame_s = int(raw.n_times), 1 / raw.info["sfreq"]
        self.signals, high_hz, low_hz = [], raw.info["highpass"], raw.info["lowpass"]
        parts = [f"HP:{high_hz:g}Hz"] * (high_hz > 0) + [f"LP:{low_hz:g}Hz"] * (
            low_hz < raw.info["sfreq"] / 2
        )
        filters = " ".join(parts)
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
            label, is_trigger = channel["ch_name"], kind == "stim"
            unit = "uV" if channel["unit"] == _VOLTS and not is_trigger else ""
            role, is_bad = _TYPES.get(kind, "misc"), label in raw.info["bads"]
            self.signals.append(
                Signal(
                    label,
                    unit,
                    1,
                    0.0,
                    0.0,
                    type=role,
                    is_marked_bad=is_bad,
                    filters=filters * (kind in _TYPES and not is_trigger),
                )
            )
        self.scales = np.array([1e6 if each.unit else 1.0 for each in self.signals])
        self.details = Details()
        if start := raw.info["meas_date"]:
            start += timedelta(seconds=raw.first_time)
            self.details = Details(start.date(), start.time())
        check_size(path, self.signals, self.frame_count * self.frame_s)

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        try:
            values = self.raw.get_data(list(indices), first, first + count, verbose="error")
        except Exception as error:  # MNE raises whatever its parsers do.
            raise InputError(f"{self.path}: cannot read its samples: {error}") from None
        return list(values * self.scales[list(indices), None])

    def annotations(self) -> list[Annotation]:
        return [
            Annotation(
                float(each["onset"] - self.raw.first_time),
                float(each["duration"]) or None,
                str(each["description"]),
                tuple(map(str, each.get("ch_names", ()))),
            )
            for each in self.raw.annotations
        ]


@contextlib.contextmanager
def hearing_mne(said: list[str]) -> Iterator[None]:
    """Collect MNE's warnings, but for the one about how it likes its files named."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield
    texts = (
        " ".join(str(each.message).split())
        for each in caught
        if each.category in (RuntimeWarning, UserWarning)
    )
    said += [f"MNE warns: {text}" for text in texts if "naming conventions" not in text]


def _holds_epochs(mne: Any, path: Path, error: Exception) -> bool:
    if ".fif" in path.name.lower():
        with contextlib.suppress(Exception), mne.use_log_level("error"):
            return mne.what(path) in ("epochs", "evoked")
    return "read_epochs" in str(error)


def _roughness(raw: Any) -> float:
    values = raw.get_data(stop=min(raw.n_times, 5000), verbose="error")
    return float(np.mean(np.diff(values).std(1) / (values.std(1) + 1e-30)))


def _read(mne: Any, path: Path) -> Any:
    suffix = path.suffix.lower()
    if suffix in (".raw", ".egi"):
        return mne.io.read_raw_egi(path, verbose="warning")
    if suffix == ".data":
        return mne.io.read_raw_nicolet(path, "eeg", verbose="warning")
    if (
        suffix == ".cnt"
    ):  # Its header does not tell the samples' width. The wrong one mixes channels.
        widths = [
            mne.io.read_raw_cnt(path, data_format=each, verbose="warning")
            for each in ("int16", "int32")
        ]
        return min(widths, key=_roughness)
    return mne.io.read_raw(path, verbose="warning")


def open_with_mne(path: Path) -> MneRecording:
    mne, said, suffix = import_mne(f"{path}: reading it"), list[str](), path.suffix.lower()
    path.stat()
    if suffix == ".eeg" and path.with_suffix(".vhdr").exists():  # Or else it is Nihon Kohden's.
        path = path.with_suffix(".vhdr")
    try:
        with hearing_mne(said):
            raw = _read(mne, path)
            if Path(raw.filenames[0]).suffix.lower() in _READ_WHOLE:
                raw.load_data(verbose="warning")
    except Exception as error:  # MNE raises whatever its parsers do.
        if _holds_epochs(mne, path, error):
            raise InputError(
                f"{path}: it holds epochs or their averages, and only a continuous recording can "
                "be cleaned; clean the recording that they were cut from"
            ) from None
        raise InputError(f"{path}: MNE cannot read it: {' '.join(str(error).split())}") from None
    recording = MneRecording(raw, path)
    recording.damage = list(dict.fromkeys(said))
    return recording


def open_file(path: Path, rate_hz: float | None) -> Recording:
    return open_with_mne(path)
