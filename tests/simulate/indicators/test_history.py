"""The history of the indicators, against a plain simulation and on hard panels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from benchmarks import copula_data
from benchmarks.indicators_plain import equity_indicators, solvency_indicators
from calibration import InputError
from calibration.dependence.copula import fit_copula
from calibration.dependence.covariance import fit_ewma_covariance
from simulate.indicators import history
from simulate.indicators.history import risk_indicators
from simulate.indicators.real_time import real_time_indicators
from simulate.indicators.sheets import BalanceSheets

RETURNS = copula_data.returns(copula_data.uniforms(7, 120, seed=3), 0.97)
BANKS, DATES = RETURNS.columns[1:], RETURNS.index
EQUITY = np.arange(1.0, 7) * np.exp(RETURNS[BANKS].cumsum())
DEBT = EQUITY * np.linspace(8, 16, 6)
GROUPS = pd.DataFrame({"business_model": list("aabbbc"), "domicile": list("xyxyxy")}, BANKS)
SHEETS = BalanceSheets(EQUITY, DEBT, groups=GROUPS, rate=0.02)
QUICK = {"draws": 500, "short_term_share": 0.7, "rolled_over": 1.0}
FIXED = {"decay": 0.95, "alpha": 0.03, "beta": 0.9, "dof": 6}


@pytest.fixture(scope="module")
def fit():
    return fit_copula(RETURNS, "market", **FIXED)


@pytest.fixture(scope="module")
def assets():
    return fit_ewma_covariance(RETURNS / 2, decay=0.95)


def codes(result):
    return {finding.code for finding in result.findings}


def test_every_indicator_matches_a_plain_simulation(fit, assets):
    date, rng, batches = DATES[90], np.random.default_rng(1), 30
    result = risk_indicators(fit, SHEETS, assets, dates=[date], **QUICK | {"draws": 200_000})
    equity, debt = EQUITY.loc[date].to_numpy(), DEBT.loc[date].to_numpy()
    groups = [np.ones(6, bool), (GROUPS["business_model"] == "b").to_numpy()]
    volatility = fit.forecast_volatility.loc[date]
    crash = fit.marginals["market"].cdf(RETURNS["market"].quantile(0.05) / volatility["market"])
    model = (
        fit.correlation(date).to_numpy(),
        fit.dof,
        fit.marginals["pooled"].ppf,
        volatility[BANKS].to_numpy(),
    )
    books = 12 * assets.covariance(date).to_numpy(), equity + debt, 0.7 * debt, 0.3 * debt, 0.02
    runs = [
        equity_indicators(rng, *model, equity, debt, groups, crash, 10_000)
        | solvency_indicators(rng, *books, groups, 10_000)
        for _ in range(batches)
    ]
    rows, checked = [(date, "total", "all banks"), (date, "business_model", "b")], set()
    for name in runs[0]:
        values = np.array([run[name] for run in runs])
        mean, error = values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(batches)
        if name.endswith("joint"):
            columns = [name.removesuffix("joint") + m for m in ("stability_index", *result.rules.cascades)]
            found, error = (
                result.by_group.loc[rows, columns],
                np.hypot(error, result.errors.loc[rows, columns]),
            )
        else:
            columns, found = [name], result.by_bank.loc[date, name]
        assert (np.abs(found - mean) <= 4.5 * error + 1e-5).all(axis=None), name
        checked |= set(columns)
    assert set(result.by_group) - checked == {"banks", "equity", "debt", "assets", "crash_loss"}


def test_contributions_add_up_and_means_have_their_weights(fit, assets):
    result = risk_indicators(fit, SHEETS, assets, dates=DATES[-3:], **QUICK)
    for measure in ("co_es", "pd", "es_money", "srisk_12", "co_short_pd", "forward_expected_loss"):
        for breakdown in ("bank", "business_model", "domicile"):
            parts = result.contributions(measure, breakdown).sum(axis=1)
            assert list(parts) == pytest.approx(list(result.total[measure]), rel=1e-12)
    banks = result.by_bank.loc[DATES[-1]].iloc[2:5]
    group = result.by_group.loc[DATES[-1], "business_model", "b"]
    assert group["co_es"] == pytest.approx(np.average(banks["co_es"], weights=banks["equity"]))
    assert group["short_pd"] == pytest.approx(np.average(banks["short_pd"], weights=banks["assets"]))
    with pytest.raises(InputError, match="not a known choice"):
        result.contributions("stability_index")


def test_results_do_not_depend_on_workers_order_units_or_other_dates(fit, assets, monkeypatch):
    monkeypatch.setattr(history, "DATES_A_TASK", 2)
    one = risk_indicators(fit, SHEETS, assets, dates=DATES[-5:], workers=1, **QUICK)
    two = risk_indicators(
        fit, replace(SHEETS, equity=EQUITY[BANKS[::-1]]), assets, dates=DATES[-4:], workers=2, **QUICK
    )
    pd.testing.assert_frame_equal(one.by_group.loc[DATES[-4] :], two.by_group, check_exact=True)
    scaled = risk_indicators(
        fit, replace(SHEETS, equity=1e9 * EQUITY, debt=1e9 * DEBT), assets, dates=DATES[-5:], **QUICK
    )
    ratios = one.total.filter(regex="pd|cascade|stability|premium")
    pd.testing.assert_frame_equal(scaled.total[ratios.columns], ratios)


def test_banks_that_enter_fail_skip_a_report_or_have_negative_equity(fit):
    equity = EQUITY.assign(newcomer=2.0).iloc[-12:].copy()
    dates, (late, failed, negative, skipping) = equity.index, BANKS[:4]
    equity.loc[: dates[2], late], equity.loc[dates[8] :, failed] = np.nan, 0.0
    equity.loc[dates[5:7], negative], equity.loc[dates[4], skipping] = -3.0, np.nan
    result = risk_indicators(fit, BalanceSheets(equity, DEBT.assign(newcomer=40.0), groups=GROUPS), draws=500)
    assert list(result.total["banks"]) == [6] * 3 + [7] * 5 + [6] * 4
    assert result.total.notna().all(axis=None)
    assert result.exits[["bank", "date", "reason"]].to_numpy().tolist() == [
        [failed, dates[8], "fell to zero"]
    ]
    assert result.by_bank.loc[(dates[4], skipping), "equity"] == equity.loc[dates[3], skipping]
    bank, others = result.by_bank.loc[dates[5], negative], result.by_bank.loc[dates[5]].drop(negative)
    assert (bank["pd"], result.total.loc[dates[5], "cascade_1_banks"]) == (1, 1)
    assert bank["srisk_8"] == pytest.approx(0.08 * DEBT.loc[dates[5], negative] + 0.92 * 3)
    assert result.total.loc[dates[5], "pd"] == pytest.approx(
        np.average(others["pd"], weights=others["equity"])
    )
    assert others["es"].min() < others.loc["newcomer", "es"] < others["es"].max()
    assert {"bank-proxied", "equity-missing", "equity-negative", "banks-exited", "bank-unlabelled"} <= codes(
        result
    )
    gaps = result.survivor_bias(["srisk_33"]).loc["srisk_33", "largest_gap"]
    assert gaps["survivors"] == pytest.approx(-result.contributions("srisk_33")[failed].max())
    assert gaps["labelled banks"] == pytest.approx(-result.contributions("srisk_33")["newcomer"].max())


def test_a_quarterly_report_holds_until_the_next_is_due(fit):
    equity = EQUITY.iloc[1::3].copy()  # financial quarters that end in February, May and so on
    equity.iloc[-2:, 0] = np.nan
    result = risk_indicators(fit, BalanceSheets(equity, DEBT.iloc[2::3]), dates=DATES[-9:], draws=100)
    assert list(result.total["banks"]) == [6] * 4 + [5] * 5
    assert result.by_bank.loc[(DATES[-3], BANKS[1]), "equity"] == EQUITY.loc[DATES[-5], BANKS[1]]
    assert result.by_bank.loc[(DATES[-2], BANKS[1]), "debt"] == DEBT.loc[DATES[-4], BANKS[1]]


def test_srisk_over_several_periods_matches_rejection_sampling(fit):
    result = risk_indicators(fit, SHEETS, dates=DATES[-1:], draws=20_000, horizon=4, crash=-0.15)
    draws = fit.simulate(400_000, horizon=4, seed=5, cap=1.0)
    crashes = np.exp(draws.loc[draws["market"] < -0.15, BANKS])
    banks = result.by_bank.loc[DATES[-1]]
    assert (
        np.abs(1 - crashes.mean() - banks["crash_loss"])
        < 4 * np.hypot(crashes.sem(), banks["crash_loss_error"])
    ).all()
    assert result.crashes["probability"].iloc[0] == pytest.approx(len(crashes) / len(draws), rel=0.15)
    calm = 0.33 * DEBT.iloc[-1] - 0.67 * EQUITY.iloc[-1] * np.exp(draws[BANKS]).mean()
    assert result.total["shortfall_33"].iloc[0] == pytest.approx(
        calm.sum(), abs=4 * result.total_errors["shortfall_33"].iloc[0]
    )


def test_the_error_of_srisk_over_several_periods_is_its_spread_over_seeds(fit):
    runs = [
        risk_indicators(fit, SHEETS, dates=DATES[-1:], draws=1000, horizon=3, crash=-0.25, seed=s)
        for s in range(30)
    ]
    stated = np.mean([run.total_errors["srisk_33"] for run in runs])
    assert np.std([run.total["srisk_33"] for run in runs]) == pytest.approx(stated, rel=0.35)


@pytest.mark.parametrize("horizon", [1, 3])
def test_a_rare_crash_costs_more_than_a_common_one_and_an_impossible_one_is_flagged(fit, horizon):
    mild, rare, impossible = (
        risk_indicators(
            fit, SHEETS, dates=DATES[-1:], draws=2000, horizon=horizon, crash=crash * horizon**0.7
        )
        for crash in (-0.05, -0.16, -50)
    )
    assert rare.crashes["probability"].iloc[0] < 2e-3
    assert (
        0
        < mild.total["crash_loss"].iloc[0]
        < rare.total["crash_loss"].iloc[0]
        <= impossible.total["crash_loss"].iloc[0]
        < 1
    )
    assert "crash-limited" in codes(impossible) - codes(mild)


def test_a_tail_without_a_mean_has_no_es(fit):
    law = fit.marginals["pooled"]
    laws = fit.marginals | {"pooled": replace(law, lower=replace(law.lower, shape=1.2))}
    heavy = replace(fit, model=replace(fit.model, marginals=laws))
    result = risk_indicators(heavy, SHEETS, dates=DATES[-1:], draws=100)
    assert result.total[["es", "co_es"]].isna().all(axis=None)
    assert 0 < result.total["es_money"].iloc[0] < EQUITY.iloc[-1].sum()
    assert "es-undefined" in codes(result)


def real_time(returns, equity, debt):
    sheets = BalanceSheets(equity, debt, groups=GROUPS)
    return real_time_indicators(
        returns, "market", sheets, returns / 2, first_window=100, refit_every=8, dates=DATES[99::3], **QUICK
    )


def test_real_time_values_do_not_change_with_the_future():
    returns, equity, cut = RETURNS.copy(), EQUITY.copy(), DATES[111]
    returns.loc[: DATES[101], BANKS[0]] = equity.loc[: DATES[100], BANKS[0]] = (
        np.nan
    )  # enters after the first fit
    equity.loc[cut, BANKS[1]] = np.nan  # a missed report, or an exit
    before = real_time(returns, equity, DEBT)
    returns.loc[DATES[112] :] *= -3
    equity.loc[DATES[112] :, BANKS[1:3]] = np.nan
    after = real_time(returns, equity, DEBT.mul(np.where(cut < DATES, 2, 1), axis="index"))
    pd.testing.assert_frame_equal(before.by_group.loc[:cut], after.by_group.loc[:cut], check_exact=True)
    assert (before.total["es"] != after.total["es"]).loc[DATES[112] :].all()
    assert list(before.total["banks"]) == [5, 6, 6, 6, 5, 6, 6]
    assert "bank-proxied" in codes(before)


def test_at_a_refit_real_time_is_the_whole_sample_up_to_then():
    known = real_time(RETURNS, EQUITY, DEBT)
    past = RETURNS.iloc[:100]
    sheets = BalanceSheets(EQUITY, DEBT, groups=GROUPS)
    whole = risk_indicators(
        fit_copula(past, "market"), sheets, fit_ewma_covariance(past / 2), dates=DATES[99:100], **QUICK
    )
    pd.testing.assert_frame_equal(known.by_group.loc[: DATES[99]], whole.by_group)


@pytest.mark.parametrize(
    ("sheets", "settings", "message"),
    [
        ({}, {"short_term_share": None}, "not split by maturity"),
        ({}, {"k": [8]}, "less than 1"),
        ({}, {"dates": ["2003-02-03"]}, "not a date of the returns"),
        ({"debt": -DEBT}, {}, "negative"),
        ({"debt": None}, {}, "needs banks' debt"),
        ({"short_term_debt": 2 * DEBT}, {}, "exceeds all debt"),
        ({"rate": 2.0}, {}, "fraction"),
        ({"rate": pd.Series(0.02, DATES[50:])}, {}, "There is none by"),
        ({"equity": EQUITY.reset_index(drop=True)}, {}, "no dates"),
        ({"equity": EQUITY.shift(20, freq="YE").iloc[:1]}, {}, "same dates"),
        ({"equity": EQUITY.add_prefix("other "), "debt": DEBT.add_prefix("other ")}, {}, "None of its banks"),
    ],
)
def test_bad_input(fit, assets, sheets, settings, message):
    with pytest.raises(InputError, match=message):
        risk_indicators(fit, replace(SHEETS, **sheets), assets, **QUICK | settings)


def test_returns_in_percent_are_refused():
    with pytest.raises(InputError, match="percent"):
        risk_indicators(fit_copula(100 * RETURNS, "market", **FIXED), SHEETS)


def test_long_term_debt_is_discounted_at_the_long_rate(fit, assets):
    date, sheets = DATES[-1], replace(SHEETS, long_rate=0.06)
    found = risk_indicators(fit, sheets, assets, dates=[date], long_maturity=5, **QUICK).by_bank.loc[date]
    variance = 12 * np.diag(assets.covariance(date).loc[BANKS, BANKS])
    barrier = DEBT.loc[date] * (0.7 + 0.3 * np.exp(-0.06 * 4))
    limit = (np.log(barrier / (EQUITY + DEBT).loc[date]) - 0.02 + variance / 2) / np.sqrt(variance)
    np.testing.assert_allclose(found["short_pd"][BANKS], norm.cdf(limit), rtol=1e-9)
