"""Samples that waited for the filters, on a fake clock."""

from collections import deque
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pytest

from streamer import Config
from streamer.pipeline import Pipeline
from streamer.service.holding import HoldingSource
from streamer.service.ports import SourceEndedError
from streamer.service.sample_thread import Counters, Pump
from streamer.signals.streams import Block
from tests.support.processes import wait_for
from tests.support.rig import stream_of


@pytest.mark.parametrize(("trouble", "lost", "jumps"), [("gap", 500, 0), ("jump", 0, 1)])
def test_a_gap_is_told_from_a_jump_in_what_was_held(trouble, lost, jumps):
    stamps_s = np.delete(np.arange(5000).reshape(-1, 10) / 250, slice(250, 300), axis=0)
    arrivals_s = stamps_s[:, -1] - 2 * (trouble == "jump") * (stamps_s[:, -1] > 10)
    waiting, clock = deque(zip(stamps_s, arrivals_s, strict=True)), SimpleNamespace(now_s=0.0)

    def pull(_):
        if not waiting:
            raise SourceEndedError
        part_s, clock.now_s = waiting.popleft()
        return Block(np.ones((10, 1)), part_s)

    stream = stream_of("EEG", ["C3"], 250)
    device = SimpleNamespace(stream=stream, is_live=True, pull=pull, backlog_samples=lambda: 0)
    source, pipeline, counters = (
        HoldingSource(device, lambda: clock.now_s),
        Pipeline(stream, Config()),
        Counters(),
    )
    source.hold()
    wait_for(lambda: not waiting)
    source.release()
    with suppress(SourceEndedError):
        Pump(source, [], pipeline, [], counters, lambda: clock.now_s).run()
    assert (counters.samples_out, counters.samples_lost) == (4500, lost)
    assert pipeline.clock.jumps == jumps
