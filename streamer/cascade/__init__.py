"""Runs the stages: fits them to the channels, screens out bad samples, guards against harm."""

from streamer.cascade.runner import Cascade, Result

__all__ = ["Cascade", "Result"]
