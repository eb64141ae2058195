import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import softmax
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

from calibration import InputError, allocate_flows, fit_bma, fit_redemptions
from calibration.regressions.redemptions import redemption_samples


def planted(seed=0, rows=240, decoys=6, own=(0.4,), noise=0.003):
    """flow = 0.001 + own lags + 0.004 * market - 0.003 * last period's spread + error."""
    rng = np.random.default_rng(seed)
    dates = pd.date_range("1950-01-31", periods=rows, freq="ME")
    names = ["market", "spread", *(f"decoy{number}" for number in range(decoys))]
    news = rng.normal(size=(rows, len(names))) + 0.6 * rng.normal(size=(rows, 1))
    macro = pd.DataFrame(lfilter([1], [1, -0.4], news, axis=0), dates, names)
    push = 0.001 + 0.004 * macro["market"] - 0.003 * macro["spread"].shift(fill_value=0)
    flow = lfilter([1], [1, *np.negative(own)], push + noise * rng.normal(size=rows))
    return pd.DataFrame({"date": dates, "fund_type": "bond", "flow": flow, "return": 0.0}), macro


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_planted_equation_among_decoys(seed):
    fit = fit_redemptions(*planted(seed), lags=2, own_lags=2, signs={"market": 1, "spread": -1})
    bond, true = fit.groups["bond"], ["own_lag1", "market", "spread_lag1"]
    assert bond.bma.inclusion[true].min() > 0.99
    assert bond.bma.inclusion.drop(true).mean() < 0.05
    assert (abs(bond.bma.mean[true] - [0.4, 0.004, -0.003]) < 3 * bond.bma.std[true]).all()
    long_run = bond.long_run.loc[["market", "spread"]]
    assert (abs(long_run["multiplier"] - [0.004 / 0.6, -0.003 / 0.6]) < 3 * long_run["std"]).all()


@pytest.mark.parametrize("g", ["uip", "bic"])
def test_without_filters_it_is_plain_model_averaging(g):
    funds, macro = planted(decoys=2, noise=0.02)
    ours = fit_redemptions(funds, macro, stable=False, autocorrelation=None, g=g).groups["bond"]
    flow = funds.set_index("date")["flow"]
    x = pd.concat([flow.shift().rename("own_lag1"), macro, macro.shift().add_suffix("_lag1")], axis=1)
    plain = fit_bma(flow, x[ours.bma.mean.index], g, max_size=4)
    assert_allclose(ours.bma.inclusion, plain.inclusion, rtol=1e-10)
    assert_allclose(ours.bma.mean, plain.mean, atol=1e-13)
    assert_allclose(ours.bma.covariance, plain.covariance, atol=1e-15)
    draws = ours.parameter_draws[plain.mean.index]
    assert (abs(draws.mean() - plain.mean) < 4 * plain.std / np.sqrt(len(draws))).all()
    assert draws["market"].std() == pytest.approx(plain.std["market"], rel=0.05)
    assert ours.parameter_draws["sigma"].mean() == pytest.approx(0.02, rel=0.1)


@settings(max_examples=5)
@given(st.integers(0, 1000))
@pytest.mark.filterwarnings("ignore:acorr_breusch_godfrey")
def test_filters_and_multipliers_match_statsmodels_model_by_model(seed):
    funds, macro = planted(seed, rows=40, decoys=0, own=(0.7, 0.28), noise=0.006)
    arguments = {"own_lags": 2, "signs": {"spread": -1}, "autocorrelation": 0.2, "g": "bic", "max_size": 3}
    sample = redemption_samples(funds, macro, **arguments).samples["bond"]
    removed, kept = {"stability": 0, "sign of spread": 0, "autocorrelation": 0}, []
    for terms in (terms for size in range(4) for terms in itertools.combinations(sample.x, size)):
        ols = sm.OLS(sample.y, sample.x[list(terms)].assign(const=1.0)).fit()
        b = ols.params.reindex(sample.x.columns, fill_value=0.0)
        if np.abs(np.roots([1, -b["own_lag1"], -b["own_lag2"]])).max() >= 1:
            removed["stability"] += 1
        elif b["spread"] + b["spread_lag1"] > 0:
            removed["sign of spread"] += 1
        elif acorr_breusch_godfrey(ols, nlags=1)[1] < 0.2:
            removed["autocorrelation"] += 1
        else:
            pull = 1 - b["own_lag1"] - b["own_lag2"]
            multiplier = (b["market"] + b["market_lag1"]) / pull
            slope = np.array([("market" in t) + multiplier * ("own" in t) for t in ols.params.index]) / pull
            kept.append((-ols.bic / 2, multiplier, slope @ ols.cov_params().to_numpy() @ slope))
    fit = fit_redemptions(funds, macro, **arguments).groups["bond"]
    logs, multipliers, variances = np.array(kept).T
    mean = softmax(logs) @ multipliers
    assert fit.filters["removed"].drop("none").to_dict() == removed
    assert_allclose(fit.long_run.loc["market", "multiplier"], mean, rtol=1e-8)
    variance = softmax(logs) @ (variances + (multipliers - mean) ** 2)
    assert_allclose(fit.long_run.loc["market", "std"] ** 2, variance, rtol=1e-8)


def test_a_space_too_large_to_list_is_sampled_and_filtered_alike(monkeypatch):
    funds, macro = planted(decoys=3, noise=0.02)
    exact = fit_redemptions(funds, macro, signs={"decoy0": 1, "decoy1": -1})
    monkeypatch.setattr("calibration.regressions.lag_averaging._LIST_UP_TO", 10)
    sampled = fit_redemptions(funds, macro, signs={"decoy0": 1, "decoy1": -1}, draws=1_000_000)
    assert "MC3" in sampled.groups["bond"].bma.method
    assert_allclose(sampled.inclusion, exact.inclusion, atol=0.015)


def test_monthly_flows_become_the_quarters_net_flow_over_its_opening_nav():
    funds, macro = planted(rows=122)
    funds["return"] = np.random.default_rng(1).normal(0, 0.05, len(funds))
    nav = 100 * (1 + funds["flow"] + funds["return"]).cumprod()
    money = funds[["date", "fund_type"]].assign(nav=nav, net_flow=funds["flow"] * nav.shift())
    fit = fit_redemptions(money, macro[["market"]].resample("QE").mean(), autocorrelation=None)
    quarters = money.set_index("date").resample("QE")
    expected = (quarters["net_flow"].sum() / quarters["nav"].last().shift()).iloc[1:-1]
    assert_allclose(fit.flows["bond"], expected, rtol=1e-10)
    assert fit.challenger.loc["bond", "flow"] == pytest.approx(np.quantile(expected, 0.01))
    assert {"frequency-aligned", "period-incomplete", "tail-thin"} <= codes(fit)


def test_single_funds_are_weighted_into_groups_by_type_and_country():
    _, macro = planted(rows=60, decoys=0)
    flows = np.random.default_rng(2).normal(0, 0.02, (3, 60))
    parts = [
        pd.DataFrame({"date": macro.index, "fund": fund, "country": country, "nav": nav, "flow": flow})
        for fund, country, nav, flow in zip("abc", ["LU", "LU", "IE"], [30, 10, 5], flows, strict=True)
    ]
    funds = pd.concat(parts).assign(fund_type="bond")
    fit = fit_redemptions(funds, macro, by=["fund_type", "country"], signs={"bond/IE": {"market": 1}})
    assert_allclose(fit.flows["bond/LU"], (0.75 * flows[0] + 0.25 * flows[1])[1:])
    assert fit.challenger.loc["bond/LU", "single_fund_flow"] == pytest.approx(np.quantile(flows[:2], 0.01))
    assert "sign of market" in fit.groups["bond/IE"].filters.index
    assert "sign of market" not in fit.groups["bond/LU"].filters.index
    assert "macro-link-weak" in codes(fit)


def test_a_missing_month_is_a_gap_and_not_a_neighbour():
    funds, macro = planted(decoys=0)
    sample = redemption_samples(funds.drop(index=100), macro.drop(index=macro.index[50])).samples["bond"]
    assert list(macro.index.difference(sample.y.index)) == list(macro.index[[0, 50, 51, 100, 101]])
    assert "rows-incomplete" in codes(sample)


def test_a_unit_root_and_a_sign_against_the_data_are_findings():
    funds, macro = planted(decoys=1)
    macro["decoy0"] = (macro["decoy0"] + 0.3).cumsum()
    fit = fit_redemptions(funds, macro, signs={"market": -1}, autocorrelation=None)
    assert [f.where for f in fit.findings if f.code == "unit-root"] == ["variable 'decoy0'"]
    assert "filter-dominant" in codes(fit)


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda m: m, {"signs": {"market": -1}, "forced": ["market"], "lags": 0}, "filter 'sign of market'"),
        (lambda m: m, {"own_lags": 0}, "fund group 'bond': No model is left: the filter 'autocorrelation'"),
        (lambda m: m.assign(twin=2 * m["spread"]), {}, "'twin' is a combination of 'spread'"),
        (lambda m: m.assign(flat=1.0), {}, "'flat' is constant"),
        (lambda m: m.assign(late=m["decoy0"].iloc[-9:] ** 2), {}, "cut most by 'late'"),
        (lambda m: m.iloc[:30], {"lags": 9}, "31 regressors .* for 21 complete"),
        (lambda m: m.resample("D").ffill(), {}, "flows are monthly but the macro data is daily"),
        (lambda m: m, {"signs": {"markt": 1}}, "Did you mean 'market'"),
        (lambda m: m, {"lags": {"market": 1}}, "differ in 'decoy0', 'spread'"),
    ],
)
def test_bad_input_is_named(change, arguments, message):
    funds, macro = planted(decoys=1, own=(0.8,), noise=0.01)
    with pytest.raises(InputError, match=message):
        fit_redemptions(funds, change(macro), **arguments)


def test_group_flows_reach_single_funds_by_their_holdings():
    flows = pd.Series({"bond": -0.02, "equity": -0.10, "other": 0.5})
    holdings = pd.DataFrame({"equity": [30, np.nan], "bond": [10, 50]}, ["a", "b"])
    plain = allocate_flows(flows, holdings)
    assert_allclose(plain.flow, [-0.08, -0.02])
    assert plain.net_flow.sum() == pytest.approx(-0.10 * 30 - 0.02 * 60)
    nav, outside = pd.Series({"b": 55, "a": 20}), pd.Series({"b": 1, "a": 0.5})
    assert_allclose(allocate_flows(flows, holdings, nav=nav, external_share=outside).net_flow, [-0.8, -1.1])
    with pytest.raises(InputError, match="no flow for 'equity'"):
        allocate_flows(flows.drop("equity"), holdings)
    with pytest.raises(InputError, match="out of range for 'a'"):
        allocate_flows(flows, holdings, external_share=pd.Series({"a": 50, "b": 1}))
