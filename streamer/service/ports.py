"""What the service needs from the world. The adapters provide it."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from streamer.health import Health
from streamer.pipeline import Output, Pipeline
from streamer.signals.streams import Block, Stream


class SourceLostError(Exception):
    """The source went away, and may come back."""


class SourceEndedError(Exception):
    """A recording has been played to its end."""


@dataclass(frozen=True)
class Offer:
    """A stream as discovery shows it, before it is opened."""

    uid: str
    """Differs for each outlet, and for each start of it."""
    name: str
    type: str
    source_id: str
    host: str
    channel_count: int
    rate_hz: float
    is_text: bool = False
    holds_eeg: bool = False
    trouble: str = ""
    """Why its description could not be read."""

    def __str__(self) -> str:
        return (
            f"{self.name!r} ({self.type or 'no type'}, {self.channel_count} channels, "
            f"{self.rate_hz:g} Hz, source_id {self.source_id!r}, host {self.host!r})"
        )


class Source(Protocol):
    """An open stream. Only the sample thread pulls."""

    @property
    def stream(self) -> Stream: ...

    @property
    def is_live(self) -> bool:
        """Whether the times of arrival say anything about the stamps."""

    def pull(self, timeout_s: float) -> Block | None:
        """What has arrived, as soon as anything has. May raise either error above."""

    def backlog_samples(self) -> int: ...

    def close(self) -> None: ...


class Finder(Protocol):
    """Discovery. Both calls may block for a few seconds, and run on threads of their own."""

    def look(self) -> list[Offer]: ...

    def open(self, offer: Offer) -> Source:
        """Raises `SourceLostError` if the stream does not answer."""


class Sink(Protocol):
    def push(self, output: Output) -> None:
        """Called on the sample thread, so it must not wait."""

    def close(self) -> None: ...


@runtime_checkable
class Consumed(Protocol):
    """A sink that drops what it is given while nobody listens."""

    def has_consumer(self) -> bool: ...


SinkFactory = Callable[[Pipeline], Sink]
NextHealth = Callable[[], Awaitable[Health]]


class Reporter(Protocol):
    async def run(self, next_health: NextHealth) -> None:
        """Show snapshots until cancelled. A slow reporter skips snapshots."""
