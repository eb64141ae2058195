"""Run independent tasks on several cores, or on a cluster.

Callers cut their work into tasks whose size and random numbers do not depend on the number of
workers, and results come back in order. That is why any number of workers gives the same numbers.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from joblib import cpu_count

from calibration.errors import require_count
from calibration.execution.layouts import pickled
from calibration.findings import Finding

if TYPE_CHECKING:
    from calibration.execution.checkpoints import Checkpoints
    from calibration.execution.cluster import Cluster

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def map_tasks(work: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None) -> list[Outcome]:
    """Apply `work` to each task: on every core unless `workers` says otherwise, or as `executor` directs.

    `work` should be a module-level function, or a `partial` of one, that returns its result and changes
    nothing else. A closure or lambda always runs on this machine and is never checkpointed.
    """
    if workers is not None:
        require_count("workers", workers, 1)
    execution = _current.get()
    if execution is None:
        return _on_threads(work, tasks, workers)
    token = _current.set(None)  # a task that has tasks of its own runs them where it is
    try:
        return execution._map(work, tasks, workers)
    finally:
        _current.reset(token)


def slices(total: int, size: int) -> list[slice]:
    """Cut `range(total)` into pieces of `size`."""
    return [slice(start, min(start + size, total)) for start in range(0, total, size)]


@contextmanager
def executor(
    scheduler: str | None = None, checkpoint: str | Path | None = None, *, timeout: float = 30.0
) -> Iterator[Execution]:
    """Send the block's tasks to the Dask `scheduler`, and keep finished ones in the `checkpoint` folder.

    Tasks already in the folder are not run again. `timeout` is how many seconds to wait at the start for
    the scheduler and its first worker. With neither argument, nothing changes.
    """
    from calibration.execution.checkpoints import Checkpoints
    from calibration.execution.cluster import Cluster

    findings: list[Finding] = []
    store = None if checkpoint is None else Checkpoints(checkpoint, findings)
    cluster = None if scheduler is None else Cluster(scheduler, timeout)
    execution = Execution(cluster, store, findings)
    token = _current.set(execution if store or cluster else None)
    try:
        yield execution
    finally:
        _current.reset(token)
        if cluster is not None:
            cluster.close()


class Execution:
    """What an `executor` has done: how many tasks were `resumed`, run `remote` or run `local`."""

    def __init__(self, cluster: Cluster | None, store: Checkpoints | None, findings: list[Finding]) -> None:
        self._cluster, self._store, self._findings = cluster, store, findings
        self.resumed = self.remote = self.local = 0

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What could not be sent, saved or read back. None of it changes a result."""
        return tuple(dict.fromkeys(self._findings))

    def _map(
        self, work: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None
    ) -> list[Outcome]:
        try:
            packed = pickled(work)
            pickled(tasks)
        except (pickle.PicklingError, AttributeError, TypeError):
            # A closure may write to its surroundings, which a copy elsewhere or a saved result would not do.
            what = "These tasks cannot be sent or saved, so they ran on this machine without checkpoints."
            self._findings.append(Finding("tasks-kept-local", "note", what, _name(work)))
            self.local += len(tasks)
            return _on_threads(work, tasks, workers)
        paths = self._store.paths(work, tasks) if self._store else []
        results = self._store.load(paths) if self._store else {}
        self.resumed += len(results)
        left = {position: task for position, task in enumerate(tasks) if position not in results}

        def finished(position: int, result: Outcome) -> None:
            results[position] = result
            if self._store:
                self._store.save(paths[position], result)

        if self._cluster and left:
            self._cluster.run(packed, left, finished)
            self.remote += len(left)
        else:
            _on_threads(lambda position: finished(position, work(left[position])), list(left), workers)
            self.local += len(left)
        return [results[position] for position in range(len(tasks))]


_current: ContextVar[Execution | None] = ContextVar("execution", default=None)


def _on_threads(work: Callable[[Task], Outcome], tasks: Sequence[Task], workers: int | None) -> list[Outcome]:
    """Threads are enough, because compiled kernels release the GIL."""
    threads = min(workers or cpu_count(), len(tasks))
    if threads <= 1:
        return [work(task) for task in tasks]
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, tasks))
    finally:
        pool.shutdown(cancel_futures=True)


def _name(work: Any) -> str:
    while isinstance(work, partial):
        work = work.func
    return f"{work.__module__}.{getattr(work, '__qualname__', type(work).__name__)}"
