"""Writes a WFDB record a piece at a time, which wfdb cannot."""

import math
import re
import shutil
import struct
from pathlib import Path

import numpy as np

from streamer.errors import InputError

from ...recording import Annotation, Recording, Signal
from ...scaling import Span, plain_unit, quantise, scan, stored_range
from ._reader import WfdbRecording

_NOTE, _SKIP, _TEXT = 22, 59, 63  # Codes of the annotation format.


def _scale(signal: Signal, span: Span, most: int) -> tuple[float, int]:
    """The gain and the baseline. WFDB's zero must lie on an integer."""
    if signal.step:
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
        return False
    zero = signal.offset / signal.step
    return max(map(abs, stored_range(signal, span))) > 32_767 or abs(zero - round(zero)) >= 1e-3


def _note(step: int, text: str) -> bytes:
    data = text.encode()[:255]
    skip = struct.pack("<3H", _SKIP << 10, step >> 16, step & 0xFFFF) * bool(step)
    words = struct.pack("<2H", _NOTE << 10, _TEXT << 10 | len(data))
    return skip + words + data + b"\0" * (len(data) % 2)


def _annotation_file(notes: list[Annotation], rate_hz: float) -> bytes:
    parts, position = [_note(0, f"## time resolution: {rate_hz:.12g}")], 0
    for note in sorted(notes, key=lambda each: each.onset_s):
        # Readers take a note at sample 0 for a definition, and drop it.
        step = max(round(note.onset_s * rate_hz), 1) - position
        position += step
        text = note.text if note.duration_s is None else f"{note.text} ({note.duration_s:g} s)"
        parts.append(_note(step, text))
    return b"".join(parts) + b"\0\0"


def write_wfdb(recording: Recording, source: Recording, path: Path, fine: bool) -> list[str]:
    """`path` is the header; the other files go beside it. `fine` asks for 32 bits a sample."""
    if source.has_gaps():
        raise InputError(f"{source.path} has gaps, which WFDB cannot keep; write .edf or .bdf")
    signals, spans = recording.signals, scan(recording)
    bits = 32 if fine or any(map(_needs_32_bits, signals, spans)) else 16
    most, name = (
        2 ** (bits - 1) - 1,
        re.sub(r"[^A-Za-z0-9_-]", lambda m: f"_{ord(m[0]):x}", path.stem),
    )
    scales = [_scale(signal, span, most) for signal, span in zip(signals, spans, strict=True)]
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
    for signal, (gain, zero), initial, total in zip(signals, scales, firsts, sums, strict=True):
        unit = re.sub(r"[^A-Za-z0-9_%/^?-]", "_", plain_unit(signal.unit)) or "NU"
        size = f"x{signal.samples_per_frame // split}".removesuffix("x1")
        checksum = (total + 2**15) % 2**16 - 2**15
        scale = f"{gain!r}({zero})/{unit} {bits} 0"
        lines.append(f"{name}.dat {bits}{size} {scale} {initial} {checksum} 0 {signal.label}")
    named = {"patient": details.patient, "recording": details.session}
    lines += [f"# {key}: {text}" for key, text in named.items() if text]
    lines += [f"# {each.label}: {each.prefilter}" for each in signals if each.prefilter]
    lines += [f"# marked_bad {each.label}" for each in signals if each.is_marked_bad]
    lines += [f"# {text}" for text in details.comments]
    path.write_text("".join(" ".join(line.splitlines()) + "\n" for line in lines), encoding="utf-8")
    if isinstance(source, WfdbRecording):
        for each in source.annotation_files():
            shutil.copyfile(each, path.with_suffix(each.suffix))
    is_copied = isinstance(source, WfdbRecording)
    if notes := list(recording.added) if is_copied else recording.annotations():
        fastest_hz = max(map(recording.rate_hz, signals))  # A frame may last a whole second.
        path.with_suffix(".events" if is_copied else ".atr").write_bytes(
            _annotation_file(notes, fastest_hz)
        )
    return []
