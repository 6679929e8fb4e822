"""The quadratic example of Arenbeck (2007, section 2.3.2): minimise x'Qx where a'x + b >= 0."""

import numpy as np

from tolerance.studies.row import Row

Q = np.diag([3.0, 2.0])
A = np.array([1.0, 1.0])
B = -1.5


def multiplier() -> float:
    """The multiplier at the top of the dual function, -alpha b - alpha^2 a'inv(Q)a / 4, for alpha >= 0."""
    return max(0.0, float(-2 * B / (A @ np.linalg.solve(Q, A))))


def rows(*, seed: int = 0, quick: bool = False) -> list[Row]:
    """The ledger's row. It has no randomness and one size, so ``seed`` and ``quick`` change nothing."""
    note = "The thesis gives only a range."
    return [Row("dual.multiplier", "exact", [2, 5], multiplier(), note=note)]
