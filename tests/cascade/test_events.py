"""What the cascade says has happened."""

import numpy as np
import pytest

from streamer import Cascade
from streamer.cascade import events as module
from tests.support.eventful import eventful


def events_of(labels, pieces, preset="bci"):
    cascade, found = Cascade(labels, 250, preset), []
    for piece in pieces:
        cascade.process(piece)
        found += cascade.take_events()
    assert cascade.take_events() == []
    return found


@pytest.mark.parametrize("leads", [0, 2])
@pytest.mark.parametrize("preset", ["default", "bci"])
def test_each_blink_is_told_once_with_its_time_and_channels(leads, preset):
    labels, signals, peaks_s = eventful(leads)
    found = events_of(labels, [signals], preset)
    blinks = [each for each in found if each.kind == "blink" and each.onset_s > 20]
    assert len(blinks) == (peaks_s > 20).sum()
    for blink, peak_s in zip(blinks, peaks_s[peaks_s > 20], strict=True):
        assert peak_s - 0.3 < blink.onset_s < peak_s < blink.onset_s + blink.duration_s
        assert "Fp1" in blink.channels
    assert any(each.kind == "eye_movement" for each in found) == bool(leads)


def test_a_burst_and_a_dead_channel_are_told():
    labels, signals, _ = eventful()
    found = [each for each in events_of(labels, [signals]) if each.onset_s > 30]
    (burst, *rest), (bad,), (back,) = (
        [each for each in found if each.kind == kind and (kind != "burst" or each.onset_s < 50)]
        for kind in ("burst", "channel_bad", "channel_back")
    )
    assert burst.onset_s == pytest.approx(40, abs=0.1)
    assert 0.6 < sum(each.duration_s for each in (burst, *rest)) < 1.4  # The gate shuts late.
    assert burst.channels == tuple(labels[2:4])
    assert (bad.onset_s, back.onset_s) == pytest.approx((50, 53), abs=0.1)
    assert bad.channels == back.channels == (labels[5],)


@pytest.mark.parametrize("size", [1, 7, 256, 1000])
def test_events_are_the_same_at_any_chunking(size):
    labels, signals, _ = eventful(2)
    pieces = np.split(signals, range(size, len(signals), size))
    assert events_of(labels, pieces) == events_of(labels, [signals])


def test_a_caller_who_never_asks_gets_only_the_newest(monkeypatch):
    labels, signals, _ = eventful()
    whole = events_of(labels, [signals])
    monkeypatch.setattr(module, "_MOST_EVENTS", 5)
    assert events_of(labels, [signals]) == whole[-5:]
