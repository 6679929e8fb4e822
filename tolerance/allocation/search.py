"""Step from one local model to the next until the tolerances settle, then check them with fresh samples."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

from tolerance._values import Array
from tolerance.allocation.costs import Cost, cheapest
from tolerance.allocation.failures import Judge, Regions, estimate, locate
from tolerance.allocation.usage import REACH, Usage, linearise
from tolerance.problem import Problem
from tolerance.reliability.estimate import Estimate

PRECISION = 0.005  # the standard error of a check, as a share of pf
AIM = 1 - 3 * PRECISION  # aiming below the target lets most checks pass
FIRST_CHECK, LARGEST_CHECK = 2**13, 2**18  # samples


def power_of_two(n: float) -> int:
    return 2 ** math.ceil(math.log2(n))


@dataclass
class Search:
    """The tolerances of `cost.names` between `low` and `high`, to be made cheapest at `pf`."""

    problem: Problem
    cost: Cost
    low: Array
    high: Array
    pf: float
    rng: np.random.Generator
    checks: list[tuple[Array, Estimate]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.beta = float(-ndtri(self.pf))
        self.columns = [self.problem.names.index(name) for name in self.cost.names]
        self.d = self.at(self.high).size

    def at(self, t: Array) -> Problem:
        return self.problem.with_tolerances(dict(zip(self.cost.names, t.tolist(), strict=True)))

    def first_guess(self, judge: Judge) -> Array:
        """Double each tolerance while, alone, it takes no more than an equal share of the room."""
        widest = self.at(self.high)
        middle = widest.from_standard(np.zeros(self.d))
        spreads = np.array([widest.laws[i].std for i in self.columns]) / self.high
        arms = np.eye(middle.size)[self.columns] * spreads[:, None] * max(self.beta, 1) * len(spreads) ** 0.5
        t, growing = self.low.copy(), self.low < self.high
        while growing.any():
            offsets = (2 * t[:, None] * arms)[growing]
            growing[growing] = ~judge(middle + np.vstack([offsets, -offsets])).failed.reshape(2, -1).any(
                axis=0
            )
            t[growing] = np.minimum(2 * t, self.high)[growing]
            growing &= t < self.high
        return t

    def settle(self, judge: Judge, t: Array, *, rough: bool = False) -> tuple[Array, Usage]:
        """Follow local models: cheap ones while the steps are long, then close ones unless `rough`."""
        reach, last, close = np.full(len(t), math.log(REACH)), np.zeros(len(t)), 0
        for _ in range(60):
            n = power_of_two(max(256 * len(t), 1024) if close else max(32 * self.d, 256))
            u, weights = self._regions(judge, t).sample(min(n, 8192), self.rng)
            usage = linearise(self.at(t), judge, self.columns, u, weights)
            t = self._step(usage, t, reach, AIM * self.pf)
            step = np.log(t / usage.t)
            longest, (level, excess) = np.abs(step).max(), usage.tail(self.pf)
            on_target = abs(level - 1) < max(excess, 1e-3)
            if longest == 0 or close >= 6 or (on_target and longest < (0.06 if close else 0.2 * rough)):
                break
            close += bool(close or longest < 0.2)
            # A tolerance that turns back has overshot: the model is trusted less far for it.
            turned = step * last < 0
            reach = np.where(turned, np.maximum(np.abs(step), np.abs(last)) / 2, 1.5 * reach)
            reach, last = reach.clip(0.07, math.log(REACH)), step
        return t, usage

    def finish(self, judge: Judge, t: Array) -> tuple[Array, Estimate]:
        """The cheapest tolerances that pass a check, or the tightest ones with the check that they miss."""
        n = FIRST_CHECK
        for attempt in range(20):
            if attempt % 5 == 0:
                t, usage = self.settle(judge, t)
            check = estimate(self.at(t), judge, self._regions(judge, t, 2), n, self.rng)
            self.checks.append((t, check))
            cov, clear = check.error / (check.pf or 1), abs(check.pf - self.pf) > 4 * check.error
            precise = cov < 1.5 * PRECISION or n == LARGEST_CHECK
            aim = self.pf * min(AIM, math.exp(-2 * cov) if precise else 1)
            following = self._step(usage, t, np.full(len(t), 0.5), aim, check.pf) if check.pf else t
            if check.pf <= self.pf:
                spent = check.pf >= aim**3 / self.pf**2 or attempt >= 4
                if (precise and spent) or ((precise or clear) and self.cost(following) >= self.cost(t)):
                    return t, check
            elif (t == self.low).all() and (precise or clear):
                return t, check
            if not precise:
                n = min(n * power_of_two(min((cov / PRECISION) ** 1.5, 8)), LARGEST_CHECK)
            t = following
        if passed := [(t, check) for t, check in self.checks if check.pf <= self.pf]:
            t, check = min(passed, key=lambda pair: self.cost(pair[0]))
            return t, replace(check, converged=False)
        return self.low, estimate(self.at(self.low), judge, self._regions(judge, self.low), n, self.rng)

    def _regions(self, judge: Judge, t: Array, effort: int = 1) -> Regions:
        n = effort * min(power_of_two(max(128 * self.d, 512)), 8192)
        return locate(self.at(t), judge, self.beta, n, self.rng)

    def _step(self, usage: Usage, t: Array, reach: Array, aim: float, known: float | None = None) -> Array:
        """The best move from `t` by a local model, corrected by the failure probability `known` there."""
        exceeded, excess = usage.tail(aim)
        blur = excess / 4
        if known is None:  # blurring shifts the quantile, and the limit must shift with it
            level = 1 + usage.quantile(t, aim, blur)[0] - exceeded
        else:
            level = usage.quantile(t, known, blur)[0]
        box = np.maximum(t / np.exp(reach), self.low), np.minimum(t * np.exp(reach), self.high)
        return cheapest(self.cost, usage, pf=aim, level=level, blur=blur, start=t, box=box, rng=self.rng)
