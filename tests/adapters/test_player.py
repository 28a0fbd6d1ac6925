"""The timeline that a recording's streams share."""

import itertools
from types import SimpleNamespace

import numpy as np

from streamer.adapters.player import Timeline
from streamer.config import ReplaySettings


def test_two_streams_that_find_the_consumer_together_share_one_start(monkeypatch):
    monkeypatch.setattr("streamer.adapters.player.damage_of", lambda _: [])
    settings, stamps_s = ReplaySettings(wait_for_consumer=True), []
    timeline = Timeline([SimpleNamespace(duration_s=10)], settings, itertools.count(100).__next__)

    def play():
        timeline.position_s()
        stamps_s.append(timeline.stamps_s(np.zeros(1))[0])

    def let_the_other_stream_overtake():
        timeline.has_consumer = lambda: True
        play()
        return True

    timeline.has_consumer = let_the_other_stream_overtake
    play()
    assert stamps_s == [100, 100]
