"""Keeps a live source's samples while the filters are being prepared, however long that takes."""

from collections import deque

from streamer.service.ports import Source, SourceLostError
from streamer.signals.streams import Block


class HoldingSource:
    """Gives what was held, and then what the source sends."""

    def __init__(self, source: Source) -> None:
        self._source, self.stream, self.is_live = source, source.stream, source.is_live
        self._held: deque[Block] = deque()
        self._held_samples, self._is_lost = 0, False

    def hold(self) -> None:
        """Empty the source's own buffer, which would drop its oldest samples without a word."""
        try:
            while self.is_live and not self._is_lost and (block := self._source.pull(0.0)):
                self._held.append(block)
                self._held_samples += len(block.stamps_s)
        except SourceLostError:
            self._is_lost = True

    def pull(self, timeout_s: float) -> Block | None:
        if self._held:
            self._held_samples -= len(self._held[0].stamps_s)
            return self._held.popleft()
        if self._is_lost:
            raise SourceLostError(self.stream.name)
        return self._source.pull(timeout_s)

    def backlog_samples(self) -> int:
        return self._held_samples + self._source.backlog_samples()

    def close(self) -> None:
        self._source.close()
