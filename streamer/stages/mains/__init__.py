"""The default hum canceller.

Hum is a sum of lines, Re(a exp(j h phase)), with one phase for all channels. A notch follows each
line's amplitude `a` from sample to sample (_notch). Ten times a second, a bank of trackers chooses
that notch's width, or no notch (_bank), and a Kalman filter steers the phase (_phase). When hum
jumps, a fast notch takes over for a few cycles (_jumps).
"""

import math
from typing import Literal

from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.mains import _notch
from streamer.stages.mains._lines import build_state
from streamer.support.compiled import Floats

__all__ = ["MainsSettings", "MainsStage"]


class MainsSettings(StageSettings):
    kind: Literal["mains"] = "mains"
    name: str = "mains"

    @property
    def gains_from_a_first_pass(self) -> bool:
        return False  # The phase would be wrong.

    def build(self, layout: Layout) -> Stage:
        return MainsStage(layout)

    def describe(self) -> str:
        return "tracked hum and harmonics"


class MainsStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._options_hz = [layout.mains_hz] if layout.mains_hz else [50.0, 60.0]
        self._state = build_state(layout, self._options_hz)
        self._hum, _, self._lines, _ = self._state

    def process(self, signals: Floats, artifact: Floats) -> None:
        _notch.cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._hum["skipped_samples"] += sample_count
        self._hum["interrupted"] = 1

    def restart(self, channel: int) -> None:
        self._hum["forget"][0, channel] = 1

    def status(self) -> StageStatus:
        layout, hum = self._layout, self._hum[0]
        heard = self._lines["choice"][0, : layout.column_count] > 0
        offset_hz = float(hum["offset_rad"]) * layout.rate_hz / (2 * math.pi)
        mains_hz = self._options_hz[int(hum["option"])] + offset_hz
        state: Literal["active", "idle"] = "active" if heard[: layout.eeg_count].any() else "idle"
        return StageStatus(state, mains_hz=mains_hz if heard.any() else None)
