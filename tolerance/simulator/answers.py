"""One call of a slow model, and the checks that its answers must pass."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

Inputs = dict[str, float]
Output = float | dict[str, float]  # or booleans and integers, which keep their type
Outputs = np.ndarray | dict[str, np.ndarray]


class ModelError(RuntimeError):
    """The model raised an exception, which says nothing about the part.

    The message names the inputs. The calls that finished before it are in the log, if there is one.
    """


def attempt(run_one: Callable[..., Any], inputs: Inputs) -> Output:
    """One call, in the worker. Only plain values and errors leave it, since others may not unpickle."""
    try:
        output = run_one(**inputs)
    except (Exception, SystemExit) as error:
        raise ModelError(f"The model raised {type(error).__name__}: {error} for {listed(inputs)}.") from error
    if isinstance(output, Mapping) and output and all(isinstance(event, str) for event in output):
        return {event: _scalar(value, inputs) for event, value in output.items()}
    return _scalar(output, inputs)


def _scalar(value: Any, inputs: Inputs) -> float:
    array = np.asarray(value, dtype=object)
    item = array.item() if array.size == 1 else None
    item = item.item() if isinstance(item, np.generic) else item
    if isinstance(item, int | float):
        return item
    wanted = "It must return one float or boolean a call, or a dict of them by event name."
    if array.size != 1:
        raise ValueError(f"The model returned an array of shape {array.shape} for {listed(inputs)}. {wanted}")
    raise TypeError(f"The model returned {value!r:.80} for {listed(inputs)}. {wanted}")


def listed(inputs: Inputs) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in inputs.items())


def is_nan(output: Output) -> bool:
    return isinstance(output, float) and math.isnan(output)


class Answers:
    """The events and types that a model's answers have shown so far."""

    def __init__(self) -> None:
        self._kinds: dict[str | None, type | None] = {}  # by event; None stands for a single value

    @property
    def has_events(self) -> bool:
        """Whether any answer so far was more than a bare NaN."""
        return bool(self._kinds)

    def checked(self, output: Output, inputs: Inputs) -> Output:
        """Hold an answer to the events and types of those before it. A bare NaN fails every event."""
        if is_nan(output):
            return output
        values: Mapping[Any, float] = output if isinstance(output, dict) else {None: output}
        kinds = self._kinds or dict.fromkeys(values)
        if values.keys() != kinds.keys():
            before = "a single value" if None in kinds else f"the events {list(kinds)}"
            raise ValueError(f"The model returned {output!r} for {listed(inputs)}, but {before} before.")
        for event, value in values.items():
            kind = kinds[event]
            if is_nan(value):
                continue
            if kind is not None and (kind is bool) != isinstance(value, bool):
                raise TypeError(f"The model mixes booleans and numbers: {output!r} for {listed(inputs)}.")
            kinds[event] = float if kind is float else type(value)
        self._kinds = kinds
        return output

    def stack(self, outputs: list[Output], shape: tuple[int, ...]) -> Outputs:
        """The answers as a function of arrays would give them."""
        arrays: dict[Any, np.ndarray] = {}
        for event, kind in (self._kinds or {None: float}).items():
            array = np.reshape([y[event or ""] if isinstance(y, dict) else y for y in outputs], shape)
            arrays[event] = array.astype(float if np.isnan(array).any() else kind)
        return arrays.get(None, arrays)
