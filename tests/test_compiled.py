"""The short vectors and the state's layout that kernels build on."""

from typing import Annotated

import numba
import numpy as np
import pytest

from streamer.support.compiled import Floats, Records, Singles, kernel
from streamer.support.lanes import lanes, store, total
from streamer.support.state import allocate


def mixing(count):
    def mix(one, other):
        found = lanes(one, count)
        for share in (0.5, 2.0):
            found = 1 - share * found + lanes(other, count) * found - 3
        store(one, found)
        return total(found)

    return mix


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [1, 7, 24, 28, 192])
def test_compiled_lanes_equal_numpy_and_touch_nothing_beyond(count, dtype):
    one, other = np.random.default_rng(0).normal(size=(2, 200)).astype(dtype)
    expected, mix = one.copy(), mixing(count)
    assert numba.njit(mix)(one[1:], other) == pytest.approx(mix(expected[1:], other), rel=1e-5)
    np.testing.assert_allclose(one, expected, atol=1e-5)


def test_lanes_refuse_values_that_lie_apart():
    with pytest.raises(numba.TypingError):
        numba.njit(mixing(8))(np.zeros(16)[::2], np.zeros(8))


class Inner:
    flag: float
    odd: Annotated[Singles, (3,)]


class Outer:
    number: float
    inners: Annotated[Records, (2,), Inner]
    values: Annotated[Floats, (5,)]


@kernel
def fill(outers):
    outers[1].inners[1].odd[2] = outers[1].values[4] + outers[0].number


def test_each_array_starts_on_a_cache_line_where_python_and_kernels_both_find_it():
    outers = allocate(Outer, 2, number=1.0, values=np.arange(5))
    fill(outers)
    assert outers["inners"]["odd"].ravel().tolist() == [0] * 11 + [5]
    for each in outers:
        assert each["values"].ctypes.data % 64 == each["inners"][1]["odd"].ctypes.data % 64 == 0
