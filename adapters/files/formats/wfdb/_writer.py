"""Writes a WFDB record a piece at a time, which wfdb cannot."""

import math
import re
import shutil
import struct
from pathlib import Path

import numpy as np

from streamer.errors import InputError

from ...paths import wfdb_name
from ...recording import Annotation, Recording, Signal
from ...scaling import Span, coarse_remark, plain_unit, quantise, scan, stored_range
from .._text import ascii_text, fit_labels, note_text, renamed, within
from ._reader import WfdbRecording

_NOTE_BYTES = 255
_NOTE, _SKIP, _TEXT = 22, 59, 63  # Codes of the annotation format.


def _scale(signal: Signal, span: Span, most: int) -> tuple[float, int]:
    """The gain and the baseline. WFDB's zero must lie on an integer."""
    if signal.step and max(map(abs, stored_range(signal, span))) <= most:
        zero = -signal.offset / signal.step
        # With a finer grid, a zero between two of the old integers still lies on one.
        finer = 1 if abs(zero - round(zero)) < 1e-3 else _finer(signal, span, most)
        return finer / signal.step, round(finer * zero)
    gain = float(f"{(most - 2) / (max(abs(span.low), abs(span.high)) or 1.0):.6e}") * 0.999
    return gain, 0


def _finer(signal: Signal, span: Span, most: int) -> int:
    return max(min(most // max(*map(abs, stored_range(signal, span)), 1) - 1, 4096), 1)


def _needs_32_bits(signal: Signal, span: Span) -> bool:
    if not signal.step:
        return span.is_lost_at(1 / _scale(signal, span, 2**15 - 1)[0])
    zero = signal.offset / signal.step
    return max(map(abs, stored_range(signal, span))) > 32_767 or abs(zero - round(zero)) >= 1e-3


def _note(step: int, text: str) -> bytes:
    data = text.encode(errors="replace")[:_NOTE_BYTES].decode(errors="ignore").encode()
    skip = struct.pack("<3H", _SKIP << 10, step >> 16, step & 0xFFFF) * bool(step)
    words = struct.pack("<2H", _NOTE << 10, _TEXT << 10 | len(data))
    return skip + words + data + b"\0" * (len(data) % 2)


def _annotation_file(notes: list[Annotation], rate_hz: float) -> bytes:
    parts, position = [_note(0, f"## time resolution: {rate_hz:.12g}")], 0
    for note in sorted(notes, key=lambda each: each.onset_s):
        # Readers take a note at sample 0 for a definition, and drop it.
        step = max(round(note.onset_s * rate_hz), 1) - position
        position += step
        parts.append(_note(step, note_text(note)))
    return b"".join(parts) + b"\0\0"


def write_wfdb(recording: Recording, source: Recording, path: Path, fine: bool) -> list[str]:
    """`path` is the header; the other files go beside it. `fine` asks for 32 bits a sample."""
    if source.has_gaps():
        raise InputError(f"{source.path} has gaps, which WFDB cannot keep; write .edf or .bdf")
    signals, spans = recording.signals, scan(recording)
    bits = 32 if fine or any(map(_needs_32_bits, signals, spans)) else 16
    most, name = 2 ** (bits - 1) - 1, wfdb_name(path)
    scales = [_scale(signal, span, most) for signal, span in zip(signals, spans, strict=True)]
    labels, remarks = fit_labels([each.label for each in signals])
    for signal, span, (gain, _) in zip(signals, spans, scales, strict=True):
        if abs(gain * signal.step) < 0.999:
            remarks += coarse_remark(signal, span, 1 / gain, source.has_gaps())
    same_frames = isinstance(source, WfdbRecording)  # Its annotation files count in frames.
    split = 1 if same_frames else math.gcd(*(each.samples_per_frame for each in signals))
    sums, firsts = [0] * len(signals), list[int]()
    with path.with_name(f"{name}.dat").open("wb") as file:
        for first, count in recording.pieces():
            pairs = zip(recording.read(first, count, range(len(signals))), scales, strict=True)
            stored = [
                quantise(values, 1 / gain, -zero / gain, -most - 1)
                for values, (gain, zero) in pairs
            ]
            sums = [
                total + int(each.sum(dtype=np.int64))
                for total, each in zip(sums, stored, strict=True)
            ]
            firsts = firsts or [int(each[0]) for each in stored]
            frames = np.hstack([each.reshape(count * split, -1) for each in stored])
            file.write(frames.astype(f"<i{bits // 8}").tobytes())
    details, rate_hz = recording.details, round(split / recording.frame_s, 9)
    start = f" {details.start_time.isoformat()}" if details.start_time else ""
    start += f" {details.start_date:%d/%m/%Y}" if start and details.start_date else ""
    lines = [f"{name} {len(signals)} {rate_hz:.12g} {recording.frame_count * split}{start}"]
    for signal, label, (gain, zero), initial, total in zip(
        signals, labels, scales, firsts, sums, strict=True
    ):
        unit = re.sub(r"[^A-Za-z0-9_%/^?-]", "_", ascii_text(plain_unit(signal.unit))) or "NU"
        if signal.unit and unit != plain_unit(signal.unit):
            remarks.append(f"the unit {signal.unit!r} of {label} is written as {unit!r}")
        size = f"x{signal.samples_per_frame // split}".removesuffix("x1")
        checksum = (total + 2**15) % 2**16 - 2**15
        scale = f"{gain!r}({zero})/{unit} {bits} 0"
        lines.append(f"{name}.dat {bits}{size} {scale} {initial} {checksum} 0 {label}")
    named = {"patient": details.patient, "recording": details.session}
    lines += [f"# {key}: {text}" for key, text in named.items() if text]
    for signal, label in zip(signals, labels, strict=True):
        if filters := f"{'' if same_frames else signal.filters} {signal.prefilter}".strip():
            lines.append(f"# {label}: {filters}")
    lines += [f"# marked_bad {each.label}" for each in signals if each.is_marked_bad]
    lines += [f"# {text}" for text in details.comments]
    path.write_text(
        "".join(" ".join(line.splitlines()) + "\n" for line in lines), "utf-8", "replace"
    )
    if isinstance(source, WfdbRecording):
        for each in source.annotation_files():
            shutil.copyfile(each, path.with_suffix(each.suffix))
    is_copied = isinstance(source, WfdbRecording)
    notes, outside = within(
        recording.added if is_copied else recording.annotations(), recording.duration_s
    )
    notes = renamed(notes, [each.label for each in signals], labels)
    if long := sum(len(note_text(each).encode(errors="replace")) > _NOTE_BYTES for each in notes):
        remarks.append(f"{long} annotations are cut to WFDB's {_NOTE_BYTES} bytes")
    if notes:
        fastest_hz = max(map(recording.rate_hz, signals))  # A frame may last a whole second.
        path.with_suffix(".events" if is_copied else ".atr").write_bytes(
            _annotation_file(notes, fastest_hz)
        )
    return remarks + outside


def write_file(recording: Recording, source: Recording, path: Path) -> list[str]:
    """A source of 16 bits gets no more, unless a channel needs them."""
    return write_wfdb(recording, source, path, source.is_fine)
