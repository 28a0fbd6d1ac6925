"""Keeps a live source's samples while the filters are being prepared, however long that takes."""

import threading
from collections import deque
from collections.abc import Callable

from streamer.service.ports import Source
from streamer.signals.streams import Block

_NAP_S = 0.05


class HoldingSource:
    """Gives what was held, and then what the source sends."""

    def __init__(self, source: Source, now_s: Callable[[], float]) -> None:
        self._source, self.stream, self.is_live = source, source.stream, source.is_live
        self._now_s = now_s
        self._held: deque[tuple[Block, float]] = deque()
        self._held_samples = 0
        self._error: Exception | None = None
        self._wanted = threading.Event()
        self._holder: threading.Thread | None = None
        self.held_since_s: float | None = None
        """When the block just pulled came, if it was held. That tells a gap from a clock jump."""

    def hold(self) -> None:
        """Until `release`, empty the source's buffer, which would drop its oldest samples."""
        if self.is_live and not self._holder:
            self._holder = threading.Thread(target=self._drain, daemon=True)
            self._holder.start()

    def _drain(self) -> None:
        try:
            while not self._wanted.wait(_NAP_S):
                while not self._wanted.is_set() and (block := self._source.pull(0.0)):
                    self._held.append((block, self._now_s()))
                    self._held_samples += len(block.stamps_s)
        except Exception as error:  # It is raised in its turn, after the samples before it.
            self._error = error

    def release(self) -> None:
        self._wanted.set()

    def pull(self, timeout_s: float) -> Block | None:
        if self._holder:
            self._holder.join()
            self._holder = None
        if self._held:
            block, self.held_since_s = self._held.popleft()
            self._held_samples -= len(block.stamps_s)
            return block
        self.held_since_s = None
        if self._error:
            raise self._error
        return self._source.pull(timeout_s)

    def backlog_samples(self) -> int:
        return self._held_samples + self._source.backlog_samples()

    def close(self) -> None:
        self._source.close()
