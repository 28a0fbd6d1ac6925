"""The fixed-width header that EDF and BDF share, kept as bytes so as to pass it on whole."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.signals.limits import MAX_CHANNELS

from .._text import ascii_text

FILE_WIDTHS = (8, 80, 80, 8, 8, 8, 44, 8, 8, 4)
VERSION, PATIENT, SESSION, DATE, TIME, HEADER_BYTES, VARIANT, RECORDS, DURATION, SIGNALS = range(10)
SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
LABEL, _, UNIT, PHYSICAL_MIN, PHYSICAL_MAX, DIGITAL_MIN, DIGITAL_MAX, FILTERS, SAMPLES = range(9)
VERSIONS = {2: b"0", 3: b"\xffBIOSEMI"}  # By the bytes in a sample.


def text_of(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("cp1252", "replace").strip(" \0")


def unit_of(field: bytes) -> str:
    """The micro sign is spelt in the code page of whoever recorded it."""
    micro = re.fullmatch(
        rb"(?:\xb5|\xe6|\x83\xca|\xa6\xcc|\xa5\xec|\xec|\xef\xbf\xbd|\?)V", field.strip(b" \0")
    )
    return "uV" if micro else text_of(field)


def number_field(value: float, rounding: Callable[[float], int] = round) -> bytes:
    """The number as exactly as eight characters allow."""
    for digits in range(7, -1, -1):
        text = np.format_float_positional(
            rounding(value * 10**digits) / 10**digits, digits, trim="-"
        )
        if len(text) <= 8:
            return text.encode()
    raise InputError(f"reaches {value:g}, which is too large for an EDF header's range")


def ascii_field(text: str) -> bytes:
    return ascii_text(text).encode()


def is_annotations(fields: list[bytes] | tuple[bytes, ...]) -> bool:
    return text_of(fields[LABEL]) in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class EdfHeader:
    fields: list[bytes]
    signals: list[list[bytes]]

    @property
    def sample_bytes(self) -> int:
        return 3 if self.fields[VERSION].startswith(b"\xff") else 2

    def to_bytes(self, record_count: int) -> bytes:
        fields = list(self.fields)
        fields[RECORDS], fields[SIGNALS] = b"%d" % record_count, b"%d" % len(self.signals)
        fields[HEADER_BYTES] = b"%d" % (256 * (1 + len(self.signals)))
        parts = list(zip(fields, FILE_WIDTHS, strict=True))
        parts += [
            (each[at], width) for at, width in enumerate(SIGNAL_WIDTHS) for each in self.signals
        ]
        return b"".join(value[:width].ljust(width) for value, width in parts)


def whole_number(path: Path, field: bytes, what: str) -> int:
    try:
        return int(text_of(field))
    except ValueError:
        raise InputError(f"{path}: its header gives {text_of(field)!r} as {what}") from None


def read_edf_header(path: Path) -> EdfHeader:
    with path.open("rb") as file:
        fields = [file.read(width) for width in FILE_WIDTHS]
        # Some programs put a date in the version field, so the date field speaks for the format.
        is_dated = re.fullmatch(rb"\d\d\D\d\d\D\d\d", fields[DATE])
        if fields[VERSION].strip(b" \0") not in VERSIONS.values() and not is_dated:
            raise InputError(f"{path}: not an EDF or BDF file: it starts with {fields[VERSION]!r}")
        count = whole_number(path, fields[SIGNALS], "the number of signals") if fields[-1] else 1
        if not 1 <= count <= MAX_CHANNELS:
            raise InputError(f"{path}: it claims {count} signals; the limit is 1 to {MAX_CHANNELS}")
        columns = [[file.read(width) for _ in range(count)] for width in SIGNAL_WIDTHS]
    if len(columns[-1][-1]) < SIGNAL_WIDTHS[-1]:
        raise InputError(f"{path}: truncated: it ends within its header")
    return EdfHeader(fields, [list(each) for each in zip(*columns, strict=True)])
