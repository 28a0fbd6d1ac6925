"""Solves every channel's normal equations at once, and shrinks what is not proven.

The solution is taken in an orthogonal basis, in the regressors' order, where each coefficient is a
z-score. `normals` and `factors` are (regressors, regressors, channels).
"""

import math

from streamer.stages.ecg._state import TINY, Fit
from streamer.support.compiled import Floats, Records, helper

_RIDGE = 1e-4  # Of the diagonal, for regressors that are nearly the same.


@helper
def _subtract_product(total: Floats, one: Floats, other: Floats, channels: int) -> None:
    for channel in range(channels):
        total[channel] -= one[channel] * other[channel]


@helper
def factorise(normals: Floats, factors: Floats, first_row: int, end_row: int) -> None:
    """Cholesky, for some rows. The diagonal holds reciprocals."""
    for row in range(first_row, end_row):
        for column in range(row + 1):
            cell, ridge = factors[row, column], 1 + _RIDGE * (row == column)
            for channel in range(len(cell)):
                cell[channel] = ridge * normals[row, column, channel]
            for inner in range(column):
                _subtract_product(cell, factors[row, inner], factors[column, inner], len(cell))
            if column < row:
                for channel in range(len(cell)):
                    cell[channel] *= factors[column, column, channel]
            else:
                for channel in range(len(cell)):
                    cell[channel] = 1 / math.sqrt(cell[channel]) if cell[channel] > 1e-80 else 0.0


@helper
def scores_from_moments(regressors: Records, factors: Floats) -> None:
    channels = factors.shape[2]
    for row in range(len(regressors)):
        score = regressors[row].score
        for channel in range(channels):
            score[channel] = regressors[row].moment[channel]
        for above in range(row):
            _subtract_product(score, factors[row, above], regressors[above].score, channels)
        for channel in range(channels):
            score[channel] *= factors[row, row, channel]


@helper
def weights_from_scores(regressors: Records, factors: Floats, is_shrunk: bool) -> None:
    channels = factors.shape[2]
    for row in range(len(regressors) - 1, -1, -1):
        weight = regressors[row].weight if is_shrunk else regressors[row].unshrunk_weight
        for channel in range(channels):
            weight[channel] = regressors[row].score[channel]
        for below in range(row + 1, len(regressors)):
            known = regressors[below].weight if is_shrunk else regressors[below].unshrunk_weight
            _subtract_product(weight, factors[below, row], known, channels)
        for channel in range(channels):
            weight[channel] *= factors[row, row, channel]


@helper
def shrink(fit: Fit, regressors: Records, caution: float) -> None:
    first, channels = 0, int(fit.channels)
    for last in range(len(regressors)):
        if last + 1 < len(regressors) and regressors[last + 1].group == regressors[last].group:
            continue
        for channel in range(channels):
            fit.evidence[channel] = TINY
        for row in range(first, last + 1):
            for channel in range(channels):
                fit.evidence[channel] += regressors[row].score[channel] ** 2 / (last + 1 - first)
        for row in range(first, last + 1):
            needed = caution * regressors[row].least_evidence
            for channel in range(channels):
                doubt = needed / fit.evidence[channel]
                regressors[row].score[channel] *= max(1 - doubt * doubt, 0.0)
        first = last + 1
