"""The average reference, over the good EEG channels."""

import math
from typing import Literal

from streamer.errors import ConfigError
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.support.compiled import Floats, Records, kernel
from streamer.support.state import Fixed, Row, allocate

__all__ = ["RereferenceSettings", "RereferenceStage"]

_BRIDGE_S = 10.0  # Electrodes' offsets differ by millivolts, which must come in as a slow drift.


class RereferenceSettings(StageSettings):
    kind: Literal["rereference"] = "rereference"
    name: str = "rereference"

    @property
    def gains_from_a_first_pass(self) -> bool:
        return False

    @property
    def is_asked_for(self) -> bool:
        return True

    def build(self, layout: Layout) -> Stage:
        return RereferenceStage(layout)

    def describe(self) -> str:
        return "the mean of the good EEG channels"


class _Settings(Fixed):
    keep: float


class _State(_Settings):
    reference_uv: float
    bridge_uv: float  # The step that a channel's leaving or return would have made. It fades.
    last_uv: Row  # NaN where it was bad.


@kernel
def _average(states: Records, signals: Floats, cleaned: Floats, artifact: Floats) -> None:
    state = states[0]
    for sample in range(len(artifact)):
        total_uv, change_uv, good, lasting, changed = 0.0, 0.0, 0, 0, 0
        for channel in range(artifact.shape[1]):
            is_good, was_good = (
                not math.isnan(signals[sample, channel]),
                not math.isnan(state.last_uv[channel]),
            )
            value_uv = cleaned[sample, channel] if is_good else math.nan
            total_uv += value_uv if is_good else 0.0
            change_uv += value_uv - state.last_uv[channel] if is_good & was_good else 0.0
            good, lasting = good + is_good, lasting + (is_good & was_good)
            changed += is_good != was_good
            state.last_uv[channel] = value_uv
        if good:
            state.bridge_uv = state.keep * state.bridge_uv + 1e-30
            if changed and lasting:
                state.bridge_uv = state.reference_uv + change_uv / lasting - total_uv / good
            state.reference_uv = total_uv / good + state.bridge_uv
        for channel in range(artifact.shape[1]):
            is_number = abs(cleaned[sample, channel]) < math.inf
            artifact[sample, channel] = state.reference_uv if is_number else 0.0


class RereferenceStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        if layout.eeg_count < 2:
            raise ConfigError("an average reference needs two EEG channels or more; there is one")
        self._states = allocate(_State, keep=1 - 1 / (_BRIDGE_S * layout.rate_hz), last_uv=math.nan)

    def shape(self, signals: Floats, cleaned: Floats, artifact: Floats) -> None:
        _average(self._states, signals, cleaned, artifact)

    def process(self, signals: Floats, artifact: Floats) -> None:
        self.shape(signals, signals, artifact)
        signals[:, : artifact.shape[1]] -= artifact

    def skip(self, sample_count: int) -> None:
        """Each sample's mean stands for itself."""

    def status(self) -> StageStatus:
        return StageStatus("active")
