"""Runs the stages: fits them to the channels, screens out bad samples, guards against harm."""

from streamer.cascade.events import Event
from streamer.cascade.runner import Cascade, Result

__all__ = ["Cascade", "Event", "Result"]
