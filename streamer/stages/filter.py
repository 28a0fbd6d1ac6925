"""Causal Butterworth high-pass and low-pass filters."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from streamer.errors import ConfigError
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.support.biquads import allocate_sections, butterworth, run_sections
from streamer.support.compiled import Floats, Records, kernel
from streamer.support.state import Fixed, Row, Scratch, allocate

__all__ = ["FilterSettings", "FilterStage"]

_HIGHPASS_ORDER = 2  # A steeper one distorts slow evoked potentials more.
_LOWPASS_ORDER = 4
_LARGEST_UV = 1e15


class FilterSettings(StageSettings):
    kind: Literal["filter"] = "filter"
    name: str = "filter"
    highpass_hz: float | None = Field(None, ge=0.001)
    lowpass_hz: float | None = Field(None, ge=0.01)

    @model_validator(mode="after")
    def _check_band(self) -> Self:
        if not (self.highpass_hz or self.lowpass_hz):
            raise ValueError("give highpass_hz, lowpass_hz or both")
        if (self.highpass_hz or 0) >= (self.lowpass_hz or math.inf):
            raise ValueError(
                f"highpass_hz = {self.highpass_hz:g} should be below "
                f"lowpass_hz = {self.lowpass_hz:g}"
            )
        return self

    @property
    def gains_from_a_first_pass(self) -> bool:
        return False

    @property
    def is_asked_for(self) -> bool:
        return True

    def build(self, layout: Layout) -> Stage:
        return FilterStage(self, layout)

    def describe(self) -> str:
        """As EDF's prefilter field has it."""
        corners = (("HP", self.highpass_hz), ("LP", self.lowpass_hz))
        return " ".join(f"{name}:{hz:g}Hz" for name, hz in corners if hz)


class _ChannelsSettings(Fixed):
    keeps_offset: float


class _ChannelsScratch(Scratch):
    value_uv: Row  # On its way through the sections.


class _Channels(_ChannelsSettings, _ChannelsScratch):
    origin_uv: Row  # The first value. The filter starts at rest there, so an offset is no step.
    input_uv: Row  # The last that was good, from that origin.
    estimate_uv: Row


@kernel
def _filter(
    states: Records, sections: Records, signals: Floats, cleaned: Floats, artifact: Floats
) -> None:
    state, count = states[0], artifact.shape[1]
    for sample in range(len(artifact)):
        values, outputs = signals[sample], cleaned[sample]
        for channel in range(count):
            if not math.isnan(values[channel]):
                if math.isnan(state.origin_uv[channel]):
                    state.origin_uv[channel] = values[channel]
                state.input_uv[channel] = values[channel] - state.origin_uv[channel]
            state.value_uv[channel] = state.input_uv[channel]
        run_sections(sections, state.value_uv[:count])
        for channel in range(count):
            # A bad sample keeps the last estimate, or the whole offset would come back in it.
            if not math.isnan(values[channel]):
                whole_uv = state.input_uv[channel] if state.keeps_offset else outputs[channel]
                state.estimate_uv[channel] = whole_uv - state.value_uv[channel]
            is_number = abs(outputs[channel]) < _LARGEST_UV
            artifact[sample, channel] = state.estimate_uv[channel] if is_number else 0.0


class FilterStage:
    delay_samples = 0

    def __init__(self, settings: FilterSettings, layout: Layout) -> None:
        for key, hz in (("highpass_hz", settings.highpass_hz), ("lowpass_hz", settings.lowpass_hz)):
            if hz and hz >= layout.rate_hz / 2:
                raise ConfigError(
                    f"{key} = {hz:g}: should be below the Nyquist frequency, which is "
                    f"{layout.rate_hz / 2:g} Hz at the source's rate of {layout.rate_hz:g} Hz"
                )
        designs = []
        if hz := settings.highpass_hz:
            designs += butterworth("high", _HIGHPASS_ORDER, hz, layout.rate_hz)
        if hz := settings.lowpass_hz:
            designs += butterworth("low", _LOWPASS_ORDER, hz, layout.rate_hz)
        self._sections = allocate_sections(designs)
        self._channels = allocate(
            _Channels, keeps_offset=not settings.highpass_hz, origin_uv=np.nan
        )

    def shape(self, signals: Floats, cleaned: Floats, artifact: Floats) -> None:
        _filter(self._channels, self._sections, signals, cleaned, artifact)

    def process(self, signals: Floats, artifact: Floats) -> None:
        self.shape(signals, signals, artifact)
        signals[:, : artifact.shape[1]] -= artifact

    def skip(self, sample_count: int) -> None:
        """The screen lets the signals resume where they left off."""

    def status(self) -> StageStatus:
        return StageStatus("active")
