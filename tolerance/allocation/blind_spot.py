"""The blind spot of importance sampling: failures that lie where it draws too few samples.

A tiny region amid the safe assemblies is one. The estimate misses it, and its error shows nothing amiss.
Subset simulation follows the margins downhill, and so finds what the samples do not hit.
"""

import math
import warnings

import numpy as np

from tolerance._values import Array
from tolerance.allocation.failure_regions import Judge, Regions, standard
from tolerance.problem import Problem
from tolerance.reliability import subset_simulation
from tolerance.variables import Dimension

HEAVY = 0.02  # a sample that would weigh more than this share of the target lies in the blind spot
SAMPLES = 1000  # in each level, which gives the probability to within a factor of two or so
UNDERRATED = 10  # an estimate that has not converged may be too low by this factor
SPARE_LEVELS = 3  # beyond one for each power of ten in the target


def unseen_probability(
    problem: Problem, judge: Judge, regions: Regions, n: int, target: float, rng: np.random.Generator
) -> float:
    """The probability of failing where one of `n` samples from `regions` would weigh over HEAVY · target.

    Where it is uncertain, it errs on the high side.
    """
    heaviest = 1 / (n * regions.shares[0])
    if not problem.has_margins or heaviest <= HEAVY * target:
        return 0.0

    def margins(**columns: Array) -> dict[str, Array]:
        u = np.column_stack(list(columns.values()))
        is_blind = regions.log_boost(u) < -math.log(n * HEAVY * target)
        return {
            event: np.where(is_blind, g, np.inf) for event, g in judge(standard(problem, u)).margins.items()
        }

    normals = {f"u{i}": Dimension(0, 1, sigmas=1) for i in range(problem.size)}
    levels = math.ceil(-math.log10(target)) + SPARE_LEVELS
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Subset simulation")  # as a rule, there is no failure to reach
        found = subset_simulation(
            Problem(normals, margins), n=SAMPLES, max_levels=levels, rng=rng, progress=False
        )
    return found.pf if found.converged or not found.pf else UNDERRATED * found.pf
