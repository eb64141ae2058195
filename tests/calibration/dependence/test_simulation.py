from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import ndtri

from calibration import InputError, fit_copula, fit_marginal, fit_static_copula
from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.filtered import DynamicCopula
from calibration.dependence.transforms import Quantiles, ScoreLaw


def plain_paths(copula, draws, horizon):
    """The model as it is written down, with a Cholesky root for each draw and step."""
    rng, model, state = np.random.default_rng(5), copula.model, copula.state()
    size = len(model.series)
    q, variance, total = np.tile(state.q, (draws, 1, 1)), state.variance, 0
    for _ in range(horizon):
        normal = np.einsum(
            "dij,dj->di", np.linalg.cholesky(unit_diagonal(q)), rng.standard_normal((draws, size))
        )
        u = stats.norm.cdf(normal)
        if np.isfinite(model.dof):
            u = stats.t.cdf(normal / np.sqrt(rng.chisquare(model.dof, (draws, 1)) / model.dof), model.dof)
        residuals = np.column_stack(
            [model.marginals[key].ppf(u[:, i]) for i, key in enumerate(model.marginal_of)]
        )
        step, z = np.sqrt(variance) * residuals, ndtri(u)
        total, variance = total + step, model.decay * variance + (1 - model.decay) * step**2
        q = (
            (1 - model.alpha - model.beta) * model.target
            + model.alpha * z[:, :, None] * z[:, None]
            + model.beta * q
        )
    return pd.DataFrame(total, columns=model.series)


def assert_same_law(ours, theirs):
    """Each series, and sums and products that depend on how they move together."""
    views = [
        lambda x: x["market"],
        lambda x: x["bank001"],
        lambda x: x["market"] * x["bank002"],
        lambda x: x["bank001"] * x["bank002"],
        lambda x: x["bank001"].abs() * x["bank002"].abs(),
    ]
    assert min(stats.ks_2samp(view(ours), view(theirs)).pvalue for view in views) > 0.002


@pytest.mark.parametrize(("horizon", "dof"), [(1, 4.0), (4, 4.0), (1, np.inf), (3, np.inf)])
def test_draws_and_crashes_have_the_law_of_a_plain_simulation(returns, horizon, dof):
    # A large alpha and a state far from the target expose any error in the steps after the first.
    fit = fit_copula(returns.iloc[:, [1, 0, 2]], "market", alpha=0.45, beta=0.4, decay=0.8)
    q = np.array([[2, -0.5, -0.9], [-0.5, 0.5, 0.1], [-0.9, 0.1, 1]])
    copula = DynamicCopula.resting(replace(fit.model, dof=dof), replace(fit.state(), q=q))
    plain = plain_paths(copula, 150_000, horizon)
    assert_same_law(copula.simulate(100_000, horizon=horizon), plain)
    threshold = plain["market"].quantile(0.1)
    crashes = copula.simulate(50_000, horizon=horizon, crash=threshold)
    assert crashes["market"].max() <= threshold + 1e-9
    assert_same_law(crashes, plain[plain["market"] <= threshold])
    worst = copula.simulate(50_000, horizon=horizon, crash_probability=0.1)
    assert worst["market"].max() == pytest.approx(threshold, rel=0.02)
    assert_same_law(worst, plain[plain["market"] <= worst["market"].max()])


def test_draws_from_a_date_have_its_volatility_correlation_and_dof(ragged_fit):
    panel, fit = ragged_fit
    date = panel.index[60]
    residuals = (fit.simulate(8000, date=date) / fit.forecast_volatility.loc[date]).dropna(axis=1)
    assert "bank001" not in residuals
    uniforms = residuals.apply(lambda x: fit.marginals["market" if x.name == "market" else "pooled"].cdf(x))
    assert min(stats.kstest(uniforms[name], "uniform").pvalue for name in uniforms) > 0.002
    again, expected = fit_static_copula(uniforms), fit.correlation(date)
    assert again.correlation.loc[expected.index, expected.index].to_numpy() == pytest.approx(
        expected.to_numpy(), abs=0.03
    )
    assert again.dof == pytest.approx(fit.dof, rel=0.12)


def test_the_seed_alone_sets_the_random_numbers(ragged_fit):
    panel, fit = ragged_fit
    draws = fit.simulate(20_000, seed=3, workers=1)
    assert draws.equals(fit.simulate(20_000, seed=3, workers=3))
    assert fit.simulate(100, seed=3).to_numpy() == pytest.approx(draws.head(100).to_numpy())
    assert abs(draws["market"].corr(fit.simulate(20_000, seed=4)["market"])) < 0.03
    assert fit.simulate(20_000, seed=3, series=["bank002", "bank004"])["bank004"].equals(draws["bank004"])
    for options in ({}, {"crash_probability": 0.05}):
        before, after = (fit.simulate(2000, date=date, **options) for date in panel.index[[299, 300]])
        assert before.shape[1] == after.shape[1] + 1
        assert before.corrwith(after).min() > 0.95


def test_a_cap_is_applied_and_counted(ragged_fit):
    fit = ragged_fit[1]
    free = fit.simulate(1000)
    cap = free.max().median()
    capped = fit.simulate(1000, cap=cap)
    assert np.array_equal(capped, np.minimum(free, cap))
    assert capped.attrs["capped"] == (free > cap).sum().sum() > 0
    assert f"{capped.attrs['capped']} of {free.size:,} log returns" in capped.attrs["findings"][0]


@pytest.mark.parametrize("dof", [1, 1.3, 2.5, 11, 200, np.inf])
def test_the_tabled_cdf_is_as_exact_as_it_says(dof):
    law = ScoreLaw(dof)
    scores = law.ppf(np.r_[np.geomspace(1e-12, 0.5, 50_000), np.linspace(0.001, 1 - 1e-9, 50_000)])
    exact = stats.t.cdf(scores, dof)
    assert np.abs(law.cdf(scores) - exact).max() < 1e-12
    assert np.abs(law.cdf(scores) / exact - 1).max() < 1e-9


@given(st.integers(0, 10_000), st.integers(20, 400), st.sampled_from([0, 8]))
def test_compiled_quantiles_match_the_marginal(seed, size, decimals):
    rng = np.random.default_rng(seed)
    marginal = fit_marginal((3 * rng.standard_t(4, size)).round(decimals))
    levels = np.r_[rng.random(500), 1e-16, 1 - 1e-16, marginal.middle[[0, -1]]]
    assert Quantiles(marginal)(levels) == pytest.approx(marginal.ppf(levels), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"date": "1990-01-31"}, "not one date"),
        ({"date": "2005"}, "not one date"),
        ({"horizon": 0}, "horizon"),
        ({"crash": 0.4}, "crash"),
        ({"crash": -1e6}, "milder crash"),
        ({"crash": -1e6, "horizon": 2}, "too rare"),
        ({"crash": -0.1, "crash_probability": 0.05}, "Give one"),
        ({"series": ["bank01"]}, "Did you mean"),
    ],
)
def test_refusals(ragged_fit, options, message):
    with pytest.raises(InputError, match=message):
        ragged_fit[1].simulate(1000, **options)


def test_a_crash_needs_a_market(returns):
    with pytest.raises(InputError, match="no market"):
        fit_copula(returns).simulate(10, crash=-0.1)
