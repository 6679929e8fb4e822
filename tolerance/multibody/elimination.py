"""Gauss elimination on formulas: done once for a mechanism, and sound in every pose of it."""

import numpy as np

from tolerance.multibody.formula import ZERO, Formula

Row = dict[int, Formula]  # the entries that are not always zero, by column
_RIGHT = -1  # the column of the right-hand side


def solve(matrix: list[Row], right: list[Formula]) -> tuple[list[Formula], list[Formula]]:
    """The solution of a sparse system, and the pivots. A pivot changes sign only at a singular pose.

    Most pivots are the constant ±1 of a joint. Any other entry may pass through zero during the motion, so
    the remaining columns are cleared by Givens rotations, which need no choice of pivot.
    """
    rows = {i: _tidy({**row, _RIGHT: b}) for i, (row, b) in enumerate(zip(matrix, right, strict=True))}
    users: dict[int, set[int]] = {j: set() for j in range(len(rows))}  # the rows that reach into each column
    best: dict[int, tuple[bool, int, int, int]] = {}  # each column's candidate for the next pivot
    triangle: list[tuple[int, Row]] = []
    touched, columns = set(rows), set(users)
    while rows:
        for j in columns & users.keys():
            users[j] = {i for i in users[j] | touched if j in rows.get(i, ())}
            if not users[j]:
                raise ValueError("the joints fix some motion twice and leave another free")
            # The entry that touches the fewest others fills in the fewest zeros (Markowitz's rule).
            others = len(users[j]) - 1
            best[j] = min(
                (not _is_safe(rows[i][j]), others * len(rows[i].keys() - {_RIGHT, j}), j, i) for i in users[j]
            )
        varies, _, j, i = best.pop(min(best.values())[2])
        touched = users.pop(j)
        columns = {column for k in touched for column in rows[k]}
        top = rows.pop(i)
        for k in sorted(touched - {i}):
            if varies:
                # The 1e-150 turns the rotation of two zeros into the identity.
                a, b = top[j] + 1e-150, rows[k][j]
                size = np.sqrt(a * a + b * b)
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
