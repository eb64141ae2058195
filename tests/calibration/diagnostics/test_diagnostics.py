"""Each diagnostic against statsmodels or scipy, and its size and power on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from calibration.dependence.marginals import fit_marginal
from calibration.diagnostics import distributions, residuals
from calibration.diagnostics.check import sign_check, simulated_pvalue
from calibration.diagnostics.design import Design

DATES = pd.date_range("2000-01-31", periods=160, freq="ME")


def design(rng, noise=None, slope=1.0):
    x = rng.standard_normal((len(DATES), 2))
    y = slope * x[:, 0] + (rng.standard_t(6, len(DATES)) if noise is None else noise)
    return Design.of(pd.Series(y, DATES), pd.DataFrame(x, DATES, ["a", "b"]))


def rejections(make, runs):
    return np.mean([make(np.random.default_rng(seed)).pvalue < 0.05 for seed in range(runs)])


@pytest.mark.filterwarnings("ignore:acorr_lm:FutureWarning")
def test_statistics_agree_with_statsmodels():
    import statsmodels.api as sm
    from statsmodels.stats.diagnostic import het_arch
    from statsmodels.stats.outliers_influence import variance_inflation_factor

    data = design(np.random.default_rng(1))
    x = sm.add_constant(data.x).to_numpy()
    errors = sm.OLS(data.y.to_numpy(), x).fit().resid
    np.testing.assert_allclose(data.residuals, errors, atol=1e-12)
    assert residuals.arch_effects(data).statistic == pytest.approx(het_arch(errors, nlags=4)[0])
    assert residuals.collinearity(data, ["a"]).statistic == pytest.approx(variance_inflation_factor(x, 1))
    lagged = [sm.OLS(np.r_[np.zeros(lag), errors[:-lag]], x).fit().resid * errors for lag in range(1, 5)]
    auxiliary = sm.OLS(np.ones(len(x)), np.column_stack(lagged)).fit()
    assert residuals.autocorrelation(data).statistic == pytest.approx(len(x) - auxiliary.ssr)


def test_anderson_darling_agrees_with_scipy():
    values = np.random.default_rng(0).random(50)
    known = {"loc": 0, "scale": 1}
    theirs = stats.goodness_of_fit(stats.uniform, values, known_params=known, n_mc_samples=10)
    assert distributions.uniformity(values).statistic == pytest.approx(theirs.statistic)


def volatile(rng):
    return rng.standard_normal(160) * np.repeat(np.tile([1, 4], 4), 20)


@pytest.mark.parametrize(
    ("test", "faulty"),
    [
        (
            residuals.autocorrelation,
            lambda rng: design(rng, lfilter([1], [1, -0.5], rng.standard_normal(160))),
        ),
        (residuals.arch_effects, lambda rng: design(rng, volatile(rng))),
        (
            lambda data: residuals.stability(data, ["a"]),
            lambda rng: design(rng, slope=np.repeat([0, 1.2], 80)),
        ),
    ],
)
def test_size_and_power(test, faulty):
    assert 0.015 <= rejections(lambda rng: test(design(rng)), 200) <= 0.095
    assert rejections(lambda rng: test(faulty(rng)), 12) >= 0.8


def test_changing_variance_is_neither_a_break_nor_autocorrelation():
    assert rejections(lambda rng: residuals.stability(design(rng, volatile(rng)), ["a"]), 100) <= 0.11
    assert rejections(lambda rng: residuals.autocorrelation(design(rng, volatile(rng))), 100) <= 0.11


def test_a_break_is_dated():
    data = design(np.random.default_rng(0), slope=np.repeat([0, 5.0], 80))
    found = pd.Timestamp(residuals.stability(data, ["a", "b"]).note.removeprefix("likeliest in a from "))
    assert abs(found - DATES[80]).days < 250


def test_a_random_walk_is_told_from_noise():
    generators = [np.random.default_rng(seed) for seed in range(20)]
    walks = [
        residuals.stationarity(design(rng, rng.standard_normal(160).cumsum())).pvalue for rng in generators
    ]
    assert np.mean(np.array(walks) > 0.1) >= 0.7
    assert max(residuals.stationarity(design(rng)).pvalue for rng in generators) < 0.01


def test_copies_of_a_series_add_no_evidence_and_lags_stay_with_their_entity():
    one = design(np.random.default_rng(2))
    panel = Design.of(
        pd.concat([one.y, one.y + 5]), pd.concat([one.x] * 2), pd.Series(np.repeat([0, 1], 160)), effects=True
    )
    assert residuals.autocorrelation(panel).pvalue == pytest.approx(residuals.autocorrelation(one).pvalue)
    assert residuals.stability(panel, ["a"]).statistic == pytest.approx(
        residuals.stability(one, ["a"]).statistic
    )
    gapped = Design.of(one.y.where(DATES[1] != DATES), one.x)
    np.testing.assert_array_equal(gapped.earlier(np.arange(159.0), 1)[:3], [np.nan, np.nan, 1])


def test_short_and_exact_samples_do_not_apply():
    data = design(np.random.default_rng(0))
    for unfit in (Design.of(data.y[:10], data.x[:10]), Design.of(2 * data.x["a"], data.x)):
        for test in (residuals.autocorrelation, residuals.arch_effects, residuals.stationarity):
            assert not test(unfit).conclusive
            assert np.isnan(test(unfit).pvalue)


def test_tail_fit_size_and_power():
    def tested(values):
        return distributions.lower_tail_fit(values, fit_marginal(values).lower)

    assert rejections(lambda rng: tested(rng.standard_t(5, 300)), 25) <= 0.16
    rng = np.random.default_rng(0)
    assert tested(np.r_[rng.standard_normal(570), rng.normal(-4, 0.1, 30)]).pvalue < 0.01


def test_copula_size_and_power():
    correlation = 0.5 + 0.5 * np.eye(5)

    def student(rng):
        uniforms = stats.t.cdf(stats.multivariate_t(shape=correlation, df=5).rvs(250, random_state=rng), 5)
        return np.where(rng.random(uniforms.shape) < 0.1, np.nan, uniforms)

    def clayton(rng):
        return (1 + rng.exponential(size=(250, 5)) / rng.gamma(0.5, size=(250, 1))) ** -0.5

    def ranks(values):
        return pd.DataFrame(values).rank().to_numpy() / 251

    assert (
        0.01
        <= rejections(lambda rng: distributions.copula_fit(student(rng), lambda _: correlation, 5), 100)
        <= 0.11
    )
    assert rejections(lambda rng: distributions.copula_fit(student(rng), lambda _: np.eye(5), 5), 4) == 1
    assert rejections(lambda rng: distributions.copula_symmetry(student(rng)), 100) <= 0.11
    assert rejections(lambda rng: distributions.copula_symmetry(ranks(clayton(rng))), 10) >= 0.8


def test_simulated_pvalues_and_signs():
    assert simulated_pvalue(2.326, lambda rng, size: rng.standard_normal(size), 1) == pytest.approx(
        0.01, abs=0.005
    )
    assert simulated_pvalue(99, lambda rng, size: rng.standard_normal(size), 1, most=999) == 0.001
    assert sign_check(-1.645, 1, 1, 50).pvalue == pytest.approx(0.05, abs=1e-4)
    assert sign_check(-1.645, 1, -1, 50).pvalue == pytest.approx(0.95, abs=1e-4)
    assert not sign_check(1, np.nan, 1, 50).conclusive
