import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from calibration import InputError, fit_newey_west


def sample(seed=0, rows=120):
    rng = np.random.default_rng(seed)
    dates = pd.date_range("1900-01-31", periods=rows, freq="ME")
    x = pd.DataFrame(lfilter([1], [1, -0.6], rng.normal(size=(rows, 2)), axis=0), dates, ["a", "b"])
    return 1 + 2 * x["a"] - x["b"] + lfilter([1], [1, -0.6], rng.normal(size=rows)), x


@pytest.mark.parametrize("lags", [0, 1, 4, 12])
def test_fixed_lags_match_sandwich(reference, lags):
    folder, expected = reference("newey-west")
    data, case = pd.read_csv(folder / "input.csv"), expected[f"lag_{lags}"]
    fit = fit_newey_west(data["y"], data.drop(columns="y"), lags)
    adjusted = fit_newey_west(data["y"], data.drop(columns="y"), lags, small_sample=True)
    assert_allclose(fit.params, list(expected["coef"].values()), rtol=1e-8)
    assert_allclose(fit.covariance, case["vcov_no_adjust"], rtol=1e-8)
    assert_allclose(adjusted.std_errors, list(case["se_adjust"].values()), rtol=1e-8)
    assert fit.r_squared == pytest.approx(expected["r2"], rel=1e-8)


def test_automatic_lag_matches_sandwich(reference):
    folder, expected = reference("newey-west")
    data = pd.read_csv(folder / "input.csv")
    fit = fit_newey_west(data["y"], data.drop(columns="y"))
    assert fit.lags == expected["auto_nw1994"]["lag"]
    assert_allclose(fit.std_errors, list(expected["auto_nw1994"]["se"].values()), rtol=1e-8)


@given(st.integers(0, 1000), st.integers(0, 15), st.booleans())
def test_matches_statsmodels(seed, lags, small_sample):
    y, x = sample(seed)
    errors = {"maxlags": lags, "use_correction": small_sample}
    theirs = sm.OLS(y, sm.add_constant(x)).fit(cov_type="HAC", cov_kwds=errors)
    ours = fit_newey_west(y, x, lags, small_sample=small_sample)
    assert_allclose(ours.params, theirs.params, rtol=1e-9)
    assert_allclose(ours.covariance, theirs.cov_params(), rtol=1e-8)


@pytest.mark.parametrize("blank", [True, False])
def test_a_gap_is_a_distance_on_the_calendar(blank):
    y, x = sample()
    kept = np.setdiff1d(np.arange(len(y)), [10, 11, 50, 80, 81, 82, 83, 84])
    holed = y.iloc[kept].reindex(y.index) if blank else y.iloc[kept]
    fit = fit_newey_west(holed, x.loc[holed.index], 4)
    design = sm.add_constant(x).to_numpy()[kept]
    scores = design @ np.linalg.inv(design.T @ design) * fit.residuals.to_numpy()[:, None]
    weights = np.maximum(1 - np.abs(kept[:, None] - kept) / 5, 0)
    assert_allclose(fit.covariance, scores.T @ weights @ scores, rtol=1e-9)
    assert [finding.code for finding in fit.findings] == ["rows-incomplete"] * blank


def test_intervals_cover_the_true_slope_under_autocorrelation():
    fits = [fit_newey_west(*sample(seed, 600)) for seed in range(200)]
    covered = np.mean([abs(fit.params["a"] - 2) < 1.96 * fit.std_errors["a"] for fit in fits])
    assert 0.88 < covered < 0.99


def test_months_stamped_by_their_first_and_last_day_line_up():
    y, x = sample()
    opening = x.set_axis(x.index.to_period("M").to_timestamp())
    assert_allclose(fit_newey_west(y, opening, 3).std_errors, fit_newey_west(y, x, 3).std_errors)


@pytest.mark.parametrize(
    ("extra", "message"),
    [(lambda x: x["a"] - x["b"], "'c' is a combination of 'a', 'b'"), (lambda x: 3.0, "'c' is constant")],
)
def test_a_redundant_regressor_is_named(extra, message):
    y, x = sample()
    with pytest.raises(InputError, match=message):
        fit_newey_west(y, x.assign(c=extra))


def test_an_array_goes_by_position():
    y, x = sample()
    expected = fit_newey_west(y[5:], x[5:], 3).std_errors.to_numpy()
    numbered, backwards = y.reset_index(drop=True)[5:], x[5:].iloc[::-1]
    for pair in [(y[5:], x[5:].to_numpy()), (numbered, x[5:].to_numpy()), (y.to_numpy()[:4:-1], backwards)]:
        assert_allclose(fit_newey_west(*pair, 3).std_errors, expected)
    with pytest.raises(InputError, match="y has 115 rows but x has 120"):
        fit_newey_west(y.to_numpy()[5:], x.to_numpy())


@pytest.mark.parametrize(
    "spell",
    [
        lambda d: d.strftime("%b %Y"),
        lambda d: 100 * d.year + d.month,
        lambda d: [f"t{i}" for i in range(len(d))],
    ],
)
def test_labels_keep_the_order_of_time(spell):
    y, x = sample()
    labels = spell(y.index)
    fit = fit_newey_west(y.set_axis(labels).iloc[1:], x.set_axis(labels), 4)
    assert_allclose(fit.std_errors, fit_newey_west(y[1:], x, 4).std_errors)


def test_several_rows_in_one_period_are_refused():
    y, x = sample()
    hours = pd.date_range("2020", periods=len(y), freq="h")
    with pytest.raises(InputError, match="several rows"):
        fit_newey_west(y.set_axis(hours), x.set_axis(hours), 4)


def test_a_runaway_automatic_lag_is_held_at_a_third_of_the_sample():
    # Over-differenced errors have almost no long-run variance, and the rule divides by it.
    rng = np.random.default_rng(0)
    fits = [
        fit_newey_west(pd.Series(np.diff(rng.normal(size=61))), pd.Series(5 + rng.normal(size=60)))
        for _ in range(20)
    ]
    capped = [fit.lags for fit in fits if "lag-capped" in {finding.code for finding in fit.findings}]
    assert set(capped) == {20} == {max(fit.lags for fit in fits)}
