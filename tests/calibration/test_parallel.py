import pickle
import sys
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from calibration import fit_bma, fit_copula, fit_market_shocks
from calibration.errors import InputError
from calibration.execution import checkpoints
from calibration.execution.layouts import pickled
from calibration.findings import Finding
from calibration.parallel import executor, map_tasks, slices
from calibration.parameters.macro import Variable
from calibration.regressions.joint_bootstrap import joint_bootstrap

CALLS = []
STOP_AT = []


class Pair(NamedTuple):
    values: np.ndarray
    count: int


@dataclass(frozen=True)
class Fit:
    pair: Pair
    findings: tuple


def draw(scale, rng):
    if len(CALLS) in STOP_AT:
        raise KeyboardInterrupt
    CALLS.append(1)
    return Pair(scale * rng.standard_normal(3), 3)


def same(value):
    return value


def nested(count):
    return sum(map_tasks(same, range(count), 1))


def draws(scale=1.0, seed=0, workers=1):
    tasks = np.random.default_rng(seed).spawn(6)
    return np.array([pair.values for pair in map_tasks(partial(draw, np.full(3, scale)), tasks, workers)])


@pytest.fixture(autouse=True)
def _fresh():
    CALLS.clear()
    STOP_AT.clear()


def test_slices_cover_the_range_and_workers_do_not_matter():
    assert slices(5, 2) == [slice(0, 2), slice(2, 4), slice(4, 5)]
    assert (draws(workers=1) == draws(workers=3)).all()


def test_an_interrupted_run_resumes_where_it_stopped(tmp_path):
    STOP_AT.append(4)
    with pytest.raises(KeyboardInterrupt), executor(checkpoint=tmp_path):
        draws()
    STOP_AT.clear()
    with executor(checkpoint=tmp_path) as run:
        resumed = draws(workers=2)
    assert (run.resumed, run.local, len(CALLS), run.findings) == (4, 2, 6, ())
    assert (resumed == draws()).all()


@pytest.mark.parametrize("change", ["data", "seed", "code"])
def test_a_changed_run_resumes_nothing(tmp_path, monkeypatch, change):
    with executor(checkpoint=tmp_path):
        draws()
    if change == "code":
        monkeypatch.setattr(checkpoints, "code_identity", lambda: "the next release")
    with executor(checkpoint=tmp_path) as run:
        draws(scale=1 + 1e-15 * (change == "data"), seed=int(change == "seed"))
    assert (run.resumed, run.local) == (0, 6)


def test_damaged_and_pickled_files_are_not_loaded(tmp_path):
    with executor(checkpoint=tmp_path):
        expected = draws()
    cut, flipped, pickled, *_ = tmp_path.iterdir()
    cut.write_bytes(cut.read_bytes()[:200])
    flipped.write_bytes(flipped.read_bytes().replace(b'"count", 3', b'"count", 4'))
    pickled.write_bytes(pickle.dumps(Pair(np.zeros(3), 3)))
    with executor(checkpoint=tmp_path) as run:
        assert (draws() == expected).all()
    assert run.resumed == 3
    assert [finding.code for finding in run.findings] == ["checkpoint-damaged"] * 3


def test_results_come_back_as_they_were(tmp_path):
    frame = pd.DataFrame(
        {"x": [0.1, np.nan], "name": ["007", "b"], "n": [1, 2]},
        pd.date_range("2020-01-31", periods=2, freq="ME"),
    )
    plain = [
        None,
        True,
        2**70,
        0.1 + 0.2,
        float("inf"),
        "é",
        (1, [2]),
        {(1, 2): "a"},
        np.float32(0.1),
        frame.index[0],
    ]
    fit = Fit(Pair(np.zeros(2, [("a", "f8"), ("b", "i1")]), 2), (Finding("code", "note", "What."),))
    values = [plain, fit, frame, frame.set_index(["name", "n"])["x"], InputError("Bad.", where="here")]
    for _ in range(2):
        with executor(checkpoint=tmp_path) as run:
            back = map_tasks(same, values, 1)
    assert run.resumed == len(values)
    assert repr(back[:2]) == repr(values[:2])
    pd.testing.assert_frame_equal(back[2], frame)
    pd.testing.assert_series_equal(back[3], values[3])
    assert back[4].problems == values[4].problems


def test_arrays_keep_their_order_in_memory_and_so_their_sums(tmp_path):
    cube = np.random.default_rng(0).random((3, 500, 4)).transpose(0, 2, 1)
    values = [cube, pd.DataFrame(cube[0].T, copy=False), Variable(transform="growth")]
    for _ in range(2):
        with executor(checkpoint=tmp_path) as run:
            back = map_tasks(same, values, 1)
    assert run.resumed == 3
    assert (cube.copy().sum(axis=2) != cube.sum(axis=2)).any()
    for arrived in (back, pickle.loads(pickled(values))):
        assert (arrived[0].sum(axis=2) == cube.sum(axis=2)).all()
        assert arrived[1].sum().equals(values[1].sum())
        assert arrived[2] == values[2]


def test_what_cannot_be_saved_still_runs_and_is_reported(tmp_path):
    filled = []
    with executor(checkpoint=tmp_path) as run:
        map_tasks(lambda task: filled.append(task), [1, 2], 1)
        assert map_tasks(same, [{1}], 1) == [{1}]
    assert filled == [1, 2]
    assert [finding.code for finding in run.findings] == ["tasks-kept-local", "checkpoint-not-saved"]
    assert not list(tmp_path.iterdir())


def test_only_the_outer_tasks_are_saved(tmp_path):
    with executor(checkpoint=tmp_path):
        assert map_tasks(nested, [3, 4], 1) == [3, 6]
    assert len(list(tmp_path.iterdir())) == 2


def test_a_file_is_no_checkpoint_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="cannot be written"), executor(checkpoint=tmp_path / "taken"):
        pass


def test_a_scheduler_needs_dask(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"stresscal\[dask\]"), executor("unused"):
        pass


def test_draws_chains_and_bootstraps_can_all_be_sent_and_resumed(tmp_path):
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(
        0.02 * (rng.normal(size=(120, 3)) + rng.normal(size=(120, 1))),
        pd.date_range("2010-01-31", periods=120, freq="ME"),
        list("abc"),
    )
    copula, market = fit_copula(returns), fit_market_shocks(returns[["a", "b"]], returns["c"])

    def results():
        return [
            copula.simulate(9000, seed=1),
            copula.bootstrap(20).intervals,
            joint_bootstrap(market=market, replications=3).draws,
            *(
                fit_bma(returns["a"], returns[["b", "c"]], method=method, draws=4000).summary()
                for method in ("enumerate", "mc3")
            ),
        ]

    plain = results()
    for resuming in (False, True):
        with executor(checkpoint=tmp_path) as run:
            for found, expected in zip(results(), plain, strict=True):
                pd.testing.assert_frame_equal(found, expected, check_exact=True)
        assert (run.findings, run.local == 0) == ((), resuming)
