"""A gate network in torch, with the run-time arithmetic that turns its outputs into an estimate."""

from typing import Any, NamedTuple

import numba
import numpy as np
import torch

from streamer.stages.eog._source import DEAD_ZONE, LEAK_RANGE, LEAKS_HZ, smoothers
from streamer.stages.eog._state import (
    FEATURES,
    FRAME_S,
    GATE,
    HIDDEN_FRAMES,
    LEAK,
    LOOKAHEADS,
    MIDDLE,
    OUTPUTS,
    REACH_FRAMES,
    READ_FRAMES,
    RISE_MIX,
    SLEEP_OR_DISEASE,
    SMOOTHER_MIX,
    UNITS,
)
from streamer.support.compiled import Singles
from training.examples import Weights
from training.optimising import with_biases

_SPREAD = 0.7  # Of each feature, as the LSTM gets it.
_SMOOTHERS = torch.tensor(np.array([smoothers(each) for each in LOOKAHEADS]), dtype=torch.float32)
PAST_FRAMES = LOOKAHEADS[-1].due_frames + REACH_FRAMES
"""By which the waves must start before the features."""


@numba.njit  # type: ignore[untyped-decorator]
def _forward(keeps: Singles, steps: Singles, start: Singles) -> Singles:
    levels = np.empty_like(steps)
    for row in range(len(steps)):
        level = start[row]
        for at in range(steps.shape[1]):
            levels[row, at] = level = keeps[row, at] * level + steps[row, at]
    return levels


@numba.njit  # type: ignore[untyped-decorator]
def _backward(keeps: Singles, gradients: Singles) -> Singles:
    totals = np.empty_like(gradients)
    for row in range(len(keeps)):
        later = np.float32(0)
        for at in range(keeps.shape[1] - 1, -1, -1):
            totals[row, at] = gradients[row, at] + later
            later = keeps[row, at] * totals[row, at]
    return totals


class _Leak(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(context: Any, *inputs: torch.Tensor) -> torch.Tensor:
        levels = torch.from_numpy(
            _forward(*(each.detach().contiguous().numpy() for each in inputs))
        )
        context.save_for_backward(inputs[0].contiguous(), levels, inputs[2])
        return levels

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        keeps, levels, start = context.saved_tensors
        totals = torch.from_numpy(
            _backward(keeps.detach().numpy(), gradients[0].contiguous().numpy())
        )
        return totals * torch.hstack([start[:, None], levels[:, :-1]]), totals, None


def leak(keeps: torch.Tensor, steps: torch.Tensor, start: torch.Tensor) -> torch.Tensor:
    """level = keep × level + step, along the last axis."""
    rows = (each.expand_as(steps).flatten(0, -2) for each in (keeps, steps))
    levels: torch.Tensor = _Leak.apply(*rows, start.flatten())
    return levels.view_as(steps)


class Gate(torch.nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.recurrent = torch.nn.LSTM(FEATURES, UNITS)
        self.register_buffer("means", torch.zeros(FEATURES))
        self.register_buffer("deviations", torch.ones(FEATURES))
        self.middles, self.lasts = (
            torch.nn.ModuleList(torch.nn.Linear(*sizes) for _ in LOOKAHEADS)
            for sizes in ((READ_FRAMES * UNITS, MIDDLE), (MIDDLE, OUTPUTS))
        )
        with torch.no_grad():  # Memories from a frame to seconds, and a leak of about a second.
            biases = self.recurrent.get_parameter("bias_ih_l0")
            biases[UNITS : 2 * UNITS] = 5 * torch.rand(UNITS) ** 2
            biases[:UNITS] = -0.6 * biases[UNITS : 2 * UNITS]
            for last in self.lasts:
                last.bias[GATE], last.bias[LEAK] = -1.0, -3.0

    def standardise(self, features: Singles) -> None:
        """For the descent's sake. `weights` folds it in."""
        self.means.copy_(torch.from_numpy(features.mean(0, float)))
        self.deviations.copy_(torch.from_numpy(features.std(0, float) + 0.1))

    def forward(
        self, features: torch.Tensor, memory: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """From (frames, tracks, FEATURES) to (OUTPUTS, look-aheads, tracks, frames).

        `memory` is (HIDDEN_FRAMES + 1, tracks, UNITS): the LSTM's last outputs, then its cells.
        """
        hidden, (_, cells) = self.recurrent(
            (features - self.means) * (_SPREAD / self.deviations), (memory[-2:-1], memory[-1:])
        )
        hidden, outputs = torch.cat([memory[:-1], hidden]), []
        for lookahead, middle, last in zip(LOOKAHEADS, self.middles, self.lasts, strict=True):
            read = [hidden.narrow(0, HIDDEN_FRAMES - lag, len(features)) for lag in lookahead.lags]
            outputs.append(last(middle(torch.cat(read, -1)).relu()))
        memory = torch.cat([hidden[-HIDDEN_FRAMES:], cells]).detach()
        return torch.stack(outputs).permute(3, 0, 2, 1).contiguous(), memory

    def weights(self, name: str) -> Weights:
        own = dict(self.recurrent.named_parameters())
        entry = own["weight_ih_l0"] * (_SPREAD / self.deviations)
        biases = own["bias_ih_l0"] + own["bias_hh_l0"] - entry @ self.means
        return {
            f"{name}.recurrent": with_biases(torch.hstack([entry, own["weight_hh_l0"]]), biases),
            f"{name}.middle": np.array([with_biases(*each.parameters()) for each in self.middles]),
            f"{name}.last": np.array([with_biases(*each.parameters()) for each in self.lasts]),
        }


def due(waves: torch.Tensor, late_frames: int = 0) -> torch.Tensor:
    """What each look-ahead is deciding, from (..., tracks, PAST_FRAMES + frames)."""
    starts = (PAST_FRAMES - each.due_frames - late_frames for each in LOOKAHEADS)
    return torch.stack([waves.narrow(-1, at, waves.shape[-1] - PAST_FRAMES) for at in starts], -3)


class Estimate(NamedTuple):
    gate: torch.Tensor
    eye: torch.Tensor


def estimate(
    outputs: torch.Tensor, waves: torch.Tensor, start: torch.Tensor, name: str
) -> Estimate:
    """As `estimate_eye`, for each look-ahead, track and frame."""
    gate, leaking, _, asleep, rise_mix, smoother_mix = outputs.tensor_split(
        [LEAK, LEAK + 1, SLEEP_OR_DISEASE, RISE_MIX, SMOOTHER_MIX]
    )
    gate = ((gate - asleep.detach().relu())[0].sigmoid() - DEAD_ZONE) / (1 - 2 * DEAD_ZONE)
    gate = gate + (gate.clamp(0, 1) - gate).detach()  # Or a shut gate could never open again.
    least_hz, shut_hz = LEAKS_HZ[name]
    leaking = LEAK_RANGE * leaking[0].sigmoid() + (least_hz + (1 - gate) * shut_hz) * FRAME_S
    padded = torch.nn.functional.pad(waves[0], (REACH_FRAMES, REACH_FRAMES))
    taps = due(padded.unfold(-1, 2 * REACH_FRAMES + 1, 1).permute(2, 0, 1))
    changes = torch.einsum("lsk,kltf->sltf", _SMOOTHERS, taps)
    change = (smoother_mix.softmax(0) * changes).sum(0)
    shares = rise_mix.clamp(max=50).exp()
    rise = (shares * due(waves[1:3])).sum(0) / (1 + shares.sum(0))
    return Estimate(gate, leak(1 - leaking, gate * (change + leaking * rise), start))
