"""Reads BrainVision, EEGLAB and FIF through MNE, and shows any of its `Raw`s as a recording."""

import importlib
import re
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.support.compiled import Floats

from ...recording import Annotation, Details, Recording, Signal, check_size

_VOLTS = 107  # FIFF_UNIT_V
_TYPES = {"eeg": "EEG", "eog": "EOG", "ecg": "ECG", "emg": "EMG", "stim": "stim"}
_BREAK = re.compile(r"(?:(?:bad|edge) )?boundary$|new segment|bad_acq_skip", re.IGNORECASE)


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
        self.signals = []
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True):
            label, is_trigger = channel["ch_name"], kind == "stim"
            unit = "uV" if channel["unit"] == _VOLTS and not is_trigger else ""
            role, is_bad = _TYPES.get(kind, "misc"), label in raw.info["bads"]
            self.signals.append(
                Signal(label, unit, 1, float(is_trigger), 0.0, type=role, is_marked_bad=is_bad)
            )
        self._scales = np.array([1e6 if each.unit else 1.0 for each in self.signals])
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
        return list(values * self._scales[list(indices), None])

    def annotations(self) -> list[Annotation]:
        return [
            Annotation(
                float(each["onset"] - self.raw.first_time),
                float(each["duration"]) or None,
                str(each["description"]),
            )
            for each in self.raw.annotations
        ]

    def breaks(self) -> list[int]:
        joins = [each for each in self.annotations() if _BREAK.match(each.text)]
        times_s = [each.onset_s for each in joins]
        times_s += [
            each.onset_s + (each.duration_s or 0) for each in joins if "skip" in each.text.lower()
        ]
        frames = {
            int(np.ceil(each / self.frame_s - 0.25)) for each in times_s
        }  # EEGLAB's lie between samples.
        return sorted(each for each in frames if 0 < each < self.frame_count)


def open_with_mne(path: Path) -> MneRecording:
    mne = import_mne(f"{path}: reading it")
    path.stat()
    read = {".vhdr": mne.io.read_raw_brainvision, ".set": mne.io.read_raw_eeglab}
    try:
        raw = read.get(path.suffix.lower(), mne.io.read_raw_fif)(path, verbose="error")
        if Path(raw.filenames[0]).suffix.lower() == ".set":  # Its samples come all at once anyway.
            raw.load_data(verbose="error")
    except Exception as error:  # MNE raises whatever its parsers do.
        raise InputError(f"{path}: MNE cannot read it: {' '.join(str(error).split())}") from None
    return MneRecording(raw, path)
