"""Random systems: the engine against its plain twin, the accounts after every step, and the draws."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import multivariate_normal, norm

from benchmarks.granular_plain import PlainDraw
from calibration.parallel import executor
from calibration.parameters.parameter_set import ParameterSet
from calibration.regressions.asset_processes import AssetFactors
from data_samples.granular import synthetic_holdings
from simulate.granular import liquidity, solvency
from simulate.granular.books import quantities_in, tally_sold
from simulate.granular.defaults import default_law
from simulate.granular.model import GranularRules, build_model
from simulate.granular.rounds import after_scenario, run_draw
from simulate.granular.shocks import GranularShock
from simulate.granular.state import FLOWS, navs, starting_state
from simulate.granular.stress import granular_stress
from simulate.granular.system import granular_system

PARAMETERS = ParameterSet.preset("bcl-2025")
SIZES = {"funds": 12, "banks": 8, "firms": 20, "securities": 60, "holdings": 240}
SHOCK = GranularShock(
    equity_returns=-0.2, bond_returns=-0.02, flows={"equity": -0.2, "bond": -0.3, "mixed": 0.02}
)
RULES = [
    GranularRules(),
    GranularRules(liquidation="liquid-first", bond_recovery=0.4, interbank_lgd=0.5),
    GranularRules(sell_eligible=True, flow_performance=True),
    GranularRules(sell_eligible=True, liquidation="liquid-first"),
]
CASES = [(seed, RULES[seed % 4]) for seed in range(12)]


def fragile(seed):
    """With shared markets, foreign lenders, a fund that is all but bust, and banks that are short of cash."""
    tables = synthetic_holdings(**SIZES, seed=seed)
    shared = tables.securities.index % 3 == 0
    tables.securities.loc[shared, ["market", "impact_bp", "bound"]] = "shared", 5.0, 0.1
    tables.interbank.loc[len(tables.interbank)] = "foreign", "Bank 1", 30.0, 0.0
    tables.interbank.loc[len(tables.interbank)] = "Bank 2", "foreign", 3.0, 1.0
    fund, banks = "Fund 01", tables.entities["kind"] == "bank"
    tables.entities.loc[banks, "net_outflows"] *= 1.05
    size = tables.holdings.loc[tables.holdings["holder"] == fund, "amount"].sum()
    size += tables.fund_shares.loc[tables.fund_shares["holder"] == fund, "amount"].sum()
    tables.fund_shares.loc[tables.fund_shares["fund"] == fund, "amount"] /= 5
    loans = tables.loans[tables.loans["borrower"] != fund].reset_index(drop=True)
    loans.loc[len(loans)] = "Bank 3", fund, (0.7, 0.8, 0.9)[seed % 3] * size, 0.1
    return granular_system(**vars(replace(tables, loans=loans)))


@pytest.fixture(scope="module")
def cases():
    systems = [(fragile(seed), rules, np.random.default_rng(seed).random(20) < 0.05) for seed, rules in CASES]
    return [
        (system, build_model(system, SHOCK, rules, PARAMETERS, "adverse", None, []), firms)
        for system, rules, firms in systems
    ]


def sold(model, state):
    shares = np.zeros(len(model.books.starts) - 1)
    tally_sold(model.books, state.progress, shares)
    return quantities_in(model.books, shares, len(state.prices))


def test_the_engine_agrees_with_plain_matrices(cases):
    flows, events = np.zeros(len(FLOWS)), np.zeros(4)
    for system, model, firms in cases:
        state, history, _ = run_draw(model, after_scenario(model), firms)
        plain = PlainDraw(system, model, firms)
        alive = plain.prices > 0
        for ours, theirs in (
            (state.losses.sum(axis=0), plain.losses),
            (state.prices, plain.prices),
            (state.cash, plain.cash),
            (state.banks["liquid_assets"][:-1], plain.liquid()),
            (np.maximum(state.banks["rea"][:-1], 0), plain.rea()),
            (state.short_term, plain.short),
            (state.banks["status"][:-1], plain.status),
            (len(history) - 1, plain.rounds),
            (sold(model, state)[alive], plain.bought[alive]),
        ):
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-7)
        flows += state.flows != 0
        events += (
            state.failed.any(),
            state.illiquid.any(),
            (plain.status == 1).any(),
            (plain.status == 2).any(),
        )
    assert flows.all()
    assert events.all()


STEPS = {
    solvency: ["default_firms", "default_funds", "default_banks"],
    liquidity: [
        "redeem_outside",
        "pay_redemptions",
        "fund_banks",
        "redeem_shares",
        "sell",
        "settle_deposits",
    ],
}


def test_every_step_conserves_cash_holdings_and_balance_sheets(cases, monkeypatch):
    def accounts(model, state):
        banks, count = state.banks, model.bank_count
        reserves = banks["liquid_assets"][:-1] - state.central_bank_credit
        cash = reserves.sum() + banks["liquid_assets"][-1] - state.deposits.sum()
        cash += (state.cash - state.payable).sum() + state.outside_cash
        lent = state.short_term.sum(axis=1) - state.short_term.sum(axis=0)
        held = state.sellable + state.pledged + state.redeemable
        credit = state.losses[[2, 3, 4, 5, 9], :count].sum(axis=0)
        credit += model.rules.interbank_lgd * model.long_term[:-1, :-1] @ (banks["status"][:-1] == 2)
        equity = reserves + lent[:-1] + held[:count] - state.deposits - credit
        return (
            cash,
            equity - banks["capital"][:-1],
            banks["capital"][:-1] + state.losses[:, :count].sum(axis=0),
        )

    def check(state):
        for now, start in zip(accounts(model, state), opening, strict=True):
            np.testing.assert_allclose(now, start, rtol=0, atol=1e-9)
        left = system.holdings.sum(axis=0) - sold(model, state)
        assert left.min() > -1e-9
        assert left @ state.prices == pytest.approx((state.sellable + state.pledged).sum(), abs=1e-9)
        np.testing.assert_allclose(
            state.outside + state.shares_left @ system.fund_shares, state.units, atol=1e-9
        )
        np.testing.assert_allclose(
            state.units * state.unit_prices, np.maximum(navs(model, state), 0), atol=1e-9
        )
        np.testing.assert_allclose(
            state.redeemable, state.shares_left * (system.fund_shares @ state.unit_prices), atol=1e-9
        )
        assert state.short_term.min() > -1e-9

    def checked(name, step):
        def run(*arguments, **options):
            result = step(*arguments, **options)
            check(arguments[min(len(arguments) - 1, 1)])
            seen.add(name)
            return result

        return run

    seen = set()
    for module, names in STEPS.items():
        for name in names:
            monkeypatch.setattr(module, name, checked(name, getattr(module, name)))
    for system, model, firms in cases[:6]:  # noqa: B007  (the checks read `system`)
        opening = accounts(model, starting_state(model))
        run_draw(model, after_scenario(model), firms)
    assert len(seen) == 9


def test_without_a_shock_nothing_happens():
    tables = synthetic_holdings(**SIZES)
    entities = tables.entities.assign(pd=0.0, income=0.0)
    result = granular_stress(
        granular_system(**vars(replace(tables, entities=entities, exposures=None))),
        GranularShock(),
        PARAMETERS,
    )
    assert result.by_draw.abs().max(axis=None) < 1e-12


def test_defaults_have_their_pds_and_the_joint_law_of_their_factors():
    firms = pd.DataFrame({"pd": [0.1, 0.2, 0.3], "sector": ["a", "b", "b"]}, ["X", "Y", "Z"])
    assets = AssetFactors(
        pd.DataFrame([[0.6, 0.5], [0.7, 0.2]], ["X", "Y"]),
        pd.Series({"X": -0.5, "Y": 0.0}),
        pd.Series({"X": 1.5, "Y": 1.0}),
    )
    findings = []
    law = default_law(firms, assets, 0.0, findings)
    draws = np.array([law.draw(1, number) for number in range(20_000)])
    limits = [(norm.ppf(0.1) + 0.5) / 1.5, norm.ppf(0.2), norm.ppf(0.3)]
    assert draws.mean(axis=0) == pytest.approx(norm.cdf(limits), abs=0.01)
    for pair, correlation in (([0, 1], 0.52), ([1, 2], 0.53)):
        both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf(np.take(limits, pair))
        assert draws[:, pair].all(axis=1).mean() == pytest.approx(both, abs=0.007)
    assert [finding.code for finding in findings] == ["process-borrowed"]


def test_workers_row_order_and_checkpoints_change_nothing_and_the_tables_add_up(tmp_path):
    tables = synthetic_holdings(**SIZES)
    tables.entities["pd"] *= 10
    shuffled = {name: table.sample(frac=1, random_state=0) for name, table in vars(tables).items()}
    one = granular_stress(granular_system(**vars(tables)), SHOCK, PARAMETERS, draws=60, workers=1)
    for given in (vars(tables), shuffled):
        with executor(checkpoint=tmp_path) as run:
            other = granular_stress(granular_system(**given), SHOCK, PARAMETERS, draws=60, workers=3)
        for name in ("by_draw", "banks", "funds", "securities", "by_round", "banks_only"):
            pd.testing.assert_frame_equal(getattr(one, name), getattr(other, name), check_exact=True)
    assert (run.resumed, run.local, run.findings) == (6, 0, ())
    totals = one.summary().xs("total", level="stage")["mean"]
    for parts in (one.by_round, one.by_channel):
        assert parts.groupby("sector")["mean"].sum().tolist() == pytest.approx(totals.tolist())
    assert [one.banks["mean"].sum(), one.funds["mean"].sum()] == pytest.approx(totals.tolist())
    assert one.losses.query("fund_type != '' and stage == 'total'")["mean"].sum() == pytest.approx(
        totals["funds"]
    )


def test_a_single_holder_s_distribution_is_that_of_its_draws(small):
    firms = [small.firm(name, pd=0.3) for name in "XYZ"]
    system = small.system(
        [small.bank("B"), *firms], loans=[("B", name, 1e3 * size, 1.0) for size, name in enumerate("XYZ", 1)]
    )
    result = small.stress(system, draws=100)
    losses = result.by_draw["banks_total"].sort_values()
    expected = [losses.mean(), losses.std(), losses.max(), losses.iloc[94], losses.iloc[95:].mean()]
    assert result.banks.loc["B", ["mean", "std", "worst", "var", "es"]].tolist() == pytest.approx(expected)
    assert losses.nunique() == 7


def test_the_generator_is_seeded_and_gives_the_sizes_asked_for():
    sizes = {"funds": 0, "banks": 2, "firms": 1, "securities": 10, "holdings": 5}
    for asked in (SIZES, sizes):
        assert (
            granular_system(**vars(synthetic_holdings(**asked))).summary()["count"][list(asked)].to_dict()
            == asked
        )
    first, again, other = (synthetic_holdings(**SIZES, seed=seed).holdings for seed in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_without_histories_any_two_firms_have_the_assumed_correlation():
    law = default_law(pd.DataFrame({"pd": [0.1, 0.2]}), None, 0.3, [])
    covariance = law.loadings.T @ law.loadings + np.diag(law.own**2)
    np.testing.assert_allclose(covariance, [[1, 0.3], [0.3, 1]])


def test_the_error_of_an_outflow_is_predicted_less_observed(small):
    system, shock = small.system([small.fund("F", cash=100)]), GranularShock(flows={"F": -0.1})
    row = granular_stress(system, shock, observed_flows={"F": -0.25}).outflows.loc["F"]
    assert row[["predicted", "observed", "error"]].tolist() == pytest.approx([-0.1, -0.25, 0.15])
