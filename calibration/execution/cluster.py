"""Run tasks on a Dask cluster."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from typing import Any

from calibration.dependence.threads import serial_blas
from calibration.errors import InputError
from calibration.execution.identity import code_identity
from calibration.execution.layouts import pickled

_SAME_INSTALL = "Install the same versions of stresscal and its libraries on every machine."


class Cluster:
    """A connection to a scheduler that has at least one worker."""

    def __init__(self, address: str, timeout: float) -> None:
        self.where = f"scheduler {address}"
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "Dask is not installed.", where=self.where, fix="Install 'stresscal[dask]'."
            ) from None
        try:
            self.client = Client(address, timeout=timeout, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"No scheduler could be reached ({error}).",
                where=self.where,
                fix="Give the address that `dask scheduler` prints, such as tcp://HOST:8786.",
            ) from None
        try:
            self._check_workers(timeout)
        except BaseException:
            self.close()
            raise

    def _check_workers(self, timeout: float) -> None:
        try:
            self.client.wait_for_workers(1, timeout)
        except TimeoutError:
            raise InputError(
                "It has no workers.", where=self.where, fix="Start some with `dask worker ADDRESS`."
            ) from None
        try:
            self.client.run(_require_code, code_identity())
        except ImportError as error:
            raise InputError(
                f"A worker lacks a package ({error}).", where=self.where, fix=_SAME_INSTALL
            ) from None

    def run(self, work: bytes, tasks: Mapping[int, object], finished: Callable[[int, Any], None]) -> None:
        """Apply the pickled `work` to each task, and pass on each result as it arrives."""
        from distributed import KilledWorker, as_completed

        with warnings.catch_warnings():
            # Scattered data dies with the workers that hold it. A task can be handed out again.
            warnings.filterwarnings("ignore", "Sending large graph")
            shared = self.client.submit(bytes, work, pure=False)
            sent = [pickled(task) for task in tasks.values()]
            futures = self.client.map(_run_task, sent, work=shared, code=code_identity(), pure=False)
        waiting = dict(zip(futures, tasks, strict=True))
        try:
            for future in as_completed(futures, loop=self.client.loop):
                finished(waiting.pop(future), pickle.loads(future.result()))
                future.release()
        except (KilledWorker, CancelledError, ConnectionError) as error:
            raise InputError(
                f"The cluster gave up on a task ({error}).",
                where=self.where,
                fix="Check the scheduler and the workers' memory, and run again. With a checkpoint folder, "
                "finished tasks are kept.",
            ) from None
        finally:
            for future in (*waiting, shared):
                future.release()

    def close(self) -> None:
        self.client.close()


def _require_code(expected: str) -> None:
    if code_identity() != expected:
        what = f"A worker runs other code ({code_identity()}) than this machine ({expected})."
        raise InputError(what, where="cluster", fix=_SAME_INSTALL)


def _run_task(task: bytes, work: bytes, code: str) -> bytes:
    """Bytes travel both ways, because Dask would otherwise look inside tuples and make arrays read-only."""
    _require_code(code)  # a worker may have joined since the start
    with serial_blas():
        return pickled(pickle.loads(work)(pickle.loads(task)))
