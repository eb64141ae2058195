"""Forecasts use nothing but the past, agree with direct refits, and turn the verdict on planted faults."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks import copula_data
from calibration import fit_credit_betas, fit_flow_performance, fit_market_shocks
from calibration.dependence.copula import fit_copula
from calibration.diagnostics.check import Check
from calibration.diagnostics.design import Design
from calibration.parallel import executor
from calibration.regressions.lag_averaging import average_lag_models
from calibration.regressions.redemptions import redemption_samples
from calibration.regressions.satellites import fit_satellites, satellite_samples
from simulate.backtests import fitted, forecasters
from simulate.backtests.equations import backtest_equations
from simulate.backtests.forecasters import Forecaster
from simulate.backtests.laws import diagnose_copula
from simulate.backtests.risk import backtest_copula, backtest_market_shocks, backtest_risk
from simulate.backtests.schedule import Schedule, allowing_for, variance_inflation
from simulate.backtests.verdicts import judge
from simulate.backtests.walk_forward import MODEL, PORTFOLIO, Walk, walk_forward

DATES = pd.date_range("2000-01-31", periods=200, freq="ME", name="date")
FEW = Schedule(dates=12, refits=2)


def funds(seed=0, elasticity=0.3, noise=0.005):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0, 0.04, len(DATES))
    flows = elasticity * np.roll(returns, 1) + noise * rng.standard_normal(len(DATES))
    return pd.DataFrame({"date": DATES, "fund_type": "equity", "return": returns, "flow": flows})


def flow_verdict(table):
    equations = fitted.flow_equations(fit_flow_performance(table), table)
    return judge([*equations.diagnose(), *equations.backtest(workers=1).evidence])


def failed(verdict):
    return set(verdict.tests.loc[verdict.tests["result"] == "fail", "test"])


def test_the_schedule():
    folds = Schedule(dates=10, refits=3, window=30).folds(pd.RangeIndex(100))
    assert [(f.first, f.origin, f.last) for f in folds] == [(60, 90, 93), (64, 94, 96), (67, 97, 99)]
    assert folds[0].training(np.arange(100)).sum() == 30
    assert Schedule().folds(pd.RangeIndex(100))[0].origin == 50
    assert Schedule().folds(pd.RangeIndex(24)) == []


def known(past, draws, seed, scale=1.0, law=stats.norm, floor=0.0):
    grid = law.ppf(np.maximum((np.arange(draws) + 0.5) / draws, floor))
    table = pd.DataFrame(dict.fromkeys(past.columns, 0.01 * scale * grid))
    return Forecaster(lambda _: table)


def test_var_es_and_pit_of_a_known_law():
    data = pd.DataFrame(np.random.default_rng(0).normal(0, 0.01, (200, 3)), DATES, ["a", "b", "market"])
    fitters = {MODEL: known, "past": forecasters.historical_simulation, "ewma": forecasters.gaussian_ewma}
    made = walk_forward(data, fitters, Walk(0.05, 20_000, 0, True, "market"), FEW, 1)
    table = made.table.set_index(["forecaster", "series", "date"]).sort_index()
    own = table.loc[MODEL, "a"]
    np.testing.assert_allclose(own[["var", "es"]], [[0.016449, 0.020627]] * 12, rtol=3e-4)
    np.testing.assert_allclose(own["pit"], stats.norm.cdf(data["a"][-12:] / 0.01), atol=1e-4)
    np.testing.assert_allclose(
        made.tails.mean(axis=1), -made.table.loc[made.table["forecaster"] == MODEL, "es"]
    )
    np.testing.assert_allclose(
        table.loc[MODEL, PORTFOLIO]["outcome"], np.expm1(data[["a", "b"]][-12:]).mean(axis=1)
    )
    past = data["a"][:-1]
    assert table.loc[("past", "a", DATES[-1]), "var"] == -np.quantile(past, 0.05, method="inverted_cdf")
    volatility = np.sqrt((past**2).ewm(alpha=0.03).mean().iloc[-1])
    assert table.loc[("ewma", "a", DATES[-1]), "var"] == pytest.approx(1.6449 * volatility, rel=0.03)


@pytest.mark.parametrize(
    ("model", "test"),
    [
        (partial(known, law=stats.t(2)), None),
        (partial(known, law=stats.t(2), scale=0.6), "breaches"),  # volatility too low
        (
            partial(known, law=stats.t(2), floor=0.045),
            "shortfall",
        ),  # thin tails, right VaR
    ],
)
def test_planted_faults_in_a_risk_model(model, test, monkeypatch):
    monkeypatch.setattr(forecasters, "find_spec", lambda name: None)
    data = pd.DataFrame({"a": 0.01 * np.random.default_rng(0).standard_t(2, 660)})
    result = backtest_risk(data, model, Walk(0.05, 1000, 0, False), Schedule(600, 30), 1)
    verdict = judge(result.evidence)
    assert test in failed(verdict) if test else verdict.grade == "pass"
    assert result.findings[0].code == "challenger-absent"


@pytest.fixture(scope="module")
def panel():
    returns = copula_data.returns(copula_data.uniforms(5, 120))
    returns.iloc[:111, 1] = returns.iloc[112:, 2] = returns.iloc[110, 3] = np.nan  # entry, exit and a hole
    return returns


def test_the_copula_cannot_see_the_future(panel, tmp_path):
    run = partial(backtest_copula, market="market", schedule=FEW, draws=400)
    other = panel.copy()
    other.iloc[111:] *= -3
    other.iloc[112:, 3] = np.nan
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    with executor(checkpoint=tmp_path) as execution:
        first = run(panel, workers=2)
    assert (execution.findings, execution.local) == ((), 2)
    np.testing.assert_array_equal(state, np.random.get_state()[1])  # noqa: NPY002
    before, after = (
        r.forecasts.set_index("date")[["series", "var", "es"]] for r in (first, run(other, workers=1))
    )
    pd.testing.assert_frame_equal(before[: panel.index[111]], after[: panel.index[111]], check_exact=True)
    assert before["var"].iloc[-1] != after["var"].iloc[-1]
    assert "returns-not-forecast" in {finding.code for finding in first.findings}
    assert not any(item.check.conclusive for item in first.evidence)


def test_the_copulas_forecast_is_its_marginals_quantile(panel):
    result = backtest_copula(panel, "market", schedule=Schedule(4, 1), draws=40_000, workers=1)
    fit = fit_copula(panel[:-4], "market")
    volatility = fit.filter(panel[-4:-1]).forecast_volatility["market"].iloc[-1]
    rows = result.forecasts.query("forecaster == 'model' and series == 'market'")
    assert rows["var"].iloc[-1] == pytest.approx(-volatility * fit.marginals["market"].ppf(0.05), rel=0.03)
    assert {item.test for item in diagnose_copula(fit)} >= {"copula_fit", "tail_fit", "arch"}


def test_the_shock_model_cannot_see_the_future():
    rng = np.random.default_rng(0)
    market = pd.Series(rng.normal(0, 0.04, 200), DATES)
    returns = pd.DataFrame({"bond": 0.2 * market + rng.normal(0.01, 0.01, 200)})
    changed = returns.mul(np.where(np.arange(200) >= 196, 9, 1), axis=0)
    first, second = (
        backtest_market_shocks(r, market, schedule=FEW).forecasts.set_index("date")
        for r in (returns, changed)
    )
    pd.testing.assert_series_equal(first["es"][: DATES[196]], second["es"][: DATES[196]])
    params = fit_market_shocks(returns[:188], market).regressions["bond"].params
    assert first["outcome"].iloc[0] == pytest.approx(
        returns["bond"].iloc[188] - params @ [1, market.iloc[188]]
    )
    assert not judge(backtest_market_shocks(returns[:24], market).evidence).tests.size


def test_a_refit_that_fails_is_a_finding(panel):
    stale = panel[["market", "bank004"]].copy()
    stale.iloc[:108] = np.nan
    result = backtest_copula(stale, schedule=Schedule(12, 1))
    assert [finding.code for finding in result.findings if finding.severity == "warning"] == ["refit-failed"]
    assert judge(result.evidence).grade == "inconclusive"


def test_one_early_fit_cannot_confirm_a_model():
    table = funds().set_index("date")
    result = backtest_equations(
        {"a": Design.of(table["flow"], table[["return"]])}, schedule=Schedule(refits=1)
    )
    assert (result.findings[0].code, judge(result.evidence).grade) == ("refits-few", "inconclusive")


def test_equation_forecasts_agree_with_statsmodels():
    import statsmodels.api as sm

    table = funds().set_index("date")
    y, x = table["flow"], table[["return"]]
    last = backtest_equations({"a": Design.of(y, x)}, schedule=Schedule(1, 1)).forecasts.iloc[0]
    theirs = (
        sm.OLS(y[:-1], sm.add_constant(x[:-1]))
        .fit()
        .get_prediction([1, x.iloc[-1, 0]])
        .summary_frame(0.1)
        .iloc[0]
    )
    assert last["error"] == pytest.approx(y.iloc[-1] - theirs["mean"])
    assert last["half_width"] == pytest.approx(theirs["obs_ci_upper"] - theirs["mean"])
    assert last["mean_error"] == pytest.approx(y.iloc[-1] - y[:-1].mean())
    assert last["ar1_error"] == pytest.approx(
        y.iloc[-1] - np.polyval(np.polyfit(y[:-2], y[1:-1], 1), y.iloc[-2])
    )


@pytest.mark.parametrize("options", [{}, {"winsorise": 0.05}])
def test_the_elasticity_is_refitted_on_the_past_alone(options):
    table = funds()
    changed = table.assign(flow=table["flow"].where(table.index < 196, 0.5))
    first, second = (
        fitted.flow_equations(fit_flow_performance(t, **options), t, **options)
        .backtest(schedule=FEW)
        .forecasts
        for t in (table, changed)
    )
    pd.testing.assert_frame_equal(first[:8], second[:8])
    assert second["error"][8] > 0.4
    if not options:
        params = fit_flow_performance(table[:188]).regressions["equity"].params
        assert first["error"][0] == pytest.approx(
            table["flow"][188] - params @ [1, *table.loc[187, ["return", "flow"]]]
        )


def test_a_betas_refit_is_the_estimators_own():
    rng = np.random.default_rng(0)
    factor = pd.Series(rng.normal(0, 0.03, 200), DATES)
    rates = 0.02 * np.cumprod(1 - 0.1 * factor.to_numpy()[:, None] + rng.normal(0, 0.03, (200, 2)), axis=0)
    banks = pd.DataFrame(rates, DATES, ["x", "y"]).melt(
        var_name="bank", value_name="loss_rate", ignore_index=False
    )
    banks = banks.reset_index().assign(business_model="retail")
    equations = fitted.beta_equations(fit_credit_betas(banks, factor, replications=0))
    fold = FEW.folds(DATES)[1]
    direct = fit_credit_betas(banks[banks["date"] < fold.origin], factor, replications=0)
    assert equations.refit("retail", fold).iloc[0] == pytest.approx(direct.beta["retail"])
    np.testing.assert_allclose(equations.designs["retail"].x.iloc[:, -1], factor[1:] - factor[1:].mean())
    wrong = fitted.beta_equations(
        fit_credit_betas(
            banks.assign(
                loss_rate=banks["date"].map(0.02 * (1 + factor).cumprod()) * rng.uniform(1, 1.01, 400)
            ),
            factor,
            replications=50,
        )
    )
    assert "sign" in failed(judge(wrong.diagnose()))


def test_macro_equations_are_refitted_on_the_past_alone():
    table = funds()
    macro = table.set_index("date")[["return"]].rename(columns={"return": "equity"})

    def errors(table):
        checked = redemption_samples(table, macro)
        fits = {
            name: average_lag_models(sample, checked.settings[name])
            for name, sample in checked.samples.items()
        }
        return (
            fitted.averaged_equations(checked.samples, checked.settings, fits)
            .backtest(schedule=FEW)
            .forecasts
        )

    first = errors(table)
    pd.testing.assert_frame_equal(
        first[:8], errors(table.assign(flow=table["flow"] * (1 + (table.index > 195))))[:8]
    )
    assert first["half_width"].mean() == pytest.approx(1.645 * 0.005, rel=0.15)
    pds = pd.DataFrame(
        np.random.default_rng(1).uniform([0.01, 0.05], [0.02, 0.1], (200, 2)), DATES, ["x", "y"]
    )
    equations = fitted.satellite_equations(satellite_samples(pds, macro), fit_satellites(pds, macro))
    direct, logits = fit_satellites(pds[:-1], macro).equations["y"], np.log(pds["y"] / (1 - pds["y"]))
    forecast = (
        direct.intercept
        + direct.own_lags[0] * logits.iloc[-2]
        + direct.regressors["equity"].coefficients[0] * macro.iloc[-1, 0]
    )
    assert equations.backtest(schedule=Schedule(1, 1)).forecasts["error"].iloc[1] == pytest.approx(
        logits.iloc[-1] - forecast
    )


def test_a_true_elasticity_passes_at_about_the_stated_rate():
    grades = [flow_verdict(funds(seed)).grade for seed in range(40)]
    assert grades.count("fail") <= 2
    assert grades.count("pass") >= 35


@pytest.mark.parametrize(
    ("fault", "test"),
    [
        ({"elasticity": -0.1}, "sign"),
        ({"elasticity": np.repeat([0.1, 0.4], 100)}, "stability"),
        ({"noise": np.geomspace(0.001, 0.05, 200)}, "intervals"),
    ],
)
def test_planted_faults_in_an_equation(fault, test):
    assert test in failed(flow_verdict(funds(**fault)))


def test_the_allowance_for_estimation_error_is_the_simulated_one():
    dates, folds = pd.RangeIndex(150), Schedule(refits=3, training=30).folds(pd.RangeIndex(150))
    data = np.random.default_rng(0).standard_normal((20_000, 150))
    errors = [
        data[:, f.tested(dates)] - data[:, f.training(dates)].mean(axis=1, keepdims=True) for f in folds
    ]
    ratios = np.hstack(errors).sum(axis=1) / np.sqrt(120)
    inflation = variance_inflation(folds, dates)
    assert inflation == pytest.approx(ratios.var(), rel=0.03)
    naive = Check(0, 2 * stats.norm.sf(np.quantile(np.abs(ratios), 0.95)), 120)
    assert allowing_for(inflation, naive).pvalue == pytest.approx(0.05, abs=0.005)
