"""Gauss elimination on formulas: done once for a mechanism, and sound in every pose of it."""

import numpy as np

from .formula import ZERO, Formula

Row = dict[int, Formula]  # the entries that are not always zero, by column
_RIGHT = -1  # the column of the right-hand side


def solve(matrix: list[Row], right: list[Formula]) -> tuple[list[Formula], list[Formula]]:
    """The solution of a sparse system, and the pivots. A pivot changes sign only at a singular pose.

    Most pivots are the constant ±1 of a joint. Any other entry may pass through zero during the motion, so
    the remaining columns are cleared by Givens rotations, which need no choice of pivot.
    """
    rows = {i: _tidy({**row, _RIGHT: b}) for i, (row, b) in enumerate(zip(matrix, right, strict=True))}
    triangle: list[tuple[int, Row]] = []
    while rows:
        users: dict[int, list[int]] = {}
        for i, row in rows.items():
            for j in row.keys() - {_RIGHT}:
                users.setdefault(j, []).append(i)
        if len(users) < len(rows) or any(row.keys() <= {_RIGHT} for row in rows.values()):
            raise ValueError("the joints fix some motion twice and leave another free")
        # The entry that touches the fewest others fills in the fewest zeros (Markowitz's rule).
        varies, _, j, i = min(
            (not _is_safe(rows[i][j]), (len(users[j]) - 1) * len(rows[i].keys() - {_RIGHT, j}), j, i)
            for j in users
            for i in users[j]
        )
        top = rows.pop(i)
        for k in (k for k in users[j] if k != i):
            if varies:
                # The 1e-150 turns the rotation of two zeros into the identity.
                a, b = top[j] + 1e-150, rows[k][j]
                size = np.hypot(a, b)
                cos, sin = a / size, b / size
                top, rows[k] = _mix(cos, top, sin, rows[k]) | {j: size}, _mix(cos, rows[k], -sin, top)
            else:
                rows[k] = _mix(1, rows[k], -rows[k][j] / top[j], top)
            rows[k].pop(j, None)
        triangle.append((j, top))

    x: dict[int, Formula] = {}
    for j, row in reversed(triangle):
        known = sum((entry * x[k] for k, entry in row.items() if k not in (j, _RIGHT)), ZERO)
        x[j] = (row.get(_RIGHT, ZERO) - known) * (1 / row[j])
    return [x[j] for j in range(len(x))], [row[j] for j, row in triangle]


def _is_safe(entry: Formula) -> bool:
    return entry.operation == "constant" and abs(entry.label) >= 0.5


def _mix(a: Formula | float, first: Row, b: Formula, second: Row) -> Row:
    return _tidy({j: a * first.get(j, ZERO) + b * second.get(j, ZERO) for j in first | second})


def _tidy(row: Row) -> Row:
    return {j: entry for j, entry in row.items() if entry is not ZERO}
