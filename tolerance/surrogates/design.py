"""Where to put training points: a box, and an even design inside it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from tolerance._values import Array, Seed, count
from tolerance.problem import Problem


@dataclass(frozen=True, init=False, eq=False)
class Box:
    """The points between a `low` and a `high` corner. Surrogates see it as the unit cube."""

    low: Array
    high: Array

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        low, high = np.array(low, float), np.array(high, float)
        if low.ndim != 1 or low.shape != high.shape or not np.isfinite([low, high]).all():
            raise ValueError(f"a box needs two finite corners of one length, not {low} and {high}")
        if (low > high).any():
            raise ValueError(f"the box's corners are swapped along axis {np.argmax(low > high)}")
        vars(self).update(low=low, high=high)

    @classmethod
    def of(cls, problem: Problem) -> "Box":
        """The box between the limits of a problem's variables."""
        return cls(*np.transpose([law.limits for law in problem.laws]))

    @property
    def width(self) -> Array:
        """The length of each side; a flat side counts as 1, so that a constant scales to 0."""
        return np.where(self.high > self.low, self.high - self.low, 1.0)

    def to_unit(self, x: ArrayLike) -> Array:
        """Rows of `x`, scaled so that the box becomes the unit cube."""
        rows = np.atleast_2d(np.asarray(x, float))
        if rows.shape[1:] != self.low.shape:
            raise ValueError(f"points must have shape (n, {len(self.low)}), not {np.shape(x)}")
        return (rows - self.low) / self.width

    def from_unit(self, z: ArrayLike) -> Array:
        """The inverse of `to_unit`."""
        return self.low + np.asarray(z) * (self.high - self.low)

    def sample(self, n: int, rng: Seed = None) -> Array:
        """`n` uniform random points."""
        return self.from_unit(np.random.default_rng(rng).random((n, len(self.low))))


def ihs(n: int, d: int, *, rng: Seed = None, duplication: int = 5, plain: bool = False) -> Array:
    """An improved distributed hypercube sample: `n` evenly spread points in the unit cube of `d` axes.

    Each axis has `n` levels, and each level is used once. Every new point is the candidate whose
    nearest neighbour is closest to the spacing of a regular grid.

    Parameters
    ----------
    n, d : int
    rng : int or numpy.random.Generator, optional
    duplication : int
        Candidates for each point that is still to be placed.
    plain : bool
        Measure every candidate against every point, not just its neighbours. The result is the same.
    """
    n, d, duplication = count(n, "n"), count(d, "d"), count(duplication, "duplication")
    rng = np.random.default_rng(rng)
    spacing = n ** (1 - 1 / d)
    points = np.empty((n, d))
    free = np.tile(np.arange(n), (d, 1))
    # The points of a cell form a chain: its newest, then `older` of that, until -1. Three axes suffice.
    cell = max(spacing, n / 64)
    newest, older = np.full([int(n / cell) + 1 if axis < d else 1 for axis in range(3)], -1), np.full(n, -1)
    for k in range(n):
        candidates = rng.permuted(np.tile(free, duplication), axis=1)
        if k == 0:
            best = 0
        elif plain:
            best = int(np.abs(cdist(candidates.T, points[:k]).min(axis=1) - spacing).argmin())
        else:
            best = _best_candidate(candidates, points, spacing, cell, newest, older)
        points[k] = candidates[:, best]
        free = free[free != points[k, :, None]].reshape(d, -1)
        home = (*(int(level / cell) for level in points[k]), 0, 0)[:3]
        older[k], newest[home] = newest[home], k
    return (points + 0.5) / n


@njit(nogil=True, cache=True)
def _best_candidate(
    candidates: Any, points: Any, spacing: float, cell: float, newest: Any, older: Any
) -> int:
    d = len(candidates)
    best, best_miss = 0, np.inf
    first, last = np.zeros(3, np.int64), np.ones(3, np.int64)
    for i in range(candidates.shape[1]):
        # To win, a candidate needs a neighbour within `reach` and none within the root of `crowded`.
        reach = min(spacing + best_miss + 1e-6, len(points))
        crowded = max(spacing - best_miss, 0.0) ** 2
        for axis in range(min(d, 3)):
            first[axis] = max(int((candidates[axis, i] - reach) / cell), 0)
            last[axis] = min(int((candidates[axis, i] + reach) / cell) + 1, newest.shape[axis])
        nearest = np.inf
        for a in range(first[0], last[0]):
            for b in range(first[1], last[1]):
                for c in range(first[2], last[2]):
                    j = newest[a, b, c]
                    while j >= 0 and nearest >= crowded:
                        squared = 0.0
                        for axis in range(d):
                            squared += (candidates[axis, i] - points[j, axis]) ** 2
                        nearest, j = min(nearest, squared), older[j]
        if abs(np.sqrt(nearest) - spacing) < best_miss:
            best, best_miss = i, abs(np.sqrt(nearest) - spacing)
    return best
