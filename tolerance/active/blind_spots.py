"""Signs that a Gaussian process has smoothed a failure region away, however narrow its band is."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import median_abs_deviation

from tolerance._values import Array
from tolerance.active.leads import to_standard
from tolerance.active.learner import Learner
from tolerance.active.pool import Pool

SIGMA_ERROR = 2.0  # a fitted σ is easily too small by this factor
FRAGILE = 10.0  # if that error lifts the band's top by this factor, the band rests on σ being just right
SAMPLES, LOW = 1000, 0.1  # random assemblies, and the quantile of their margins that counts as low
GRAZE = 0.1  # of that low margin: a call so near zero has all but failed
UNEXPLAINED = 100.0  # times the band's top; a curved or thin region may hold less than its half-space
IDLE = 0.01  # of a margin's median deviation; a process is never quite flat in a variable that it ignores


class BlindSpot(NamedTuple):
    """A `sign` that the failure probability may be as high as `pf`."""

    sign: str
    pf: float


def find_blind_spots(learner: Learner, pool: Pool, high: float) -> list[BlindSpot]:
    """The reasons to think that the truth may lie far above `high`, the top of the band."""
    found = []
    sceptical_high = pool.sceptical(SIGMA_ERROR).band.high
    if sceptical_high > FRAGILE * high:
        found.append(BlindSpot("the surrogate barely rules out a far larger pf", sceptical_high))
    half_space = float(ndtr(-_nearest_graze(learner)))
    if half_space > UNEXPLAINED * high:
        sign = "a probable assembly failed or nearly failed, in a region too small to measure"
        found.append(BlindSpot(sign, half_space))
    return found


def idle_variables(learner: Learner, pool: Pool) -> tuple[str, ...]:
    """The variables that change no predicted margin. A failure mode that left no trace may depend on them."""
    z = pool.z[:SAMPLES]
    margins = [(event, event.margin(z)) for event in learner.events.values()]
    idle = []
    for axis, column in enumerate(learner.coordinates.random):
        shuffled = z.copy()
        shuffled[:, axis] = z[::-1, axis]
        if all(_alike(g, event.margin(shuffled)) for event, g in margins):
            idle.append(learner.problem.names[column])
    return tuple(idle)


def _alike(g: Array, other: Array) -> bool:
    """Whether two sets of margins hardly differ, on a scale that a few huge ones do not set."""
    return bool(np.mean(np.abs(other - g)) <= IDLE * median_abs_deviation(g))


def _nearest_graze(learner: Learner) -> float:
    """The least distance from the middle of a call at which a guessed margin is about zero, or less."""
    data = learner.data
    distances = np.linalg.norm(to_standard(learner.problem, data.x), axis=1)
    z = learner.coordinates(learner.place(learner.rng.standard_normal((SAMPLES, learner.d))))
    nearest = math.inf
    for name, event in learner.events.items():
        if event.process is not None and event.valley is None:  # a valley's thin region is measured
            low = max(np.quantile(event.margin(z), LOW), 0)
            grazing = data.margins[name] <= GRAZE * low
            nearest = distances[grazing].min(initial=nearest)
    return nearest
