"""A real scheduler and two worker processes, all started here and listening on loopback only."""

import importlib
import os
import socket
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from calibration.errors import InputError, require_count
from calibration.execution import cluster as cluster_module
from calibration.execution.identity import code_identity
from calibration.parallel import executor, map_tasks
from data_samples.granular import synthetic_holdings
from simulate.granular.shocks import GranularShock
from simulate.granular.stress import granular_stress
from simulate.granular.system import granular_system

distributed = pytest.importorskip("distributed")

ROOT = Path(__file__).parents[2]
JOBS = '''
import os, time
import numpy as np

def held(folder, seed):
    """Says who runs it, and waits while the gate is shut."""
    (folder / f"{os.getpid()}-{seed}").touch()
    while seed >= 4 and (folder / "gate").exists():
        time.sleep(0.02)
    return np.random.default_rng(seed).standard_normal(5)
'''


def scheduler():
    return distributed.LocalCluster(
        n_workers=0,
        host="127.0.0.1",
        scheduler_port=0,
        protocol="tcp://",
        dashboard_address=None,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    (folder / "cluster_jobs.py").write_text(JOBS, encoding="utf-8")
    with scheduler() as own, pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        command = [sys.executable, "-m", "distributed.cli.dask_worker", own.scheduler_address]
        options = [
            "--host=127.0.0.1",
            "--dashboard-address=127.0.0.1:0",
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
        ]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
        workers = [subprocess.Popen([*command, *options], env=environment, cwd=folder) for _ in range(2)]
        try:
            with distributed.Client(own, set_as_default=False) as client:
                client.wait_for_workers(2, 120)
                pids = list(client.run(os.getpid).values())
                assert set(client.run(code_identity).values()) == {code_identity()}
                yield SimpleNamespace(
                    address=own.scheduler_address,
                    workers=workers,
                    pids=pids,
                    jobs=importlib.import_module("cluster_jobs"),
                )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_task_s_error_arrives_whole(cluster):
    with executor(cluster.address), pytest.raises(InputError, match=r"draws: -1 cannot be used\. Fix"):
        map_tasks(partial(require_count, "draws"), [1, -1], None)


def test_workers_with_other_code_are_refused(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "code_identity", lambda: "the next release")
    with pytest.raises(InputError, match="runs other code"), executor(cluster.address):
        pass


def test_a_scheduler_without_workers_is_refused():
    with (
        scheduler() as empty,
        pytest.raises(InputError, match="no workers"),
        executor(empty.scheduler_address, timeout=2),
    ):
        pass


def test_an_address_where_nothing_listens_is_refused():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(InputError, match="No scheduler"), executor(address, timeout=0.3):
            pass


def test_monte_carlo_draws_are_the_same_on_the_cluster(cluster):
    tables = synthetic_holdings(funds=12, banks=4, firms=40, securities=60, holdings=200)
    shock = GranularShock(equity_returns=-0.3, flows={"equity": -0.1, "bond": -0.1, "mixed": -0.1})
    stress = partial(granular_stress, granular_system(**vars(tables)), shock, draws=60)
    local = stress()
    with executor(cluster.address) as run:
        remote = stress()
    assert (run.remote, run.local) == (6, 0)
    assert local.by_draw["funds_total"].nunique() > 1
    for name in ("by_draw", "banks", "funds", "securities"):
        assert getattr(local, name).equals(getattr(remote, name))


def test_a_worker_killed_mid_run_changes_nothing(cluster, tmp_path):
    import psutil

    work, seeds, victim = partial(cluster.jobs.held, tmp_path), range(16), cluster.pids[0]
    (tmp_path / "gate").touch()

    def interrupted():
        return {seed for seed in seeds[4:] if (tmp_path / f"{victim}-{seed}").exists()}

    def kill():
        deadline = time.monotonic() + 60
        while not interrupted() and time.monotonic() < deadline:
            time.sleep(0.02)
        psutil.Process(victim).kill()
        (tmp_path / "gate").unlink()

    killer = threading.Thread(target=kill)
    with executor(cluster.address, tmp_path / "saved") as run:
        killer.start()
        results = map_tasks(work, seeds, None)
    killer.join()
    assert (run.remote, run.local) == (16, 0)
    assert interrupted()
    assert all((tmp_path / f"{cluster.pids[1]}-{seed}").exists() for seed in interrupted())
    assert np.array_equal(results, map_tasks(work, seeds, 2))
    with executor(checkpoint=tmp_path / "saved") as again:
        assert np.array_equal(results, map_tasks(work, seeds, 2))
    assert again.resumed == 16
