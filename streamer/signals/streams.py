"""What a source is, and what it sends."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamer.support.compiled import Floats


@dataclass(frozen=True)
class Channel:
    """A channel as its source describes it. Any field may be empty."""

    label: str = ""
    type: str = ""
    unit: str = ""
    metadata_xml: str = field(default="", compare=False)
    """The source's whole `<channel>` element, for passing on."""
    scale: float | None = None
    """What a sample is multiplied by to be in `unit`, or in µV if that is no voltage."""
    filters: str = field(default="", compare=False)
    """Those already applied, as in "HP:0.1Hz LP:75Hz"."""


@dataclass(frozen=True)
class Stream:
    """A source's identity and shape."""

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    type: str = "EEG"
    source_id: str = ""
    host: str = ""
    metadata_xml: Mapping[str, str] = field(default_factory=dict, compare=False)
    """The other elements of the source's description, by tag. Repeated ones follow each other."""
    is_text: bool = False
    fits_float32: bool = field(default=False, compare=False)
    """Whether that holds each of its samples exactly."""

    def has_shape_of(self, other: "Stream") -> bool:
        """Whether outlets and weights made for `other` suit this stream."""
        return (self.name, self.rate_hz, self.channels, self.fits_float32) == (
            other.name,
            other.rate_hz,
            other.channels,
            other.fits_float32,
        )


class Block(NamedTuple):
    """Samples by channels, in the source's units, with one capture time a sample."""

    samples: NDArray[Any]
    stamps_s: Floats
