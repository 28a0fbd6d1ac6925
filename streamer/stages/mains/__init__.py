"""The default hum canceller.

Hum is a sum of lines, Re(a exp(j h phase)), with one phase for all channels. A notch follows each
line's amplitude `a` from sample to sample (_notch). Ten times a second, a bank of trackers chooses
that notch's width, or no notch (_bank), and a Kalman filter steers the phase (_phase). When hum
jumps, a fast notch takes over for a few cycles (_jumps), and look-ahead covers its start
(_hindsight). Pulses are left out of all measurements (_transients).
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.mains import _notch, _other_lines
from streamer.stages.mains._lines import build_state
from streamer.stages.mains._state import RIVALS
from streamer.support.compiled import Floats

__all__ = ["MainsSettings", "MainsStage"]

_LOOKAHEAD_S = 0.1  # To notice a jump, and to measure it. Less is of no use.
_LOOK_S = 30.0  # Between looks for other lines.


class MainsSettings(StageSettings):
    kind: Literal["mains"] = "mains"
    name: str = "mains"
    line_hz: float | None = Field(None, ge=15)
    """Another steady line, which it removes in place of the mains."""

    @property
    def gains_from_a_first_pass(self) -> bool:
        return False  # The phase would be wrong.

    def lookahead_samples(self, layout: Layout) -> int:
        wanted = layout.samples_in(_LOOKAHEAD_S)
        return wanted if wanted <= layout.lookahead_samples else 0

    def build(self, layout: Layout) -> Stage:
        return MainsStage(layout, self.line_hz)

    def describe(self) -> str:
        return f"tracked {f'line at {self.line_hz:g} Hz' if self.line_hz else 'hum'} and harmonics"


class MainsStage:
    delays_references = True

    def __init__(self, layout: Layout, line_hz: float | None = None) -> None:
        self._layout, self._is_for_mains = layout, not line_hz
        stated_hz = line_hz or layout.mains_hz
        self._options_hz = [stated_hz] if stated_hz else [50.0, 60.0]
        self.delay_samples = MainsSettings().lookahead_samples(layout)
        held = np.zeros((4, self.delay_samples + 1, layout.column_count + 2))
        held[0] = np.nan
        state = self._hum, _, self._lines, _ = build_state(layout, self._options_hz)
        length = _other_lines.SEGMENTS * round(_other_lines.SEGMENT_S * layout.rate_hz)
        self._recent_uv = np.zeros((length, min(layout.eeg_count, _other_lines.CHANNELS)))
        self._others_hz, self._look_at_samples = list[float](), length
        self._state = *state, held, self._recent_uv

    def process(self, signals: Floats, artifact: Floats) -> None:
        _notch.cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._hum["skipped_samples"] += sample_count
        self._hum["interrupted"] = 1

    def restart(self, channel: int) -> None:
        self._hum["forget"][0, channel] = 1

    def _other_lines_hz(self) -> list[float]:
        """A line keeps the frequency that it was first given, so that it keeps its name."""
        now, rate_hz = int(self._hum["samples"][0]), self._layout.rate_hz
        if now >= self._look_at_samples:
            self._look_at_samples = now + round(_LOOK_S * rate_hz)
            found_hz = _other_lines.steady_lines_hz(np.roll(self._recent_uv, -now, 0), rate_hz)
            self._others_hz = [
                next((known for known in self._others_hz if abs(known - each) < 0.5), each)
                for each in found_hz
            ]
        return self._others_hz

    def status(self) -> StageStatus:
        layout, hum = self._layout, self._hum[0]
        heard = np.asarray(self._lines["choice"][:-RIVALS, : layout.column_count].any(0))
        offset_hz = float(hum["offset_rad"]) * layout.rate_hz / (2 * math.pi)
        mains_hz = self._options_hz[int(hum["option"])] + offset_hz
        state: Literal["active", "idle"] = "active" if heard[: layout.eeg_count].any() else "idle"
        if not self._is_for_mains:
            return StageStatus(state)
        others_hz = [
            each for each in self._other_lines_hz() if not heard.any() or abs(each - mains_hz) > 1
        ]
        problem = _other_lines.advice(others_hz) if others_hz else None
        return StageStatus(state, mains_hz=mains_hz if heard.any() else None, problem=problem)
