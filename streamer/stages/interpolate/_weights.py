"""How a bad channel is predicted from good ones."""

import numpy as np

from streamer.support.compiled import Flags, Floats, Integers

MOST_PREDICTORS = 32
_MEMORY_S, _LEAST_S = 90.0, 4.0
_RIDGE = 0.003
_LEAST_PLACED = 4
_STIFFNESS, _TERMS, _SMOOTHING = 4, 20, 1e-5


class Regression:
    """The channels' covariance, each pair's over the seconds in which both were good."""

    def __init__(self, count: int) -> None:
        self._covariance, self._known_s = np.zeros((2, count, count))

    def learn(self, second_uv: Floats, is_good: Flags) -> None:
        """Each second counts alike, or a single burst would decide the weights."""
        values_uv = np.where(is_good, second_uv - second_uv.mean(0), 0.0)
        products_uv2, are_good = values_uv.T @ values_uv, np.outer(is_good, is_good)
        if usual_uv2 := is_good.any() and np.mean(products_uv2.diagonal()[is_good]):
            self._known_s = np.minimum(self._known_s + are_good, _MEMORY_S)
            shares = are_good / np.maximum(self._known_s, 1)
            self._covariance += shares * (products_uv2 / usual_uv2 - self._covariance)

    def weights(self, channel: int, is_good: Flags) -> tuple[Integers, Floats] | None:
        powers = self._covariance.diagonal() + 1e-30
        known = np.flatnonzero(is_good & (self._known_s[channel] >= _LEAST_S))
        if not len(known):
            return None
        likeness = self._covariance[channel, known] ** 2 / powers[known]
        chosen = known[np.argsort(-likeness)[:MOST_PREDICTORS]]
        scales = powers[chosen] ** -0.5
        correlations = self._covariance[np.ix_(chosen, chosen)] * np.outer(scales, scales)
        sizes, axes = np.linalg.eigh(correlations)
        # Pairs learnt at different times need not fit together, which shows as a size < 0.
        ridged = sizes + _RIDGE + 2 * max(-sizes[0], 0.0)
        return chosen, scales * (
            axes / ridged @ axes.T @ (scales * self._covariance[channel, chosen])
        )


def spline_weights(
    positions: Floats, channel: int, is_good: Flags
) -> tuple[Integers, Floats] | None:
    """Spherical splines (Perrin et al. 1989), from the nearest channels."""
    placed = np.flatnonzero(is_good & np.isfinite(positions[:, 0]))
    if len(placed) < _LEAST_PLACED or np.isnan(positions[channel, 0]):
        return None
    chosen = placed[np.argsort(-positions[placed] @ positions[channel])[:MOST_PREDICTORS]]
    degrees = np.arange(1, _TERMS + 1)
    terms = (2 * degrees + 1) / (degrees * (degrees + 1)) ** _STIFFNESS / (4 * np.pi)
    cosines = positions[[*chosen, channel]] @ positions[chosen].T
    kernels = np.polynomial.legendre.legval(cosines, [0, *terms])
    system = np.pad(kernels[:-1] + _SMOOTHING * np.eye(len(chosen)), (0, 1), constant_values=1)
    system[-1, -1] = 0
    return chosen, np.linalg.solve(system, np.append(kernels[-1], 1))[:-1]
