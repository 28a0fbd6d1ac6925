"""Cascades as the tests of single stages need them."""

import numpy as np

from streamer import Cascade, Result
from streamer.cascade.runner import join


def unguarded(labels, rate_hz, *kinds, **more):
    """The default cascade, or only these stages, with no guard to hide a fault."""
    stages = {"stages": [{"kind": kind} for kind in kinds]} if kinds else {}
    return Cascade(labels, rate_hz, config={"cascade": {"guard": False, **stages, **more}})


def clean_live(cascade, signals, gaps=None):
    """Clean as a stream is cleaned, to its end, and take the delay out.

    `gaps` has the number of samples that were lost before each of these positions in `signals`.
    """
    gaps, delay = gaps or {}, cascade.delay_samples
    first, *others = np.split(np.asarray(signals), list(gaps))
    parts = [cascade.process(first)]
    for lost, piece in zip(gaps.values(), others, strict=True):
        cascade.skip(lost)
        parts.append(cascade.process(piece))
    cleaned, artifacts = join([*parts, cascade.flush()])
    return Result(cleaned[delay:], {name: each[delay:] for name, each in artifacts.items()})


def numbered(count):
    return [f"EEG {number}" for number in range(count)]
