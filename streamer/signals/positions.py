"""Where the electrodes of the 10-5 system lie on a sphere."""

import math
import re
from collections.abc import Sequence

import numpy as np

from streamer.signals.electrodes import numbered_cap, parse_label
from streamer.support.compiled import Floats

# From the nasion to the inion, 5 % apart.
_ROWS = "n nfp fp afp af aff f ffc|fft fc|ft fcc|ftt c|t ccp|ttp cp|tp cpp|tpp p ppo po poo o oi i"
_TENTHS = {name: at / 2 for at, row in enumerate(_ROWS.split()) for name in row.split("|")}
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_OLD_NAMES |= {"a1": "tp9", "a2": "tp10", "m1": "tp9", "m2": "tp10"}


def _point(from_vertex_deg: float, from_nose_deg: float) -> Floats:
    down, around = math.radians(from_vertex_deg), math.radians(from_nose_deg)
    return np.array(
        [math.sin(down) * math.sin(around), math.sin(down) * math.cos(around), math.cos(down)]
    )


def _position(electrode: str) -> Floats:
    found = re.fullmatch(r"([a-z]+?)(?:z|(\d+)(h?))", _OLD_NAMES.get(electrode, electrode))
    if not found or found[1] not in _TENTHS or int(found[2] or 0) > 10:
        return np.full(3, np.nan)
    tenths, number = _TENTHS[found[1]], int(found[2] or 0)
    side, steps = (-1) ** number, math.ceil(number / 2) - (found[3] == "h") / 2
    middle = _point(18 * (5 - tenths), 0)
    if not 1 < tenths < 9:  # These rows run round the head, and do not cross it.
        around_deg = side * 18 * steps
        return _point(18 * abs(5 - tenths), around_deg if tenths < 5 else 180 - around_deg)
    if steps >= 4:
        return _point(18 * steps, side * 18 * tenths)
    # Each row is an arc of a circle, from the midline to the ring through Fpz, T7 and Oz.
    end = _point(72, side * 18 * tenths)
    inward = np.array([0, *end[1:]]) - middle
    depth = float(np.linalg.norm(inward))
    angle_rad = 2 * math.atan2(depth, abs(end[0])) * steps / 4
    radius = (depth**2 + end[0] ** 2) / (2 * depth)
    across = np.array([side * math.sin(angle_rad), 0, 0])
    return np.asarray(middle + radius * (across + (1 - math.cos(angle_rad)) * inward / depth))


def positions(labels: Sequence[str]) -> Floats:
    """(channels, 3): right, front and up. NaN where the label does not tell, or is bipolar."""
    parsed = [parse_label(label) for label in labels]
    references = {each.reference for each in parsed if each}
    is_bipolar = len(references - {None, "a1", "a2", "m1", "m2"}) > 1
    return np.array(
        [
            _position(each.electrode if each and not (is_numbered or is_bipolar) else "")
            for each, is_numbered in zip(parsed, numbered_cap(labels), strict=True)
        ]
    )
