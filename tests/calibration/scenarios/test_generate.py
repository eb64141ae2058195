import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.tsa.api import VAR
from statsmodels.tsa.statespace.mlemodel import MLEModel

from calibration import InputError, generate_scenario, scenario_shock
from calibration.scenarios.arima import arima_path
from calibration.scenarios.bvar import fit_bvar
from calibration.scenarios.conditional import conditional_forecast

DYNAMICS = np.array([[0.5, 0.2], [-0.3, 0.6]])
LEVELS = dict.fromkeys(["a", "b", "world"], "level")


def planted(rows=200, seed=0):
    """(a, b) = (1, 0) + DYNAMICS @ their lag + (0.8, 0) * world + correlated errors."""
    rng = np.random.default_rng(seed)
    world = lfilter([1], [1, -0.7], rng.normal(size=rows))
    values = rng.multivariate_normal([1, 0], [[1, 0.5], [0.5, 1]], rows) + np.outer(world, [0.8, 0])
    for row in range(1, rows):
        values[row] += DYNAMICS @ values[row - 1]
    dates = pd.date_range("1900-01-31", periods=rows, freq="ME")
    return pd.DataFrame(values, dates, ["a", "b"]).assign(world=world)


def ahead(data, periods, **paths):
    dates = pd.date_range(data.index[-1], periods=periods + 1, freq="ME")[1:]
    return pd.DataFrame(paths, dates).reindex(columns=data.columns)


def test_a_loose_prior_gives_statsmodels_var_and_its_forecast():
    data = planted()
    fit = fit_bvar(data[["a", "b"]], data[["world"]], tightness=1e6)
    theirs = VAR(data[["a", "b"]].to_numpy(), data[["world"]].to_numpy()).fit(2)
    order = ["const", "world", "a_lag1", "b_lag1", "a_lag2", "b_lag2"]
    assert_allclose(fit.params.loc[order], theirs.params, rtol=1e-7)
    given = ahead(data, 5, world=[-3, -2, -1, 0, 1.0])
    forecast = conditional_forecast(fit, given, 2000, np.random.default_rng(0))
    expected = theirs.forecast(data[["a", "b"]].to_numpy()[-2:], 5, given[["world"]].to_numpy())
    assert_allclose(forecast.path, expected, rtol=1e-7)
    deviations = np.sqrt(np.diagonal(theirs.mse(5), axis1=1, axis2=2))
    assert_allclose(forecast.draws.std(axis=0), deviations, rtol=0.1)


def test_a_tight_prior_gives_the_prior_mean():
    fit = fit_bvar(planted()[["a", "b"]], tightness=1e-6, persistence={"b": 1})
    assert_allclose(fit.params.drop("const"), [[0, 0], [0, 0], [0, 1], [0, 0]], atol=1e-8)


def test_the_posterior_and_the_chosen_tightness_match_the_closed_form_for_one_series():
    a = planted(60)["a"]
    y, x = a[2:].to_numpy(), np.column_stack([np.ones(58), a[1:-1], a[:-2]])
    scale = np.std(y - np.polyval(np.polyfit(x[:, 1], y, 1), x[:, 1]), ddof=2)

    def prior(tightness):
        return np.diag([1e7, (tightness / scale) ** 2, (tightness / scale / 2) ** 2])

    # A flat prior on the constant is the limit of a wide one, but for the degree of freedom that it takes.
    def log_evidence(tightness):
        shape = np.eye(58) + x @ prior(tightness) @ x.T
        return -np.linalg.slogdet(shape)[1] / 2 - 30 * np.log(scale**2 + y @ np.linalg.solve(shape, y))

    fit = fit_bvar(a.to_frame())
    assert log_evidence(fit.tightness) > max(log_evidence(fit.tightness * step) for step in (0.99, 1.01))
    mean = np.linalg.solve(x.T @ x + np.linalg.inv(prior(fit.tightness)), x.T @ y)
    assert_allclose(fit.params["a"], mean, rtol=1e-6)


def test_recovers_the_planted_var():
    data = planted(3000)
    fit = fit_bvar(data[["a", "b"]], data[["world"]], lags=1)
    assert (abs(fit.params - np.vstack([[1, 0], DYNAMICS.T, [0.8, 0]])) < 3.5 * fit.std).all(axis=None)
    assert_allclose(fit.covariance, [[1, 0.5], [0.5, 1]], atol=0.08)


@settings(max_examples=10)
@given(st.lists(st.sampled_from([np.nan, np.nan, -3.0, 2.0]), min_size=10, max_size=10))
def test_conditioning_matches_a_kalman_smoother(cells):
    data = planted()[["a", "b"]]
    fit = fit_bvar(data, lags=1)
    conditions = ahead(data, 5, a=cells[:5], b=cells[5:])
    model = MLEModel(np.vstack([data.iloc[-1], conditions]), k_states=2, initialization="approximate_diffuse")
    model["design"] = model["selection"] = np.eye(2)
    model["transition"], model["state_cov"] = fit.params.iloc[1:].T.to_numpy(), fit.covariance.to_numpy()
    model["state_intercept"] = fit.params.iloc[0].to_numpy()
    forecast = conditional_forecast(fit, conditions, 3, np.random.default_rng(0))
    assert_allclose(forecast.path, model.ssm.smooth().smoothed_state.T[1:], atol=1e-7)


def test_arima_carries_an_imposed_shock_on_as_the_true_model_would():
    data = planted(600)
    path, findings = arima_path(
        100 + data["world"], ahead(data, 5, world=[np.nan, 95, *[np.nan] * 3])["world"]
    )
    between = 0.7 * (data["world"].iloc[-1] - 5) / 1.49
    assert_allclose(path - 100, [between, *(-5 * 0.7 ** np.arange(4))], atol=0.35)
    assert "ARIMA(1, 0, 0)" in findings[0].what


def test_a_generated_scenario_meets_its_conditions_and_gives_a_shock():
    data = planted()
    history = data.assign(index=100 * np.cumprod(1 + data["a"] / 100))
    variables = LEVELS | {"a": {"column": "index", "transform": "growth", "scale": 100}}
    arguments = {"periods": 6, "exogenous": ["world"], "market": "index", "draws": 200}
    conditions = {"a": [-4, -5, np.nan, -1], "world": [-3, -3]}
    scenario, again = (
        generate_scenario(history, variables, conditions=conditions, **arguments) for _ in "12"
    )
    fixed = scenario.conditions.notna()
    for table in (scenario.path, scenario.lower, scenario.upper):
        pd.testing.assert_frame_equal(table[fixed], scenario.conditions)
    assert scenario.path["b"].between(scenario.lower["b"], scenario.upper["b"], inclusive="neither").all()
    assert scenario.upper.equals(again.upper)
    assert scenario_shock(scenario).market_return == pytest.approx(
        (1 + scenario.path["a"] / 100).cumprod().min() - 1
    )


def test_conditions_beyond_the_model_are_findings():
    scenario = generate_scenario(planted(), LEVELS, conditions=ahead(planted(), 1, a=[-25.0]), draws=100)
    assert {"conditions-extreme", "outside-sample"} <= {finding.code for finding in scenario.findings}


@pytest.mark.parametrize(
    ("change", "arguments", "message"),
    [
        (lambda d: d, {"conditions": {"worl": [1]}}, "Did you mean 'world'"),
        (lambda d: d, {"conditions": {"a": [-300]}}, "'a' seems to be in other units"),
        (lambda d: d, {"conditions": {"a": [1] * 13}}, "13 values for 12 periods"),
        (lambda d: d, {"market": "index"}, "No variable is built from 'index'"),
        (lambda d: d.assign(b=d["b"][:-1]), {}, "lack values of 'b'"),
        (lambda d: d.assign(b=2 * d["a"]), {}, "'b' is a combination of 'a'"),
    ],
)
def test_bad_input_is_named(change, arguments, message):
    with pytest.raises(InputError, match=message):
        generate_scenario(change(planted()), LEVELS, **arguments)


def test_arima_keeps_a_growing_series_growing():
    data = planted()
    level = pd.Series(np.cumsum(0.4 + np.random.default_rng(0).normal(size=len(data))), data.index)
    path, findings = arima_path(level, ahead(data, 8)["world"])
    assert_allclose(path - level.iloc[-1], level.diff().mean() * np.arange(1, 9), rtol=1e-3)
    assert "with drift" in findings[0].what


def test_far_from_the_sample_the_draws_carry_the_coefficients_uncertainty():
    data = planted()
    fit = fit_bvar(data[["a", "b"]], data[["world"]], lags=1)
    draws = conditional_forecast(fit, ahead(data, 1, world=[300.0]), 3000, np.random.default_rng(0)).draws
    x = np.array([1, *data[["a", "b"]].iloc[-1], 300])
    assert_allclose(np.cov(draws[:, 0].T), fit.covariance * (1 + x @ fit.spread.to_numpy() @ x), rtol=0.1)
