"""What the speed benchmarks share."""

import time
from typing import NamedTuple


class Comparison(NamedTuple):
    """Seconds that we and a peer take for the same work, and the least ratio that we aim at."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float
    note: str = ""


def best_time(work, repeats=3):
    """The shortest wall time of `work()`, in seconds. Short work repeats for a whole second."""
    times = []
    while len(times) < repeats or sum(times) < 1:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
