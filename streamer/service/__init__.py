"""The daemon without its I/O: supervisor, sample thread, discovery, and the adapters' ports."""

from streamer.service.supervisor import Service

__all__ = ["Service"]
