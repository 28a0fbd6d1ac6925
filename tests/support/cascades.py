"""Cascades as the tests of single stages need them."""

from streamer import Cascade


def unguarded(labels, rate_hz, *kinds, **more):
    """The default cascade, or only these stages, with no guard to hide a fault."""
    stages = {"stages": [{"kind": kind} for kind in kinds]} if kinds else {}
    return Cascade(labels, rate_hz, config={"cascade": {"guard": False, **stages, **more}})


def numbered(count):
    return [f"EEG {number}" for number in range(count)]
