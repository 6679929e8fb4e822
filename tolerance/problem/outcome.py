"""Turn what a model returns into margins, and refuse what could be misread."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from tolerance._values import Array

Limits = tuple[float | None, float | None]


@dataclass(frozen=True, eq=False)
class Outcome:
    """The model's verdict on n assemblies.

    Attributes
    ----------
    margins : dict of arrays, by event
        Above 0 is safe; 0, less and NaN fail. A pass-or-fail model gives +1 and -1.
    values : array or None
        What the function returned, if that is one quantity.
    """

    margins: dict[str, Array]
    values: Array | None = None

    @property
    def failed(self) -> Array:
        """Whether any event fails, for each assembly."""
        return ~reduce(np.logical_and, (margin > 0 for margin in self.margins.values()))

    @property
    def undefined(self) -> Array:
        """Whether any margin is NaN, for each assembly."""
        return reduce(np.logical_or, map(np.isnan, self.margins.values()))


def read_outcome(output: Any, n: int, *, has_margins: bool, limits: Limits | None) -> Outcome:
    """Check a model's raw `output` for `n` assemblies."""
    several = isinstance(output, Mapping)
    if several and limits is not None:
        raise TypeError("with limits= the function must return one quantity, not a dict of events")
    if several and not output:
        raise ValueError("the function returned an empty dict: it needs at least one event")
    columns = {}
    for event, raw in output.items() if several else [("failure", output)]:
        what = f"the function's event {event!r}" if several else "the function"
        column = np.asarray(np.ma.filled(raw.astype(float), np.nan) if np.ma.is_masked(raw) else raw)
        if column.dtype.kind not in "fiub":
            raise TypeError(f"{what} must give real numbers, not {raw!r:.60}")
        if column.shape != (n,):
            raise ValueError(
                f"{what} gave shape {column.shape} for {n} assemblies, not ({n},); use NumPy's elementwise "
                "functions, a dict for several events, or Simulator for a model of one assembly at a time"
            )
        columns[event] = _numbers(column, what, limits) if has_margins else _verdicts(column, what)
    if several or not has_margins:
        return Outcome(columns)
    values = columns["failure"]
    return Outcome(columns if limits is None else _distances(values, *limits), values)


def _numbers(column: Array, what: str, limits: Limits | None) -> Array:
    if column.dtype.kind == "b" or (column.dtype.kind != "f" and limits is None):
        raise TypeError(
            f"{what} gave {column.dtype} values, but a margin is a float that is above 0 when safe; "
            "for pass or fail use Problem(variables, fails=...)"
        )
    return column.astype(float, copy=False)


def _verdicts(column: Array, what: str) -> Array:
    if column.dtype.kind != "b" and not np.isin(column[~np.isnan(column)], (0, 1)).all():
        raise TypeError(f"with fails=, {what} must give True or False; pass a margin as the second argument")
    return 1 - 2 * column.astype(float)


def _distances(values: Array, low: float | None, high: float | None) -> dict[str, Array]:
    margins = {}
    if low is not None:
        margins["low"] = values - low
    if high is not None:
        margins["high"] = high - values
    for margin in margins.values():
        margin[margin == 0] = np.finfo(float).tiny  # a value on a limit passes
    return margins
