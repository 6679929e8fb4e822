"""Bounded parts, whose failure probability rises like a cliff beyond the worst-case design."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

from tolerance import Dimension, Problem, allocate
from tolerance.allocation import search

pytestmark = pytest.mark.filterwarnings("error")

PF = 1e-4
PROCESSES = {
    "truncated": ({"screened": True}, stats.truncnorm(-3, 3, scale=1 / 3)),
    "uniform": ({"shape": "uniform"}, stats.uniform(-1, 2)),
    "triangular": ({"shape": "triangular"}, stats.triang(0.5, -1, 2)),
}


def rooms_of(count):
    return np.geomspace(0.05, 0.5, count)


def allocated(rooms, process, stack=0, *, events=False, **target):
    """Each part has its own room, but for a further `stack` of parts whose errors add up to at most 1."""
    parts = {f"x{i}": Dimension(0, 0.1, **PROCESSES[process][0]) for i in range(len(rooms) + stack)}

    def margins(**x):
        alone, stacked = np.split(np.transpose([*x.values()]), [len(rooms)], axis=1)
        g = np.column_stack([rooms - np.abs(alone), 1 - np.abs(stacked.sum(axis=1))])
        return {f"g{i}": column for i, column in enumerate(g.T)} if events else g.min(axis=1)

    bounds = dict.fromkeys(parts, (1e-3, 1))
    result = allocate(Problem(parts, margins), bounds=bounds, rng=0, progress=False, **target or {"pf": PF})
    return result, np.array(list(result.tolerances.values()))


def least_cost(rooms, unit):
    """A lower bound by Lagrangian duality, in which each tolerance is chosen by itself from a fine grid."""
    ratios = 1 + np.r_[0, np.geomspace(1e-8, 1, 2000)]
    hazards = -np.log1p(-2 * unit.sf(1 / ratios))

    def dual(log_multiplier):
        penalties = np.exp(log_multiplier) * (hazards + np.log1p(-PF) / len(rooms))
        return (1 / np.outer(rooms, ratios) + penalties).min(axis=1).sum()

    return max(map(dual, np.linspace(0, 15, 100)))


@pytest.mark.parametrize(
    ("count", "process", "events"),
    [(40, "truncated", False), (10, "uniform", True), (10, "triangular", False), (5, "uniform", False)],
)
def test_many_cliffs(count, process, events):
    rooms, unit = rooms_of(count), PROCESSES[process][1]
    result, t = allocated(rooms, process, events=events)
    assert 2 * unit.sf(rooms / t).sum() <= 1.02 * PF
    assert result.cost == pytest.approx(least_cost(rooms, unit), rel=0.01)


def test_the_worst_case_of_many_requirements_in_one_margin():
    rooms = rooms_of(20)
    _, t = allocated(rooms, "truncated", stack=4, worst_case=True)
    assert t == pytest.approx([*rooms, *[1 / 4] * 4], rel=1e-3)


def test_a_stack_beside_cliffs_goes_beyond_its_worst_case():
    rooms, total = rooms_of(6), stats.irwinhall(8)  # a triangular part is the sum of two uniform ones

    def pf(t):
        return 2 * total.sf(4 + 1 / t)

    result, t = allocated(rooms, "triangular", stack=4)
    assert np.all(t[:6] <= rooms) and np.all(t[6:] == t[6]) and pf(t[6]) <= 1.02 * PF
    loosest = optimize.brentq(lambda t: pf(t) - PF, 0.25, 1)
    assert result.cost == pytest.approx(np.sum(1 / rooms) + 4 / loosest, rel=0.005)


def test_a_normal_part_beside_cliffs_takes_the_whole_target():
    rooms = rooms_of(12)
    parts = {f"x{i}": Dimension(0, 0.1, screened=True) for i in range(12)} | {"normal": Dimension(0, 0.1)}

    def margin(normal, **x):
        return np.minimum(1 - normal, np.min(rooms - np.abs(np.transpose([*x.values()])), axis=1))

    result = allocate(Problem(parts, margin), pf=PF, bounds=dict.fromkeys(parts, (1e-3, 1)), rng=0)
    assert list(result.tolerances.values()) == pytest.approx([*rooms, 3 / stats.norm.isf(PF)], rel=0.005)
    assert result.check.pf == pytest.approx(stats.norm.sf(3 / result.tolerances["normal"]), rel=0.03)


def test_a_search_that_fails_leaves_the_worst_case_and_says_so(monkeypatch):
    finish = search.Search.finish
    monkeypatch.setattr(search.Search, "finish", lambda s, t: replace(finish(s, t), missed=s.task.targets))
    with pytest.warns(RuntimeWarning, match="worst-case design, and a cheaper one may"):
        _, t = allocated(np.empty(0), "triangular", stack=2)
    assert t == pytest.approx([0.5, 0.5], rel=1e-3)
