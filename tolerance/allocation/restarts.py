"""The search is local. Where there is a reason to expect a better optimum, start it again from there."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import connected_components

from tolerance._values import Array
from tolerance.allocation.cliff import from_worst_case, is_nearly_as_cheap
from tolerance.allocation.failure_regions import MANY, Judge
from tolerance.allocation.search import Search
from tolerance.allocation.smooth import Box
from tolerance.allocation.task import Found, Task

MAKE_ROOM = 2.0  # the other tolerances are divided by this, so that they leave a band all of the target
NOT_STEADY = "pf does not rise steadily with the tolerances, so a cheaper design may exist"


def by_sampling(task: Task, judge: Judge, rng: np.random.Generator) -> Found:
    """The search's design or, for bounded parts, one from the worst case: the first that has no doubt."""
    is_large = task.at(task.space.high).size >= MANY  # then a search that overshoots cliffs takes minutes
    safe = from_worst_case(task, judge, rng) if is_large else None
    if safe and not safe.doubt:
        return safe
    found = _searched(task, judge, rng)
    if not is_large and (found.missed or found.doubt):
        safe = from_worst_case(task, judge, rng)
    return _better(task, found, safe) if safe else found


def _better(task: Task, found: Found, safe: Found) -> Found:
    """The cheaper design that meets the targets. A small saving is not worth a doubt."""
    if found.missed:
        return safe
    if not safe.doubt and is_nearly_as_cheap(task, safe.t, found.t):
        return safe
    return min(found, safe, key=lambda each: task.cost(each.t))


def _searched(task: Task, judge: Judge, rng: np.random.Generator) -> Found:
    """Search from the problem's own tolerances, and again beyond each band of failures that was seen."""
    search = Search(task, judge, rng)
    found = search.finish(task.start)
    if found.missed:  # the search may have been led astray, so all tolerances start again from the tightest
        found = _restarted(search, found, task.space.low, np.ones(len(found.t), bool))
        return _released(search, found) if found.doubt == NOT_STEADY else found
    for group in band_groups(np.any([model.bands for model in search.models], axis=0)):
        found = _restarted(search, found, found.t, group)
    return found


def band_groups(bands: Array) -> list[Array]:
    """For each band, which tolerances move it. Bands that share a tolerance count as one."""
    _, labels = connected_components(bands)
    return [labels == label for label in np.unique(labels[bands.any(axis=0)])]


def _restarted(search: Search, found: Found, start: Array, group: Array) -> Found:
    """The better of `found` and a search that holds the tolerances of `group` as loose as may pass.

    Parts that scatter far beyond a band seldom fall into it.
    """
    task, (low, high) = search.task, search.box
    for t in _doublings(task, start, group):
        if np.all(t == found.t):
            continue
        trial = Search(task, search.judge, search.rng, Box(np.where(group, t, low), np.where(group, t, high)))
        if not trial.may_pass(task.cost.allowed((t / MAKE_ROOM).clip(*trial.box))):
            continue
        other = trial.finish(t)
        if other.missed:
            continue
        if not found.missed and task.cost(other.t) >= task.cost(found.t):
            return replace(found, doubt=found.doubt or other.doubt)
        return other if np.all(t[group] == high[group]) else replace(other, doubt=NOT_STEADY)
    return found


def _released(search: Search, held: Found) -> Found:
    """The better of a design whose tolerances were all `held`, and a free search from there."""
    free = Search(search.task, search.judge, search.rng).finish(held.t)
    if free.missed or search.task.cost(free.t) >= search.task.cost(held.t):
        return held
    return replace(free, doubt=held.doubt)


def _doublings(task: Task, start: Array, group: Array) -> list[Array]:
    """`start` with the tolerances of `group` times 1, 2, 4, … up to their bounds; the loosest comes first."""
    loosest = np.where(group, task.space.high, start)
    count = math.ceil(np.log2(loosest / start).max())
    return [task.cost.allowed(np.minimum(start * 2**k, loosest)) for k in range(count, -1, -1)]
