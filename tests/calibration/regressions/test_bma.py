import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import comb, softmax
from scipy.stats import betabinom, binom

from calibration import InputError, fit_bma
from calibration.regressions.bma.mc3 import run_chain
from calibration.regressions.bma.space import model_space


def sample(seed=0, rows=60, count=6, noise=1.0):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(rng.normal(size=(rows, count)) + 0.7 * rng.normal(size=(rows, 1))).add_prefix("x")
    return (3 + 0.6 * x["x0"] - 0.4 * x["x2"] + noise * rng.normal(size=rows)).rename("y"), x


def nearly_collinear(gap):
    y, x = sample(count=8)
    rng = np.random.default_rng(9)
    x["x5"] = x["x0"] + gap * rng.normal(size=len(x))
    x["x7"] = x["x3"] - x["x6"] + gap * rng.normal(size=len(x))
    return y, x


def one_by_one(y, x, g, prior=lambda size: 1.0, forced=(), max_size=None):
    """The slow twin: every model from its own singular value decomposition."""
    n, count = x.shape
    target, values = (y - y.mean()).to_numpy(), (x - x.mean()).to_numpy()
    held, s = x.columns.isin(forced), 1 if g == "bic" else g / (1 + g)
    models, logs, means, covariances = [], [], [], []
    for flags in map(np.array, itertools.product([False, True], repeat=count)):
        k, free = flags.sum(), (flags & ~held).sum()
        if (held & ~flags).any() or free > (max_size or count):
            continue
        inverse = np.zeros((count, n))
        inverse[flags] = np.linalg.pinv(values[:, flags])
        basis = np.linalg.svd(values[:, flags], full_matrices=False)[0]
        left = target @ target - s * np.sum((basis.T @ target) ** 2)
        if g == "bic":
            log, variance = -n / 2 * np.log(left) - k / 2 * np.log(n), left / (n - k - 1)
        else:
            log, variance = -(n - 1) / 2 * np.log(left) - k / 2 * np.log(1 + g), s * left / (n - 3)
        models.append(flags)
        logs.append(log + np.log(prior(free)))
        means.append(s * inverse @ target)
        covariances.append(variance * inverse @ inverse.T)
    weights, means = softmax(logs), np.array(means)
    spread = means - weights @ means
    covariance = np.tensordot(weights, covariances, 1) + spread.T * weights @ spread
    return weights @ np.array(models), weights @ means, covariance, np.sort(weights)[::-1]


@pytest.mark.parametrize("g", ["UIP", "BRIC"])
def test_enumeration_matches_bms(reference, g):
    folder, expected = reference("bma-enum")
    data, theirs = pd.read_csv(folder / "input.csv"), expected[g]
    fit = fit_bma(data["y"], data.drop(columns="y"), g.lower())
    for ours, key in ((fit.inclusion, "pip"), (fit.mean, "post_mean"), (fit.std, "post_sd")):
        assert_allclose(ours, pd.Series(theirs[key])[ours.index], rtol=1e-8)
    assert fit.intercept == pytest.approx(theirs["intercept_post_mean"], rel=1e-8)
    assert fit.sizes @ fit.sizes.index == pytest.approx(theirs["mean_model_size"], rel=1e-8)
    for ours, model in zip(fit.best_models.itertuples(), theirs["top_models"], strict=False):
        assert set(ours.regressors) == set(model["regressors"])
        assert ours.probability == pytest.approx(model["pmp"], rel=1e-8)


def test_mc3_matches_bms(reference):
    folder, expected = reference("bma-fls41-mc3")
    data = pd.read_csv(folder / "input.csv")
    fit = fit_bma(data["y"], data.drop(columns="y"), "bric")
    assert "g = 1681" in fit.method
    assert_allclose(fit.inclusion, pd.Series(expected["pip"])[fit.inclusion.index], atol=0.04)
    assert fit.findings == ()


@given(
    st.integers(0, 1000),
    st.sampled_from([2.5, 60, "bic"]),
    st.sampled_from(["uniform", "binomial", "beta-binomial"]),
    st.sets(st.sampled_from(["x1", "x4", "x5"])),
    st.sampled_from([None, 1, 2, 4]),
)
def test_enumeration_matches_fitting_each_model(seed, g, model_prior, forced, max_size):
    y, x = sample(seed)
    free = 6 - len(forced)
    law = {"uniform": binom(free, 0.5), "binomial": binom(free, 2 / free)}
    law = law.get(model_prior, betabinom(free, 1, (free - 2) / 2))
    prior = law.pmf(np.arange(free + 1)) / comb(free, np.arange(free + 1))
    size = None if model_prior == "uniform" else 2
    fit = fit_bma(y, x, g, model_prior=model_prior, prior_size=size, forced=list(forced), max_size=max_size)
    inclusion, mean, covariance, weights = one_by_one(y, x, g, prior.__getitem__, forced, max_size)
    assert_allclose(fit.inclusion, inclusion, rtol=1e-10)
    assert_allclose(fit.mean, mean, atol=1e-12)
    assert_allclose(fit.covariance, covariance, atol=1e-12)
    assert_allclose(fit.best_models["probability"], weights[:10], rtol=1e-10)
    assert fit.models == len(weights)
    if max_size is None:
        assert fit.prior_inclusion["x0"] == pytest.approx(law.mean() / free)


def test_one_forced_model_under_bic_is_ols():
    y, x = sample()
    fit, ols = fit_bma(y, x, "bic", forced=list(x), method="mc3"), sm.OLS(y, sm.add_constant(x)).fit()
    assert_allclose([fit.intercept, *fit.mean], ols.params, rtol=1e-10)
    assert_allclose(fit.std, ols.bse[1:], rtol=1e-10)


@pytest.mark.parametrize("gap", [3e-3, 1e-5, 1e-7])
@pytest.mark.parametrize("forced", [(), ("x1",)])
def test_error_on_nearly_collinear_data_grows_with_the_condition_number_not_its_square(gap, forced):
    y, x = nearly_collinear(gap)
    fit, bound = fit_bma(y, x, forced=forced), 100 * np.finfo(float).eps / gap
    inclusion, mean, covariance, _ = one_by_one(y, x, 60, forced=forced)
    std = np.sqrt(np.diag(covariance))
    assert_allclose(fit.inclusion, inclusion, atol=bound)
    assert_allclose(fit.mean / std, mean / std, atol=bound)
    assert_allclose(fit.std, std, rtol=bound)
    assert [finding.code for finding in fit.findings] == ["nearly-collinear"]


def test_a_long_chain_on_nearly_collinear_data_does_not_drift():
    y, x = nearly_collinear(1e-7)
    space = model_space(y, x)
    chain = run_chain(space, 500_000, np.random.default_rng(0))
    assert len(chain.rss) > 100_000
    for packed, rss in zip(chain.visited[::499], chain.rss[::499], strict=True):
        flags = np.unpackbits(packed, count=8, bitorder="little").astype(bool)
        fresh = np.linalg.qr(space.triangle[:, [*np.flatnonzero(flags), 8]], mode="r")[-1, -1] ** 2
        assert rss == pytest.approx(fresh, abs=100 * np.finfo(float).eps / 1e-7)


@pytest.mark.parametrize(
    "settings", [{}, {"max_size": 2, "forced": ["x4"]}, {"g": "bic", "model_prior": "beta-binomial"}]
)
def test_mc3_converges_to_the_enumeration(settings):
    y, x = sample(count=10)
    exact, sampled = fit_bma(y, x, **settings), fit_bma(y, x, method="mc3", draws=1_000_000, **settings)
    assert_allclose(sampled.inclusion, exact.inclusion, atol=0.01)
    assert_allclose(sampled.sizes, exact.sizes, atol=0.01)
    assert_allclose(sampled.mean, exact.mean, atol=0.005)
    assert_allclose(sampled.covariance, exact.covariance, atol=0.001)
    assert sampled.best_models.loc[1, "regressors"] == exact.best_models.loc[1, "regressors"]


def test_short_chains_are_flagged():
    fit = fit_bma(*sample(count=40), draws=1000)
    assert [finding.code for finding in fit.findings] == ["not-converged"]


@pytest.mark.parametrize(("count", "max_size"), [(18, None), (40, 4), (70, None)])
def test_finds_the_true_model_on_any_number_of_workers(count, max_size):
    y, x = sample(rows=3000, count=count, noise=0.05)
    one, many = (fit_bma(y, x, max_size=max_size, draws=100_000, workers=workers) for workers in (1, 3))
    assert one.best_models.loc[1, "regressors"] == ("x0", "x2")
    assert_allclose([one.intercept, *one.mean[["x0", "x2"]]], [3, 0.6, -0.4], atol=0.005)
    assert one.covariance.equals(many.covariance)
    assert one.inclusion.equals(many.inclusion)


@pytest.mark.parametrize("max_size", [None, 2])
def test_splitting_the_walk_into_tasks_changes_nothing(monkeypatch, max_size):
    y, x = sample(count=9)
    whole = fit_bma(y, x, forced=["x3"], max_size=max_size)
    monkeypatch.setattr("calibration.regressions.bma.enumeration._ONE_TASK", 1)
    split = fit_bma(y, x, forced=["x3"], max_size=max_size)
    assert_allclose(split.covariance, whole.covariance, atol=1e-13)
    pd.testing.assert_frame_equal(split.best_models, whole.best_models)


@given(st.integers(0, 1000), st.floats(-6, 6))
def test_units_and_column_order_do_not_matter(seed, exponent):
    y, x = sample(seed)
    fit, other = fit_bma(y, x), fit_bma(100 * y, x.assign(x0=x["x0"] * 10**exponent).iloc[:, ::-1])
    assert_allclose(other.inclusion[x.columns], fit.inclusion, rtol=1e-9)
    assert other.mean["x0"] == pytest.approx(100 * fit.mean["x0"] / 10**exponent, rel=1e-9)


def test_a_dated_candidate_with_a_unit_root_is_a_finding():
    y, x = sample(rows=200)
    dates = pd.date_range("2000-01-31", periods=200, freq="ME")
    fit = fit_bma(y.set_axis(dates), x.assign(x4=(x["x4"] + 0.3).cumsum()).set_axis(dates))
    assert [(finding.code, finding.where) for finding in fit.findings] == [("unit-root", "variable 'x4'")]


def test_incomplete_rows_leave_every_model():
    y, x = sample()
    x.loc[:4, "x3"] = np.nan
    fit = fit_bma(y, x)
    assert_allclose(fit.mean, fit_bma(y[5:], x[5:]).mean)
    assert "5 of 60 rows are in no model, for lack of a value in 'x3'" in fit.findings[0].what


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y, x: fit_bma(y, x.assign(z=x["x1"] + x["x2"])), "'z' is a combination of 'x1', 'x2'"),
        (lambda y, x: fit_bma(y, x.assign(z=0.1)), "'z' is constant"),
        (lambda y, x: fit_bma(y, x.assign(z=np.nan)), "missing in 'z'"),
        (lambda y, x: fit_bma(y * 0, x), "'y' is constant"),
        (lambda y, x: fit_bma(y[:5], x[:5]), "6 candidates .'x0'.* for 5 complete"),
        (lambda y, x: fit_bma(y, x.assign(z=y), "bic"), "explain 'y' exactly"),
        (lambda y, x: fit_bma(y, x, forced=["x9"]), "'x9' is not a candidate"),
        (lambda y, x: fit_bma(y, x, -1), "positive number"),
        (lambda y, x: fit_bma(y, x, prior_size=2), "prior_size"),
        (lambda y, x: fit_bma(*sample(count=45), method="enumerate"), "too many"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call(*sample())
