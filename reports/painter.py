"""Draw charts in other processes while the run goes on. In a long report they take half of the time."""

from __future__ import annotations

import multiprocessing
import signal
import warnings
from collections.abc import Iterable
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress

from joblib import cpu_count

from reports.charts import svg
from reports.document import Chart, Section

# A process needs a few seconds to start, which fewer charts would not win back.
_WORTH_A_PROCESS = 24
_MOST_PROCESSES = 4


class Painter:
    """Whatever it does not get done is simply drawn when the page is written, with the same result."""

    def __init__(self, workers: int | None) -> None:
        self._processes = min((workers or cpu_count()) - 1, _MOST_PROCESSES)
        self._pool: ProcessPoolExecutor | None = None
        self._waiting: list[Chart] = []
        self._started: list[tuple[Chart, Future[str]]] = []

    def start(self, sections: Iterable[Section]) -> None:
        self._waiting += [
            block
            for section in sections
            for block in section.blocks
            if isinstance(block, Chart) and not block.drawn
        ]
        if self._processes < 1 or len(self._waiting) + len(self._started) < _WORTH_A_PROCESS:
            return
        with suppress(OSError, RuntimeError):  # this machine allows no further process
            self._pool = self._pool or ProcessPoolExecutor(
                self._processes, multiprocessing.get_context("spawn"), _quietly
            )
            while self._waiting:
                chart = self._waiting.pop(0)
                self._started.append((chart, self._pool.submit(svg, chart.draw, chart.title)))

    def finish(self) -> None:
        """Draw from the end of the queue here, until the others are met."""
        for chart, future in reversed(self._started):
            if future.cancel():
                drawing(chart)
            elif future.exception() is None:
                chart.drawn.append(future.result())

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)


def drawing(chart: Chart) -> str:
    if not chart.drawn:
        chart.drawn.append(svg(chart.draw, chart.title))
    return chart.drawn[0]


def _quietly() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    warnings.simplefilter("ignore")
