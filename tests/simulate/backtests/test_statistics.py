"""The backtests' statistics by hand and against statsmodels, and their size and power."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from calibration import InputError
from calibration.diagnostics.check import Check
from calibration.diagnostics.distributions import uniformity
from simulate.backtests.catalogue import Evidence
from simulate.backtests.coverage import backtest_var
from simulate.backtests.density import acerbi_szekely, berkowitz
from simulate.backtests.scoring import confidence_set, diebold_mariano, fissler_ziegel, pinball
from simulate.backtests.verdicts import Thresholds, judge

Z = -stats.norm.ppf(0.05)
ES = stats.norm.pdf(Z) / 0.05


def breached(count, at):
    returns = pd.Series(0.0, pd.date_range("2000-01-31", periods=count, freq="ME"))
    returns.iloc[list(at)] = -2.0
    return returns


@pytest.mark.parametrize(
    ("breaches", "zone"),
    [(0, "green"), (1, "green"), (4, "green"), (5, "yellow"), (9, "yellow"), (10, "red")],
)
def test_basels_zones_and_kupiecs_ratio(breaches, zone):
    result = backtest_var(breached(250, range(7, 7 + 23 * breaches, 23)), 1.0)
    ratio = 2 * (stats.binom.logpmf(breaches, 250, breaches / 250) - stats.binom.logpmf(breaches, 250, 0.01))
    assert (result.breaches, result.zone) == (breaches, zone)
    assert result.kupiec.statistic == pytest.approx(ratio)
    assert result.kupiec.pvalue == pytest.approx(stats.chi2.sf(ratio, 1))
    assert result.summary()[["statistic", "pvalue"]].notna().all(axis=None)


def test_the_exact_pvalue_of_no_breach():
    # Only 0, or 7 and more, have a ratio as large as that of 0.
    expected = 0.99**250 + stats.binom.sf(6, 250, 0.01)
    assert backtest_var(breached(250, []), 1.0).binomial.pvalue == pytest.approx(expected)


def test_a_short_sample_can_fail_but_not_pass():
    calm = backtest_var(breached(4, []), 1.0)
    assert (calm.zone, calm.kupiec.conclusive, calm.findings[0].code) == (
        "inconclusive",
        False,
        "sample-short",
    )
    assert backtest_var(breached(4, range(4)), 1.0).zone == "red"
    assert backtest_var([-1.0], [1.0]).breaches == 0  # a loss equal to the VaR is no breach


def test_independence_by_hand_and_across_a_gap():
    returns = breached(11, [3, 4, 8])  # 5 calm-calm, 2 calm-breach, 2 breach-calm and 1 breach-breach
    chain = 5 * math.log(5 / 7) + 2 * math.log(2 / 7) + 2 * math.log(2 / 3) + math.log(1 / 3)
    result = backtest_var(returns, 1.0, 0.1)
    assert result.independence.statistic == pytest.approx(2 * (chain - 7 * math.log(0.7) - 3 * math.log(0.3)))
    assert result.christoffersen.statistic == pytest.approx(
        result.kupiec.statistic + result.independence.statistic
    )
    apart = breached(12, [3, 5, 9])
    blank = backtest_var(apart.where(apart.index != apart.index[4]), 1.0, 0.1)
    dropped = backtest_var(apart.drop(apart.index[4]), 1.0, 0.1)
    assert blank.independence.statistic == dropped.independence.statistic != result.independence.statistic
    assert blank.findings[0].code == "rows-incomplete"


def test_dynamic_quantile_is_a_regression():
    rng = np.random.default_rng(0)
    returns, var = rng.standard_normal(300), rng.uniform(1, 2, 300)
    hits = (returns < -var) - 0.05
    x = np.column_stack([np.ones(300), var, *(np.r_[np.zeros(lag), hits[:-lag]] for lag in range(1, 5))])
    fitted = x @ np.linalg.lstsq(x, hits, rcond=None)[0]
    assert backtest_var(returns, var, 0.05).dynamic_quantile.statistic == pytest.approx(
        fitted @ fitted / 0.0475
    )


@given(st.lists(st.booleans(), min_size=1, max_size=12), st.sampled_from([1e-3, 1.0, 1e4]))
def test_any_pattern_has_a_defined_answer_in_any_unit(hits, unit):
    result = backtest_var(-2.0 * unit * np.array(hits), np.full(len(hits), unit), 0.2)
    assert result.breaches == sum(hits)
    assert result.summary()["pvalue"].between(0, 1).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0.1, 0.2], [-1.0, -1.0]), "positive loss"),
        (([0.1, 0.2], [1.0]), "2 returns and 1 VaRs"),
        (([0.1], [1.0], 0.99), "0.01 for a 99% VaR"),
        (([0.1, np.nan], [np.nan, 1.0]), "No date has both"),
        ((breached(9, [])[:4], breached(9, [])[5:] + 1), "no common dates"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        backtest_var(*arguments)


def normal_forecast_tests(returns):
    count = len(returns)
    tails = np.tile(stats.norm.ppf(0.05 * (np.arange(100) + 0.5) / 100), (count, 1))
    result, pit = backtest_var(returns, Z, 0.05), stats.norm.cdf(returns)
    return {
        "breaches": result.binomial,
        "independence": result.independence,
        "dynamic_quantile": result.dynamic_quantile,
        "shortfall": acerbi_szekely(returns, np.full(count, Z), np.full(count, ES), tails, 0.05),
        "berkowitz": berkowitz(pit, np.arange(count)),
        "pit": uniformity(pit),
    }


def test_each_test_has_its_size_and_a_true_model_passes_at_the_stated_rate():
    runs = [normal_forecast_tests(np.random.default_rng(seed).standard_normal(120)) for seed in range(200)]
    sizes = pd.DataFrame([{test: check.pvalue < 0.05 for test, check in run.items()} for run in runs]).mean()
    assert sizes.between(0.01, 0.095).all(), sizes
    grades = pd.Series([judge([Evidence(t, "a", check) for t, check in run.items()]).grade for run in runs])
    assert (grades == "fail").mean() <= 0.03
    assert (grades == "pass").mean() >= 0.91


@pytest.mark.parametrize(
    ("fault", "tests"),
    [
        (lambda z: 1.5 * z, ["breaches", "dynamic_quantile", "shortfall", "berkowitz", "pit"]),
        (
            lambda z: np.where(z < -Z, 2.2 * z, z),
            ["shortfall"],
        ),  # the right VaR, and too thin a tail beyond it
        (
            lambda z: np.convolve(z, np.full(4, 0.5), "same"),
            ["independence", "dynamic_quantile", "berkowitz"],
        ),
    ],
)
def test_power(fault, tests):
    runs = [
        normal_forecast_tests(fault(np.random.default_rng(seed).standard_normal(250))) for seed in range(5)
    ]
    for test in tests:
        assert sum(run[test].pvalue < 0.05 for run in runs) >= 4, test


def test_berkowitz_is_the_exact_likelihood_ratio_with_gaps():
    from statsmodels.tsa.arima.model import ARIMA

    scores = np.convolve(np.random.default_rng(3).normal(0.1, 0.8, 101), [1, 0.4], "valid")
    scores[[20, 21, 60]] = np.nan
    seen = np.flatnonzero(~np.isnan(scores))
    ratio = 2 * (ARIMA(scores, order=(1, 0, 0)).fit().llf - stats.norm.logpdf(scores[seen]).sum())
    assert berkowitz(stats.norm.cdf(scores[seen]), seen).statistic == pytest.approx(ratio, abs=1e-4)


def test_losses_are_least_at_the_truth():
    returns = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    scales = [0.9, 1.0, 1.1]
    assert np.argmin([pinball(returns, Z * s, 0.05).mean() for s in scales]) == 1
    joint = [
        fissler_ziegel(returns, np.array(Z * s), np.array(ES * t), 0.05).mean()
        for s in scales
        for t in scales
    ]
    assert np.argmin(joint) == 4
    assert joint[4] == pytest.approx(math.log(ES), abs=1e-3)


def test_diebold_mariano_and_the_confidence_set():
    import statsmodels.api as sm

    rng, periods = np.random.default_rng(0), np.arange(100)
    excess = rng.normal(0.1, 1, 100)
    theirs = sm.OLS(excess, np.ones(100)).fit(cov_type="HAC", cov_kwds={"maxlags": 4, "use_correction": True})
    assert diebold_mariano(excess, periods).statistic == pytest.approx(theirs.tvalues[0])
    for mean, low, high in ((0, 0.03, 0.08), (0.35, 0.9, 1)):
        assert (
            low
            <= np.mean(
                [diebold_mariano(rng.normal(mean, 1, 100), periods).pvalue < 0.05 for _ in range(1000)]
            )
            <= high
        )
    assert diebold_mariano(np.zeros(100), periods).pvalue == 0.5
    losses = pd.DataFrame(rng.normal([0, 0, 1], 1, (100, 3)), columns=["a", "b", "bad"])
    pvalues = confidence_set(losses.assign(twin=losses["a"]))
    assert pvalues["bad"] < 0.01 < 0.1 < pvalues["a"] == pvalues["twin"]


def test_verdicts():
    def grade(*items, **limits):
        evidence = [
            Evidence(test, "a", Check(statistic, p, 100, enough)) for test, statistic, p, enough in items
        ]
        return judge(evidence, Thresholds(**limits)).grade

    fine, small = ("breaches", 0, 0.9, True), ("shortfall", 0, 0.004, True)
    assert grade() == grade(("arch", 0, 0.9, True)) == grade(("breaches", 0, 0.9, False)) == "inconclusive"
    assert grade(fine, small) == grade(("breaches", 0, 0.001, False)) == "fail"
    assert grade(fine, small, fail=0.001) == grade(*[fine] * 5, small) == "watch"
    assert grade(*[fine] * 20, small) == "pass"
    assert grade(fine, ("arch", 0, 1e-9, True)) == grade(fine, ("stationarity", 0, 0.4, True)) == "watch"
    assert grade(fine, ("stationarity", 0, 1e-9, True), ("collinearity", 9, np.nan, True)) == "pass"
    assert (
        grade(fine, ("collinearity", 11, np.nan, True)) == grade(("episode", -0.02, np.nan, False)) == "watch"
    )
    assert grade(("episode_severe", 0.02, np.nan, False)) == "fail"
    assert grade(("episode_severe", -0.02, np.nan, True)) == "pass"


def test_an_array_follows_the_rows_of_the_series_as_given():
    returns = breached(30, [2, 9])[::-1]
    var = pd.Series(1.0, returns.index)
    var.iloc[-3] = 3.0  # covers the first of the two losses
    for pair in ((returns, var.to_numpy()), (returns.to_numpy(), var), (returns, var[::-1])):
        hits = backtest_var(*pair).hits
        assert list(hits.index[hits]) == [pd.Timestamp("2000-10-31")]
