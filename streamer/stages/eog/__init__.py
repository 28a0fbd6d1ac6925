"""The default eye canceller: its settings, and which leads and channels it listens to.

The model and the kernel are in _sources.
"""

import re
from typing import Literal

import numpy as np

from streamer.signals.channels import ReferenceRole, side_of
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.eog._regression import Regression
from streamer.stages.eog._sources import EyeSources
from streamer.support.compiled import Floats

_BAND_HZ = (1.5, 8.0)
_COHERENT_S = 0.08
_EPOCH_S = 0.9
_MEMORY_S = 120.0  # Of eye activity.
_EVIDENCE = 2.5
_WITNESSES = 8


class EogSettings(StageSettings):
    kind: Literal["eog"] = "eog"
    name: str = "eog"

    @property
    def wanted_references(self) -> ReferenceRole:
        return "eog"

    def build(self, layout: Layout) -> Stage:
        return EogStage(layout)

    def describe(self) -> str:
        return "regression on eye events"


def _sources(layout: Layout) -> list[tuple[int, int]]:
    """A column and -1 for each lead, but one pair of columns for a left and a right lead."""
    sides: dict[str | None, list[int]] = {"left": [], "right": [], None: []}
    for column, label in zip(layout.reference_columns, layout.reference_labels, strict=True):
        sides[side_of(label)].append(column)
    pairs = list(zip(sides["left"], sides["right"], strict=False))
    paired = {column for pair in pairs for column in pair}
    return pairs + [(column, -1) for column in layout.reference_columns if column not in paired]


def _witnesses(layout: Layout) -> list[int]:
    """EEG channels that show what the brain is doing: some near the eyes, the rest spread out."""
    free = [each for each in range(layout.eeg_count) if each not in layout.spared_channels]
    labels = [label.casefold().removeprefix("eeg").strip(" (") for label in layout.eeg_labels]
    frontal = [each for each in free if re.match(r"fp|af|f[z\d]", labels[each])]
    frontal = sorted(frontal, key=lambda each: not labels[each].startswith("fp"))[: _WITNESSES // 2]
    rest = [each for each in free if each not in frontal]
    places = np.linspace(0, len(rest) - 1, min(len(rest), _WITNESSES - len(frontal)))
    return frontal + [rest[round(place)] for place in places]


class EogStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        sources = _sources(layout)
        self._sources = EyeSources(sources, _witnesses(layout), layout.rate_hz)
        self._regression = Regression(
            layout,
            [(1, _EVIDENCE)] * len(sources),
            watched=len(sources),
            band_hz=_BAND_HZ,
            coherent_s=_COHERENT_S,
            epoch_s=_EPOCH_S,
            memory_s=_MEMORY_S,
        )

    def process(self, signals: Floats, artifact: Floats) -> None:
        self._sources.fill(signals, self._regression.basis)
        self._regression.cancel(signals, artifact)

    def skip(self, sample_count: int) -> None:
        pass

    def restart(self, channel: int) -> None:
        self._regression.restart(channel)

    def status(self) -> StageStatus:
        if not self._sources.has_reference:
            return StageStatus("no_reference")
        return StageStatus("active" if self._regression.is_subtracting else "idle")
