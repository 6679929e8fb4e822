"""Active learning: call the model only where the surrogate's doubt matters."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, ndtri

from tolerance._display import progress_bar
from tolerance._values import Seed, count
from tolerance.problem import Problem
from tolerance.reliability.estimate import Estimate, refuse_all_undefined
from tolerance.surrogates.acquisition import SURE, Pool, refine, scatter, spread_out
from tolerance.surrogates.gaussian_process import Model
from tolerance.surrogates.importance import Mixture
from tolerance.surrogates.surrogate import CHUNK, Calls, Coordinates, Step, Surrogate, fit_event, has_size

POOL = 4096
PRECISION = 0.015  # learning stops when the 95 % band is this share of pf, on each side
UNSEEN = 0.01  # probes look for failure regions down to this share of pf
SMALLEST = 1e-10  # below this, a probability counts as none
MOST_KNOWN = 400  # earlier calls that are used; a fit costs their number cubed
Z95 = float(ndtri(0.975))


def active_learning(
    problem: Problem, *, max_calls: int = 200, rng: Seed = None, batch: int = 1, progress: bool | None = None
) -> Estimate:
    """Estimate the failure probability of a slow model from few calls, each chosen by a surrogate.

    Each event gets a Gaussian process if it has a margin, and a support vector classifier if it only
    passes or fails. Most calls go where they remove the most doubt about the failure probability.
    The others probe far from all earlier calls, for failure regions that the surrogate does not
    suspect. Learning stops once the probes are done and the doubt is within 1.5 % of pf.

    The interval holds the surrogate's doubt and the error of integrating it. It cannot hold a failure
    region that no call came near, which is likelier beyond ten variables, or with pass or fail only.

    Parameters
    ----------
    problem : Problem
        If its model is a `Simulator` with a log, calls of earlier studies are used free of charge.
    max_calls : int
        The most geometries that the model may see.
    rng : int or Generator, optional
    batch : int
        How many geometries the model gets at once, after the starting design, which comes in one piece.
    progress : bool, optional
        By default a bar appears after three seconds.

    Returns
    -------
    Estimate
        Its ``surrogate`` has ``margins(x)``, ``failed(x)``, ``calls`` and ``history``.

    Examples
    --------
    >>> from tolerance import Dimension, Problem
    >>> problem = Problem({"a": Dimension(5, 3)}, lambda a: a)  # pf = Φ(−5)
    >>> round(active_learning(problem, rng=0).beta, 2)
    5.0
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"active_learning takes a Problem, not {problem!r:.60}")
    max_calls, batch = count(max_calls, "max_calls"), count(batch, "batch")
    rng = np.random.default_rng(rng)
    settings = (problem.names, problem.laws, problem.limits, problem.correlation, max_calls, batch)
    earlier = problem.earlier_calls(f"active_learning {settings} {rng.integers(2**62)}")
    known = None if earlier is None else Calls(earlier[0], earlier[1].margins)
    with progress_bar(max_calls, "Active learning", progress) as bar:
        return learn(problem, max_calls, rng, known=known, batch=batch, report=bar.update)


def learn(
    problem: Problem,
    budget: int,
    rng: np.random.Generator,
    *,
    known: Calls | None = None,
    batch: int = 1,
    report: Callable[[int], object] = lambda calls: None,
) -> Estimate:
    """Active learning with at most `budget` new calls, from calls that are already `known`.

    The result's `calls` counts the new ones, and its `surrogate.calls` holds the known and the new: pass
    that as `known` to go on, at other tolerances too. With known calls, `budget` may be 0.
    `surrogate.margins(x)` takes physical values, so it also serves for neighbouring tolerances.
    """
    learner = Learner(problem, budget, rng, known, batch, report)
    learner.start()
    while True:
        learner.fit()
        pool = learner.assess()
        if learner.converged or not learner.left:
            return learner.estimate()
        learner.call(learner.choose(pool))


@dataclass(frozen=True)
class Band:
    """A 95 % interval around `pf`, from which other levels are scaled."""

    pf: float
    low: float
    high: float

    @property
    def error(self) -> float:
        return (self.high - self.low) / 2 / Z95

    def interval(self, level: float) -> tuple[float, float]:
        scale = ndtri((1 + level) / 2) / Z95
        low = self.pf * (self.low / self.pf) ** scale if self.pf else 0.0
        return low, min(self.pf + scale * (self.high - self.pf), 1.0)


class Learner:
    """The state of one run of `learn`."""

    def __init__(
        self,
        problem: Problem,
        budget: int,
        rng: np.random.Generator,
        known: Calls | None,
        batch: int,
        report: Callable[[int], object],
    ) -> None:
        self.problem, self.rng, self.batch, self.report = problem, rng, batch, report
        self.d, self.left = problem.size, budget
        self.coordinates = Coordinates(problem)
        self.known = known or Calls(np.empty((0, len(problem.names))), {})
        self.old = self.coordinates.relevant(self.known, MOST_KNOWN)
        self.new = self.known[:0]
        self.mixture = Mixture.wide(max(self.d, 1))
        self.models: dict[str, list[Model]] = {}
        self.surprises: dict[str, list[float]] = defaultdict(list)
        self.searched = [0, 0]  # the number of calls at the last search for settings, and the last fresh one
        self.history: list[Step] = []
        self.settled = 0  # rounds in a row
        self.probes = 0
        self.quota = min(16 + 6 * self.d, math.ceil(budget / 6))

    @property
    def data(self) -> Calls:
        return self.old + self.new

    @property
    def converged(self) -> bool:
        enough = self.probes >= self.quota and len(self.data) >= 3 * self.d + 6
        return not self.d or (enough and self.settled >= (2 if self.left else 1))

    def call(self, x: np.ndarray, batch: int | None = None) -> None:
        x, batch = x[: self.left], batch or self.batch
        for first in range(0, len(x), batch):
            rows = x[first : first + batch]
            calls = Calls(rows, self.problem.evaluate(rows).margins)
            self.new += calls
            self.left -= len(rows)
            self.report(len(rows))
            self._note_surprises(calls)

    def start(self) -> None:
        """The middle, and points four standard deviations out: along each axis, if the budget allows."""
        size = min(max(2 * self.d + 1, 9) if self.d else 1, max(self.left // 2, min(self.left, 3)))
        if len(self.old) >= size:
            # Earlier calls far from the middle have done some of the probing.
            radii = np.linalg.norm(self.coordinates(self.old.x)[..., 0], axis=1)
            self.quota = max(self.quota - int(np.sum(radii > 2)) // 2, self.quota // 4)
        else:
            u = np.zeros((1, self.d))
            if size > 2 * self.d:
                u = np.vstack([u, 4 * np.eye(self.d), -4 * np.eye(self.d)])
            x = self.problem.from_standard(u)
            self.call(np.vstack([x, self._far_from(x, 4.0, size - len(x))]) if size > len(x) else x, size)
        refuse_all_undefined(int(self.data.undefined.sum()), len(self.data))

    def fit(self) -> None:
        data = self.data
        due = [len(data) >= growth * n for growth, n in zip((1.08, 1.5), self.searched, strict=True)]
        searches = 2 if due[1] else int(due[0] or not self.left)
        self.searched[:searches] = [len(data)] * searches
        z = self.coordinates(data.x)
        for event, g in data.margins.items():
            last = self.models[event][0].settings if self.models.get(event) else None
            self.models[event] = fit_event(z, g, last, searches)

    def _note_surprises(self, calls: Calls) -> None:
        """Record how many of its own standard deviations each Gaussian process was off."""
        for event, models in self.models.items():
            g = calls.margins[event]
            if models and models[0].knee is not None and (sized := np.isfinite(g)).any():
                self.surprises[event].extend(
                    np.round(models[0].score(self.coordinates(calls.x[sized]), g[sized]), 6)
                )

    def _widening(self, event: str) -> float:
        """A process that was recently too sure of itself, or has few calls, doubts more."""
        recent = np.minimum(np.abs(self.surprises[event][-8:]), 5)
        spread = math.sqrt(np.mean(recent**2)) if len(recent) else 1.0
        return max(spread, 1.0) * math.hypot(1, (self.d + 3) / len(self.data) * 2)

    def _pool(self, n: int) -> tuple[np.ndarray, Pool]:
        u, log_weights = self.mixture.sample(n, self.rng)
        z = self.coordinates(self.problem.from_standard(u))
        scores = {}
        for event, models in self.models.items():
            rows = [np.concatenate([m.score(z[i : i + CHUNK]) for i in range(0, n, CHUNK)]) for m in models]
            agreed = np.full((1, n), SURE if self.data.margins[event][0] > 0 else -SURE)
            scores[event] = np.array(rows) / self._widening(event) if models else agreed
        return u, Pool(z, log_weights, dict(self.models), scores)

    def assess(self) -> tuple[np.ndarray, Pool]:
        """Move the sampling density to the predicted failures, and record the estimate."""
        for _ in range(4):
            u, pool = self._pool(POOL)
            failing = pool.log_failing
            self.mixture = Mixture.fit(u, failing, self.rng)
            effective = math.exp(2 * logsumexp(failing) - logsumexp(2 * failing))
            if effective > POOL / 40 or not any(self.models.values()):
                break
        pf, low, high = pool.band(pool.score, Z95)
        bands = [(pf, low, high), *(pool.band(s.min(axis=0), Z95) for s in pool.scores.values())]
        allowed = 2 * max(PRECISION * pf, SMALLEST)
        narrow = any(self.models.values()) and all(high - low <= allowed for _, low, high in bands)
        self.settled = self.settled + 1 if narrow else 0
        self.history.append(Step(len(self.new), pf, low, high))
        return u, pool

    def choose(self, assessed: tuple[np.ndarray, Pool]) -> np.ndarray:
        u, pool = assessed
        n = min(self.batch * math.ceil(max(len(self.data) // 12, 1) / self.batch), self.left)
        spent = (len(self.new) + n) / (len(self.new) + self.left)
        owed = min(round(self.quota * min(1.5 * spent, 1)) - self.probes, math.ceil(n / 2))
        if self.settled and self.probes < self.quota:
            n = owed = min(self.batch * math.ceil(max(n, self.quota // 4) / self.batch), self.left)
        x = self.problem.from_standard(u[refine(pool, n - max(owed, 0), self.rng)])
        if len(x) == n:
            return x
        self.probes += n - len(x)
        # A half-space this far out holds the smallest probability that matters.
        reach = -ndtri(UNSEEN * max(self.history[-1].pf, SMALLEST))
        probes = self._far_from(np.vstack([self.data.x, x]), math.sqrt(reach**2 + self.d - 1), n - len(x))
        return np.vstack([x, probes])

    def _far_from(self, x: np.ndarray, radius: float, n: int) -> np.ndarray:
        """`n` points within `radius`, far from the rows of `x`, and predicted safe if there are such."""
        candidates = self.problem.from_standard(
            scatter(self.d, radius, max(512, 4 * n), self.rng).clip(-8, 8)
        )
        if self.models and np.sum(safe := ~self.surrogate.failed(candidates)) >= 8 * n:
            candidates = candidates[safe]
        return candidates[spread_out(self.coordinates(candidates)[..., 1], self.coordinates(x)[..., 1], n)]

    @property
    def surrogate(self) -> Surrogate:
        return Surrogate(self.known + self.new, self.coordinates, dict(self.models), tuple(self.history))

    def estimate(self) -> Estimate:
        """Integrate the surrogate, with independent scrambles until their spread is small."""
        surrogate, runs = self.surrogate, []
        while len(runs) < 6 or (len(runs) < 48 and error > 0.002 * pf):
            u, log_weights = self.mixture.sample(8192, self.rng)
            pool = Pool(u, log_weights, {}, {})
            margins = surrogate.margins(self.problem.from_standard(u))
            fails = [~(g > 0) for g in margins.values()]
            runs.append([pool.probability(f) for f in [np.any(fails, axis=0), *fails]])
            pf, *events = np.mean(runs, axis=0)
            error = np.std(runs, axis=0)[0] / math.sqrt(max(len(runs) - 1, 1))
        pool = self._pool(2 * POOL)[1]
        middle, low, high = pool.band(pool.score, Z95)
        below = math.hypot((1 - low / middle) * pf if middle else pf, 2.5 * error)
        above = math.hypot(high - middle, 2.5 * error) + UNSEEN * pf + SMALLEST
        low, high = pf - below, pf + above
        if not self.converged:
            recent = [step.pf for step in self.history if step.calls >= 0.75 * len(self.new)]
            low, high = min(low, *recent), max(high, *recent)
        band = Band(pf, max(low, 0.0), min(high, 1.0))
        history = (*self.history[:-1], Step(len(self.new), pf, band.low, band.high))
        return Estimate(
            "Active learning",
            pf,
            dict(zip(margins, events, strict=True)),
            len(self.new),
            int(self.new.undefined.sum()) if len(self.new) else 0,
            band,
            self.converged,
            replace(surrogate, history=history),
        )
