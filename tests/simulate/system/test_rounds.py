import numpy as np
import pandas as pd
import pytest

from calibration import InputError, ParameterSet, fit_market_shocks
from simulate import System, shock_sweep, stress_test
from simulate.banks.liquidity import borrow, run_off, sell
from simulate.system import rounds
from simulate.system.draws import propagate
from simulate.system.model import Switches, build_model
from tests.simulate.system.plain import PlainSystem
from tests.simulate.system.systems import demo_system, parameter_set

PRESET = ParameterSet.preset("bcl-2025")
SHOCKS = np.array([[-0.024, -0.116, -0.057], [-0.15, -0.3, -0.1], [0.02, 0.05, -0.03]])


@pytest.fixture(scope="module")
def with_innovations():
    rng = np.random.default_rng(0)
    market = pd.Series(rng.normal(0, 0.04, 300))
    returns = pd.DataFrame(rng.normal(0, 0.02, (300, 3)), columns=["bond", "equity", "mixed"]).add(
        market / 2, axis="index"
    )
    return PRESET.model_copy(update={"innovations": fit_market_shocks(returns, market).innovations})


@pytest.mark.parametrize("fragile", [False, True])
@pytest.mark.parametrize(
    ("severity", "accounting"), [("adverse", "balanced"), ("severely_adverse", "published")]
)
def test_the_kernel_equals_the_plain_twin(fragile, severity, accounting):
    system = demo_system(fragile)
    model = build_model(system, PRESET, severity, Switches(accounting=accounting))
    paths, _ = propagate(model.start, model.terms, SHOCKS)
    twin = PlainSystem(system, PRESET, severity, accounting)
    for draw, shock in enumerate(SHOCKS):
        banks, funds, status = twin.run(dict(zip(system.funds.index, shock, strict=True)))
        assert list(paths.status[draw]) == status
        np.testing.assert_allclose(paths.bank_total[draw], banks, atol=1e-7)
        np.testing.assert_allclose(paths.fund_losses[draw].sum(axis=1), funds, rtol=1e-7)


def imbalance(state):
    """Assets less liabilities and capital, of the items that move. It must never change."""
    banks, funds = state.banks, state.funds
    assets = sum(banks[name] for name in ("liquid_assets", "loans", "equities", "bonds", "released"))
    assets = assets + state.short_term.sum(axis=1) + funds["debt"] @ state.loans - banks["losses"][:, 3]
    owed = state.short_term.sum(axis=0) + funds["cash"] @ state.deposits
    return np.concatenate(
        [
            (assets - owed - banks["capital"])[:-1],
            funds["tradable"] + funds["cash"] - funds["debt"] - funds["nav"],
        ]
    )


@pytest.mark.parametrize("accounting", ["balanced", "published"])
@pytest.mark.parametrize("seed", [0, 1])
def test_every_balance_sheet_balances_after_every_step(accounting, seed):
    model = build_model(demo_system(True, seed), PRESET, "severely_adverse", Switches(accounting=accounting))
    state, terms, flows = model.start, model.terms, np.zeros(len(rounds.FLOWS))
    start, returns = imbalance(state), SHOCKS[1].copy()
    steps = (
        lambda: rounds.hit_banks(state, terms, returns, False),
        lambda: rounds.fail_banks(state, terms, flows),
        lambda: rounds.hit_funds(state, terms, returns, False),
        lambda: run_off(state.banks, state.short_term),
        lambda: borrow(state.banks, state.short_term, 0.25),
        lambda: [sell(bank) for bank in state.banks[:-1]],
    )
    for _ in range(4):
        for step in steps:
            step()
            np.testing.assert_allclose(imbalance(state), start, atol=1e-9)
            assert state.short_term.min() >= 0
            np.testing.assert_allclose([state.deposits.sum(axis=1), state.loans.sum(axis=1)], 1)
        returns *= 0.3
    assert state.banks["status"].max() == 2


def test_every_channel_fires_in_the_fragile_system_and_no_bank_fails_in_the_other():
    fragile = stress_test(demo_system(True), PRESET)
    assert (fragile.flows > 0).all()
    assert fragile.banks[["distressed", "defaulted"]].any().all()
    by_channel = fragile.by_channel["billions"].xs("all", level="group").droplevel("breakdown")
    assert (by_channel.drop(["fund_loans", "outflows_again"]) > 0).all()
    assert (
        not stress_test(demo_system(), PRESET, severity="severely_adverse")
        .banks[["distressed", "defaulted"]]
        .any()
        .any()
    )


def test_breakdowns_add_up(with_innovations):
    result = stress_test(demo_system(True), with_innovations, draws=200)
    billions = result.losses["total_billions"].groupby("breakdown").sum()
    np.testing.assert_allclose(billions.drop(["all_funds", "fund_type"]), billions["all_banks"])
    assert billions["fund_type"] == pytest.approx(billions["all_funds"])
    for parts in (result.by_channel, result.by_round):
        sums = parts["loss"].groupby(["breakdown", "group"]).sum()
        np.testing.assert_allclose(sums, result.losses["total"][sums.index], atol=1e-12)


def test_workers_and_row_order_do_not_change_the_numbers(with_innovations):
    system = demo_system(True)
    shuffled = System(
        **{
            name: getattr(system, name).sample(frac=1, random_state=1)
            for name in ("funds", "banks", "interbank", "fund_links")
        }
    )
    one = stress_test(system, with_innovations, draws=1200, seed=3, workers=1)
    many = stress_test(shuffled, with_innovations, draws=1200, seed=3, workers=3)
    for table in ("losses", "by_round", "by_channel"):
        pd.testing.assert_frame_equal(getattr(one, table), getattr(many, table), check_exact=True)


def test_first_round_var_is_the_marginals_quantile(with_innovations):
    system = demo_system()
    row = stress_test(system, with_innovations, draws=20_000, banks=False).losses.loc["fund_type", "equity"]
    shock = -0.2 * 0.58 + with_innovations.innovations.marginals[1].law().ppf(0.1)
    assert row["first_round_var"] == pytest.approx(-0.985 * shock, abs=4 * row["first_round_var_error"])
    assert row["amplification"] == pytest.approx(row["es"] / row["first_round_es"])


def test_sweeps_agree_with_single_runs_and_with_the_betas():
    system = demo_system()
    sweep = shock_sweep(system, PRESET, [0, -0.2, -0.4])
    assert sweep.summary()["all_banks"][-0.2] == pytest.approx(
        stress_test(system, PRESET).losses["total"]["all_banks", "all"]
    )
    assert sweep.summary().loc[0].tolist() == [0, 0]
    custodians = system.banks[system.banks["business_model"] == "CBALIF"]
    loss = sweep.sensitivity.set_index(["channel", "shock", "group"])["first_round"]["bonds", -0.4, "CBALIF"]
    assert loss == pytest.approx(0.13 * 0.4 * custodians["bonds"].sum() / custodians["rea"].sum())


def test_a_parameter_missing_for_all_turns_its_channel_off_and_for_some_is_refused():
    system = System(demo_system().funds)
    betas = dict.fromkeys(system.funds.index, 0.5)
    result = stress_test(system, parameter_set(market_beta=betas))
    assert not result.channels["on"]["Redemptions"]
    assert any(f.code == "channel-off" and "flow_elasticity" in f.what for f in result.findings)
    with pytest.raises(InputError, match="flow_elasticity for the fund_type 'equity', 'mixed'"):
        stress_test(system, parameter_set(market_beta=betas, flow_elasticity={"bond": 0.1}))
    with pytest.raises(InputError, match="no innovations"):
        stress_test(system, PRESET, draws=1000)
    with pytest.raises(InputError, match="would not fit in memory"):
        stress_test(system, PRESET, draws=10**9)


def test_banks_alone_take_the_shock_with_a_finding():
    result = stress_test(System(banks=demo_system().banks), PRESET)
    assert "funds-absent" in {f.code for f in result.findings}
    assert result.losses["total"]["all_banks", "all"] == pytest.approx(
        result.losses["first_round"]["all_banks", "all"]
    )
    assert result.losses["total"]["all_banks", "all"] > 0
