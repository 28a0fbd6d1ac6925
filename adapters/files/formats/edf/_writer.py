"""Writes EDF+ and BDF+ a piece at a time, which edfio cannot.

From an EDF or BDF source, every header field and annotation that still holds is copied as it is.
"""

import math
import re
from pathlib import Path

import numpy as np

from streamer.errors import InputError

from ...recording import Recording, Signal
from ...scaling import Span, plain_unit, quantise, scan, stored_range
from . import _header as field
from ._header import EdfHeader, ascii_field, number_field
from ._records import Records, plan_records


def _filters(before: bytes, added: str) -> bytes:
    """MNE takes the last HP and the last LP, so the narrower of each goes last."""
    parts = [before.strip()]
    for each in added.encode().split():
        old = re.search(each[:3] + rb" *(\d+\.?\d*)", before)
        is_wider = old and (float(old[1]) > float(each[3:-2])) == each.startswith(b"HP")
        parts.insert(0 if is_wider else len(parts), each)
    return b" ".join(parts).strip()


def _signal_fields(signal: Signal, span: Span, most: int) -> tuple[list[bytes], float, float]:
    """A channel's header, and the step and offset by which its values are stored."""
    unit = ascii_field(plain_unit(signal.unit))
    own = [ascii_field(signal.label), ascii_field(signal.type), unit, *[b""] * 7]
    fields = list(signal.edf_fields) or own
    if signal.prefilter:
        fields[field.FILTERS] = _filters(fields[field.FILTERS], signal.prefilter)
    ranges = slice(field.PHYSICAL_MIN, field.DIGITAL_MAX + 1)
    if not signal.step:
        low, high = number_field(span.low, math.floor), number_field(span.high, math.ceil)
        high = high if float(high) > float(low) else number_field(float(low) + 1, math.ceil)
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
    physical = (number_field(signal.step * each + signal.offset) for each in (first, last))
    fields[ranges] = *physical, b"%d" % (first - shift), b"%d" % (last - shift)
    return fields, signal.step, signal.offset + shift * signal.step


def _header(
    recording: Recording, records: Records, signals: list[list[bytes]], width: int
) -> EdfHeader:
    fields, family, most = list(records.fields), b"EDF" if width == 2 else b"BDF", _most(width)
    fields[field.VERSION] = field.VERSIONS[width]
    if fields[field.VARIANT][3:4] == b"+":
        fields[field.VARIANT] = family + fields[field.VARIANT][3:]
    for signal, own in zip(recording.signals, signals, strict=True):
        own[field.SAMPLES] = b"%d" % (records.frames * signal.samples_per_frame)
    blank = [family + b" Annotations", b"", b"", b"-1", b"1", b"%d" % ~most, b"%d" % most, b""]
    notes = [[*blank, b"%d" % math.ceil(size / width), b""] for size in records.note_bytes]
    return EdfHeader(fields, signals + notes)


def _most(width: int) -> int:
    return (1 << 8 * width - 1) - 1


def write_edf(recording: Recording, source: Recording, path: Path, width: int) -> list[str]:
    """`width` is the bytes in a sample: 2 for EDF, 3 for BDF. Return what the user should know."""
    spans, records = scan(recording), plan_records(recording, source, width)
    pairs = zip(recording.signals, spans, strict=True)
    scales = [_signal_fields(signal, span, _most(width)) for signal, span in pairs]
    header = _header(recording, records, [fields for fields, _, _ in scales], width)
    record_count = math.ceil(recording.frame_count / records.frames)
    with path.open("wb") as file:
        file.write(header.to_bytes(record_count))
        for first, count in recording.pieces(records.frames):
            rows, parts = math.ceil(count / records.frames), []
            signals = recording.read(first, count, range(len(scales)))
            for values, (_, step, offset), span in zip(signals, scales, spans, strict=True):
                missing = round((np.clip(0, span.low, span.high) - offset) / step)
                padding = len(values) // count * (rows * records.frames - count)
                stored = np.pad(quantise(values, step, offset, missing), (0, padding), "edge")
                octets = stored.astype("<i4").view(np.uint8).reshape(-1, 4)
                parts.append(octets[:, :width].reshape(rows, -1))
            for texts, size in zip(records.notes(first, count), records.note_bytes, strict=True):
                padded = b"".join(text.ljust(size + -size % width, b"\0") for text in texts)
                parts.append(np.frombuffer(padded, np.uint8).reshape(rows, -1))
            file.write(np.hstack(parts).tobytes())
    return _remarks(recording, spans, record_count * records.frames - recording.frame_count)


def _remarks(recording: Recording, spans: list[Span], padding: int) -> list[str]:
    padded_s = (recording.frame_count + padding) * recording.frame_s
    added_s = padded_s - (recording.real_s or recording.frame_count * recording.frame_s)
    remarks = [f"the last record is padded by {added_s:.6g} s"] * (added_s > 1e-6)
    for signal, span in zip(recording.signals, spans, strict=True):
        if span.has_missing:
            remarks.append(f"{signal.label} has missing samples, which this format cannot mark")
        if not signal.edf_fields and (len(signal.label) > 16 or not signal.label.isascii()):
            remarks.append(f"the label {signal.label!r} is cut to 16 ASCII characters")
    return remarks
