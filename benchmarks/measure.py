"""Timing and memory for the benchmarks."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The best wall time of `repeats` runs. Run the job once beforehand to leave compilation out."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes() -> float:
    """The most memory that this process has held so far; NaN on Windows."""
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def show(job: str, ours: float, baseline: str = "", theirs: float | None = None) -> None:
    """Print one line: our time, and the ratio to a baseline timed in the same run."""
    ratio = f"; {baseline} {theirs:.3g} s, ratio {theirs / ours:,.1f}" if theirs is not None else ""
    print(f"{job}: {ours:.3g} s{ratio}", flush=True)
