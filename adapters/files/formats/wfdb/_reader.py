"""Reads WFDB records, of one segment or several, through wfdb."""

import contextlib
import math
import shutil
import tempfile
import weakref
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import wfdb

from streamer.errors import InputError
from streamer.support.compiled import Floats

from ...recording import Annotation, Details, Recording, Signal, check_size, end_of_content
from .._text import note_from
from ._header import Header, SignalLine, annotation_files, find_file, read_header

_BITS = {8: 8, 80: 8, 16: 16, 61: 16, 160: 16, 212: 12, 310: 32 / 3, 311: 32 / 3, 24: 24, 32: 32}
_COMPRESSED = (508, 516, 524)


def _frames_in_files(header: Header) -> tuple[int, list[str]]:
    """How many are whole, whatever the header claims, and what is to be said of that."""
    claimed, held, cut_bytes = header.frame_count or 0, [], 0
    for name in dict.fromkeys(line.file for line in header.signals):
        lines = [line for line in header.signals if line.file == name]
        path, storage = find_file(header.path.parent, name), lines[0].format
        size = max(path.stat().st_size - lines[0].start_byte, 0)
        if storage in _COMPRESSED and claimed:
            held.append(claimed)
            continue
        if storage not in _BITS:
            raise InputError(f"{header.path}: storage format {storage} is not supported")
        frame_bytes = _BITS[storage] * sum(line.samples_per_frame for line in lines) / 8
        # Skewed signals run on past the last frame, and packed formats fill up their last word.
        needed = math.ceil((claimed + max(line.skew for line in lines)) * frame_bytes) + 3
        start = lines[0].start_byte + needed
        is_right = claimed and end_of_content(path, start) <= start
        count = int(size / frame_bytes + 1e-6)
        held.append(min(count, claimed) if is_right else count)
        cut_bytes += int(size - count * frame_bytes) * (held[-1] != claimed)
    said = [f"its header claims {claimed} frames"] * (0 < claimed != min(held))
    said += [f"{cut_bytes} bytes of a cut frame were dropped"] * (cut_bytes > 0)
    said += [f"{max(held) - min(held)} frames that only some files hold were dropped"] * (
        len(set(held)) > 1
    )
    kept = f"all {min(held)} whole frames ({min(held) / header.rate_hz:g} s) are kept"
    return min(held), [f"{header.path.name} is damaged: {', and '.join(said)}; {kept}"] * bool(said)


class _Segment:
    """One header and its files, shown to wfdb under plain names in a scratch folder."""

    def __init__(self, header: Header, staged: Path) -> None:
        self.lines, (self.frame_count, self.damage) = header.signals, _frames_in_files(header)
        self._record, self._path = staged, header.path
        files = {line.file: find_file(header.path.parent, line.file) for line in self.lines}
        self.files = [header.path, *files.values()]
        links = {name: f"{staged.name}_{number}.dat" for number, name in enumerate(files)}
        for name, link in links.items():
            try:
                staged.with_name(link).symlink_to(files[name].resolve())
            except OSError:  # Windows allows links only to privileged users.
                shutil.copyfile(files[name], staged.with_name(link))
        text = [f"{staged.name} {len(self.lines)} 1 {self.frame_count}"] + [
            f"{links[line.file]} {line.format}x{line.samples_per_frame}:{line.skew}"
            f"+{line.start_byte} 1(0)/adu 0 0 {line.initial} 0 0 s{number}"
            for number, line in enumerate(self.lines)
        ]
        staged.with_suffix(".hea").write_text("\n".join(text) + "\n", encoding="ascii")

    def read(self, first: int, stop: int, indices: list[int]) -> list[Floats]:
        # Format 8 stores differences, which wfdb sums only from where it starts to read.
        start = 0 if any(self.lines[index].format == 8 for index in indices) else first
        try:
            # Smoothing would average signals with several samples a frame down to one.
            record = wfdb.rdrecord(str(self._record), start, stop, indices, smooth_frames=False)
        except Exception as error:  # wfdb raises bare exceptions of many kinds.
            raise InputError(f"{self._path}: cannot read its samples: {error}") from None
        values = []
        for stored, index in zip(record.e_p_signal, indices, strict=True):
            line = self.lines[index]
            values.append(stored[(first - start) * line.samples_per_frame :])
            values[-1] -= line.baseline
            values[-1] /= line.gain
        return values


def _signal(line: SignalLine, comments: Sequence[str]) -> Signal:
    step, starts = 1 / line.gain, tuple(f"{line.label}: {tag}" for tag in ("HP:", "LP:"))
    filters = " ".join(
        each.removeprefix(f"{line.label}: ") for each in comments if each.startswith(starts)
    )
    return Signal(
        line.label, line.unit, line.samples_per_frame, step, -line.baseline * step, filters=filters
    )


class WfdbRecording(Recording):
    is_fine = False

    def __init__(self, header_path: Path) -> None:
        self.path = header_path
        self.header = header = read_header(header_path)
        self.frame_s = 1 / header.rate_hz
        folder = Path(tempfile.mkdtemp(prefix="eeg-streamer-"))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self._segments: list[tuple[int, _Segment]] = []
        self._by_label = False
        if header.segments:
            layout = self._open_segments(folder)
        else:
            self._segments.append((0, _Segment(header, folder / "r")))
            layout, self.frame_count = header.signals, self._segments[0][1].frame_count
        self.signals = [_signal(line, header.comments) for line in layout]
        check_size(self.path, self.signals, self.frame_count * self.frame_s)
        self.details = Details(header.start_date, header.start_time, comments=header.comments)
        self.files = [header_path, *(each for _, part in self._segments for each in part.files)]
        self._folder = folder
        self.damage = [text for _, part in self._segments for text in part.damage]

    def annotation_files(self) -> list[Path]:
        return annotation_files(self.path, self.files)

    def annotations(self) -> list[Annotation]:
        found, labels = [], {each.label for each in self.signals}
        for path in self.annotation_files():
            shutil.copyfile(path, self._folder / "notes.ann")
            try:
                notes = wfdb.rdann(str(self._folder / "notes"), "ann")
            except Exception as error:  # wfdb raises bare exceptions of many kinds.
                raise InputError(f"{path}: cannot read its annotations: {error}") from None
            for sample, symbol, note in zip(
                notes.sample, notes.symbol, notes.aux_note, strict=True
            ):
                text = f"{symbol if symbol != chr(34) else ''} {note.strip(chr(0))}".strip()
                with contextlib.suppress(UnicodeError):  # wfdb takes each byte for a letter.
                    text = text.encode("latin-1").decode()
                found.append(note_from(sample / (notes.fs or self.header.rate_hz), text, labels))
        return found

    def _open_segments(self, folder: Path) -> list[SignalLine]:
        layout: list[SignalLine] = []
        self.frame_count = 0
        for number, (name, length) in enumerate(self.header.segments):
            if name != "~":  # A tilde stands for a stretch without signals.
                part = read_header(find_file(self.path.parent, f"{name}.hea"))
                layout = layout or part.signals
                if length == 0:  # A layout header: each segment holds some of its signals.
                    self._by_label = True
                    continue
                segment = _Segment(part, folder / f"r{number}")
                if segment.frame_count != length and not segment.damage:
                    segment.damage = [
                        f"{part.path.name} has {segment.frame_count} frames, all kept, "
                        f"and {self.path.name} claims {length}"
                    ]
                is_last = number == len(self.header.segments) - 1
                length = max(segment.frame_count, 0 if is_last else length)
                self._segments.append((self.frame_count, segment))
            self.frame_count += length
        return layout

    def _place(self, segment: _Segment, index: int) -> int | None:
        labels = [line.label for line in segment.lines]
        if not self._by_label:
            return index if index < len(labels) else None
        label = self.signals[index].label
        return labels.index(label) if label in labels else None

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        sizes = [self.signals[index].samples_per_frame for index in indices]
        values = [np.full(count * size, np.nan) for size in sizes]
        for offset, segment in self._segments:
            start, stop = max(first, offset), min(first + count, offset + segment.frame_count)
            if start >= stop:
                continue
            places = {
                slot: place
                for slot, index in enumerate(indices)
                if (place := self._place(segment, index)) is not None
            }
            if not places:
                continue
            parts = segment.read(start - offset, stop - offset, list(places.values()))
            for slot, part in zip(places, parts, strict=True):
                values[slot][(start - first) * sizes[slot] : (stop - first) * sizes[slot]] = part
        return values


def open_file(path: Path, rate_hz: float | None) -> Recording:
    return WfdbRecording(path)
