"""The granular stress test at euro-area size: python -m benchmarks.granular [DRAWS]."""

from __future__ import annotations

import argparse
import time

import numpy as np
import pandas as pd

from benchmarks.granular_plain import PlainDraw
from benchmarks.measure import peak_megabytes, seconds, show
from calibration.parameters.parameter_set import ParameterSet
from data_samples.granular import synthetic_holdings
from simulate.granular.model import GranularRules, build_model
from simulate.granular.rounds import after_scenario, run_draw
from simulate.granular.shocks import GranularShock
from simulate.granular.stress import granular_stress
from simulate.granular.system import GranularSystem, granular_system

FULL = {"funds": 20_000, "banks": 150, "firms": 50_000, "securities": 100_000, "holdings": 2_000_000}
PARAMETERS = ParameterSet.preset("bcl-2025")
SHOCK = GranularShock(
    equity_returns=-0.25,
    bond_returns=-0.03,
    flows={"equity": -0.05, "bond": -0.06, "mixed": -0.04},
    credit=pd.DataFrame([{"country": "all", "sector": "all", "top_down_pd": 0.015, "pd_multiplier": 2.5}]),
    income_factor=0.5,
)
_TIMED = 10


def one_draw(system: GranularSystem, label: str, rules: GranularRules, plain: bool = False) -> None:
    """The mean of ten draws on one core, and of the same ten in plain scipy.sparse."""
    model = build_model(system, SHOCK, rules, PARAMETERS, "adverse", None, [])
    start = after_scenario(model)
    state, history, _ = run_draw(model, start, model.law.draw(0, 0))
    ours = (
        seconds(lambda: [len(run_draw(model, start, model.law.draw(0, n))) for n in range(_TIMED)]) / _TIMED
    )
    theirs = None
    if plain:
        np.testing.assert_allclose(
            PlainDraw(system, model, model.law.draw(0, 0)).losses, state.losses.sum(axis=0), atol=1e-8
        )
        theirs = (
            seconds(lambda: [PlainDraw(system, model, model.law.draw(0, n)).rounds for n in range(_TIMED)], 1)
            / _TIMED
        )
    show(f"One draw, {label}, {len(history) - 1} rounds", ours, "plain scipy.sparse", theirs)
    print(f"  {1e9 * ours / system.holdings.nnz:.1f} ns a holding")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "draws", type=int, nargs="?", default=200, help="for the whole run; 10000 takes minutes"
    )
    draws = parser.parse_args().draws
    for share in (10, 1):
        tables = synthetic_holdings(**{name: count // share for name, count in FULL.items()})
        begun = time.perf_counter()
        system = granular_system(**vars(tables))
        label = f"{system.holdings.nnz:,} holdings"
        show(f"Checking and linking {label}", time.perf_counter() - begun)
        one_draw(system, label, GranularRules(), plain=True)
    one_draw(system, "most liquid first", GranularRules(liquidation="liquid-first"))
    one_draw(system, "with flows that follow returns", GranularRules(flow_performance=True))
    begun, used = time.perf_counter(), time.process_time()
    granular_stress(system, SHOCK, PARAMETERS, draws=draws)
    show(f"{draws:,} draws on all cores, with and without funds", time.perf_counter() - begun)
    print(f"  {time.process_time() - used:.1f} s of CPU time; peak memory {peak_megabytes():,.0f} MB")


if __name__ == "__main__":
    main()
