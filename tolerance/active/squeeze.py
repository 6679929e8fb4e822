"""Importance sampling of a valley whose failures are too thin for a mixture of normals to follow."""

from collections.abc import Callable

import numpy as np

from tolerance._values import Array

WIDTH = 0.1  # standard deviations to each side of the floor, over which a smooth function is nearly linear
POWER = 3  # a region a thousand times thinner than that then gets a tenth of the points that move
STEP = 1e-3  # of the differences, in standard deviations
NEWTON_STEPS = 2  # the second takes up the curvature


def squeezed(y: Callable[[Array], Array], u: Array, log_weights: Array, free: Array) -> tuple[Array, Array]:
    r"""The same weighted sample, with the points near y = 0 moved much nearer, along the `free` axes.

    A point at the share ζ of the `WIDTH` moves to the share :math:`\zeta^3`, so its weight gains the factor
    :math:`3 \zeta^2 \varphi(u') / \varphi(u)`.
    """
    heights = y(u)
    highest = WIDTH * heights.std()  # spares the slopes of the points far from the valley
    near = np.flatnonzero(np.abs(heights) < highest)
    slopes = _slopes(y, u[near], free)
    steepness = np.linalg.norm(slopes, axis=1)
    edges = np.minimum(WIDTH * steepness, highest)
    inside = (np.abs(heights[near]) < edges) & (heights[near] != 0)
    rows = near[inside]

    shares = heights[rows] / edges[inside]
    aims = edges[inside] * shares**POWER
    uphill = slopes[inside] / steepness[inside, None] ** 2
    moved = u.copy()
    for _ in range(NEWTON_STEPS):
        moved[rows] += (aims - y(moved[rows]))[:, None] * uphill

    log_factors = np.sum(u**2 - moved**2, axis=1) / 2
    log_factors[rows] += np.log(POWER * shares ** (POWER - 1))
    return moved, log_weights + log_factors


def _slopes(y: Callable[[Array], Array], u: Array, free: Array) -> Array:
    """The gradient of y at each row of `u`, by forward differences; zero along an axis that is not `free`."""
    heights, slopes = y(u), np.zeros_like(u)
    for axis in np.flatnonzero(free):
        slopes[:, axis] = (y(u + STEP * np.eye(len(free))[axis]) - heights) / STEP
    return slopes
