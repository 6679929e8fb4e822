"""The compiled loop: it plays a tape for a block of geometries side by side, one in each lane.

A mechanism reaches it as data, so it is compiled once for all of them. It imports nothing from this
package, because numba renews its cache only when this very file changes.
"""

# ruff: noqa: E701 (the instruction set reads best as a table)
import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit

LANES = 64
OPERATIONS = (
    "multiply", "add", "subtract", "multiply_add", "multiply_subtract", "subtract_product", "maximum",
    "absolute", "negative", "divide", "sqrt", "copysign", "fraction", "switch", "where", "sin", "cos",
    "arctan2",
)  # fmt: skip
(MULTIPLY, ADD, SUBTRACT, MULTIPLY_ADD, MULTIPLY_SUBTRACT, SUBTRACT_PRODUCT, MAXIMUM,
 ABSOLUTE, NEGATIVE, DIVIDE, SQRT, COPYSIGN, FRACTION, SWITCH, WHERE, SIN, COS,
 ARCTAN2) = range(len(OPERATIONS))  # fmt: skip
TIME, STATE = 0, 1  # registers: the time to try; then the last good state, led by its time; then parameters

_RESOLUTION = 1e-9  # of an event, as a share of the time step
_ASSEMBLY_TRIES, _STEP_TRIES = 50, 10_000
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_PI_HEAD, _PI_TAIL = 3.1415926534682512, 1.2154201013012384e-10  # multiples of the head are exact
_LANE = np.dtype(
    [(name, float) for name in ("reached", "beyond", "goal", "next", "stride")]
    + [(name, int) for name in ("step", "tries", "repeats")]
    + [(name, bool) for name in ("running", "switched")],
    align=True,
)
_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
_inlined = njit(inline="always")


class Tape(NamedTuple):
    initial: np.ndarray  # of each register
    setup: np.ndarray  # rows of (operation, result, three operands), played once for a geometry
    step: np.ndarray  # the same, played at every instant


class Results(NamedTuple):
    """The registers in which a tape leaves its results."""

    sound: int  # sizes and masses make sense
    converged: int  # the constraints hold, on the right branch
    finite: int  # every output is a number
    guess: np.ndarray
    state: np.ndarray
    switches: np.ndarray
    outputs: np.ndarray


@_inlined
def _sine(x: float, shift: float) -> float:
    """sin(x + shift π), as a polynomial: the C library's sine takes only one lane at a time."""
    half_turns = np.rint(x * (1 / math.pi) + shift)
    x = x - (half_turns - shift) * _PI_HEAD - (half_turns - shift) * _PI_TAIL
    total = 0.0
    for coefficient in _SINE_SERIES:
        total = total * (x * x) + coefficient
    return x * total if half_turns == 2 * np.rint(0.5 * half_turns) else -x * total


@_compiled
def _play(instructions: np.ndarray, r: np.ndarray) -> None:
    """Each instruction is a loop over the lanes, which the compiler turns into vector instructions."""
    lanes = np.uint64(LANES)
    for k in range(len(instructions)):
        operation, f = instructions[k, 0], instructions[k, 1] * lanes
        a, b, c = instructions[k, 2] * lanes, instructions[k, 3] * lanes, instructions[k, 4] * lanes
        # fmt: off
        if operation == MULTIPLY:
            for i in range(lanes): r[f + i] = r[a + i] * r[b + i]
        elif operation == ADD:
            for i in range(lanes): r[f + i] = r[a + i] + r[b + i]
        elif operation == SUBTRACT:
            for i in range(lanes): r[f + i] = r[a + i] - r[b + i]
        elif operation == MULTIPLY_ADD:
            for i in range(lanes): r[f + i] = r[a + i] * r[b + i] + r[c + i]
        elif operation == MULTIPLY_SUBTRACT:
            for i in range(lanes): r[f + i] = r[a + i] * r[b + i] - r[c + i]
        elif operation == SUBTRACT_PRODUCT:
            for i in range(lanes): r[f + i] = r[c + i] - r[a + i] * r[b + i]
        elif operation == MAXIMUM:
            for i in range(lanes): r[f + i] = _larger(r[a + i], r[b + i])
        elif operation == ABSOLUTE:
            for i in range(lanes): r[f + i] = abs(r[a + i])
        elif operation == NEGATIVE:
            for i in range(lanes): r[f + i] = -r[a + i]
        elif operation == DIVIDE:
            for i in range(lanes): r[f + i] = r[a + i] / r[b + i]
        elif operation == SQRT:
            for i in range(lanes): r[f + i] = np.sqrt(r[a + i])
        elif operation == COPYSIGN:
            for i in range(lanes): r[f + i] = math.copysign(r[a + i], r[b + i])
        elif operation == FRACTION:
            for i in range(lanes): r[f + i] = _choose(r[a + i] > 0, min(r[a + i], 1.0), 0.0)
        elif operation == SWITCH:
            for i in range(lanes): r[f + i] = r[a + i] > 0
        elif operation == WHERE:
            for i in range(lanes): r[f + i] = _choose(r[a + i] != 0, r[b + i], r[c + i])
        elif operation in (SIN, COS):
            for i in range(lanes): r[f + i] = _sine(r[a + i], 0.5 * (operation == COS))
        elif operation == ARCTAN2:
            for i in range(lanes): r[f + i] = math.atan2(r[a + i], r[b + i])
        # fmt: on


@_compiled
def _choose(condition: bool, then: float, otherwise: float) -> float:
    return then if condition else otherwise


@_compiled
def _larger(a: float, b: float) -> float:
    return _choose((a > b) | (a != a), a, b)  # NaN wins, as in NumPy


@_compiled
def simulate_block(
    tape: Tape,
    at: Results,
    times: np.ndarray,
    parameters: np.ndarray,
    valid: np.ndarray,
    lowest: np.ndarray,
    highest: np.ndarray,
    history: np.ndarray,
) -> None:
    """Take up to LANES geometries through the times, and fill the last four arrays (geometry last).

    Each lane keeps its own clock. While one retries a step or closes in on an event the others go on,
    so no lane waits, and none can affect another.
    """
    flat = np.empty(len(tape.initial) * LANES + 8)
    flat = flat[(-flat.ctypes.data % 64) // 8 :][: len(tape.initial) * LANES]  # aligned to cache lines
    r, n, first = flat.reshape(-1, LANES), len(valid), STATE + len(at.state)
    for i in range(LANES):
        for k in range(len(r)):
            r[k, i] = tape.initial[k]
        for k in range(len(parameters)):
            r[first + k, i] = parameters[k, min(i, n - 1)]
    _play(tape.setup, flat)
    lanes, moves, counts = np.zeros(LANES, _LANE), np.zeros(LANES), np.zeros(LANES)
    for i in range(n):
        for k in range(len(at.guess)):
            r[STATE + k, i] = r[at.guess[k], i]
        r[TIME, i], lanes[i].reached, lanes[i].beyond, lanes[i].stride = times[0], times[0], np.inf, np.inf
        lanes[i].running = r[at.sound, i] > 0
    # The switches at `reached` and at `beyond`, the two ends of a lane's bracket around an event.
    before, after = np.zeros((LANES, len(at.switches))), np.zeros((LANES, len(at.switches)))

    running = True
    while running:
        _play(tape.step, flat)
        running = False
        for i in range(n):
            lane, now = lanes[i], r[TIME, i]
            good = lane.running and r[at.converged, i] > 0
            moves[i], counts[i] = good or lane.step == 0, good  # assembly keeps every Newton step
            if not lane.running:
                continue
            lane.tries += 1
            if good:
                switched = False
                for k in range(len(at.switches)):
                    switched |= lane.step > 0 and (r[at.switches[k], i] > 0) != (before[i, k] > 0)
                if switched or lane.beyond < np.inf:
                    _narrow(lane, now, switched, r[:, i], at.switches, before[i], after[i], times)
                else:
                    lane.reached = now
                    for k in range(len(at.switches)):
                        before[i, k] = r[at.switches[k], i]
                if now == lane.reached == times[lane.step]:
                    for k in range(len(history)):
                        history[k, lane.step, i] = r[at.outputs[k], i]
                    lane.step, lane.tries = lane.step + 1, 0
                if lane.beyond == np.inf and lane.step < len(times):
                    lane.goal = times[lane.step]
                lane.stride *= 1.25
                lane.running = r[at.finite, i] > 0 and lane.step < len(times)
                valid[i] = r[at.finite, i] > 0 and lane.step == len(times)
            elif lane.step > 0:  # too long a step for one Newton correction, or onto another branch
                lane.stride, now = abs(now - r[STATE, i]) / 2, r[STATE, i]
                lane.running = lane.stride > _RESOLUTION * (times[lane.step] - times[lane.step - 1])
            lane.running &= lane.tries < (_STEP_TRIES if lane.step else _ASSEMBLY_TRIES)
            if lane.step > 0:
                lane.next = min(max(lane.goal, now - lane.stride), now + lane.stride)
            else:
                lane.next = now
            running |= lane.running

        for k in range(len(at.outputs)):
            _keep_extremes(r[at.outputs[k]], counts, lowest[k], highest[k])
        for k in range(len(at.state)):
            old, new = np.uint64((STATE + k) * LANES), at.state[k] * np.uint64(LANES)
            for j in range(np.uint64(LANES)):
                flat[old + j] = _choose(moves[j] > 0, flat[new + j], flat[old + j])
        for i in range(n):
            r[TIME, i] = lanes[i].next


@_compiled
def _keep_extremes(values: np.ndarray, counts: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> None:
    for i in range(len(lowest)):
        lowest[i] = _choose((counts[i] > 0) & (values[i] < lowest[i]), values[i], lowest[i])
        highest[i] = _choose((counts[i] > 0) & (values[i] > highest[i]), values[i], highest[i])


@_compiled
def _narrow(
    lane: Any,
    now: float,
    switched: bool,
    r: np.ndarray,
    switches: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    times: np.ndarray,
) -> None:
    """Shrink the bracket around the first event and aim the next trial (Anderson and Björck's method).

    Both ends close in, so the outputs are seen just before the event and just after it.
    """
    lane.repeats = lane.repeats + 1 if lane.beyond < np.inf and switched == lane.switched else 0
    lane.switched = switched
    lane.reached, lane.beyond = (lane.reached, now) if switched else (now, lane.beyond)
    moved, kept = (after, before) if switched else (before, after)
    share = 1.0
    for k in range(len(switches)):
        if lane.repeats:  # an end that stays put loses weight
            weight = 1 - r[switches[k]] / moved[k]
            kept[k] *= weight if 0 < weight < 1 else 0.5
        moved[k] = r[switches[k]]
        if (before[k] > 0) != (after[k] > 0):
            share = min(share, before[k] / (before[k] - after[k]))
    width = lane.beyond - lane.reached
    resolution = max(_RESOLUTION * (times[lane.step] - times[lane.step - 1]), 1e-15 * abs(now))
    if width <= resolution:
        lane.reached, lane.beyond = lane.beyond, np.inf
        for k in range(len(switches)):
            before[k] = after[k]
    else:  # a trial keeps clear of both ends, by a margin that grows into bisection if secants stall
        margin = min(resolution * 4.0**lane.repeats, width) / 2
        lane.goal = lane.reached + min(max(share * width, margin), width - margin)
