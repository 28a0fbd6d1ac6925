"""The recursion that RLS and two of the H-infinity filters share.

With k = P r, s = r'k and c = 1 - 1/ε², the matrix inversion lemma turns Eqs. 8, 11 and 18 of
Puthusserypady and Ratnarajah 2006 into

    g = k / (1 + c s),    P <- (P - c k k' / (1 + c s)) / λ + ρ I.

The H-infinity filters exist only while s < ε².
"""

from functools import partial

import numpy as np

from streamer.stages.published.rules.base import Filter, Rule
from streamer.stages.published.rules.weights import Weights
from streamer.support.compiled import Flags, Floats, kernel
from streamer.support.rls import downdate, project

_MOST_VARIANCE = 1e6  # In units of the references' inverse power.


@kernel
def _gains(
    matrix: Floats,
    product: Floats,
    settings: Floats,
    regressors: Floats,
    learning: Flags,
    gains: Floats,
) -> int:
    first, forgetting, drift, gamma, most = settings
    size, failures = len(matrix), 0
    for sample in range(len(regressors)):
        if not learning[sample]:
            gains[sample] = 0.0
            continue
        spread = project(matrix, regressors[sample], product)
        if not -1e-6 < spread < np.inf:  # Rounding has cost the matrix its definiteness.
            matrix[:] = gains[sample] = 0.0
            for row in range(size):
                matrix[row, row] = first
            failures += 1
            continue
        shrink = 1.0
        if gamma * spread >= 1:  # No such filter exists: go on from a matrix for which one does.
            shrink = 0.5 / (gamma * spread)
            failures += 1
        share = shrink / (1 + (1 - gamma) * shrink * spread)
        for row in range(size):
            gains[sample, row] = share * product[row]
        downdate(matrix, product, (1 - gamma) * share)
        for row in range(size if shrink != forgetting else 0):
            for column in range(size):
                matrix[row, column] *= shrink / forgetting
        for row in range(size):
            matrix[row, row] += drift
            # Forgetting inflates directions that a flat or sinusoidal reference never excites.
            if matrix[row, row] > most:
                for column in range(size):
                    product[column] = matrix[row, column]
                downdate(matrix, product, 0.99 / matrix[row, row])
    return failures


def covariance_rule(
    spec: Filter, eta: float, forgetting: float = 1.0, rho: float = 0.0, epsilon: float = np.inf
) -> Rule:
    most = max(_MOST_VARIANCE / (spec.reference_power or 1.0), 2 * eta)
    settings = np.array([eta, forgetting, rho, epsilon**-2, most])
    matrix = eta * np.eye(spec.weight_count)
    return Weights(spec, partial(_gains, matrix, np.zeros(spec.weight_count), settings))
