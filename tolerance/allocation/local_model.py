"""What the search needs of each target when only samples can tell whether a design meets it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tolerance._values import Array
from tolerance.allocation.failure_regions import Judge
from tolerance.allocation.targets import Target
from tolerance.allocation.task import Task
from tolerance.problem import Outcome

# A correction and the check after it each have a standard error. Aiming three of their combined errors
# inside the target lets nearly every check pass.
ERRORS = 3 * math.sqrt(2)
PRECISION = 5e-4  # a standard error should be worth no more than this share of the tolerances
WASTEFUL = 0.01  # a safety margin that takes this share of the tolerances is reported
FEWEST_SAMPLES, MOST_SAMPLES = 256, 2**14  # of one fit
FIRST_CHECK, LARGEST_CHECK = 2**13, 2**20  # samples
QMC_RATE = 2 / 3  # the error of a quasi-random sample of n points falls about as this power of n
LARGEST_GROWTH = 8  # of a sample at once, as its error is itself uncertain


class LocalModel(ABC):
    """The constraints c(t) ≤ 0 of one target, fitted near one design and corrected by fresh samples.

    Attributes
    ----------
    samples : int
        The size of the next measurement.
    is_precise : bool
        The last measurement was as precise as is useful, or as is affordable.
    doubt : str
        What the check leaves open.
    bands : matrix of bool
        Whether two tolerances move the same band of failures, beyond which looser parts may pass again.
    """

    def __init__(
        self, task: Task, target: Target, events: Sequence[str], judge: Judge, rng: np.random.Generator
    ) -> None:
        self.task, self.target, self.events, self.rng = task, target, events, rng
        self._judge = judge
        self.samples, self.is_precise, self.doubt = FIRST_CHECK, False, ""
        self.bands = np.zeros((len(task.space.low),) * 2, bool)

    def judge(self, x: Array) -> Outcome:
        """The margins of this target's events alone."""
        margins = self._judge(x).margins
        return Outcome({event: margins[event] for event in self.events})

    @abstractmethod
    def fit(self, t: Array, n: int) -> None:
        """Build the model from `n` samples at the design `t`."""

    @abstractmethod
    def measure(self, t: Array) -> bool:
        """Whether fresh samples say that `t` meets the target. The model is corrected to agree with them."""

    @abstractmethod
    def is_short(self, measured: Array, t: Array) -> bool:
        """Whether the step to `t` from the design last measured is short enough for the model to be exact."""

    @abstractmethod
    def __call__(self, t: Array) -> Array:
        """The value of each constraint."""

    @abstractmethod
    def slopes(self, t: Array) -> Array:
        """Their derivatives by log t."""

    def review(self, t: Array) -> None:  # noqa: B027
        """Once `t` has passed its check, put into `doubt` whatever still speaks against it."""

    def signs(self, designs: Array) -> Array:
        """For each design, numbers with the signs of the constraints."""
        return np.array([self(t) for t in designs])

    def plan_samples(self, error: float, wanted: float) -> float:
        """Size the next measurement for the `wanted` error, and return the error that it should have."""
        last = self.samples
        self.is_precise = error <= wanted or last == LARGEST_CHECK
        if not self.is_precise:
            growth = min((error / wanted) ** (1 / QMC_RATE), LARGEST_GROWTH)
            self.samples = min(last * 2 ** math.ceil(math.log2(growth)), LARGEST_CHECK)
        return float(error * (last / self.samples) ** QMC_RATE)


@dataclass(frozen=True)
class Together:
    """The constraints of several targets."""

    models: Sequence[LocalModel]
    resolution: float = 1e-6  # far below the noise of any sample

    def __call__(self, t: Array) -> Array:
        return np.concatenate([model(t) for model in self.models])

    def slopes(self, t: Array) -> Array:
        return np.vstack([model.slopes(t) for model in self.models])

    def signs(self, designs: Array) -> Array:
        return np.hstack([model.signs(designs) for model in self.models])
