"""The default hum canceller.

Hum is a sum of lines, Re(a exp(j h phase)), with one phase for all channels. A notch follows each
line's amplitude `a` from sample to sample (_notch). Ten times a second, a bank of trackers chooses
that notch's width, or no notch (_bank), and a Kalman filter steers the phase (_phase). When hum
jumps, a fast notch takes over for a few cycles (_jumps), and look-ahead covers its start
(_hindsight).
"""

import math
from functools import partial
from typing import Literal

import numpy as np

from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.mains import _notch
from streamer.stages.mains._lines import build_state
from streamer.support.compiled import Floats

__all__ = ["MainsSettings", "MainsStage"]

_LOOKAHEAD_S = 0.1  # To notice a jump, and to measure it. Less is of no use.


class MainsSettings(StageSettings):
    kind: Literal["mains"] = "mains"
    name: str = "mains"

    @property
    def gains_from_a_first_pass(self) -> bool:
        return False  # The phase would be wrong.

    def lookahead_samples(self, layout: Layout) -> int:
        wanted = layout.samples_in(_LOOKAHEAD_S)
        return wanted if wanted <= layout.lookahead_samples else 0

    def build(self, layout: Layout) -> Stage:
        return MainsStage(layout)

    def describe(self) -> str:
        return "tracked hum and harmonics"


class MainsStage:
    delays_references = True

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._options_hz = [layout.mains_hz] if layout.mains_hz else [50.0, 60.0]
        self.delay_samples = MainsSettings().lookahead_samples(layout)
        held = np.zeros((4, self.delay_samples + 1, layout.column_count + 2))
        held[0] = np.nan
        state = self._hum, _, self._lines, _ = build_state(layout, self._options_hz)
        self._cancel = partial(_notch.cancel, *state, held)

    def process(self, signals: Floats, artifact: Floats) -> None:
        self._cancel(signals, artifact)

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
