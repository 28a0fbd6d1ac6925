"""Trains a gate on the error that its estimate leaves. Harm counts for more than a miss."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from scipy import signal
from torch.nn import functional

from streamer.stages.eog._state import BLINKNESS, CONTROLS, FEATURES, GATE, UNITS, WARINESS
from training.examples import FRAME_SAMPLES, Track, Weights
from training.gate import Gate, controls_of, estimate, leak
from training.optimising import descend

_LOOKAHEADS = [0] * 22 + [1] * 5 + [2] * 9  # Each lane trains one.
_BATCH, _FRAMES = len(_LOOKAHEADS), 160
_WINDOW = (
    32  # Samples, or a quarter of a second. Errors add in power within it, and in size beyond.
)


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
        0.3, quiet=1.3, care=8, peak=0.7, fast=2.8, spike=1.5, offset=0.3, open_gate=0.2, tail=0
    ),
}
_KIND_WEIGHT, _STATE_WEIGHT = 0.15, 0.5
# No simulated rig is quite a real one, so each track's features are distorted in a way of its own.
_WAVE_FEATURES, _WAVE_GAIN, _OTHER_OFFSET = 8, 0.12, 0.22  # The offset is in deviations.


class _Lanes:
    """Tracks that are played side by side, a stretch at a time, with their state carried over."""

    def __init__(self, seed: int) -> None:
        self.pool: list[Track] = []
        self._random = np.random.default_rng(seed)
        self._places: list[tuple[Track, int] | None] = [None] * _BATCH
        self.gains, self.offsets = torch.ones(_BATCH, FEATURES), torch.zeros(_BATCH, FEATURES)
        self.memory = torch.zeros(2, 1, _BATCH, UNITS)
        self.controls = torch.zeros(CONTROLS, _BATCH, 1)
        self.levels = torch.zeros(6, _BATCH)  # Of the estimate's and the loss's filters.

    def take(self) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The features, the samples as each lane's look-ahead has them, and their periods."""
        features, samples, steps_s = [], [], []
        for lane, place in enumerate(self._places):
            if place is None or place[1] + _FRAMES >= len(place[0].features):
                track = self.pool[self._random.integers(len(self.pool))]
                place = track, track.delays[-1] + int(self._random.integers(_FRAMES))
                self.memory[:, :, lane] = self.controls[:, lane] = self.levels[:, lane] = 0
                waves, others = torch.randn(FEATURES).tensor_split([_WAVE_FEATURES])
                self.gains[lane, :_WAVE_FEATURES] = 1 + _WAVE_GAIN * waves
                self.offsets[lane, _WAVE_FEATURES:] = _OTHER_OFFSET * others
            track, frame = place
            self._places[lane] = track, frame + _FRAMES
            features.append(track.features[frame : frame + _FRAMES])
            first = FRAME_SAMPLES * frame - track.delays[_LOOKAHEADS[lane]]
            samples.append(track.samples[first : first + FRAME_SAMPLES * _FRAMES].T)
            steps_s.append([1 / track.rate_hz])
        by_kind = torch.from_numpy(np.stack(samples, 1)).contiguous()
        return torch.from_numpy(np.stack(features, 1)), by_kind, torch.tensor(steps_s)


def _rms(values: torch.Tensor, least: float) -> torch.Tensor:
    return (values.square().unflatten(-1, (-1, _WINDOW)).mean(-1) + least**2).sqrt() - least


def _peaks(values: torch.Tensor) -> torch.Tensor:
    return values.abs().unflatten(-1, (-1, _WINDOW)).amax(-1)


def _around(windows: torch.Tensor) -> torch.Tensor:
    return functional.max_pool1d(windows, 3, 1, 1)


def _fast_band_matrix() -> torch.Tensor:
    """From a stretch's steps to its part at 15 to 40 Hz, where a spike shows. The ends stay 0."""
    count, edge = FRAME_SAMPLES * _FRAMES, 6
    sections = signal.butter(3, [15, 40], "band", fs=128, output="sos")
    matrix = signal.sosfiltfilt(sections, np.tri(count).T, padtype="odd")
    matrix[:, :edge] = matrix[:, -edge:] = 0
    return torch.tensor(matrix * (np.abs(matrix) > 1e-6), dtype=torch.float32)


def _loss(name: str, network: Gate, lanes: _Lanes, fast_band: torch.Tensor) -> torch.Tensor:
    (features, samples, step_s), costs, lookaheads = (
        lanes.take(),
        COSTS[name],
        torch.tensor(_LOOKAHEADS),
    )
    distorted = features * lanes.gains + lanes.offsets * network.deviations
    outputs, lanes.memory = network(distorted, lanes.memory)
    controls = torch.cat([lanes.controls, controls_of(outputs, lookaheads, name)], -1)
    excess, held, eye = estimate(controls, samples, step_s, lanes.levels, name)
    true_steps, true_level, other_steps, unit, care, foreseen, is_over = samples[-7:]
    keep = 1 - 2 * math.pi * costs.highpass_hz * step_s
    error_steps = eye.diff(prepend=lanes.levels[2][:, None]) - true_steps
    error = leak(keep, error_steps, lanes.levels[3])
    true, other = leak(keep, torch.stack([true_steps, other_steps]), lanes.levels[4:])
    lanes.controls = controls[..., -1:].detach().clone()
    lanes.levels = torch.stack([excess, held, eye, error, true, other])[..., -1].detach()
    if name == "blinks":  # A glance upward starts as a blink does, so it may go or stay.
        error = error - error.clamp(other.clamp(max=0), other.clamp(min=0))
    error, true, other = error / unit, true / unit, other / unit

    size = _around(_rms(true, 0))
    stillness = 1 / (1 + size**2 + (_around(_rms(other, 0)) ** 2 if name == "blinks" else 0))
    weights = 1 + stillness * (costs.quiet - 1 + costs.care * foreseen[:, ::_WINDOW] ** 2)
    if name == "blinks":  # Or the largest would drown the rest.
        weights = weights / (1 + size / 12).sqrt()
    steps = torch.stack([samples[0], error_steps, error_steps + true_steps])
    source, fast_error, fast_eye = steps @ fast_band / unit
    before = _around(_peaks(source))
    spikes = (_peaks(source - fast_eye) - 1.2 * before).relu() * (1 + 0.4 / (before + 0.05))
    wrong = _rms(error, 0.1)
    total = wrong * (1 + (0.15 + 0.4 * stillness) * wrong.clamp(max=5)) + costs.peak * _peaks(error)
    total = total + costs.fast * _rms(fast_error, 0.03) + costs.spike * spikes
    total = total + costs.offset * _rms((eye - true_level) / unit, 0.3)
    opening = controls[GATE, :, 1:].unflatten(-1, (-1, _WINDOW // FRAME_SAMPLES)).mean(-1)
    total = total + costs.open_gate * stillness**4 * opening.relu()
    tail = (eye.unflatten(-1, (-1, _WINDOW)).var(-1) + 1e-8).sqrt() / unit[:, ::_WINDOW]
    is_ended = is_over[:, ::_WINDOW].maximum(0.1 * stillness**4)
    total = total + costs.tail * is_ended * (tail / 0.015).log1p()
    total = 25 * (total / 25).log1p()  # A rare disaster must not steer a whole step.

    # Every frame teaches the state, where few would by the harm in them.
    entropy = functional.binary_cross_entropy_with_logits
    state = entropy(outputs[..., WARINESS].T, (care[:, ::FRAME_SAMPLES] > 0.9).float())
    loss = (weights * total).mean() + _STATE_WEIGHT * state
    if name == "leads":
        is_blink = (other * true > 0.5 * true**2)[:, ::FRAME_SAMPLES].float()
        heed = (true[:, ::FRAME_SAMPLES].abs() / 4).clamp(max=2) * (lookaheads[:, None] == 0)
        loss = loss + _KIND_WEIGHT * entropy(outputs[..., BLINKNESS].T, is_blink, heed)
    return loss


def train_gate(
    name: str, steps: int, rounds: int, new_tracks: Callable[[int, Weights], list[Track]]
) -> Weights:
    """In each round, `new_tracks` plays fresh scenes with the gate as it is by then."""
    network, lanes, fast_band = Gate(), _Lanes(0), _fast_band_matrix()
    kept: list[list[Track]] = []

    def loss(step: int) -> torch.Tensor:
        if step >= len(kept) * steps / rounds:
            kept.append(new_tracks(len(kept), network.weights(name)))
            if len(kept) == 1:
                network.standardise(np.vstack([each.features[::16] for each in kept[0]]))
            for old in kept[: len(kept) // 2 if len(kept) < 8 else -6]:
                old.clear()  # They were played with a poorer gate, and memory is finite.
            lanes.pool = [track for tracks in kept for track in tracks]
        return _loss(name, network, lanes, fast_band)

    descend(name, network, loss, steps)
    return network.weights(name)
