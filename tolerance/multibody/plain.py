"""The plain solver: one geometry, one instant, dense matrices. The compiled one is tested against it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tolerance.multibody.formula import Formula, evaluate, parameter, time
from tolerance.multibody.mechanism import Mechanism


class State(dict[Formula, float]):
    """A mechanism at one instant. Call it with a formula, a vector or a list of them for their values."""

    def __call__(self, formulas: Any) -> np.ndarray:
        return evaluate(formulas, self)


def solve_instant(
    mechanism: Mechanism, tau: float, parameters: Mapping[str, float], *, near: State | None = None
) -> State:
    """Positions, velocities, accelerations and multipliers at time ``tau``, starting from a state nearby."""
    state = State({time: tau} | {parameter(name): value for name, value in parameters.items()})
    q = near(mechanism.q) if near else state(mechanism.guess)
    for _ in range(30):  # Newton-Raphson
        state.update(zip(mechanism.q, q, strict=True))
        D = state(mechanism.jacobian)
        correction = np.linalg.solve(D, state(mechanism.constraints))
        if np.abs(correction).max() < 1e-13 * (1 + np.abs(q).max()):
            break
        q = q - correction
    else:
        raise ValueError(f"the mechanism cannot be assembled at time {tau:g}")
    state.update(zip(mechanism.velocities, np.linalg.solve(D, state(mechanism.nu)), strict=True))
    state.update(zip(mechanism.accelerations, np.linalg.solve(D, state(mechanism.gamma)), strict=True))
    state.update(zip(mechanism.multipliers, np.linalg.solve(D.T, state(mechanism.reactions)), strict=True))
    return state
