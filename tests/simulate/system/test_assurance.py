"""Intervals, the reverse stress test and Shapley values."""

import itertools

import numpy as np
import pandas as pd
import pytest

from calibration import ParameterSet, fit_credit_betas, fit_flow_performance, fit_market_shocks
from calibration.regressions.fund_series import fund_series
from calibration.regressions.joint_bootstrap import joint_bootstrap
from data_samples import synthetic_system
from simulate import System, stress_test
from simulate.system.attribution import attribute_change
from simulate.system.exercise import run_exercise
from simulate.system.headlines import Case
from simulate.system.model import Switches
from simulate.system.reverse import reverse_stress_test
from simulate.system.stored import StoredSystem
from simulate.system.uncertainty import loss_uncertainty, moved
from stresscal.step import estimated
from tests.simulate.system.systems import demo_system, parameter_set

PRESET = ParameterSet.preset("bcl-2025")


@pytest.fixture(scope="module")
def fits():
    data = synthetic_system()
    funds = fund_series(data.funds)
    return {
        "flows": fit_flow_performance(data.funds),
        "market": fit_market_shocks(funds.returns(), data.market.set_index("date")["index"].pct_change()),
        "credit": fit_credit_betas(data.banks, funds.weighted_return()[0], replications=200),
    }


def test_the_joint_bootstrap_repeats_each_fits_own_error_and_ties_them_together(fits):
    bootstrap = joint_bootstrap(**fits, replications=200, with_innovations=False)
    own = pd.concat(
        {
            "flow_elasticity": fits["flows"].std_error,
            "market_beta": fits["market"].std_error,
            "credit_beta": fits["credit"].std_error,
        }
    )
    assert (bootstrap.draws.std() / own).between(0.7, 1.45).all()
    # Residuals that are correlated across fund types make their betas err together.
    residuals = fits["market"].copula.correlation.loc["equity", "mixed"]
    assert bootstrap.draws["market_beta"].corr().loc["equity", "mixed"] == pytest.approx(residuals, abs=0.25)
    again = joint_bootstrap(**fits, replications=200, with_innovations=False, workers=1)
    pd.testing.assert_frame_equal(bootstrap.draws, again.draws, check_exact=True)


def test_without_a_spiral_the_interval_is_the_betas_own(fits):
    market = fits["market"]
    parameters = ParameterSet(
        parameters=tuple(estimated("market_beta", name, beta) for name, beta in market.beta.items()),
        innovations=market.innovations,
    )
    exercise = run_exercise(
        {None: System(demo_system().funds)},
        parameters,
        market_shock=-0.2,
        sweep=[0],
        switches=Switches(),
        draws=2000,
        seed=0,
        tail=0.1,
        workers=None,
    )
    bootstrap = joint_bootstrap(market=market, replications=20)
    result = loss_uncertainty(exercise, parameters, bootstrap, draws=200)
    rows = result.intervals.query("severity == 'adverse' and group == 'equity'").set_index("measure")
    betas = bootstrap.summary().loc["market_beta", "equity"]
    assert rows.loc["total", ["loss", "std_error", "lower", "upper"]].tolist() == pytest.approx(
        list(0.2 * 0.985 * betas)
    )
    assert (
        rows["lower"]["es"]
        < rows["loss"]["es"]
        == exercise.stochastic["adverse"].losses["es"]["fund_type", "equity"]
        < rows["upper"]["es"]
    )
    top = result.ranking.iloc[0]
    assert top["group"] == "equity"
    assert top["effect_of_one_error"] == pytest.approx(0.2 * 0.985 * betas["std_error"] * 2780 / 5340)


def test_the_reverse_test_by_hand():
    bank = {
        "bank": "A",
        "business_model": "m",
        "capital": 20.0,
        "rea": 100.0,
        "default_ratio": 0.06,
        "distress_ratio": 0.1,
        "equities": 25.0,
    }
    system = System(pd.DataFrame([{"fund_type": "equity", "nav": 100.0}]), pd.DataFrame([bank]))
    parameters = parameter_set(market_beta={"equity": 0.5}, equities_held_beta={"m": 1})
    falls = (
        reverse_stress_test(system, parameters, fund_loss=0.123, bank_loss=0.05)
        .falls.query("severity == 'adverse'")
        .set_index("target")
    )
    # The bank loses 12.5 for each unit of fall: distress comes after 10, and default would after 14.
    assert falls["fall"].tolist() == pytest.approx([0.246, 0.4, 0.8, np.nan], abs=2e-6, nan_ok=True)
    assert falls["banks"]["first_distress"] == "A"


def test_the_first_distress_in_the_fragile_system_is_where_the_forward_test_finds_it():
    fall = reverse_stress_test(demo_system(True), PRESET).falls["fall"][0]
    troubled = [
        stress_test(demo_system(True), PRESET, market_shock=-size)
        .banks[["distressed", "defaulted"]]
        .any()
        .any()
        for size in (fall - 2e-6, fall)
    ]
    assert troubled == [False, True]


def test_shapley_values_are_the_mean_over_all_orders(tmp_path):
    systems = demo_system(), demo_system(True)
    changes = {
        "Market betas": {("market_beta", "equity"): 0.2},
        "Credit betas": {("credit_beta", "CF"): -1.0},
    }
    (tmp_path / "s.json").write_text(
        StoredSystem.of(systems[1], None, -0.2, Switches(), synthetic=True).to_json(), encoding="utf-8"
    )
    new = (
        StoredSystem.load(tmp_path / "s.json").case(),
        moved(PRESET, changes["Market betas"] | changes["Credit betas"]),
    )
    steps = attribute_change((Case(systems[0], -0.2, Switches()), PRESET), new).summary()[
        "adverse", "all_banks", "all"
    ]

    def loss(done):
        parameters = moved(
            PRESET, {key: change for cause in done for key, change in changes.get(cause, {}).items()}
        )
        return stress_test(systems["Balance sheets" in done], parameters).losses["total"]["all_banks", "all"]

    orders = list(itertools.permutations(["Balance sheets", *changes]))
    for cause in orders[0]:
        effects = [
            loss(order[: order.index(cause) + 1]) - loss(order[: order.index(cause)]) for order in orders
        ]
        assert steps[cause] == pytest.approx(np.mean(effects), rel=1e-9)
    assert steps.iloc[:-1].sum() == pytest.approx(steps["New loss"], rel=1e-12)


def test_a_move_of_an_adverse_value_is_larger_in_the_severely_adverse_one():
    after = moved(PRESET, {("flow_elasticity", "bond"): 0.1})
    values = [after.values("flow_elasticity", level)["bond"] for level in ("adverse", "severely_adverse")]
    assert values == pytest.approx([0.4 + 0.1, 0.46 + 0.115])
