"""Allocation from the worst-case design, for bounded parts.

They never fail up to that design. Where a limit state depends on few parts, pf then rises like a cliff.
The search overshoots such cliffs, since a limit state that does not yet fail gets no samples.
"""

import math
from dataclasses import replace

import numpy as np

from tolerance._values import Array
from tolerance.allocation.failure_regions import Judge, Regions
from tolerance.allocation.local_model import LARGEST_CHECK, WASTEFUL, Together
from tolerance.allocation.rays import FARTHEST
from tolerance.allocation.sampled_pf import SampledPf
from tolerance.allocation.sampled_worst_case import SampledWorstCase
from tolerance.allocation.search import Search
from tolerance.allocation.smooth import Box
from tolerance.allocation.targets import Target
from tolerance.allocation.task import Found, Task

DILUTED = 4  # times the samples, for a check that spreads half of them over regions that may not fail
NOT_CHEAPEST = "this is the worst-case design, and a cheaper one may meet the target"


def from_worst_case(task: Task, judge: Judge, rng: np.random.Generator) -> Found | None:
    """A design that meets the targets, with every tolerance that is at a cliff left at its worst case."""
    if task.pf == 1 or not _are_bounded(task).any():
        return None
    search = Search(task, judge, rng)
    assembly = next(m for m in search.models if isinstance(m, SampledPf) and m.target.requirement is None)
    worst = SampledWorstCase(task, Target("worst case", 1.0), assembly.events, judge, rng)
    within_limits = Search(task, judge, rng)
    within_limits.models = [worst]
    t = within_limits.correct(task.start)
    if not within_limits.is_feasible:
        return None
    assembly.guide = Regions.towards(worst.faces, assembly.beta)
    may_pass = search.may_pass(t)  # an unbounded variable can fail beyond its limits

    # A local model misses the failures that are out of its sight, so its step tends to overstate the saving.
    following = search.step(t)
    has_bands = _has_bands(search)
    is_cheapest = may_pass and is_nearly_as_cheap(task, t, following)
    if not is_cheapest and not has_bands and (found := _beside_cliffs(search, t, following)):
        return found
    if not may_pass or search.check(t):
        return None
    for model in search.models:
        model.review(t)
    found = search.found(t, [])
    return found if is_cheapest and not has_bands else replace(found, doubt=NOT_CHEAPEST)


def is_nearly_as_cheap(task: Task, t: Array, other: Array) -> bool:
    """Whether the `other` design saves no more than loosening all of `t` by the share WASTEFUL would."""
    loosened = task.cost.allowed(np.minimum((1 + WASTEFUL) * t, task.space.high))
    return min(task.cost(t), task.cost(loosened)) <= task.cost(other)


def _has_bands(search: Search) -> bool:
    """Whether it saw a band of failures, beyond which only the restarts look."""
    return any(model.bands.any() for model in search.models)


def _are_bounded(task: Task) -> Array:
    """For each design variable, whether all its parts stay within their limits."""
    parts = task.at(task.space.high).variables
    unbounded = [not parts[name].bounded for name in task.space.names]
    return np.bincount(task.space.groups, unbounded) == 0


def _beside_cliffs(search: Search, t: Array, following: Array) -> Found | None:
    """Keep the tolerances that are at a cliff, and search the others; None if the two groups interact.

    A bounded part is at a cliff if the step to `following` does not loosen it, and doubling it alone fails.
    It is tightened during the search, or its cliff would hide the other limit states.
    """
    task, (low, high) = search.task, search.box
    is_loosened = following > (1 + WASTEFUL) * t
    fails_if_doubled = Together(search.models).signs(t + np.diag(t)).max(axis=1) > 0
    at_cliff = _are_bounded(task) & ~is_loosened & fails_if_doubled
    tight = task.cost.allowed(np.maximum(t / FARTHEST, low))
    box = Box(np.where(at_cliff, tight, low), np.where(at_cliff, tight, high))
    saving = task.cost(t) - task.cost(np.where(at_cliff, t, following))
    saving_while_tight = task.cost(t.clip(*box)) - task.cost(following.clip(*box))
    if not at_cliff.any() or not math.isclose(saving, saving_while_tight, rel_tol=WASTEFUL):
        return None
    rest = Search(task, search.judge, search.rng, box)
    restored = np.where(at_cliff, t, rest.finish(t.clip(*box)).t)
    if _has_bands(rest):
        return None
    for model in rest.models:
        if isinstance(model, SampledPf):
            model.guide = model.sampled  # near misses at the restored cliffs could crowd these regions out
            model.samples = min(DILUTED * model.samples, LARGEST_CHECK)
    return None if rest.check(restored) else rest.found(restored, [])
