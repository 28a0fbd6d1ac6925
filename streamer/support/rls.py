"""The two steps by which recursive least squares keeps an inverse covariance P up to date."""

import math

from streamer.support.compiled import Floats, inlined


@inlined
def project(matrix: Floats, regressor: Floats, product: Floats) -> float:
    """Fills in k = P r, and returns r'k."""
    spread = 0.0
    for row in range(len(product)):
        total = 0.0
        for column in range(len(product)):
            total += matrix[row, column] * regressor[column]
        product[row] = total
        spread += total * regressor[row]
    return spread


@inlined
def downdate(matrix: Floats, product: Floats, share: float) -> None:
    """P -= share k k'. It spoils k: scaled by the root, both halves of P round alike."""
    root, sign = math.sqrt(abs(share)), math.copysign(1.0, share)
    for row in range(len(product)):
        product[row] *= root
    for row in range(len(product)):
        value = sign * product[row]
        for column in range(len(product)):
            matrix[row, column] -= value * product[column]
