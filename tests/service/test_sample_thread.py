"""How the sample thread stops, on a fake clock."""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from streamer import Config
from streamer.pipeline import Pipeline
from streamer.service.sample_thread import Counters, Pump
from streamer.signals.streams import Block
from tests.support.rig import stream_of


def drain(arrivals_s, is_live=True):
    """Samples published and seconds spent, after a stop at 0 s. Each sample arrives alone."""
    coming, clock = deque(enumerate(arrivals_s)), SimpleNamespace(now_s=0.0)

    def pull(timeout_s):
        if not coming or coming[0][1] > clock.now_s + timeout_s:
            clock.now_s += timeout_s
            return None
        number, arrival_s = coming.popleft()
        clock.now_s = max(clock.now_s, arrival_s) + 1e-4
        return Block(np.ones((1, 1)), np.array([number / 250]))

    stream, counters = stream_of("EEG", ["C3"], 250), Counters()
    source = SimpleNamespace(stream=stream, is_live=is_live, pull=pull, backlog_samples=lambda: 0)
    pump = Pump(source, [], Pipeline(stream, Config()), [], counters, lambda: clock.now_s)
    pump.stop()
    pump.run()
    return counters.samples_out, clock.now_s


@pytest.mark.parametrize("pause_s", [0.005, 0.15])
@pytest.mark.parametrize("before", [0, 2])
def test_a_stop_waits_for_the_rest_of_a_chunk_that_is_on_its_way(before, pause_s):
    assert drain([0.0] * before + [pause_s] * (500 - before))[0] == 500


@pytest.mark.parametrize(
    ("arrivals_s", "limit_s"),
    [([], 0.25), (np.arange(2500) / 250, 0.25), ([0.0] * 20_000, 0.55)],
    ids=["quiet", "steady", "flooding"],
)
def test_no_source_holds_up_a_stop(arrivals_s, limit_s):
    assert drain(arrivals_s)[1] < limit_s


def test_a_replay_has_nothing_on_its_way():
    assert drain([0.0, 0.004], is_live=False)[0] == 1
