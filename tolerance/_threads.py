"""Threads for work that releases the GIL. NUMBA_NUM_THREADS sets how many; no result depends on it."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def map_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of each item, in order."""
    import numba

    items = list(items)
    threads = min(numba.config.NUMBA_NUM_THREADS, len(items))  # type: ignore[attr-defined]
    if threads <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def run_chunks(work: Callable[[slice], Result], n: int, chunk: int) -> list[Result]:
    """`work` of each slice of `range(n)` that is `chunk` long, in order."""
    return map_threads(work, [slice(start, min(start + chunk, n)) for start in range(0, n, chunk)])
