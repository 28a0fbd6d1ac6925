"""Gradient descent, and the layout in which the run-time code wants its result.

The optimiser is SOAP (Vyas et al. 2024): Adam, in the eigenvectors of each matrix's gradients.
"""

import logging
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from streamer.support.compiled import Singles

log = logging.getLogger("training")
_RATE, _DECAY = 3e-3, 0.03
_MOMENTUM, _POWER_KEEP, _COVARIANCE_KEEP = 0.92, 0.985, 0.99
_TURN_STEPS = 25


def with_biases(weights: Tensor, biases: Tensor) -> Singles:
    return np.array(torch.vstack([weights.T, biases]).detach().numpy(), order="C")


def _eigenvectors(covariance: Tensor) -> Tensor:
    return torch.linalg.eigh(covariance.double() + 1e-24 * torch.eye(len(covariance)))[1].float()


def _mean(state: dict[str, Tensor], name: str, value: Tensor, keep: float) -> Tensor:
    state[name] = state[name].lerp_(value, 1 - keep) if name in state else value.clone()
    return state[name]


def _update(state: dict[str, Tensor], slope: Tensor, is_turning: bool) -> Tensor:
    momentum, is_matrix = _mean(state, "momentum", slope, _MOMENTUM), slope.ndim == 2
    if is_matrix:
        rows = _mean(state, "rows", slope @ slope.T, _COVARIANCE_KEEP)
        columns = _mean(state, "columns", slope.T @ slope, _COVARIANCE_KEEP)
        if is_turning:
            state["left"], state["right"] = _eigenvectors(rows), _eigenvectors(columns)
        slope, momentum = (state["left"].T @ each @ state["right"] for each in (slope, momentum))
    update = (momentum / (_mean(state, "power", slope**2, _POWER_KEEP).sqrt() + 1e-9)).clamp(-2, 2)
    return state["left"] @ update @ state["right"].T if is_matrix else update


class Descent:
    """It can be pickled between runs."""

    def __init__(self, name: str, network: torch.nn.Module, total_steps: int) -> None:
        self.network, self._name = network, name
        self._done_steps, self._total_steps = 0, total_steps
        self._states: list[dict[str, Tensor]] = [{} for _ in network.parameters()]

    def run(self, loss: Callable[[], Tensor], steps: int) -> None:
        total = 0.0
        for step in range(self._done_steps, self._done_steps + steps):
            rate = _RATE * min((step + 1) / 100, 1, 1.4 * (1.005 - step / self._total_steps))
            self.network.zero_grad()
            value = loss()
            value.backward()
            torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1, error_if_nonfinite=True)
            for parameter, state in zip(self.network.parameters(), self._states, strict=True):
                assert parameter.grad is not None
                update = _update(state, parameter.grad, step % _TURN_STEPS == 0)
                parameter.data.sub_(
                    update + _DECAY * (update.ndim - 1) * parameter.data, alpha=rate
                )
            total += value.item() / steps
        self._done_steps += steps
        log.info("%s: step %d of %d, loss %.4f", self._name, step + 1, self._total_steps, total)
