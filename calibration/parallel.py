"""Run independent tasks on several cores.

Callers cut their work into tasks whose size and random numbers do not depend on the number of
workers, and results come back in order. That is why any number of workers gives the same numbers.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from joblib import cpu_count

from calibration.errors import require_count

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def map_tasks(work: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None) -> list[Outcome]:
    """Apply `work` to each task, on every core unless `workers` says otherwise.

    Threads are enough, because compiled kernels release the GIL.
    """
    if workers is not None:
        require_count("workers", workers, 1)
    threads = min(workers or cpu_count(), len(tasks))
    if threads <= 1:
        return [work(task) for task in tasks]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def slices(total: int, size: int) -> list[slice]:
    """Cut `range(total)` into pieces of `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]
