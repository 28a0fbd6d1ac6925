"""Trains a gate on the error that its estimate leaves. Harm counts for more than a miss."""

import math
from typing import NamedTuple

import numpy as np
import torch
from scipy import signal
from torch.nn import functional

from streamer.stages.eog._state import (
    BLINKNESS,
    FEATURES,
    FRAME_S,
    HIDDEN_FRAMES,
    LOOKAHEADS,
    SLEEP_OR_DISEASE,
    UNITS,
)
from training.examples import Track
from training.gate import PAST_FRAMES, Gate, due, estimate, leak

_BATCH, _FRAMES = 28, 160
_SHARES = torch.tensor([0.2, 0.5, 0.3])[:, None, None]  # Of the look-aheads.
_WINDOW = 16  # Frames, or a quarter of a second. Errors add in power within it, and in size beyond.


class Costs(NamedTuple):
    """Errors are in units of the brain's RMS, and one while the eyes move costs 1."""

    highpass_hz: float
    quiet: float
    """While the eyes are still,"""
    care: float
    """and how much more where the scene asks for care."""
    peak: float
    fast: float
    spike: float
    offset: float
    open_gate: float
    """While the eyes are still. What is open then takes some of any brain event that comes."""
    tail: float
    """On the log of what the estimate does between blinks, above all just after one."""


COSTS = {
    "blinks": Costs(
        0.7, quiet=0.4, care=18, peak=1.3, fast=2.6, spike=4, offset=0.1, open_gate=0.1, tail=0.25
    ),
    "leads": Costs(
        0.3, quiet=1.3, care=14, peak=0.7, fast=2.8, spike=1.5, offset=0.3, open_gate=0.3, tail=0
    ),
}
_KIND_WEIGHT, _STATE_WEIGHT, _EYELESS_WEIGHT = 0.15, 0.5, torch.tensor(2.0)
# No simulated montage is quite a real one, so each track's features are distorted a little.
_WAVE_FEATURES, _WAVE_GAIN, _OTHER_OFFSET = 9, 0.12, 0.22  # The offset is in deviations.


class Lanes:
    """Tracks that are played side by side, a stretch at a time, with their state carried over."""

    def __init__(self, pool: list[Track], seed: list[int]) -> None:
        self._pool, self._random = pool, np.random.default_rng(seed)
        self._places: list[tuple[Track, int] | None] = [None] * _BATCH
        self.gains, self.offsets = torch.ones(_BATCH, FEATURES), torch.zeros(_BATCH, FEATURES)
        self.memory = torch.zeros(HIDDEN_FRAMES + 1, _BATCH, UNITS)
        self.last_eyes = torch.zeros(len(LOOKAHEADS), _BATCH, 3)
        self.levels = torch.zeros(3, len(LOOKAHEADS), _BATCH)  # Of the loss's filters.

    def take(self) -> tuple[torch.Tensor, torch.Tensor]:
        """The features and the waves."""
        features, waves = [], []
        for lane, place in enumerate(self._places):
            if place is None or place[1] + _FRAMES >= len(place[0].features):
                track = self._pool[self._random.integers(len(self._pool))]
                place = track, PAST_FRAMES + int(self._random.integers(_FRAMES))
                self.memory[:, lane] = self.last_eyes[:, lane] = self.levels[..., lane] = 0
                gains, offsets = np.split(self._random.normal(size=FEATURES), [_WAVE_FEATURES])
                self.gains[lane, :_WAVE_FEATURES] = torch.tensor(1 + _WAVE_GAIN * gains)
                self.offsets[lane, _WAVE_FEATURES:] = torch.tensor(_OTHER_OFFSET * offsets)
            track, frame = place
            self._places[lane] = track, frame + _FRAMES
            features.append(track.features[frame : frame + _FRAMES])
            waves.append(track.waves[:, frame - PAST_FRAMES : frame + _FRAMES])
        return torch.from_numpy(np.stack(features, 1)).float(), torch.from_numpy(np.stack(waves, 1))


def _rms(values: torch.Tensor, least: float) -> torch.Tensor:
    return (values.square().unflatten(-1, (-1, _WINDOW)).mean(-1) + least**2).sqrt() - least


def _peaks(values: torch.Tensor) -> torch.Tensor:
    return values.abs().unflatten(-1, (-1, _WINDOW)).amax(-1)


def _around(windows: torch.Tensor) -> torch.Tensor:
    return functional.max_pool1d(windows, 3, 1, 1)


def _means(values: torch.Tensor) -> torch.Tensor:
    return values.unflatten(-1, (-1, _WINDOW)).mean(-1)


def _fast_band_matrix() -> torch.Tensor:
    """From a stretch's changes to its part above 15 Hz, where a spike shows. The ends stay 0."""
    sections = signal.butter(3, 15, "high", fs=1 / FRAME_S, output="sos")
    matrix = signal.sosfiltfilt(sections, np.tri(_FRAMES).T, padtype="odd")
    matrix[:, :3] = matrix[:, -3:] = 0
    return torch.tensor(matrix * (np.abs(matrix) > 1e-6), dtype=torch.float32)


_FAST_BAND = _fast_band_matrix()


def gate_loss(name: str, network: Gate, lanes: Lanes) -> torch.Tensor:
    (features, waves), costs = lanes.take(), COSTS[name]
    distorted = features * lanes.gains + lanes.offsets * network.deviations
    outputs, lanes.memory = network(distorted, lanes.memory)
    gate, eye = estimate(outputs, waves, lanes.last_eyes[..., -1], name)
    eye = torch.cat([lanes.last_eyes, eye], -1)
    lanes.last_eyes = eye[..., -3:].detach().clone()
    # The stage's spline, as a mean over each frame. It is a frame late.
    eye = (eye[..., :-2] + 4 * eye[..., 1:-1] + eye[..., 2:]) / 6
    eye, eye_changes = eye[..., 1:], eye.diff()
    changes, _, _, true_changes, true_level, other_changes, unit, care, is_over = due(waves, 1)
    keep = torch.tensor(1 - 2 * math.pi * costs.highpass_hz * FRAME_S)
    error = leak(keep, eye_changes - true_changes, lanes.levels[0])
    true, other = leak(keep, torch.stack([true_changes, other_changes]), lanes.levels[1:])
    lanes.levels = torch.stack([error, true, other])[..., -1].detach()
    if name == "blinks":  # A glance upward starts as a blink does, so it may go or stay.
        error = error - error.clamp(other.clamp(max=0), other.clamp(min=0))
    error, true, other = error / unit, true / unit, other / unit

    size = _around(_rms(true, 0))
    stillness = 1 / (1 + size**2 + (_around(_rms(other, 0)) ** 2 if name == "blinks" else 0))
    weights = 1 + stillness * (costs.quiet - 1 + costs.care * _peaks(care) ** 2)
    if name == "blinks":  # Or the largest would drown the rest.
        weights = weights / (1 + size / 12).sqrt()
    source, fast_true, fast_eye = (
        each @ _FAST_BAND / unit for each in (changes, true_changes, eye_changes)
    )
    before = _around(_peaks(source))
    spikes = (_peaks(source - fast_eye) - 1.2 * before).relu() * (1 + 0.4 / (before + 0.05))
    wrong = _rms(error, 0.1)
    total = wrong * (1 + (0.15 + 0.4 * stillness) * wrong.clamp(max=5)) + costs.peak * _peaks(error)
    total = total + costs.fast * _rms(fast_eye - fast_true, 0.03) + costs.spike * spikes
    total = total + costs.offset * _rms((eye - true_level) / unit, 0.3)
    total = total + costs.open_gate * stillness**4 * _means(gate).relu()
    tail = (eye.unflatten(-1, (-1, _WINDOW)).var(-1) + 1e-8).sqrt() / _means(unit)
    is_ended = _means(is_over).maximum(0.1 * stillness**4)
    total = total + costs.tail * is_ended * (tail / 0.015).log1p()
    total = 25 * (total / 25).log1p()  # A rare disaster must not steer a whole step.

    # Every frame teaches the state, where few would by the harm in them.
    entropy = functional.binary_cross_entropy_with_logits
    state = entropy(outputs[SLEEP_OR_DISEASE], (care > 0.9).float(), pos_weight=_EYELESS_WEIGHT)
    loss = len(LOOKAHEADS) * (_SHARES * weights * total).mean() + _STATE_WEIGHT * state
    if name == "leads":
        is_blink, stake = (other * true > 0.5 * true**2).float(), (true.abs() / 4).clamp(max=2)
        loss = loss + _KIND_WEIGHT * entropy(outputs[BLINKNESS], is_blink, stake)
    return loss
