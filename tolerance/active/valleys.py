"""A margin with a curved valley, such as the distance of a smooth quantity from a forbidden value.

A Gaussian process rounds the valley off, and loses the thin failure region along its floor. The quantity
itself runs smoothly through the valley, but to learn it takes the side on which each call lies.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cholesky, solve

from tolerance._values import Array
from tolerance.active.gaussian_process import GaussianProcess, Tuning, fit_process
from tolerance.active.kernel import Kernel
from tolerance.active.likelihood import NO_WARP, typical_length
from tolerance.active.planes import SPARE_CALLS

SHALLOW = 0.05  # of the highest margin: a floor farther from zero holds no failures, or plenty of them
ROUGHNESS, RATE, NUGGET = 0.01, 3.0, 1e-6  # of the first kernel, which is smooth, so that a kink stands out
ROUNDS = 4  # at most, in which the sides and the kernel correct each other
BEAM = 256  # guesses that are kept, since the first sides are settled only by later calls


@dataclass(frozen=True, eq=False)
class Valley(GaussianProcess):
    r"""A margin :math:`g = g_0 + c \sinh \lvert y(z) \rvert`, where y is a Gaussian process.

    The `floor` :math:`g_0` is its least value, which it takes wherever y changes sign.
    """

    floor: float = field(kw_only=True)

    def _trend(self, z: Array) -> float:
        return self.floor

    def _side(self, y: Array) -> Array:
        return np.sign(y)


def fit_valley(z: Array, g: Array, last: Valley | None, tuning: Tuning) -> Valley | None:
    """The valley through the margins `g`, from the `last` one if any; None if they show no valley."""
    if abs(g.min()) > SHALLOW * g.max():
        return None
    if last is None:
        kernel, warp, theta, floor = _smooth_kernel(z.shape[1]), NO_WARP * g.max(), None, min(g.min(), 0)
    else:
        kernel, warp, theta, floor = last.posterior.kernel, last.warp, last.theta, min(g.min(), last.floor)
    sides = np.zeros(len(g))
    for _ in range(ROUNDS):
        gram = kernel(z, z) + 1 + kernel.nugget * np.eye(len(g))  # the 1 stands for an unknown mean
        last_sides, sides = sides, likeliest_sides(gram, np.arcsinh((g - floor) / warp))
        if min(np.sum(sides > 0), np.sum(sides < 0)) < SPARE_CALLS:
            return None
        floor = min(floor + floor_step(gram, sides, g - floor, warp), g.min())
        settled = tuning is Tuning.KEEP or np.array_equal(sides, last_sides)
        process = fit_process(z, sides * (g - floor), None, theta, Tuning.KEEP if settled else tuning)
        if settled:
            break
        kernel, warp, theta, tuning = process.posterior.kernel, process.warp, process.theta, Tuning.IMPROVE
    criterion = process.criterion + math.log(len(g)) / 2  # Schwarz's penalty on the floor
    return Valley(process.posterior, process.warp, process.theta, criterion, floor=float(floor))


def likeliest_sides(gram: Array, heights: Array) -> Array:
    r"""The signs of :math:`y = \pm` `heights` that minimise :math:`y^\top K^{-1} y`, by a beam search.

    With K = L Lᵀ that is the sum of the squares of L⁻¹y, whose entry i depends on the first i signs alone.
    The highest calls come first, since their signs matter most.
    """
    order = np.argsort(-heights)
    factor = cholesky(gram[np.ix_(order, order)], lower=True)
    white = np.array([[heights[order[0]] / factor[0, 0]]])  # a row of L⁻¹y for each guess
    squares = white[:, 0] ** 2
    for i, height in enumerate(heights[order[1:]], start=1):
        entries = (np.array([[height], [-height]]) - white @ factor[i, :i]) / factor[i, i]
        squares = (squares + entries**2).ravel()
        best = np.argsort(squares)[:BEAM]
        white = np.column_stack([white[best % len(white)], entries.ravel()[best]])
        squares = squares[best]
    sides = np.empty(len(order))
    sides[order] = np.where(factor @ white[0] < 0, -1, 1)
    return sides


def floor_step(gram: Array, sides: Array, heights: Array, warp: float) -> float:
    """The rise of the floor that minimises yᵀK⁻¹y, to first order. A wrong floor leaves a step in y."""
    y = sides * np.arcsinh(heights / warp)
    fall = sides / np.hypot(heights, warp)  # of y, as the floor rises
    weights = solve(gram, fall, assume_a="positive definite")
    return float(weights @ y / (weights @ fall))


def _smooth_kernel(d: int) -> Kernel:
    return Kernel(np.eye(d) / typical_length(d), np.zeros(d), ROUGHNESS, RATE, NUGGET)
