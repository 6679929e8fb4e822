"""Where rays from a safe assembly through the samples cross the limit state, and how that moves with t.

The ray through a sample x is origin + m (x − origin). If it crosses the limit state at the multiple m,
the sample's usage is U = 1/m: the share of the way to failure that it has covered.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize.elementwise import find_minimum, find_root

from tolerance._values import Array
from tolerance.allocation.failure_regions import LARGEST_U, Judge, standard
from tolerance.allocation.task import Task
from tolerance.problem import Problem

CLOUD = 64  # pairs of samples whose safe ones define the origin
NEAREST, FARTHEST = 1e-4, 4.0  # the multiples between which a ray is followed
FIRST, SPACING, STOPS = 0.5, 0.5, 5  # a ray is tried at STOPS multiples from FIRST on, SPACING apart in log m
RESOLUTION = 1e-6  # of a crossing, relative
FLAT = 0.01  # a dip whose margin varies by less than this share has been followed to its bottom
LEADING = 0.1  # a margin that falls to this share of the origin's before a band leads to that band
STEP = 0.01  # of the finite differences, relative
STEEPEST = 4.0  # the largest slope of log U by one log t that is believed
STRAIGHT = 0.1  # a margin whose second difference is below this share of its first is linear there
SLOPE_ERROR = 0.002  # to which a slope is found by bisection
BATCH = 4096  # assemblies in a call for the slopes: they outweigh its overhead, and still fit in the cache
LARGEST_MARGIN = 1e6  # stands in for an infinite one, in standard deviations


@dataclass(frozen=True, eq=False)
class Crossings:
    """Each place where the ray through a sample enters or leaves the failure region.

    Attributes
    ----------
    rows : array of int
        The sample.
    counts : array
        +1 on entering and −1 on leaving. A thin band counts 1 / (the chance that it was seen).
    usage, slopes : array
        U at the tolerances `t`, and its derivatives by log t.
    """

    t: Array
    rows: Array
    counts: Array
    usage: Array
    slopes: Array

    def log_usage(self, t: Array) -> Array:
        """log U at other tolerances, with U linear in them. That is exact for a linear stack."""
        return np.log(np.maximum(self.usage + (t / self.t - 1) @ self.slopes.T, NEAREST))

    def log_slopes(self, t: Array) -> Array:
        """The derivatives of `log_usage` by log t."""
        return self.slopes * (t / self.t) / np.exp(self.log_usage(t))[:, None]


def movements(task: Task, x: Array) -> Iterator[Array]:
    """∂x/∂log t for each design variable: its dimensions' distances from the middle of their limits."""
    columns = np.array([task.problem.names.index(name) for name in task.space.names])
    for group in range(len(task.space.low)):
        moves = np.zeros_like(x)
        for i in columns[task.space.groups == group]:
            moves[:, i] = x[:, i] - task.problem.laws[i].mid
        yield moves


def safe_origin(problem: Problem, judge: Judge, rng: np.random.Generator) -> Array:
    """The mean of the safe assemblies; or the safe one nearest to it, if it fails itself."""
    u = rng.standard_normal((CLOUD, problem.size))
    u = np.vstack([u, -u])
    safe = u[~judge(standard(problem, u)).failed]
    mean = safe.sum(axis=0, keepdims=True) / max(len(safe), 1)
    if len(safe) and judge(standard(problem, mean)).failed[0]:
        mean = safe[[np.linalg.norm(safe - mean, axis=1).argmin()]]
    return standard(problem, mean)[0]


class Rays:
    """The rays through the samples `x`, with one margin for all events."""

    def __init__(self, task: Task, t: Array, judge: Judge, x: Array, rng: np.random.Generator) -> None:
        problem = task.at(t)
        self.task, self.t, self.judge, self.x = task, t, judge, x
        # A discrete variable keeps its value along a ray, since the model may not be defined between values.
        discrete = [getattr(law, "discrete", False) for law in problem.laws]
        self.origins = np.where(discrete, x, safe_origin(problem, judge, rng))
        # For the same reason, a variable that is not allocated never leaves its range.
        ends = np.array([-LARGEST_U, LARGEST_U])
        self.low, self.high = np.transpose([law.from_standard(ends) for law in problem.laws])
        allocated = np.isin(problem.names, task.space.names)
        self.low[allocated], self.high[allocated] = -np.inf, np.inf
        self.units = {event: _spread(g) for event, g in judge(x[: 2 * CLOUD]).margins.items()}

    def margin(self, rows: Array, multiples: Array, moved: Array | float = 0.0) -> Array:
        """The least margin at a multiple of each ray in `rows`, after its sample has `moved`; never 0."""
        origins = self.origins[rows]
        points = origins + multiples[:, None] * (self.x[rows] + moved - origins)
        if not len(points):
            return np.empty(0)
        margins = self.judge(points.clip(self.low, self.high)).margins
        g = np.min([margins[event] / unit for event, unit in self.units.items()], axis=0)
        size = np.nan_to_num(np.abs(g), nan=LARGEST_MARGIN).clip(1e-300, LARGEST_MARGIN)
        return np.where(g > 0, size, -size)

    def root(self, rows: Array, near: Array, far: Array, within: float, moved: Array | None = None) -> Array:
        """The multiple on the limit state between `near` and `far`; NaN if both lie on one side of it."""

        def margin(part: Array, index: Array) -> Array:
            k = index.astype(int)
            return self.margin(rows[k], near[k] + part * (far - near)[k], 0.0 if moved is None else moved[k])

        if not len(rows):
            return np.empty(0)
        index = np.arange(len(rows))
        found = find_root(margin, (0.0, 1.0), args=(index,), tolerances={"xatol": within, "fatol": 0})
        return np.where(found.success, near + found.x * (far - near), np.nan)

    def crossings(self, rng: np.random.Generator) -> Crossings:
        """Scan each ray, find its crossings between the stops, and take their slopes."""
        stops, g = self._with_dips(*self._scan(rng))
        failed = g < 0
        rows, stop = np.nonzero(failed[:, 1:] != failed[:, :-1])
        multiples = self.root(rows, stops[rows, stop], stops[rows, stop + 1], RESOLUTION)
        multiples = np.where(np.isnan(multiples), stops[rows, stop + 1], multiples)  # a noisy model
        enters = failed[rows, stop + 1]
        bands = band_entries(rows, enters)
        widths = np.log(multiples[bands + 1] / multiples[bands]) + RESOLUTION

        counts = np.where(enters, 1.0, -1.0)
        is_led = (
            self.margin(rows[bands], multiples[bands] * (1 - 2 * RESOLUTION)) < LEADING * g[rows[bands], 0]
        )
        chances = np.where(is_led, 1, np.minimum(widths / SPACING, 1))
        counts[bands], counts[bands + 1] = 1 / chances, -1 / chances

        steps = np.full(len(rows), STEP)
        steps[bands] = steps[bands + 1] = np.minimum(STEP, widths / (2 * STEEPEST))  # to stay within the band
        log_slopes = self._log_slopes(rows, multiples, steps)
        # The two edges of a thin band nearly cancel, which would magnify any error between their slopes.
        thin = bands[steps[bands] < STEP]
        log_slopes[thin + 1] = log_slopes[thin]

        hopeless = np.flatnonzero(failed[:, 0])  # these fail whatever the tolerances are
        ones = np.ones(len(hopeless))
        return Crossings(
            self.t,
            np.r_[rows, hopeless],
            np.r_[counts, ones],
            np.r_[1 / multiples, ones / NEAREST],
            np.vstack([log_slopes / multiples[:, None], np.zeros((len(hopeless), len(self.t)))]),
        )

    def _scan(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The multiples at which each ray is tried, and its margin there.

        Each ray's stops are shifted at random, so a band of width w holds one with the chance w / SPACING.
        """
        rows = np.arange(len(self.x))
        stops = FIRST * np.exp(SPACING * (np.arange(STOPS) + rng.random((len(rows), 1))))
        stops = np.column_stack([np.full(len(rows), NEAREST), np.minimum(stops, FARTHEST)])
        return stops, np.column_stack([self.margin(rows, multiples) for multiples in stops.T])

    def _with_dips(self, stops: Array, g: Array) -> tuple[Array, Array]:
        """One more stop on each ray: where its margin dips between safe stops, the bottom of the dip."""
        dips = (g[:, 1:-1] > 0) & (g[:, 1:-1] < np.minimum(g[:, :-2], g[:, 2:]))
        rows = np.flatnonzero(dips.any(axis=1))
        bottom, lowest = stops[:, -1].copy(), g[:, -1].copy()
        if len(rows):
            before = dips[rows].argmax(axis=1)
            found = find_minimum(
                lambda multiples, rows: np.maximum(self.margin(rows.astype(int), multiples), 0),
                tuple(stops[rows, before + k] for k in range(3)),
                args=(rows,),
                tolerances={"xrtol": RESOLUTION, "frtol": FLAT},
            )
            rows, multiples = rows[found.success], found.x[found.success]
            bottom[rows], lowest[rows] = multiples, self.margin(rows, multiples)
        stops, g = np.column_stack([stops, bottom]), np.column_stack([g, lowest])
        order = stops.argsort(axis=1)
        return np.take_along_axis(stops, order, 1), np.take_along_axis(g, order, 1)

    def _log_slopes(self, rows: Array, multiples: Array, steps: Array) -> Array:
        """∂log U/∂log t at each crossing."""
        inside, on, outside = (self.margin(rows, multiples * (1 + side * steps)) for side in (-1, 0, 1))
        is_straight = np.abs(inside - 2 * on + outside) < STRAIGHT * np.abs(inside - outside)
        straight, bent = np.flatnonzero(is_straight), np.flatnonzero(~is_straight)
        slopes = np.zeros((len(rows), len(self.t)))
        # A straight margin says how far the limit state has moved. Any other needs a new search for it.
        for k, i, moved in self._moved(straight, rows, steps):
            slopes[k, i] = (self.margin(rows[k], multiples[k], moved) - on[k]) / (outside[k] - on[k])
        for k, i, moved in self._moved(bent, rows, steps):
            near, far = (multiples[k] * (1 + side * STEEPEST * steps[k]) for side in (-1, 1))
            again = self.root(rows[k], near, far, SLOPE_ERROR / (2 * STEEPEST), moved)
            slopes[k, i] = (multiples[k] / again - 1) / steps[k]
        return np.nan_to_num(slopes).clip(-STEEPEST, STEEPEST)

    def _moved(self, crossings: Array, rows: Array, steps: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Batches of a crossing k, a design variable i, and how a step in it moves that sample."""
        count = len(self.t)
        size = max(BATCH // count, 1)
        for start in range(0, len(crossings), size):
            k = crossings[start : start + size]
            moved = [steps[k, None] * moves for moves in movements(self.task, self.x[rows[k]])]
            yield np.tile(k, count), np.repeat(np.arange(count), len(k)), np.vstack(moved)


def band_entries(rows: Array, enters: Array) -> Array:
    """The crossings at which a ray enters a band of failures. It leaves the band at the next crossing."""
    return np.flatnonzero(enters[:-1] & ~enters[1:] & (rows[:-1] == rows[1:]))


def _spread(g: Array) -> float:
    """A unit for a margin, so that events of any size can share one minimum."""
    finite = g[np.isfinite(g)]
    if not len(finite):
        return 1.0
    return float(finite.std() or abs(finite[0]) or 1.0)
