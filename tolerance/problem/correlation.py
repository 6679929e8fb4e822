"""The correlation matrix of a Gaussian copula."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tolerance._values import Array, finite


def correlation_matrix(correlation: Any, names: tuple[str, ...]) -> Array:
    """A checked, read-only matrix, from a matrix or from coefficients by pair of names."""
    d = len(names)
    matrix = (
        _from_pairs(correlation, names) if isinstance(correlation, Mapping) else np.array(correlation, float)
    )
    if matrix.shape != (d, d):
        raise ValueError(f"the correlation matrix has shape {matrix.shape}, but there are {d} variables")
    if not (np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)):
        raise ValueError("the correlation matrix must be finite and symmetric, with ones on its diagonal")
    if (smallest := np.linalg.eigvalsh(matrix)[0]) < 1e-12:
        raise ValueError(
            f"the correlation matrix is not positive definite (its smallest eigenvalue is {smallest:.3g}): "
            "the coefficients contradict each other, or make one variable a function of the others"
        )
    matrix.flags.writeable = False
    return matrix


def _from_pairs(pairs: Mapping[Any, float], names: tuple[str, ...]) -> Array:
    index, matrix = {name: i for i, name in enumerate(names)}, np.eye(len(names))
    for pair, rho in pairs.items():
        if not (isinstance(pair, tuple) and len(pair) == len(set(pair) & index.keys()) == 2):
            raise ValueError(f"correlation of {pair!r}: the key must be two different names out of {names}")
        if abs(finite(rho, f"the correlation of {pair}")) > 1:
            raise ValueError(f"the correlation of {pair} must lie between -1 and 1, not {rho}")
        if pairs.get(pair[::-1], rho) != rho:
            raise ValueError(f"the correlation of {pair} is given twice, as {rho} and {pairs[pair[::-1]]}")
        i, j = index[pair[0]], index[pair[1]]
        matrix[i, j] = matrix[j, i] = rho
    return matrix
