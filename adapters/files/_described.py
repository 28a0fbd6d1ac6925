"""A recording whose signals say what they truly are. Every writer works from it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamer.signals._description import Description, describe
from streamer.signals.channels import ChannelSettings
from streamer.signals.devices import recognise
from streamer.signals.streams import Stream
from streamer.signals.units import microvolts_per_unit
from streamer.support.compiled import Floats

from .derived import View
from .recording import Annotation, Recording, Signal
from .scaling import UNITS_BY_SCALE


def _voltage(signal: Signal, scale_uv: float | None) -> Signal:
    if scale_uv is None:  # It was cleaned as µV.
        is_blank = not signal.unit and not signal.edf_fields
        return replace(signal, unit="uV") if is_blank else signal
    if scale_uv == microvolts_per_unit(signal.unit):
        return signal
    if scale_uv in UNITS_BY_SCALE:
        return replace(signal, unit=UNITS_BY_SCALE[scale_uv])
    step, offset = signal.step * scale_uv, signal.offset * scale_uv
    return replace(signal, unit="uV", step=step, offset=offset, factor=scale_uv, is_regridded=True)


def _holds_codes(recording: Recording, index: int) -> bool:
    """Whether every value is a whole number, as nearly as its grid allows."""
    step = abs(recording.signals[index].step)
    tolerance = max(0.51 * step if step < 0.5 else 0.0, 1e-3)
    pieces = (recording.read(*piece, [index])[0] for piece in recording.pieces())
    return not any((np.abs(each - np.rint(each)) > tolerance).any() for each in pieces)


def _described(recording: Recording, index: int, found: Description) -> Signal:
    signal = replace(recording.signals[index], label=found.label, role=found.role, kind=found.kind)
    if found.kind == "voltage":
        return _voltage(signal, found.scale_uv)
    if found.kind == "other":
        return signal
    if (signal.step, signal.offset) == (1, 0):
        return signal if signal.edf_fields else replace(signal, unit="")
    if _holds_codes(recording, index):
        return replace(signal, unit="", step=1.0, offset=0.0, is_regridded=True)
    return replace(signal, kind="other")  # An analogue input, such as a photodiode.


class Described(View):
    """`stream` describes the first signals. Any others speak for themselves."""

    def __init__(self, source: Recording, stream: Stream, settings: ChannelSettings) -> None:
        super().__init__(source)
        self.added, self.mirrors_source = source.added, source.mirrors_source
        rest = tuple(each.channel() for each in source.signals[len(stream.channels) :])
        found = describe(recognise(stream, settings)[0], settings)[1]
        found += describe(Stream("", 0.0, rest, ""), ChannelSettings())[1]
        self.signals = [_described(source, *each) for each in enumerate(found)]
        pairs = zip(source.signals, self.signals, strict=True)
        self._labels = {before.label: after.label for before, after in pairs}

    def annotations(self) -> list[Annotation]:
        return [
            replace(note, channels=tuple(self._labels.get(each, each) for each in note.channels))
            for note in self._source.annotations()
        ]

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        values = self._source.read(first, count, indices)
        for at, signal in enumerate(self.signals[index] for index in indices):
            if signal.kind == "trigger" and signal.is_regridded:
                values[at] = np.rint(values[at])
            elif signal.factor != 1:
                values[at] = values[at] * signal.factor
        return values
