"""Plays recorded streams in real time."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence

from streamer.config import ReplaySettings
from streamer.errors import ConfigError
from streamer.service.ports import Offer, SourceEndedError
from streamer.signals.streams import Block
from streamer.support.compiled import Floats

from .files.track import Track, damage_of, offers_of

log = logging.getLogger(__name__)

_SHORTEST_NAP_S = 0.001
_MOST_SAMPLES = 4096


class Timeline:
    """Ties a recording's time to the clock. Every due time counts from one start, so none drift.

    Stamps keep the recording's spacing at any speed, so above speed 1 they run ahead of the clock.
    """

    def __init__(
        self, tracks: Sequence[Track], settings: ReplaySettings, now_s: Callable[[], float]
    ) -> None:
        self.settings, self._now_s = settings, now_s
        self.duration_s = max(track.duration_s for track in tracks)
        if settings.start_s >= self.duration_s:
            raise ConfigError(
                f"replay.start_s = {settings.start_s:g}: should be less than the recording's "
                f"{self.duration_s:g} s"
            )
        for text in damage_of(tracks):
            log.warning("%s", text)
        self.has_consumer: Callable[[], bool] = lambda: True
        self._origin_s: float | None = None
        self._starting = threading.Lock()

    def position_s(self) -> float:
        """The stamp that is due now. The first call that finds a consumer starts the playing."""
        if self._origin_s is None:
            if self.settings.wait_for_consumer and not self.has_consumer():
                return -math.inf
            with self._starting:  # Each stream has a thread, and only the first may set the start.
                if self._origin_s is None:
                    self._origin_s = self._now_s()
        return self._origin_s + (self._now_s() - self._origin_s) * self.settings.speed

    def stamps_s(self, since_start_s: Floats) -> Floats:
        return since_start_s + (self._origin_s or 0.0)

    def recorded_s(self, stamp_s: float) -> float:
        """Where in the recording a stamp lies."""
        start_s, played_s = self.settings.start_s, stamp_s - (self._origin_s or 0.0)
        return start_s + (
            played_s % (self.duration_s - start_s) if self.settings.loop else played_s
        )

    def passes(self, track: Track) -> Iterator[Block]:
        """The track's blocks, over and over if it loops, with stamps that keep rising."""
        start_s = self.settings.start_s
        shift_s = -start_s
        while True:
            empty = True
            for samples, stamps_s in track.blocks(start_s):
                empty = False
                yield Block(samples, stamps_s + shift_s)
            if empty or not self.settings.loop:
                return
            shift_s += self.duration_s - start_s


class Player:
    """One track as a source. A thread of its own reads ahead, so the disk delays no sample."""

    is_live = False

    def __init__(self, track: Track, timeline: Timeline) -> None:
        self.stream, self._timeline = track.stream, timeline
        self._ahead: queue.Queue[Block | Exception] = queue.Queue(maxsize=1)
        self._closed = False
        threading.Thread(target=self._read_ahead, args=(track,), daemon=True).start()
        self._piece = self._ahead.get()

    def _read_ahead(self, track: Track) -> None:
        try:
            for block in self._timeline.passes(track):
                self._ahead.put(block)
                if self._closed:
                    return
            self._ahead.put(SourceEndedError())
        except Exception as error:
            self._ahead.put(error)

    def pull(self, timeout_s: float) -> Block | None:
        timeline = self._timeline
        if isinstance(self._piece, Exception):
            raise self._piece
        samples, recorded_s = self._piece
        position_s = timeline.position_s()
        early_s = (timeline.stamps_s(recorded_s[:1])[0] - position_s) / timeline.settings.speed
        if early_s > 0 and timeout_s > 0:
            time.sleep(min(max(early_s, _SHORTEST_NAP_S), timeout_s))
            position_s = timeline.position_s()
        stamps_s = timeline.stamps_s(recorded_s[:_MOST_SAMPLES])
        due = stamps_s <= position_s  # Recorded stamps may step back, so this is no sorted search.
        count = len(due) if due.all() else int(due.argmin())
        if not count:
            return None
        rest = Block(samples[count:], recorded_s[count:])
        self._piece = rest if len(rest.stamps_s) else self._ahead.get()
        return Block(samples[:count], stamps_s[:count])

    def backlog_samples(self) -> int:
        return 0

    def close(self) -> None:
        self._closed = True
        if self._ahead.full():
            self._ahead.get()


class ReplayFinder:
    """Offers a file's tracks as discovery offers live streams."""

    def __init__(self, tracks: Sequence[Track], timeline: Timeline) -> None:
        self._tracks, self._timeline = tracks, timeline
        self._looks = 0

    def look(self) -> list[Offer]:
        self._looks += 1
        if self._looks > len(self._tracks):
            time.sleep(1.0)  # Nothing will change; do not let a caller spin.
        return offers_of(self._tracks)

    def open(self, offer: Offer) -> Player:
        return Player(self._tracks[int(offer.uid)], self._timeline)
