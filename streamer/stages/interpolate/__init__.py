"""Fills in bad channels from the good ones.

A regression is learnt while a channel is good. One that never was is predicted by spherical splines
from its label. A channel is called bad some seconds after it failed, so each second is learnt from
only once it is older than that.
"""

import math
from collections import deque
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from streamer.signals.positions import positions
from streamer.stages.base import Layout, Stage, StageSettings, StageStatus
from streamer.stages.interpolate._fill import Filling, fill
from streamer.stages.interpolate._weights import MOST_PREDICTORS, Regression, spline_weights
from streamer.support.compiled import Flags, Floats, follow_share
from streamer.support.state import allocate
from streamer.support.text import listing

__all__ = ["InterpolateSettings", "InterpolateStage"]

_HIGHPASS_HZ = 0.03  # Each electrode drifts in a way of its own.
_POINT_RATE_HZ = 45.0
_BAD_S, _FADE_S = 0.1, 0.25
_WAIT_S = 8


class InterpolateSettings(StageSettings):
    kind: Literal["interpolate"] = "interpolate"
    name: str = "interpolate"

    @property
    def is_asked_for(self) -> bool:
        return True

    def build(self, layout: Layout) -> Stage:
        return InterpolateStage(layout)

    def describe(self) -> str:
        return "bad channels, from the good ones"


class _Second(NamedTuple):
    points_uv: Floats
    levels_uv: Floats
    is_good: Flags


class InterpolateStage:
    delay_samples = 0

    def __init__(self, layout: Layout) -> None:
        count, rate_hz = layout.eeg_count, layout.rate_hz
        point_samples = math.ceil(rate_hz / _POINT_RATE_HZ)
        states = allocate(
            Filling,
            highpass_share=follow_share(_HIGHPASS_HZ, rate_hz),
            fade_step=1 / (_FADE_S * rate_hz),
            bad_samples=_BAD_S * rate_hz,
            point_samples=point_samples,
            level_uv=np.nan,
        )
        self._state, self._labels = states[0], layout.eeg_labels
        self._predictors = np.zeros((count, min(count, MOST_PREDICTORS)), np.int64)
        self._weights = np.zeros(self._predictors.shape)
        self._points_uv = np.zeros((round(rate_hz / point_samples), count))
        self._fill = partial(fill, states, self._predictors, self._weights, self._points_uv)
        self._second_samples, self._samples = point_samples * len(self._points_uv), 0
        self._regression, self._waiting = Regression(count), deque[_Second]()
        self._positions = positions(layout.eeg_labels)
        self._has_changed = states["has_changed"].item

    def _row(self, name: str) -> Floats:
        return np.asarray(self._state[name][: len(self._labels)])

    def shape(self, signals: Floats, cleaned: Floats, artifact: Floats) -> None:
        while done := self._fill(signals, cleaned, artifact):
            self._samples += done
            if self._has_changed():
                self._choose_weights()
            if self._samples % self._second_samples == 0:
                self._end_second()
            if done == len(artifact):
                break
            signals, cleaned, artifact = signals[done:], cleaned[done:], artifact[done:]

    def _end_second(self) -> None:
        is_good = self._row("is_bad") == 0
        for second in self._waiting:
            second.is_good[:] &= is_good
        self._waiting.append(_Second(self._points_uv.copy(), self._row("level_uv").copy(), is_good))
        if len(self._waiting) > _WAIT_S:
            oldest = self._waiting.popleft()
            self._regression.learn(oldest.points_uv, oldest.is_good)
            self._row("rest_uv")[oldest.is_good] = np.nan_to_num(oldest.levels_uv[oldest.is_good])

    def _choose_weights(self) -> None:
        is_bad = self._row("hidden_samples") >= self._state["bad_samples"]
        self._row("is_bad")[:], self._state["has_changed"] = is_bad, 0
        for second in self._waiting:
            second.is_good[is_bad] = False
        for channel in map(int, np.flatnonzero(is_bad)):
            found = self._regression.weights(channel, ~is_bad)
            found = found or spline_weights(self._positions, channel, ~is_bad)
            self._row("has_weights")[channel] = bool(found)
            if found:
                self._weights[channel], count = 0.0, len(found[0])
                self._predictors[channel, :count], self._weights[channel, :count] = found

    def process(self, signals: Floats, artifact: Floats) -> None:
        self.shape(signals, signals, artifact)
        signals[:, : artifact.shape[1]] -= artifact

    def skip(self, sample_count: int) -> None:
        self._row("level_uv")[:] = np.nan

    def status(self) -> StageStatus:
        is_bad, has_weights = self._row("is_bad") > 0, self._row("has_weights") > 0
        left = [self._labels[at] for at in np.flatnonzero(is_bad & ~has_weights)]
        problem = (
            f"{listing(left)} cannot be filled in: that takes 12 s as a good channel first, or a "
            "10-5 label and four good channels with such labels"
        )
        state: Literal["active", "idle"] = "active" if (is_bad & has_weights).any() else "idle"
        return StageStatus(state, problem=problem if left and not is_bad.all() else None)
