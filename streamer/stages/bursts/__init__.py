"""Removes muscle, electrode and head-movement bursts, from the EEG alone.

Each channel is split into a slow band (below 5 Hz), a fast one (above 20 Hz) and what lies between,
and the median power of each is followed. Movement shows in the slow band and muscle in the fast
one. What far exceeds the usual there is taken out along its direction over the channels
(_direction), and what is still too large is shrunk channel by channel (_cancel).
"""

import math
from typing import Literal

import numpy as np

from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.bursts._cancel import cancel
from streamer.stages.bursts._state import GROUP, Band, Clock, Group
from streamer.support.compiled import Floats
from streamer.support.delay import delay_line
from streamer.support.event_log import EventLog
from streamer.support.state import allocate

__all__ = ["BurstsSettings", "BurstsStage"]

_DELAY_S = 0.048  # Twice this is a cycle of alpha, so a mean over it holds none.
_MUSCLE_HZ = 21.0
_FRAME_RATE_HZ = 100.0
_SLOW_RATIO = 90.0  # Power over its median, which awake EEG does not reach: for single values,
_MIDDLE_RATIO = 20.0  # for those once another band has shown a burst,
_FAST_RATIO = 10.0  # and for a mean over
_FAST_S = 0.05  # this time.
_SLOW_ODD_RATIO = 12.0  # Likewise for the squared distance from the covariance, a channel.
_MIDDLE_ODD_RATIO = 3.0
_SLOW_RELEASE_S = 0.25  # Bridges the zero crossings of a slow swing.
_FAST_RELEASE_S = 0.03


class BurstsSettings(StageSettings):
    kind: Literal["bursts"] = "bursts"
    name: str = "bursts"

    @property
    def is_for_the_scalp(self) -> bool:
        return True

    def lookahead_samples(self, layout: Layout) -> int:
        return layout.samples_in(_DELAY_S)

    def build(self, layout: Layout) -> Stage:
        return BurstsStage(layout)

    def describe(self) -> str:
        return "muscle and movement, against the usual EEG"


class BurstsStage:
    def __init__(self, layout: Layout) -> None:
        rate_hz, count = layout.rate_hz, layout.eeg_count
        self.delay_samples = delay = layout.samples_in(_DELAY_S)
        offsets = np.arange(-delay, delay + 1)
        taps = np.sinc(min(2 * _MUSCLE_HZ / rate_hz, 1) * offsets) * np.kaiser(len(offsets), 2.5)
        frame_samples = math.ceil(rate_hz / _FRAME_RATE_HZ)
        self._clock = allocate(
            Clock,
            rate_hz=rate_hz,
            step_s=1 / rate_hz,
            channels=count,
            frame_samples=frame_samples,
            frame_s=frame_samples / rate_hz,
            burst_onset_samples=-1,
        )
        self._clock["is_spared"][0, list(layout.spared_channels)] = 1
        releases_s = np.array([_SLOW_RELEASE_S, _SLOW_RELEASE_S, _FAST_RELEASE_S])
        self._bands = allocate(
            Band,
            3,
            smoothing_share=[1, 1, min(1 / (_FAST_S * rate_hz), 1)],
            release=np.exp(-1 / (releases_s * rate_hz)),
            odd_ratio=[_SLOW_ODD_RATIO, _MIDDLE_ODD_RATIO, 0],
            open_ratio=[_SLOW_RATIO, _MIDDLE_RATIO, _FAST_RATIO],
        )
        stride = math.ceil(count / GROUP)
        firsts = np.tile(np.arange(stride), 2)
        sizes = [len(range(first, count, stride)) for first in firsts]
        groups = allocate(Group, 2 * stride, first=firsts, stride=stride, members=sizes).reshape(
            2, -1
        )
        self.event_log = EventLog(("burst",), count)
        self._state = (
            self._clock,
            self._bands,
            groups,
            taps / taps.sum(),
            np.zeros((len(taps), count)),
            delay_line(delay, count),
            self.event_log.notes,
        )

    def process(self, signals: Floats, artifact: Floats) -> None:
        cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        """The screen lets the signals resume where they left off."""

    def restart(self, channel: int) -> None:
        self._clock["seen_s"][0, channel] = self._bands["usual_uv2"][:, channel] = 0.0

    def status(self) -> StageStatus:
        return StageStatus("active" if self._clock["burst_onset_samples"][0] >= 0 else "idle")
