"""A gate network in torch, with the run-time arithmetic that turns its outputs into an estimate."""

from typing import Any

import numba
import numpy as np
import torch

from streamer.stages.eog._network import (
    DEAD_ZONE,
    FASTEST_HZ,
    LEAST,
    SLOWEST_HZ,
    SLOWEST_RELEASE_HZ,
    TIGHTEST_LIMIT,
)
from streamer.stages.eog._state import (
    BLINKNESS,
    CONTROLS,
    FEATURES,
    MIDDLE,
    MIX,
    OUTPUTS,
    SMOOTHERS,
    UNITS,
    WARINESS,
)
from streamer.support.compiled import Singles
from training.examples import Weights
from training.optimising import with_biases

_SPREAD = 0.7  # Of each feature, as the LSTM gets it.


@numba.njit  # type: ignore[untyped-decorator]
def _forward(keeps: Singles, steps: Singles, start: Singles) -> Singles:
    levels = np.empty_like(steps)
    for row in range(len(steps)):
        level = start[row]
        for at in range(steps.shape[1]):
            levels[row, at] = level = keeps[row, at] * (level + steps[row, at])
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
        context.save_for_backward(inputs[0].contiguous(), levels)
        return levels

    @staticmethod
    def backward(context: Any, *gradients: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        keeps, levels = context.saved_tensors
        totals = torch.from_numpy(
            _backward(keeps.detach().numpy(), gradients[0].contiguous().numpy())
        )
        return totals * levels / keeps, totals * keeps, None


def leak(keeps: torch.Tensor, steps: torch.Tensor, start: torch.Tensor) -> torch.Tensor:
    """level = keep × (level + step), along the last axis."""
    rows = (each.expand_as(steps).flatten(0, -2) for each in (keeps, steps))
    levels: torch.Tensor = _Leak.apply(*rows, start.flatten())
    return levels.view_as(steps)


class Gate(torch.nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.recurrent = torch.nn.LSTM(FEATURES, UNITS)
        self.means, self.deviations = torch.zeros(FEATURES), torch.ones(FEATURES)
        self.middle, self.last = torch.nn.Linear(UNITS, MIDDLE), torch.nn.Linear(MIDDLE, OUTPUTS)
        with torch.no_grad():  # Memories from a frame to seconds, and a baseline of a third of one.
            biases = self.recurrent.get_parameter("bias_ih_l0")
            biases[UNITS : 2 * UNITS] = 5 * torch.rand(UNITS) ** 2
            biases[:UNITS] = -0.6 * biases[UNITS : 2 * UNITS]
            self.last.bias[:BLINKNESS] = -1.5

    def standardise(self, features: Singles) -> None:
        """For the descent's sake. `weights` folds it in."""
        self.means = torch.from_numpy(features.mean(0, float)).float()
        self.deviations = torch.from_numpy(features.std(0, float) + 0.1).float()

    def forward(
        self, features: torch.Tensor, memory: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """From (frames, tracks, FEATURES) to (frames, tracks, OUTPUTS), and the next memory."""
        hidden, after = self.recurrent(
            (features - self.means) * (_SPREAD / self.deviations), (memory[0], memory[1])
        )
        outputs = self.last(self.middle(hidden).relu())
        return outputs, torch.stack(after).detach()

    def weights(self, name: str) -> Weights:
        own = dict(self.recurrent.named_parameters())
        entry = own["weight_ih_l0"] * (_SPREAD / self.deviations)
        biases = own["bias_ih_l0"] + own["bias_hh_l0"] - entry @ self.means
        return {
            f"{name}.recurrent": with_biases(torch.hstack([entry, own["weight_hh_l0"]]), biases),
            f"{name}.middle": with_biases(self.middle.weight, self.middle.bias),
            f"{name}.last": with_biases(self.last.weight, self.last.bias),
        }


def _opening(logits: torch.Tensor) -> torch.Tensor:
    """In its dead zone it still gets a gradient, or it could never open again."""
    opening = (logits.sigmoid() - DEAD_ZONE) / (1 - 2 * DEAD_ZONE)
    return opening + (opening.clamp(0, 1) - opening).detach()


def controls_of(outputs: torch.Tensor, lookaheads: torch.Tensor, name: str) -> torch.Tensor:
    """(CONTROLS, tracks, frames) for each track's look-ahead, as `aim_controls` makes them."""
    places = (CONTROLS * lookaheads[:, None] + torch.arange(CONTROLS)).expand(len(outputs), -1, -1)
    own = outputs.gather(2, places).permute(2, 1, 0).contiguous()
    gate, rate, limits, logits = own.split([1, 2, 2, SMOOTHERS])
    wariness = outputs[..., WARINESS].T.detach().relu()
    gate, limits = gate - wariness, limits - wariness
    limits = _opening(limits) * ((lookaheads[:, None] == 0) / TIGHTEST_LIMIT)
    slowest_hz = torch.tensor([SLOWEST_HZ, SLOWEST_RELEASE_HZ[name]])[:, None, None]
    shares = logits.clamp(max=50).exp()
    return torch.cat(
        [
            _opening(gate),
            slowest_hz + FASTEST_HZ * rate.sigmoid(),
            limits,
            shares / (1 + shares.sum(0)),
        ]
    )


def estimate(
    controls: torch.Tensor,
    samples: torch.Tensor,
    step_s: torch.Tensor,
    levels: torch.Tensor,
    name: str,
) -> torch.Tensor:
    """The excess, what is held, and the eye, by sample. `controls` start a frame early."""
    halfway = (controls[..., :-1] + controls[..., 1:]) / 2
    by_sample = torch.stack([halfway, controls[..., 1:]], -1).flatten(-2)
    (gate, baseline_hz, release_hz, upper, lower), shares = by_sample.split(MIX)
    follow = baseline_hz * step_s
    excess = leak(1 - follow, samples[0], levels[0])
    held = leak(1 - release_hz * step_s, gate * excess * follow / (1 - follow), levels[1])
    size = excess - (shares * samples[1 : 1 + SMOOTHERS]).sum(0)
    over = size * torch.where(size > 0, upper, lower)
    passed = (1 - gate) * (1 + over.square().square()).sqrt().rsqrt()
    eye, least = size * (1 - passed) + held, LEAST[name]
    if least:
        eye = eye * (1 - least**2 / eye.square().clamp(min=least**2))
    return torch.stack([excess, held, eye])
