"""Second-order filter sections, run on many channels at once."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from streamer.support.compiled import Floats, Records, helper
from streamer.support.state import Fixed, Row, allocate

Coefficients = tuple[float, float, float, float, float]


class _SectionSettings(Fixed):
    b0: float
    b1: float
    b2: float
    a1: float
    a2: float


class _Section(_SectionSettings):
    """Transposed direct form II."""

    first_uv: Row
    second_uv: Row


def biquad(
    kind: Literal["low", "high", "notch"], hz: float, rate_hz: float, quality: float
) -> Coefficients:
    """By the bilinear transform."""
    angle_rad = 2 * math.pi * hz / rate_hz
    cos, damping = math.cos(angle_rad), abs(math.sin(angle_rad)) / (2 * quality)
    low, high = math.sin(angle_rad / 2) ** 2, math.cos(angle_rad / 2) ** 2
    b0, b1 = {"low": (low, 2 * low), "high": (high, -2 * high), "notch": (1, -2 * cos)}[kind]
    scale = 1 / (1 + damping)
    return scale * b0, scale * b1, scale * b0, -2 * cos * scale, (1 - damping) * scale


def butterworth(
    kind: Literal["low", "high"], order: int, hz: float, rate_hz: float
) -> list[Coefficients]:
    """Of an even order."""
    angles_rad = (math.pi * (2 * pair + 1) / (2 * order) for pair in range(order // 2))
    return [biquad(kind, hz, rate_hz, 0.5 / math.cos(each)) for each in angles_rad]


def allocate_sections(designs: Sequence[Coefficients]) -> Records:
    b0, b1, b2, a1, a2 = np.transpose(designs)
    return allocate(_Section, len(designs), b0=b0, b1=b1, b2=b2, a1=a1, a2=a2)


@helper
def run_sections(sections: Records, values_uv: Floats) -> None:
    """One sample of each channel, in place."""
    for index in range(len(sections)):
        section = sections[index]
        b0, b1, b2, a1, a2 = section.b0, section.b1, section.b2, section.a1, section.a2
        for channel in range(len(values_uv)):
            x = values_uv[channel] + 1e-30  # Keeps decaying values out of the denormal range.
            values_uv[channel] = y = b0 * x + section.first_uv[channel]
            section.first_uv[channel] = b1 * x - a1 * y + section.second_uv[channel]
            section.second_uv[channel] = b2 * x - a2 * y + 1e-30
