"""Sends recorded or simulated tracks as raw LSL streams, standing in for an amplifier."""

import contextlib
import logging
import threading
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from streamer.service.ports import SourceEndedError

from ..files.track import Track
from ..player import Player, Timeline
from .outlet import LINGER_S, Outlet

log = logging.getLogger(__name__)


def _send(player: Player, outlet: Outlet, stop: threading.Event) -> None:
    with contextlib.suppress(SourceEndedError), contextlib.closing(player):
        while not stop.is_set():
            if block := player.pull(0.1):
                outlet.push(*block)


def broadcast(
    tracks: Sequence[Track], timeline: Timeline, stop: threading.Event, awaited: bool = True
) -> None:
    """Block until the tracks end or `stop` is set. A consumer of `awaited` tracks starts them."""
    players = [Player(track, timeline) for track in tracks]
    # Doubles, so that a replayed file is cleaned to the same samples as the file itself.
    outlets = [
        Outlet(track.stream, channel_format="string" if track.stream.is_text else "double64")
        for track in tracks
    ]
    if awaited:
        timeline.has_consumer = lambda: any(outlet.has_consumer() for outlet in outlets)
    for stream in (track.stream for track in tracks):
        log.info(
            "publishing %s: %d channels at %g Hz", stream.name, len(stream.channels), stream.rate_hz
        )
    with ThreadPoolExecutor(len(tracks)) as pool:
        sending = [pool.submit(_send, *pair, stop) for pair in zip(players, outlets, strict=True)]
        while not any(job.done() and job.exception() for job in sending):
            if not wait(sending, 0.2, FIRST_EXCEPTION).not_done:
                break
        interrupted = stop.is_set()
        stop.set()
    for job in sending:
        job.result()
    # A consumer that has just subscribed needs a second to measure the clock before it reads.
    time.sleep(LINGER_S if interrupted else 1.5)
    outlets.clear()
