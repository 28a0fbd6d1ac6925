"""The blocks that the stages share."""

import numpy as np
import pytest

from streamer.support import rls, solver
from streamer.support.compiled import kernel
from streamer.support.delay import DelayLine
from streamer.support.history import History

SIZE = 16


@kernel
def solve(matrix, vector, product, count):
    solver.invert(matrix, count, SIZE)
    return solver.multiply(matrix, vector, product, count, SIZE)


@kernel
def include(matrix, regressor, product, share):
    rls.downdate(matrix, product, share / (1 + share * rls.project(matrix, regressor, product)))


@pytest.mark.parametrize("count", [1, 5, SIZE])
def test_the_solver_inverts_the_rows_that_are_used(count):
    values = np.random.default_rng(0).normal(size=(100, SIZE)) * (np.arange(SIZE) < count)
    values[:, 3] = 0
    covariance, vector, product = values.T @ values, values[0].copy(), np.zeros(SIZE)
    expected = np.linalg.pinv(covariance) @ vector
    assert solve(covariance, vector, product, count) == pytest.approx(expected @ vector)
    np.testing.assert_allclose(product, expected, atol=1e-10)


def test_rls_adds_a_sample_to_an_inverse_and_drops_it_again():
    matrix, regressor = np.eye(4), np.array([1.0, -2, 0.5, 3])
    include(matrix, regressor, np.zeros(4), 0.7)
    covariance = np.eye(4) + 0.7 * np.outer(regressor, regressor)
    np.testing.assert_allclose(matrix, np.linalg.inv(covariance))
    include(matrix, regressor, np.zeros(4), -0.7)
    np.testing.assert_allclose(matrix, np.eye(4), atol=1e-12)


@pytest.mark.parametrize("length", [0, 1, 7])
def test_a_delay_and_a_history_take_chunks_of_any_size(length):
    rows, line, history = np.arange(300.0).reshape(-1, 3), DelayLine(length, 3, -1), History(9, 3)
    late, given = [], 0
    for chunk in np.split(rows, [0, 1, 2, 9, 12, 60, 61, 75]):
        late.append(line.delayed(chunk))
        history.append(chunk)
        given += len(chunk)
        assert len(history.rows) >= max(min(9, given), len(chunk))
        np.testing.assert_array_equal(history.rows, rows[given - len(history.rows) : given])
    np.testing.assert_array_equal(np.vstack(late), np.vstack([-np.ones((length, 3)), rows])[:100])
