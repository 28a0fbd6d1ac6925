"""Small symmetric matrices, with rows of a constant `size` of which `count` are in use."""

from streamer.support.compiled import Floats, inlined
from streamer.support.lanes import lanes, store, total


@inlined
def multiply(matrix: Floats, vector: Floats, product: Floats, count: int, size: int) -> float:
    """Also returns the quadratic form."""
    found = lanes(matrix[0], size) * vector[0]
    for row in range(1, count):
        found = found + lanes(matrix[row], size) * vector[row]
    store(product, found)
    return total(found * lanes(vector, size))


@inlined
def invert(matrix: Floats, count: int, size: int) -> None:
    """A covariance, in place, by Gauss and Jordan. Rows and columns of zeros stay as they are."""
    for row in range(count):
        if matrix[row, row]:
            pivot = 1 / matrix[row, row]
            matrix[row, row] += 1  # So that the pivot's column becomes the inverse's.
            own = lanes(matrix[row], size) * pivot
            for other in range(count):
                store(matrix[other], lanes(matrix[other], size) - matrix[other, row] * own)
            store(matrix[row], own)
            matrix[row, row] = pivot
