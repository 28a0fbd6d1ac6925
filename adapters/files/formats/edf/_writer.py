"""Writes EDF+ and BDF+ a piece at a time, which edfio cannot.

From an EDF or BDF source, every header field and annotation that still holds is copied as it is.
"""

import math
import re
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.support.text import listing

from ...derived import NarrowTriggers
from ...recording import Recording, Signal
from ...scaling import Span, coarse_remark, formats_for, plain_unit, quantise, scan, stored_range
from .._text import ascii_text, fit_labels
from . import _header as field
from ._header import EdfHeader, ascii_field, number_field, text_of
from ._records import Records, plan_records

_RANGES = slice(field.PHYSICAL_MIN, field.DIGITAL_MAX + 1)


def _filters(before: bytes, added: str) -> bytes:
    """MNE takes the last HP and the last LP, so the narrower of each goes last."""
    parts = [before.strip()]
    for each in added.encode().split():
        old = re.search(each[:3] + rb" *(\d+\.?\d*)", before)
        is_wider = old and (float(old[1]) > float(each[3:-2])) == each.startswith(b"HP")
        parts.insert(0 if is_wider else len(parts), each)
    return b" ".join(parts).strip()


def _text_fields(signal: Signal, label: str) -> list[bytes]:
    fields = [ascii_field(text_of(each)) for each in signal.edf_fields]
    fields = fields or [
        b"",
        ascii_field(signal.type),
        *[b""] * 5,
        ascii_field(signal.filters),
        b"",
        b"",
    ]
    fields[field.LABEL] = label.encode()
    if signal.unit or signal.is_regridded:
        fields[field.UNIT] = ascii_field(plain_unit(signal.unit))
    if signal.prefilter:
        fields[field.FILTERS] = _filters(fields[field.FILTERS], signal.prefilter)
    return fields


def _fill_range(fields: list[bytes], span: Span, most: int) -> tuple[float, float]:
    low, high = number_field(span.low, math.floor), number_field(span.high, math.ceil)
    high = high if float(high) > float(low) else number_field(float(low) + 1, math.ceil)
    fields[_RANGES] = low, high, b"%d" % -most, b"%d" % most
    step = (float(high) - float(low)) / (2 * most)
    return step, float(low) + step * most


def _set_range(fields: list[bytes], signal: Signal, span: Span, most: int) -> tuple[float, float]:
    """Return the step and the offset by which a channel's values are stored."""
    if not signal.step:
        return _fill_range(fields, span, most)
    first, last = stored_range(signal, span)
    declared = [abs(int(each)) for each in fields[_RANGES][2:] if each.lstrip(b"-").isdigit()]
    if signal.edf_fields and not signal.is_regridded and max(-first, last, *declared) <= most + 1:
        fields[_RANGES] = [each.replace(b",", b".") for each in fields[_RANGES]]
        return signal.step, signal.offset
    if last - first > 2 * most + 1:
        if signal.kind != "voltage" and signal.step == 1:  # Codes and counters must stay exact.
            raise InputError("needs more bits than this format has")
        return _fill_range(fields, span, most)
    last = max(last, first + 1)
    shift = 0 if -most - 1 <= first and last <= most else first + most + 1
    if shift and first >= 0 and last <= 2 * most + 1:  # This keeps a trigger's low bits.
        shift = most + 1
    exact = [signal.step * each + signal.offset for each in (first, last)]
    physical = [number_field(each) for each in exact]
    if (
        max(abs(float(text) - each) for text, each in zip(physical, exact, strict=True))
        > abs(signal.step) / 2
    ):
        return _fill_range(fields, span, most)  # The header cannot spell out that grid.
    fields[_RANGES] = *physical, b"%d" % (first - shift), b"%d" % (last - shift)
    return signal.step, signal.offset + shift * signal.step


def _signal_fields(
    signal: Signal, label: str, span: Span, width: int, has_gaps: bool, remarks: list[str]
) -> tuple[list[bytes], float, float]:
    fields = _text_fields(signal, label)
    try:
        step, offset = _set_range(fields, signal, span, _most(width))
    except InputError as error:
        cure = formats_for(span, abs(signal.step), has_gaps)
        raise InputError(f"channel {signal.label!r} {error}; {cure}") from None
    if step != signal.step:
        remarks += coarse_remark(signal, span, step, has_gaps) or [
            f"{signal.label} is rescaled to fit: its step is {step:.2g}, and was {signal.step:.2g}"
        ] * (0 < abs(signal.step) < step and not signal.is_cleaned)
    if span.has_missing:
        remarks.append(f"{signal.label} has missing samples, which this format cannot mark")
    texts = [text_of(each) for each in signal.edf_fields[1:2]] or [signal.type]
    for at, text in (
        (field.UNIT, plain_unit(signal.unit)),
        (1, texts[0]),
        (field.FILTERS, signal.filters),
    ):
        if ascii_text(text) != text or len(fields[at]) > field.SIGNAL_WIDTHS[at]:
            remarks.append(
                f"{text!r} of {signal.label} is written as "
                f"{fields[at][: field.SIGNAL_WIDTHS[at]].decode()!r}"
            )
    return fields, step, offset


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
    spans, remarks = scan(recording), list[str]()
    if wide := [
        at
        for at, each in enumerate(recording.signals)
        if width == 2 and _has_status_bits(each, spans[at])
    ]:
        names = listing([recording.signals[at].label for at in wide])
        remarks.append(
            f"{names} keeps its triggers, the low 16 bits; EDF has no room for the other 8"
        )
        recording = NarrowTriggers(recording, wide)
        spans = scan(recording)
    labels, said = fit_labels([each.label for each in recording.signals], 16)
    records = plan_records(recording, source, width, labels)
    remarks += said + records.remarks
    scales = [
        _signal_fields(*each, width, source.has_gaps(), remarks)
        for each in zip(recording.signals, labels, spans, strict=True)
    ]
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
    real_s = recording.real_s or recording.frame_count * recording.frame_s
    added_s = record_count * records.frames * recording.frame_s - real_s
    return remarks + [f"the last record is padded by {added_s:.6g} s"] * (added_s > 1e-6)


def _has_status_bits(signal: Signal, span: Span) -> bool:
    """A BioSemi's 24 bits, which its recorder calls Status, and its LSL program Trig1."""
    is_named = signal.label.casefold() in ("status", "trig1") and signal.step == 1
    return is_named and (span.low < -(2**15) or span.high >= 2**16)


def write_file(recording: Recording, source: Recording, path: Path) -> list[str]:
    return write_edf(recording, source, path, 2 if path.suffix.lower() == ".edf" else 3)
