"""Live spike suppression by the analytic signal's envelope (Melia et al. 2012). No reference.

The output is m_filt cos(φ), Eq. 10, with an FIR Hilbert transformer and a two-pole low-pass on the
envelope m. Up to a second of the delay goes to the transformer, and the rest lets the low-pass see
ahead. In mode "spikes" the envelope is only capped, at `threshold` times its running level.
streamer.evaluation.envelope has the published offline form.
"""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from streamer.signals import limits
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.support.compiled import Floats, Records, follow_share, kernel
from streamer.support.history import row
from streamer.support.state import Fixed, allocate

_HILBERT_S = 1.0
_LEVEL_HZ = 0.1
_POLE_PER_CORNER = 1.554  # Two equal poles are 3 dB down at their frequency over this.

_LEVEL, _SEEN, _ENVELOPES, _SMOOTH_1, _SMOOTH_2, _QUADRATURE = range(6)
_RAW, _CENTRED, _ENVELOPE = range(3)


class AsefSettings(StageSettings):
    kind: Literal["asef"] = "asef"
    name: str = "asef"
    mode: Literal["published", "spikes"] = "published"
    bandwidth_hz: float = Field(0.0625, gt=0, le=1)
    delay_s: float = Field(2.0, ge=0.1, le=limits.MAX_WAIT_S)
    threshold: float = Field(5.0, gt=1)

    @property
    def is_published(self) -> bool:
        return True

    def build(self, layout: Layout) -> Stage:
        return AsefStage(self, layout)

    def describe(self) -> str:
        return f"envelope filter, {self.mode}"


class _Settings(Fixed):
    delay: float
    level: float
    smooth: float
    threshold: float


class _State(_Settings):
    position: float


@kernel
def _filter(
    states: Records, taps: Floats, rings: Floats, rows: Floats, signals: Floats, artifact: Floats
) -> None:
    state, length, count, half = states[0], rings.shape[1], rings.shape[2], len(taps) - 1
    centred, quadrature = rings[_CENTRED], rows[_QUADRATURE]
    for sample in range(len(signals)):
        now = int(state.position)
        middle, leaving = (now - half) % length, (now - int(state.delay)) % length
        state.position = (now + 1) % length
        for channel in range(count):
            value = rings[_RAW, now, channel] = signals[sample, channel]
            centred[now, channel] = quadrature[channel] = 0.0
            if not math.isnan(value):
                rows[_SEEN, channel] += 1
                follow = max(state.level, 1 / rows[_SEEN, channel])
                rows[_LEVEL, channel] += follow * (value - rows[_LEVEL, channel])
                centred[now, channel] = value - rows[_LEVEL, channel]
        for lag in range(1, half + 1, 2):  # The transformer is odd, and its even taps are 0.
            early, late = row(centred, middle - lag), row(centred, middle + lag)
            for channel in range(count):
                quadrature[channel] += taps[lag] * (early[channel] - late[channel])
        for channel in range(count):
            envelope = math.sqrt(centred[middle, channel] ** 2 + quadrature[channel] ** 2)
            rings[_ENVELOPE, middle, channel] = envelope
            if not math.isnan(rings[_RAW, middle, channel]):
                rows[_ENVELOPES, channel] += 1
                follow = max(state.smooth, 1 / rows[_ENVELOPES, channel])
                if state.threshold and follow == state.smooth:  # Spikes must not raise the level.
                    envelope = min(envelope, state.threshold * rows[_SMOOTH_2, channel] + 1e-12)
                rows[_SMOOTH_1, channel] += follow * (envelope - rows[_SMOOTH_1, channel])
                young = 1.0 if follow > state.smooth else follow
                rows[_SMOOTH_2, channel] += young * (
                    rows[_SMOOTH_1, channel] - rows[_SMOOTH_2, channel]
                )
            envelope, wanted = rings[_ENVELOPE, leaving, channel], rows[_SMOOTH_2, channel]
            if state.threshold:
                wanted = min(envelope, state.threshold * wanted)
            changed = wanted != envelope and envelope > 0
            removed = centred[leaving, channel] * (1 - wanted / envelope) if changed else 0.0
            artifact[sample, channel] = removed
            signals[sample, channel] = rings[_RAW, leaving, channel] - removed


class AsefStage:
    def __init__(self, settings: AsefSettings, layout: Layout) -> None:
        rate_hz = layout.rate_hz
        self.delay_samples = delay = max(round(settings.delay_s * rate_hz), 1)
        half = min(round(_HILBERT_S * rate_hz), delay)
        shape = (3, max(2 * half, delay) + 1, layout.eeg_count)
        limits.check_held("delay_s", settings.delay_s, math.prod(shape))
        taps = 2 / (np.pi * np.arange(half + 1).clip(1)) * np.hamming(2 * half + 1)[half:]
        rings = np.zeros(shape)
        rings[_RAW] = np.nan
        state = allocate(
            _State,
            delay=delay,
            level=follow_share(_LEVEL_HZ, rate_hz),
            smooth=follow_share(_POLE_PER_CORNER * settings.bandwidth_hz, rate_hz),
            threshold=settings.threshold if settings.mode == "spikes" else 0.0,
        )
        self._state = state, taps, rings, np.zeros((6, layout.eeg_count))

    def process(self, signals: Floats, artifact: Floats) -> None:
        _filter(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        pass

    def restart(self, channel: int) -> None:
        self._state[3][:, channel] = 0.0

    def status(self) -> StageStatus:
        return StageStatus("active")
