"""A failure probability with its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from scipy.special import betaincinv, ndtri

from tolerance._display import Printable, Table
from tolerance._values import FrozenDict, finite


class Uncertainty(Protocol):
    """How far an estimate may be off."""

    @property
    def error(self) -> float: ...

    def interval(self, level: float) -> tuple[float, float]: ...


@dataclass(frozen=True)
class Binomial:
    """Failures counted in independent trials, with Clopper and Pearson's exact interval."""

    failures: int
    trials: int

    @property
    def error(self) -> float:
        pf = self.failures / self.trials
        return math.sqrt(pf * (1 - pf) / self.trials)

    def interval(self, level: float) -> tuple[float, float]:
        k, n, tail = self.failures, self.trials, (1 - level) / 2
        low = betaincinv(k, n - k + 1, tail) if k > 0 else 0.0
        high = betaincinv(k + 1, n - k, 1 - tail) if k < n else 1.0
        return float(low), float(high)


@dataclass(frozen=True)
class LogNormal:
    """An estimate whose logarithm is about normal, with the coefficient of variation `cov`."""

    pf: float
    cov: float

    @property
    def error(self) -> float:
        return self.pf * self.cov

    def interval(self, level: float) -> tuple[float, float]:
        factor = math.exp(ndtri((1 + level) / 2) * math.sqrt(math.log1p(self.cov**2)))
        return self.pf / factor, min(self.pf * factor, 1.0)


def refuse_all_undefined(undefined: int, calls: int) -> None:
    """A model that never gives a number is broken, which is not the same as pf = 1."""
    if undefined == calls > 0:
        raise ValueError(f"the function returned NaN on every one of its {calls:,} calls: check the model")


@dataclass(frozen=True, repr=False)
class Estimate(Printable):
    """A failure probability, as every sampling method returns it.

    Attributes
    ----------
    method : str
    pf : float
        The probability that any event fails.
    events : dict
        The probability of each event. They may overlap.
    calls, undefined : int
        Real calls of the model, and those among them that gave NaN, which count as failed.
    converged : bool
        False if the budget ran out first.
    surrogate : object or None
        What judged the samples, if the model did not.
    """

    method: str
    pf: float
    events: Mapping[str, float]
    calls: int
    undefined: int
    uncertainty: Uncertainty
    converged: bool = True
    surrogate: Any = field(default=None, compare=False)

    def __post_init__(self) -> None:
        vars(self).update(
            pf=float(self.pf),
            events=FrozenDict({event: float(p) for event, p in self.events.items()}),
            calls=int(self.calls),
            undefined=int(self.undefined),
            converged=bool(self.converged),
        )

    @property
    def beta(self) -> float:
        """The reliability index, −Φ⁻¹(pf); infinite if pf is 0 or 1."""
        return float(-ndtri(self.pf))

    @property
    def error(self) -> float:
        """The standard error of `pf`."""
        return float(self.uncertainty.error)

    @property
    def ppm(self) -> float:
        """Failures in a million assemblies."""
        return 1e6 * self.pf

    @property
    def yield_(self) -> float:
        """The fraction of assemblies that work."""
        return 1 - self.pf

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval of `pf`, as (low, high)."""
        if not 0 < finite(level, "level") < 1:
            raise ValueError(f"level must lie between 0 and 1, such as 0.95, not {level}")
        low, high = self.uncertainty.interval(level)
        return float(low), float(high)

    def _tables(self) -> list[Table]:
        rows: list[tuple[str, Any]] = [
            ("failure probability", f"{self.pf:.4g}"),
            ("95 % interval", "{:.4g} to {:.4g}".format(*self.interval())),
            ("reliability index", f"{self.beta:.3f}"),
            ("yield", f"{100 * self.yield_:.7g} % ({self.ppm:,.6g} ppm fail)"),
            ("model calls", self.calls),
        ]
        if len(self.events) > 1:
            rows += [(f"event {event}", f"{p:.4g}") for event, p in self.events.items()]
        notes = [
            "The model judged every sample." if self.surrogate is None else "A surrogate judged the samples."
        ]
        if self.undefined:
            notes.append(f"{self.undefined:,} calls were undefined (NaN), and count as failed.")
        if not self.converged:
            notes.append("Not converged: the budget ran out.")
        return [Table(self.method, (), rows, notes)]
