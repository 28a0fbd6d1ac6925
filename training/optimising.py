"""Gradient descent, and the layout in which the run-time code wants its result."""

import logging
from collections.abc import Callable

import numpy as np
import torch

from streamer.support.compiled import Singles

log = logging.getLogger("training")
_RATE, _DECAY, _MOMENTUM = 3e-3, 0.02, 0.95
_AVERAGED_FROM, _LATE_SHARE = 0.62, 0.35  # Shares of the steps, and of the rate by then.


def with_biases(weights: torch.Tensor, biases: torch.Tensor) -> Singles:
    return np.array(torch.vstack([weights.T, biases]).detach().numpy(), order="C")


def _orthogonal(matrix: torch.Tensor) -> torch.Tensor:
    """The same directions with equal strengths, as in Muon. torch's own is slow on a CPU."""
    tall = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    powers, directions = torch.linalg.eigh(tall.T @ tall)
    scales = (powers.clamp(min=0) + 1e-5 * powers[-1] + 1e-30).rsqrt()
    even = tall @ (directions * scales) @ directions.T * len(tall) ** 0.5
    return even if tall is matrix else even.T


def descend(
    name: str, network: torch.nn.Module, loss: Callable[[int], torch.Tensor], steps: int
) -> None:
    """The result is the mean of the later steps' weights, which errs less on real signals."""
    mean = torch.optim.swa_utils.AveragedModel(network)
    matrices = [each for each in network.parameters() if each.ndim == 2]
    momenta = [torch.zeros_like(each) for each in matrices]
    adam, total = torch.optim.Adam([each for each in network.parameters() if each.ndim == 1]), 0.0
    for step in range(steps):
        rate = _RATE * min((step + 1) / 100, max(2.5 - 3.5 * step / steps, _LATE_SHARE), 1)
        network.zero_grad()
        value = loss(step)
        value.backward()
        if not torch.nn.utils.clip_grad_norm_(network.parameters(), 1).isfinite():
            log.warning("%s: step %d overflowed, and is left out", name, step + 1)
            continue
        adam.param_groups[0]["lr"] = rate
        adam.step()
        with torch.no_grad():
            for matrix, momentum in zip(matrices, momenta, strict=True):
                assert matrix.grad is not None
                momentum.mul_(_MOMENTUM).add_(matrix.grad)
                update = _orthogonal(matrix.grad + _MOMENTUM * momentum)
                matrix.mul_(1 - rate * _DECAY).sub_(0.3 * rate * update)
        if step >= _AVERAGED_FROM * steps and (steps - step) % 20 == 1:
            mean.update_parameters(network)
        total += value.item()
        if (step + 1) % 1000 == 0:
            log.info("%s: step %d of %d, loss %.4f", name, step + 1, steps, total / 1000)
            total = 0.0
    network.load_state_dict(mean.module.state_dict())
