"""Unit spellings, and their size in microvolts."""

import re

_PREFIXES_UV = {
    "": 1e6,
    "m": 1e3,
    "milli": 1e3,
    "u": 1.0,
    "μ": 1.0,  # Case folding turns the micro sign into this Greek letter.
    "micro": 1.0,
    "n": 1e-3,
    "nano": 1e-3,
}


def microvolts_per_unit(unit: str) -> float | None:
    """The scale of a voltage unit; None for counts, other quantities and no unit at all."""
    spelling = unit.strip().casefold()
    if spelling in ("0", "-3", "-6", "-9"):  # MNE-LSL gives the volt's power of ten.
        return 10.0 ** (int(spelling) + 6)
    match = re.fullmatch(r"(.*?)[ _-]?(?:v|volts?)", spelling)
    return _PREFIXES_UV.get(match[1]) if match else None


SCALE_TAGS = ("scaling_factor", "conversion")  # BrainAmp's and EGI's.


def stated_scale(text: str) -> float | None:
    """The number under one of those tags, if it can be a scale."""
    try:
        scale = float(text.replace(",", "."))
    except ValueError:
        return None
    return scale if 1e-15 < abs(scale) < 1e15 else None


def applicable_scale(text: str, unit: str, channel_format: str) -> float | None:
    """A stream of floats with a voltage's unit is in that unit, whatever step it also states."""
    scale = stated_scale(text)
    is_scaled = channel_format in ("float32", "double64") and microvolts_per_unit(unit)
    return 1.0 if scale and is_scaled else scale
