import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from calibration import InputError, fit_macro_regressions, fit_predictive


def planted(rows=400):
    """a = 0.5 * own lag + 0.4 * last rate + error; b answers the rate three periods later."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("1980-01-31", periods=rows, freq="ME")
    macro = pd.DataFrame(rng.normal(size=(rows, 2)), dates, ["rate", "decoy"])
    a = lfilter([1], [1, -0.5], 0.4 * macro["rate"].shift(fill_value=0) + 0.3 * rng.normal(size=rows))
    b = -2 * macro["rate"].shift(3, fill_value=0) + rng.normal(size=rows)
    return pd.DataFrame({"a": a, "b": b}), macro


def hac(y, x, lags):
    return sm.OLS(y, sm.add_constant(x), missing="drop").fit(cov_type="HAC", cov_kwds={"maxlags": lags})


def test_standardised_table_matches_statsmodels():
    y, macro = planted()
    fit = fit_macro_regressions(y, macro, 6)
    a, x = (y["a"] - y["a"][1:].mean()) / y["a"][1:].std(), macro.shift()
    theirs = hac(a, pd.concat([a.shift(), (x - x.mean()) / x.std()], axis=1), 6)
    assert_allclose(fit.params["a"], theirs.params, rtol=1e-8)
    assert_allclose(fit.std_errors["a"], theirs.bse, rtol=1e-8)
    assert_allclose(fit.pvalues["a"], theirs.pvalues, atol=1e-10)
    table = fit.table(percent=True)
    assert table.loc["rate_lag1", "a"] == f"{100 * theirs.params['rate']:.2f}***"
    assert table.loc["R-squared", "a"] == f"{100 * theirs.rsquared:.2f}"
    assert "*" not in table.loc["const", "a"]


def test_recovers_the_planted_slopes():
    fit = fit_macro_regressions(*planted(), standardise=False)
    assert (abs(fit.params["a"] - [0, 0.5, 0.4, 0]) < 3 * fit.std_errors["a"]).all()


@settings(max_examples=5)
@given(st.floats(-4, 4), st.floats(-50, 50))
def test_standardised_results_do_not_depend_on_units(exponent, shift):
    y, macro = planted(120)
    moved = macro.assign(rate=(macro["rate"] + shift) * 10**exponent)
    assert_allclose(
        fit_macro_regressions(7 * y + 1, moved).std_errors,
        fit_macro_regressions(y, macro).std_errors,
        rtol=1e-8,
    )


def test_predictive_regressions_match_statsmodels_and_find_the_planted_lead():
    y, macro = planted()
    fit = fit_predictive(y["b"], macro["rate"], macro[["decoy"]], horizons=4, own_lags=2, standardise=False)
    slopes = fit.slopes.loc["rate"]
    for horizon, row in slopes.iterrows():
        x = macro.assign(now=y["b"], before=y["b"].shift())
        theirs = hac(y["b"].shift(-horizon), x, int(row["lags"]))
        assert_allclose(
            row[["estimate", "std_error"]], [theirs.params["rate"], theirs.bse["rate"]], rtol=1e-8
        )
        assert_allclose(row[["lower", "upper"]], theirs.conf_int().loc["rate"], rtol=1e-8)
        assert row["lags"] >= horizon + 11
    assert (abs(slopes["estimate"] - [0, 0, -2, 0]) < 3 * slopes["std_error"]).all()


def test_predictive_slopes_are_per_standard_deviation_and_a_short_lag_is_a_finding():
    y, macro = planted()
    fit = fit_predictive(y["b"], 1000 * macro, lags=2, horizons=3, own_lags=0)
    assert fit.slopes.loc[("rate", 3), "estimate"] == pytest.approx(-2, abs=0.15)
    assert "lag-short" in {finding.code for finding in fit.findings}


def test_bad_input_is_named():
    y, macro = planted()
    with pytest.raises(InputError, match=r"series 'b'.*'twin_lag1' is a combination of 'rate_lag1'"):
        fit_macro_regressions(y, macro.assign(twin=-macro["rate"]))
    with pytest.raises(InputError, match="y is monthly but the macro data is quarterly"):
        fit_macro_regressions(y, macro.resample("QE").last())
    with pytest.raises(InputError, match="'rate' is used twice"):
        fit_predictive(y["a"], macro, macro[["rate"]])
