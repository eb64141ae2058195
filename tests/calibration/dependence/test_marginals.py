import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from calibration import InputError, fit_marginal
from calibration.dependence.gpd import LEAST_SHAPE, fit_gpd, inverse_survival, survival


@pytest.mark.parametrize("case", ["gpd-250", "gpd-long"])
@pytest.mark.parametrize("side", ["lower", "upper"])
def test_tails_match_evd(reference, case, side):
    folder, expected = reference(case)
    tail, expected = getattr(fit_marginal(pd.read_csv(folder / "input.csv")), side), expected[side]
    assert tail.excesses == expected["n_exceed"]
    assert tail.threshold == pytest.approx(expected["threshold"], abs=1e-12)
    assert (tail.shape, tail.scale) == pytest.approx((expected["shape"], expected["scale"]), abs=1e-3)


@pytest.mark.parametrize("shape", [-0.3, 0.0, 0.25, 1.5])
def test_gpd_matches_scipy_and_recovers_the_truth(shape):
    law = stats.genpareto(shape, scale=2)
    excess = law.rvs(4000, random_state=1)
    found, scale = fit_gpd(excess)
    theirs, _, their_scale = stats.genpareto.fit(excess, floc=0)
    assert (found, scale) == pytest.approx((theirs, their_scale), abs=1e-3)
    assert found == pytest.approx(shape, abs=3 * (1 + shape) / np.sqrt(4000))
    assert survival(excess, shape, 2) == pytest.approx(law.sf(excess))
    assert inverse_survival(law.sf(excess), shape, 2) == pytest.approx(excess)


def test_the_middle_is_a_gaussian_kernel():
    x = np.random.default_rng(0).standard_t(5, 500)
    fit = fit_marginal(x)
    bandwidth = 0.9 * min(x.std(ddof=1), stats.iqr(x) / 1.349) * len(x) ** -0.2
    kernel = stats.gaussian_kde(x, bandwidth / x.std(ddof=1))
    low, high = fit.lower.threshold, fit.upper.threshold
    for point in (-1, 0, 0.7):
        share = kernel.integrate_box_1d(low, point) / kernel.integrate_box_1d(low, high)
        assert fit.cdf(point) == pytest.approx(0.1 + 0.8 * share, abs=1e-5)


def test_recovers_a_student_law():
    fit = fit_marginal(np.random.default_rng(0).standard_t(4, 100_000))
    levels = np.array([0.001, 0.01, 0.05, 0.3, 0.7, 0.99])
    assert fit.ppf(levels) == pytest.approx(stats.t.ppf(levels, 4), rel=0.04)


@given(st.integers(0, 10_000), st.integers(20, 400), st.sampled_from([1, 8]), st.floats(1e-3, 1e3))
def test_ppf_inverts_a_rising_cdf_in_any_unit(seed, size, decimals, unit):
    x = np.random.default_rng(seed).standard_t(3, size).round(decimals)
    fit, levels = fit_marginal(x), np.linspace(0.001, 0.999, 200)
    assert np.all(np.diff(fit.ppf(levels)) > 0)
    assert fit.cdf(fit.ppf(levels)) == pytest.approx(levels, abs=1e-9)
    assert fit_marginal(unit * x[::-1]).ppf(levels) / unit == pytest.approx(
        fit.ppf(levels), abs=1e-5, rel=1e-5
    )


def test_odd_tails_are_reported(codes):
    rng = np.random.default_rng(0)
    few = fit_marginal(rng.normal(size=40))
    assert few.lower.shape == 0
    assert codes(few) == {"tail-exponential"}
    assert codes(fit_marginal(rng.integers(-3, 4, 500))) == {"tail-exponential"}
    bounded = fit_marginal(rng.random(1000))
    assert bounded.upper.shape == LEAST_SHAPE
    assert codes(bounded) == {"tail-shape-bound"}
    assert "tail-without-mean" in codes(fit_marginal(rng.standard_t(0.5, 1000)))


def test_diagnostics_of_an_exponential_tail():
    x = np.random.default_rng(0).laplace(scale=2, size=40_000)
    diagnostics = fit_marginal(x).diagnostics
    table, quantiles = diagnostics.thresholds, diagnostics.quantiles
    assert ((table["mean_excess"] - 2).abs() < 3.5 * table["mean_excess_error"]).all()
    assert (table["shape"].abs() < 3.5 * table["shape_error"]).all()
    assert table.loc[("lower", 0.05), "threshold"] == pytest.approx(np.quantile(x, 0.05))
    assert quantiles.loc[("lower", 1), "observed"] == x.min()
    inner = quantiles.query("rank > 50")
    assert inner["fitted"].to_numpy() == pytest.approx(inner["observed"].to_numpy(), rel=0.05)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1.0] * 50, "no distribution"),
        ([1.0, 2.0], "too short"),
        ([np.inf] * 30, "infinite"),
        (["a"], "not numbers"),
    ],
)
def test_bad_samples_are_refused(x, message):
    with pytest.raises(InputError, match=message):
        fit_marginal(x)
