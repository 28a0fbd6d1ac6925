"""The cleaned recording and the estimates, as views of the source and of what was removed.

The output's scale must be known before its first sample, so what was removed waits in a spool file.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from streamer.support.compiled import Floats

from .recording import Annotation, Recording, Signal


@dataclass(frozen=True)
class Spool:
    """float32 µV, as (samples, layers, channels). `channels` are the source's indices."""

    path: Path
    layers: list[str]
    channels: list[int]
    scales_uv: list[float]
    samples_per_frame: int

    def read(self, first: int, count: int) -> Floats:
        shape = (count * self.samples_per_frame, len(self.layers), len(self.channels))
        frame = self.samples_per_frame * shape[1] * shape[2]
        values = np.fromfile(self.path, np.float32, count * frame, offset=4 * first * frame)
        return np.pad(values, (0, count * frame - len(values))).reshape(shape).astype(np.float64)


class View(Recording):
    def __init__(self, source: Recording, spools: Sequence[Spool] = ()) -> None:
        self._source, self._spools = source, spools
        self.path, self.files, self.details = source.path, source.files, source.details
        self.frame_count, self.frame_s = source.frame_count, source.frame_s
        self.real_s = source.real_s

    def annotations(self) -> list[Annotation]:
        return sorted([*self._source.annotations(), *self.added], key=lambda note: note.onset_s)


class Cleaned(View):
    def __init__(
        self,
        source: Recording,
        spools: Sequence[Spool],
        prefilter: str = "",
        added: Sequence[Annotation] = (),
    ) -> None:
        super().__init__(source, spools)
        self.added, self.mirrors_source = added, True
        changed = {index for spool in spools for index in spool.channels}
        self.signals = [
            replace(signal, step=0.0, prefilter=prefilter, is_cleaned=True)
            if index in changed
            else signal
            for index, signal in enumerate(source.signals)
        ]

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        values = dict(zip(indices, self._source.read(first, count, indices), strict=True))
        for spool in self._spools:
            removed = spool.read(first, count).sum(axis=1)
            for column, index in enumerate(spool.channels):
                if index in values:
                    values[index] = values[index] - removed[:, column] / spool.scales_uv[column]
        return list(values.values())


class Estimates(View):
    def __init__(self, source: Recording, spools: Sequence[Spool]) -> None:
        super().__init__(source, spools)
        self.signals = [
            Signal(
                f"{layer} {source.signals[index].label.removeprefix('EEG ')}",
                "uV",
                spool.samples_per_frame,
                0.0,
                0.0,
                role="other",
                kind="voltage",
            )
            for spool in spools
            for layer in spool.layers
            for index in spool.channels
        ]

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        blocks = (spool.read(first, count) for spool in self._spools)
        columns = [column for block in blocks for column in block.reshape(len(block), -1).T]
        return [columns[index] for index in indices]


class NarrowTriggers(View):
    """Keeps the low 16 bits of a BioSemi's trigger channels, whose other bits are its status."""

    def __init__(self, source: Recording, indices: Collection[int] | None = None) -> None:
        super().__init__(source)
        self.added, self.mirrors_source = source.added, source.mirrors_source
        named = [at for at, each in enumerate(source.signals) if each.label.casefold() == "status"]
        self._indices = named if indices is None else indices
        self.signals = [
            replace(each, is_regridded=True) if at in self._indices else each
            for at, each in enumerate(source.signals)
        ]

    def annotations(self) -> list[Annotation]:
        return self._source.annotations()

    def read(self, first: int, count: int, indices: Sequence[int]) -> list[Floats]:
        pairs = zip(indices, self._source.read(first, count, indices), strict=True)
        return [each % 2**16 if at in self._indices else each for at, each in pairs]
