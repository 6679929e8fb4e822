"""Recognise identical parts, so that sampling noise does not give them different tolerances."""

from dataclasses import dataclass

import numpy as np

from tolerance._values import Array
from tolerance.allocation.failure_regions import Judge, standard
from tolerance.allocation.smooth import Constraints
from tolerance.allocation.task import Task
from tolerance.variables import Dimension

ALIKE = 0.1  # in log t: only tolerances that the search has brought this close are tested
POINTS, INFLATION = 32, 2.0  # of the samples in which two parts are exchanged
FAR_OUT = 6.0  # the inflation of those two alone in a second sample: the least of many margins hides them
UNCHANGED = 1e-3  # in standard deviations of a margin; a surrogate is symmetric to about this


def twin_labels(task: Task, judge: Judge, t: Array, rng: np.random.Generator) -> Array:
    """A label for each design variable, shared by those that the cost and the model treat alike."""
    labels = np.arange(len(t))
    if not task.problem.has_margins or not task.cost.convex:
        return labels
    problem = task.at(t)
    u = rng.standard_normal((POINTS, problem.size))
    x, far = standard(problem, INFLATION * u), standard(problem, FAR_OUT * u)
    space = task.space
    alone = [i for i in range(len(t)) if np.sum(space.groups == i) == 1 and i not in task.cost.pieces]
    for j in alone:
        for i in (i for i in alone if i < j and labels[i] == i and abs(np.log(t[i] / t[j])) < ALIKE):
            if _same_price(task, t, i, j) and _same_effect(task, judge, x, far, i, j):
                labels[j] = i
                break
    return labels


def equalised(t: Array, labels: Array) -> Array:
    """`t` with the mean tolerance for each set of twins. Their optimum is there if the problem is convex."""
    first = t[..., labels]  # averaging the differences from it leaves equal tolerances exactly as they are
    return first + (t - first) @ _averaging(labels)


def _averaging(labels: Array) -> Array:
    are_twins = labels[:, None] == labels
    return are_twins / are_twins.sum(axis=0)


@dataclass(frozen=True, eq=False)
class Equalised:
    """The constraints at the equalised design. Otherwise a step would exploit the noise between twins."""

    constraints: Constraints
    labels: Array

    @property
    def resolution(self) -> float:
        return self.constraints.resolution

    def __call__(self, t: Array) -> Array:
        return self.constraints(equalised(t, self.labels))

    def slopes(self, t: Array) -> Array:
        equal = equalised(t, self.labels)
        return self.constraints.slopes(equal) @ _averaging(self.labels) * (t / equal)

    def signs(self, designs: Array) -> Array:
        return self.constraints.signs(equalised(designs, self.labels))


def _same_price(task: Task, t: Array, i: int, j: int) -> bool:
    low, high = task.space.low, task.space.high
    if (low[i], high[i]) != (low[j], high[j]):
        return False
    one, other = t.copy(), t.copy()
    one[[i, j]] = other[[j, i]] = np.clip([t[i] / 2, t[i] * 2], low[i], high[i])
    return bool(np.isclose(task.cost(one), task.cost(other), rtol=1e-12, atol=0))


def _same_effect(task: Task, judge: Judge, x: Array, far: Array, i: int, j: int) -> bool:
    """Whether exchanging the errors of two parts, as they are or with reversed signs, changes no margin."""
    names = [task.space.names[list(task.space.groups).index(k)] for k in (i, j)]
    columns = [task.problem.names.index(name) for name in names]
    a, b = (task.problem.variables[name] for name in names)
    mid = np.array([a.mid, b.mid])
    x = np.vstack([x, x])
    x[POINTS:, columns] = far[:, columns]
    before = _margins(task, judge, x)
    for sign in (1, -1):
        if _process(a, 1) == _process(b, sign) and _same_correlation(task.problem.correlation, columns, sign):
            exchanged = x.copy()
            exchanged[:, columns] = mid + sign * (x[:, columns] - mid)[:, ::-1]
            with np.errstate(invalid="ignore"):
                unit = np.nan_to_num(before[:, :POINTS], posinf=0, neginf=0).std(axis=1, keepdims=True)
                same = np.isclose(
                    before, _margins(task, judge, exchanged), 0, UNCHANGED * unit, equal_nan=True
                )
            if same.all() and unit.any():
                return True
    return False


def _same_correlation(correlation: Array | None, columns: list[int], sign: int) -> bool:
    """Whether the two parts are correlated alike with all other variables."""
    if correlation is None:
        return True
    first, second = np.delete(correlation[columns], columns, axis=1)
    return bool(np.array_equal(first, sign * second))


def _process(part: Dimension, sign: int) -> tuple[object, ...]:
    return part.shape, part.sigmas, part.screened, sign * part.shift


def _margins(task: Task, judge: Judge, x: Array) -> Array:
    """The margins by event; sorted, if no target tells one event from another."""
    g = np.array(list(judge(x).margins.values()))
    return np.sort(g, axis=0) if all(target.requirement is None for target in task.targets) else g
