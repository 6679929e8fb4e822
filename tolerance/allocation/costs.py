"""The cost of tolerances, and the cheapest ones that a local model allows."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.optimize import NonlinearConstraint, brentq, differential_evolution, minimize

from tolerance._values import Array, finite
from tolerance.allocation.usage import Usage
from tolerance.problem.definition import check_keywords


class Cost:
    """A user's cost as a function of an array, tried along each tolerance from `low` to `high`."""

    def __init__(
        self, function: Callable[..., float] | None, names: tuple[str, ...], low: Array, high: Array
    ) -> None:
        if function is not None and not callable(function):
            raise TypeError(f"cost must be a function of the tolerances {names}, not {function!r:.60}")
        self.function, self.names = function or (lambda **t: sum(1 / each for each in t.values())), names
        check_keywords(self.function, names, "cost")
        self.convex, middle = True, np.sqrt(low * high)
        for i in np.flatnonzero(low < high):
            grid = np.geomspace(low[i], high[i], 65)
            costs = np.array([self(np.r_[middle[:i], t, middle[i + 1 :]]) for t in grid])
            chords = costs[:-2] + (costs[2:] - costs[:-2]) * np.diff(grid)[:-1] / (grid[2:] - grid[:-2])
            self.convex &= bool(np.all(costs[1:-1] <= chords + 1e-9 * np.abs(chords)))

    def __call__(self, t: Array) -> float:
        tolerances = dict(zip(self.names, t.tolist(), strict=True))
        value = self.function(**tolerances)
        try:
            return finite(value, "cost")
        except (TypeError, ValueError) as error:
            raise type(error)(f"{error}, at the tolerances {tolerances}") from None


def cheapest(
    cost: Cost,
    usage: Usage,
    *,
    pf: float,
    level: float,
    blur: float,
    start: Array,
    box: tuple[Array, Array],
    rng: np.random.Generator,
) -> Array:
    """The cheapest tolerances in `box` whose usage passes `level` with probability `pf` at most.

    If there are none, the tightest. The search is over s = log(t / start), which has no unit.
    """
    low, high = box
    ends = np.log(np.array(box) / start)

    def tolerances(s: Array) -> Array:
        return np.where(s >= ends[1] - 1e-12, high, np.where(s <= ends[0] + 1e-12, low, start * np.exp(s)))

    @lru_cache(maxsize=1)  # SLSQP asks for the value and then for the gradient
    def quantile(*s: float) -> tuple[float, Array]:
        return usage.quantile(tolerances(np.array(s)), pf, blur)

    def room(s: Array) -> float:
        return level - quantile(*s)[0]

    def allowed(s: Array) -> Array:
        """The point itself, or the first one with room on the way to the tightest."""
        if room(s) >= 0:
            return s
        return s + (ends[0] - s) * brentq(lambda part: room(s + (ends[0] - s) * part), 0, 1)

    if room(ends[0]) <= 0 or (low == high).all():
        return low
    here = allowed(np.zeros(len(start)))
    # SLSQP starts from a unit Hessian, so it must see a cost whose slopes are about 1.
    base = cost(tolerances(here))
    unit = np.mean(
        [abs(cost(tolerances(here + s)) - cost(tolerances(here - s))) for s in np.eye(len(here)) / 2]
    )
    found = minimize(
        lambda s: (cost(tolerances(s)) - base) / (unit or 1),
        here,
        method="SLSQP",
        bounds=ends.T,
        constraints={"type": "ineq", "fun": room, "jac": lambda s: -quantile(*s)[1]},
        options={"ftol": 1e-9, "maxiter": 60},
    )
    candidates = [allowed(ends[1]), here, allowed(found.x)]
    if not cost.convex:  # steps and local minima stop SLSQP, but not a population
        population = np.vstack([candidates, rng.uniform(*ends, (37, len(start)))])
        found = differential_evolution(
            lambda s: np.array([cost(tolerances(column)) for column in s.T]),
            ends.T,
            constraints=NonlinearConstraint(
                lambda s: np.atleast_2d(usage.beyond(usage.at(tolerances(s.T)), level, blur)), 0, pf
            ),
            init=population,
            strategy="randtobest1bin",
            maxiter=150,
            tol=0,
            atol=1e-4 * unit,
            polish=False,
            vectorized=True,
            updating="deferred",
            rng=rng,
        )
        candidates.append(allowed(found.x))
    return min(map(tolerances, candidates), key=cost)
