"""Writes EDF+ and BDF+ a piece at a time, which edfio cannot.

From an EDF or BDF source, every header field and annotation that still holds is copied as it is.
"""

import math
from collections.abc import Callable
from datetime import date, time
from pathlib import Path

import numpy as np

from streamer.errors import InputError

from . import edf_header as field
from .edf_header import EdfHeader
from .edf_reader import EdfRecording
from .recording import Annotation, Recording, Signal
from .scaling import Span, plain_unit, quantise, scan, stored_range

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def _eight(value: float, rounding: Callable[[float], int] = round) -> bytes:
    """The number as exactly as eight characters allow."""
    for digits in range(7, -1, -1):
        text = np.format_float_positional(
            rounding(value * 10**digits) / 10**digits, digits, trim="-"
        )
        if len(text) <= 8:
            return text.encode()
    raise InputError(f"the value {value:g} is too large for an EDF header; write WFDB")


def _ascii(text: str) -> bytes:
    return text.encode("ascii", "replace")


def _signal_fields(signal: Signal, span: Span, most: int) -> tuple[list[bytes], float, float]:
    """A channel's header, and the step and offset by which its values are stored."""
    unit = _ascii(plain_unit(signal.unit))
    fields = list(signal.edf_fields) or [_ascii(signal.label), b"", unit, *[b""] * 7]
    ranges = slice(field.PHYSICAL_MIN, field.DIGITAL_MAX + 1)
    if not signal.step:
        low, high = _eight(span.low, math.floor), _eight(span.high, math.ceil)
        high = high if float(high) > float(low) else _eight(float(low) + 1, math.ceil)
        fields[ranges] = low, high, b"%d" % -most, b"%d" % most
        step = (float(high) - float(low)) / (2 * most)
        return fields, step, float(low) + step * most
    first, last = stored_range(signal, span)
    declared = [
        abs(int(each)) for each in fields[ranges][2:] if each.strip().lstrip(b"-").isdigit()
    ]
    if signal.edf_fields and max(-first, last, *declared) <= most + 1:
        return fields, signal.step, signal.offset
    if last - first > 2 * most + 1:
        raise InputError(
            f"channel {signal.label!r} needs more bits than this format has; write .bdf or .hea"
        )
    last = max(last, first + 1)
    shift = 0 if -most - 1 <= first and last <= most else first + most + 1
    physical = (_eight(signal.step * each + signal.offset) for each in (first, last))
    fields[ranges] = *physical, b"%d" % (first - shift), b"%d" % (last - shift)
    return fields, signal.step, signal.offset + shift * signal.step


def _frames_a_record(recording: Recording) -> int:
    """Up to a second that divides the recording evenly and prints exactly; else about a second."""
    frame_s = recording.frame_s
    about = max(round(1 / frame_s), 1)
    if frame_s <= 1e-5:
        return about
    even = [
        count
        for count in range(about, 0, -1)
        if count * frame_s >= 0.02 and not recording.frame_count % count
    ]
    near = sorted(range(1, math.ceil(30 / frame_s) + 1), key=lambda count: abs(count - about))
    for count in even + near:
        if abs(float(_eight(count * frame_s)) / (count * frame_s) - 1) < 1e-9:
            return count
    return about


def _file_fields(recording: Recording, record_s: float) -> list[bytes]:
    day, clock = recording.details.start_date, recording.details.start_time or time()
    named = f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}" if day else "X"
    short = day if day and 1985 <= day.year <= 2084 else date(1985, 1, 1)
    texts = ["", "X X X X", f"Startdate {named} X X X", f"{short:%d.%m.%y}", f"{clock:%H.%M.%S}"]
    return [*map(_ascii, texts), b"", b"EDF+C", b"", _eight(record_s), b""]


class _Notes:
    """Annotations, spread over the records so that a burst of them does not widen every record."""

    def __init__(self, recording: Recording, record_s: float, record_count: int) -> None:
        self._first_s = (recording.details.start_time or time()).microsecond / 1e6
        self._record_s = record_s
        comments = [Annotation(0.0, None, text) for text in recording.details.comments if text]
        lists = [self._list(each) for each in comments + recording.annotations()]
        self._share = math.ceil(len(lists) / record_count)
        starts = range(0, len(lists), self._share or 1)
        self._by_record = [b"".join(lists[at : at + self._share]) for at in starts]
        self.size = 24 + max(map(len, self._by_record), default=0)

    def _list(self, note: Annotation) -> bytes:
        duration = "" if note.duration_s is None else f"\x15{note.duration_s:f}"
        text = "".join(letter if letter >= " " else " " for letter in note.text)
        return f"{note.onset_s + self._first_s:+f}{duration}\x14{text}\x14\0".encode()

    def record(self, number: int) -> bytes:
        start = b"%+f\x14\x14\0" % (self._first_s + number * self._record_s)
        return start + b"".join(self._by_record[number : number + 1])


def write_edf(recording: Recording, source: Recording, path: Path, width: int) -> list[str]:
    """`width` is the bytes in a sample: 2 for EDF, 3 for BDF. Return what the user should know."""
    spans, most = scan(recording), 2 ** (8 * width - 1) - 1
    family = b"EDF" if width == 2 else b"BDF"
    scales = [_signal_fields(*pair, most) for pair in zip(recording.signals, spans, strict=True)]
    frames = 1 if isinstance(source, EdfRecording) else _frames_a_record(recording)
    record_count = math.ceil(recording.frame_count / frames)
    if isinstance(source, EdfRecording):
        fields, sizes = (
            list(source.header.fields),
            [len(each[0]) for each in source.annotation_bytes(0, 1)],
        )
        if fields[field.VARIANT][3:4] != b"+" and width != source.header.sample_bytes:
            fields[field.VARIANT] = b"24BIT" if width == 3 else b""
    else:
        notes = _Notes(recording, frames * recording.frame_s, record_count)
        fields, sizes = _file_fields(recording, frames * recording.frame_s), [notes.size]
    fields[field.VERSION] = field.VERSIONS[width]
    if fields[field.VARIANT][3:4] == b"+":
        fields[field.VARIANT] = family + fields[field.VARIANT][3:]
    sizes = [math.ceil(size / width) for size in sizes]
    for signal, (own, _, _) in zip(recording.signals, scales, strict=True):
        own[field.SAMPLES] = b"%d" % (frames * signal.samples_per_frame)
    blank = [
        family + b" Annotations",
        b"",
        b"",
        b"-1",
        b"1",
        b"%d" % (-most - 1),
        b"%d" % most,
        b"",
    ]
    header = EdfHeader(
        fields, [each[0] for each in scales] + [[*blank, b"%d" % size, b""] for size in sizes]
    )
    with path.open("wb") as file:
        file.write(header.to_bytes(record_count))
        for first, count in recording.pieces(frames):
            records, parts = math.ceil(count / frames), []
            for values, (_, step, offset), span in zip(
                recording.read(first, count, range(len(scales))), scales, spans, strict=True
            ):
                stored = quantise(
                    values, step, offset, round((np.clip(0, span.low, span.high) - offset) / step)
                )
                stored = np.pad(
                    stored, (0, len(stored) // count * (records * frames - count)), "edge"
                )
                parts.append(
                    stored.astype("<i4")
                    .view(np.uint8)
                    .reshape(-1, 4)[:, :width]
                    .reshape(records, -1)
                )
            if isinstance(source, EdfRecording):
                channels = source.annotation_bytes(first, count)
            else:
                channels = [[notes.record(first // frames + at) for at in range(records)]]
            for texts, size in zip(channels, sizes, strict=True):
                padded = b"".join(text.ljust(size * width, b"\0") for text in texts)
                parts.append(np.frombuffer(padded, np.uint8).reshape(records, -1))
            file.write(np.hstack(parts).tobytes())
    return _remarks(recording, spans, record_count * frames - recording.frame_count)


def _remarks(recording: Recording, spans: list[Span], padding: int) -> list[str]:
    remarks = [f"the last record is padded by {padding * recording.frame_s:g} s"] * (padding > 0)
    for signal, span in zip(recording.signals, spans, strict=True):
        if span.has_missing:
            remarks.append(f"{signal.label} has missing samples, which this format cannot mark")
        if not signal.edf_fields and (len(signal.label) > 16 or not signal.label.isascii()):
            remarks.append(f"the label {signal.label!r} is cut to 16 ASCII characters")
    return remarks
