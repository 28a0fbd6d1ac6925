"""A cascade's state: its settings stay, its scratch holds nothing, and all of it can be kept."""

import copy
import io
import pickle
import subprocess
import sys
from typing import get_type_hints

import numpy as np
import pytest

from streamer import Cascade, InputError
from streamer.evaluation.simulator import Simulator
from streamer.presets import preset_names
from streamer.support import snapshot
from streamer.support.state import LAYOUTS, Fixed, Scratch

RATE_HZ, HALF = 250, 10_037
CASCADES = {name: {"preset": name} for name in preset_names()}
CASCADES["everything"] = {
    "preset": "bci",
    "highpass_hz": 0.5,
    "interpolate": True,
    "rereference": "average",
}


def start(name, leads=True):
    """A cascade in the middle of a recording and of a gap, and the rest of that recording."""
    made = Simulator(8, RATE_HZ, seed=3).take(80)
    extra = 20 * np.random.default_rng(0).standard_normal((len(made.signals), 3))
    labels, signals = [*made.labels, "Chin", "Sway", "Cable"], np.hstack([made.signals, extra])
    signals[9000:12_000, 2] = 0.0
    signals[:, 8 : len(made.labels)] *= leads
    config = {"cascade": CASCADES[name], "channels": {"baseline": ["Sway"], "motion": ["Cable"]}}
    cascade = Cascade(labels, RATE_HZ, config=config)
    cascade.process(signals[:HALF])
    cascade.skip(3)
    return cascade, signals[HALF:]


def outcome(cascade, signals):
    cleaned, artifacts = cascade.process(signals)
    told = cascade.take_events(), cascade.status(), cascade.bad_channels(), cascade.event_counts()
    return cleaned.tobytes(), [each.tobytes() for each in artifacts.values()], told


@pytest.mark.parametrize("name", CASCADES)
def test_a_copy_goes_on_exactly_as_the_original_and_apart_from_it(name):
    cascade, rest = start(name)
    copies = copy.deepcopy(cascade), pickle.loads(pickle.dumps(cascade))
    expected = outcome(cascade, rest)
    assert any(event.kind == "channel_back" for event in expected[2][0])
    assert all(outcome(each, rest) == expected for each in copies)


def test_another_process_goes_on_from_a_small_file(tmp_path):
    cascade, rest = start("everything")
    (tmp_path / "kept").write_bytes(kept := pickle.dumps((cascade, rest[:2500])))
    program = """
import pickle, sys
cascade, rest = pickle.load(open(sys.argv[1], "rb"))
sys.stdout.buffer.write(pickle.dumps((cascade.process(rest).cleaned, cascade.take_events())))
"""
    output = subprocess.check_output([sys.executable, "-c", program, tmp_path / "kept"])
    cleaned, events = pickle.loads(output)
    np.testing.assert_array_equal(cleaned, cascade.process(rest[:2500]).cleaned)
    assert events == cascade.take_events()
    assert len(kept) < 3e6


def test_another_version_refuses_it(monkeypatch):
    kept = pickle.dumps(Cascade(["Cz"], RATE_HZ))
    monkeypatch.setattr(snapshot, "_version", lambda: "other")
    with pytest.raises(InputError, match="another version"):
        pickle.loads(kept)


def fields(cascade, kind):
    """Views of all the fields of that kind, in every record that the cascade holds."""
    found = []

    def visit(records):
        own = [each for each in LAYOUTS[id(records.dtype)].__mro__ if kind in each.__bases__]
        found.extend(records[name] for each in own for name in get_type_hints(each))
        for name in records.dtype.names:
            if records.dtype[name].base.names:
                visit(records[name])

    class Walker(snapshot._Pickler):
        def persistent_id(self, value):
            is_array = isinstance(value, np.ndarray | np.void)
            if isinstance(value, np.ndarray) and value.dtype.names:
                visit(value)
            return 0 if is_array else None

    Walker(io.BytesIO()).dump(vars(cascade))
    return found


@pytest.mark.parametrize(("name", "leads"), [("everything", True), ("sleep", False)])
def test_settings_never_change_and_scratch_carries_nothing_over(name, leads):
    cascade, rest = start(name, leads)
    untouched, settings = copy.deepcopy(cascade), fields(cascade, Fixed)
    before, scratch = [each.copy() for each in settings], fields(cascade, Scratch)
    assert min(len(settings), len(scratch)) > 20
    for chunk in np.array_split(rest, 300):
        for each in scratch:
            each[...] = 12_345.0
        assert outcome(cascade, chunk) == outcome(untouched, chunk)
    for one, other in zip(settings, before, strict=True):
        np.testing.assert_array_equal(one, other)
