import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit, logit

from calibration import InputError, fit_satellites


def planted(rows=160, banks=3):
    """logit PD = the bank's effect + 0.7 * own lag - 0.1 * growth + error."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("1980-03-31", periods=rows, freq="QE")
    macro = pd.DataFrame(rng.normal(size=(rows, 2)), dates, ["growth", "decoy"])
    news = -0.1 * macro[["growth"]].to_numpy() + 0.03 * rng.normal(size=(rows, banks))
    logits = np.linspace(-5, -3, banks) + lfilter([1], [1, -0.7], news, axis=0)
    return pd.DataFrame(expit(logits), dates).add_prefix("bank"), macro


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize("method", ["single", "panel", "bma"])
def test_recovers_the_planted_equation(method):
    fit = fit_satellites(*planted(), method=method)
    for equation, level in zip(fit.equations.values(), [-5, -4, -3], strict=True):
        assert equation.own_lags[0] == pytest.approx(0.7, abs=0.05)
        assert equation.regressors["growth"].coefficients[0] == pytest.approx(-0.1, abs=0.01)
        assert equation.intercept / (1 - equation.own_lags[0]) == pytest.approx(level, abs=0.03)
    growth = fit.long_run.xs("growth", level="variable")
    assert (abs(growth["multiplier"] + 0.1 / 0.3) < 3 * growth["std"]).all()
    assert_allclose(fit.fitted, fit.observed, rtol=0.15)
    assert fit.findings == ()


def test_single_equations_match_statsmodels():
    pds, macro = planted()
    fit = fit_satellites(pds, macro, method="single")
    y = logit(pds["bank1"])
    x = sm.add_constant(pd.concat([y.shift().rename("own_lag1"), macro], axis=1))
    ols = sm.OLS(y, x, missing="drop").fit(cov_type="HAC", cov_kwds={"maxlags": fit.models["bank1"].lags})
    assert_allclose(
        fit.coefficients.loc["bank1", ["estimate", "std_error"]].T, [ols.params, ols.bse], rtol=1e-8
    )
    assert fit.r_squared["bank1"] == pytest.approx(ols.rsquared)
    pull = 1 - ols.params["own_lag1"]
    slope = np.array([0, ols.params["growth"] / pull**2, 1 / pull, 0])
    assert fit.long_run.loc[("bank1", "growth"), "std"] ** 2 == pytest.approx(
        slope @ ols.cov_params() @ slope
    )


def test_a_short_ragged_panel_matches_a_regression_on_dummies():
    pds, macro = planted(rows=12, banks=8)
    pds.iloc[:7, 0] = pds.iloc[5, 3] = np.nan
    fit = fit_satellites(pds, macro.rename(columns={"decoy": "y"}))
    long = pd.concat({b: macro.assign(own=logit(p).shift(), y=logit(p)) for b, p in pds.items()}).dropna()
    dummies = pd.get_dummies(long.index.get_level_values(0), dtype=float)
    ols = sm.OLS(long["y"].to_numpy(), np.column_stack([long[["own", "growth", "decoy"]], dummies])).fit()
    assert_allclose(fit.coefficients["estimate"], ols.params[:3], rtol=1e-8)
    assert_allclose([equation.intercept for equation in fit.equations.values()], ols.params[3:], rtol=1e-8)
    assert "short-panel" in codes(fit)


def test_a_panel_of_one_is_the_single_equation():
    pds, macro = planted()
    one, alone = (fit_satellites(pds["bank0"], macro, method=method) for method in ("panel", "single"))
    assert one.equations["bank0"].intercept == pytest.approx(alone.equations["bank0"].intercept)


def test_pds_of_zero_and_unexpected_signs_are_findings():
    pds, macro = planted()
    pds.iloc[40, 0] = 0
    fit = fit_satellites(pds, macro, signs={"growth": 1})
    assert {"pd-degenerate", "sign-unexpected"} <= codes(fit)
    assert fit.equations["bank0"].sample.observations == len(pds) - 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p, m: fit_satellites(100 * p, m), "PD of 'bank2'.* is not a probability"),
        (lambda p, m: fit_satellites(p, m.assign(flat=2.0)), "'flat' is constant"),
        (lambda p, m: fit_satellites(p.iloc[3::4], m), "PDs are yearly but the macro data is quarterly"),
        (lambda p, m: fit_satellites(p, m, max_size=2), "Use method 'bma'"),
        (lambda p, m: fit_satellites(p, m, method="bma", maxsize=2), "Did you mean 'max_size'"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(*planted())


def test_a_single_equations_errors_do_not_depend_on_units():
    pds, macro = planted()
    fit, other = (fit_satellites(pds, table, method="single") for table in (macro, macro * [0.01, 100]))
    assert_allclose(fit.coefficients["pvalue"], other.coefficients["pvalue"], rtol=1e-6)
