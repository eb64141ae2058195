import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.univariate import EWMAVariance, ZeroMean
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from benchmarks import copula_data
from calibration import InputError, fit_copula, fit_ewma, fit_ewma_covariance
from calibration.dependence.ewma import ewma_logliks


@pytest.mark.parametrize("case", ["ewma-250", "ewma-long"])
@pytest.mark.parametrize(("peer", "start"), [("arch", "backcast"), ("rugarch", "mean")])
def test_ewma_matches_the_references(reference, case, peer, start):
    folder, expected = reference(case)
    fit, expected = fit_ewma(pd.read_csv(folder / "input.csv"), start=start), expected[peer]
    assert fit.decay == pytest.approx(expected["lam"], abs=1e-6)
    assert fit.logliks["r"] == pytest.approx(expected["loglik"], abs=1e-6)
    ends = fit.volatility["r"].iloc[[0, -1]] ** 2
    assert ends.tolist() == pytest.approx([expected["sigma2_first"], expected["sigma2_last"]], rel=1e-5)


def test_ewma_matches_arch(returns):
    fit = fit_ewma(100 * returns)
    theirs = [
        ZeroMean(100 * returns[name], volatility=EWMAVariance(None)).fit(disp="off", tol=1e-12)
        for name in returns
    ]
    assert fit.decays.tolist() == pytest.approx([one.params["lam"] for one in theirs], abs=1e-4)
    assert fit.decay == fit.decays.median()


@given(st.integers(0, 10_000), st.floats(0.5, 0.9999))
def test_the_kernel_matches_a_plain_loop(seed, decay):
    rng = np.random.default_rng(seed)
    returns = np.where(rng.random(300) < 0.1, np.nan, 30 * rng.standard_t(3, 300))
    variance, total = 1.0, 0.0
    for value in returns[~np.isnan(returns)]:
        total -= (np.log(2 * np.pi * variance) + value**2 / variance) / 2
        variance = decay * variance + (1 - decay) * value**2
    assert ewma_logliks(returns[None] ** 2, np.array([[decay]]))[0, 0] == pytest.approx(total, rel=1e-11)


def test_recovers_the_decay():
    panel = copula_data.ragged(copula_data.returns(copula_data.uniforms(15, 3000), decay=0.95))
    assert fit_ewma(panel).decay == pytest.approx(0.95, abs=0.006)


def test_volatility_is_known_the_date_before_and_held_over_a_hole():
    fit = fit_ewma(pd.DataFrame({"a": [np.nan, 1, 3, np.nan, 2, np.nan]}), decay=0.5, start="mean")
    assert (fit.volatility["a"] ** 2).tolist() == pytest.approx(
        [np.nan, 14 / 3, 17 / 6, 71 / 12, 71 / 12, np.nan], nan_ok=True
    )
    assert fit.forecast.isna().all()


def test_a_panel_of_short_series_is_refused(returns):
    with pytest.raises(InputError, match=r"'market'.* 18 returns"):
        fit_ewma(returns.head(10))


def garch_panel():
    rng = np.random.default_rng(4)
    returns, variance, shock = np.zeros((3000, 2)), np.ones(2), np.zeros(2)
    for t in range(1, len(returns)):
        variance = 0.05 + (0.04 + 0.12 * (shock < 0)) * shock**2 + 0.85 * variance
        shock = np.sqrt(variance) * rng.standard_normal(2)
        returns[t] = 0.1 + 0.3 * returns[t - 1] + shock
    return pd.DataFrame(returns, columns=["a", "b"])


def test_gjr_margins_match_arch_and_the_truth_in_any_unit():
    panel = garch_panel()
    fit = fit_copula(panel / 100, volatility="gjr", ar_lags=2)
    theirs = arch_model(panel["a"], mean="AR", lags=2, o=1).fit(disp="off", tol=1e-10)
    assert fit.residuals["a"].tail(2800).to_numpy() == pytest.approx(theirs.std_resid.tail(2800), abs=2e-3)
    errors = fit.model.volatility.variance_terms[0, 1:] - [0.04, 0.12, 0.85]
    assert (np.abs(errors) < 3 * theirs.std_err.tail(3)).all()
    assert fit.model.volatility.mean_terms[0, 1:] == pytest.approx([0.3, 0], abs=0.05)
    forecast = theirs.forecast(horizon=3)
    assert fit.forecast_volatility["a"].iloc[-1] ** 2 == pytest.approx(
        forecast.variance.iloc[-1, 0] / 1e4, rel=1e-3
    )
    mean = 100 * fit.simulate(200_000, horizon=3)["a"].mean()
    assert mean == pytest.approx(forecast.mean.iloc[-1].sum(), abs=0.05)


def test_a_series_too_short_for_garch_keeps_its_ewma(returns):
    returns.iloc[:210, 1] = np.nan
    fit = fit_copula(returns, volatility="garch")
    assert any(f.code == "garch-replaced-by-ewma" and "'bank001'" in f.what for f in fit.findings)
    pd.testing.assert_series_equal(fit.volatility["bank001"], fit.ewma.volatility["bank001"])


def test_covariance_follows_its_equation(returns):
    fit = fit_ewma_covariance(returns, decay=0.9)
    covariance = fit.covariance(returns.index[100]).to_numpy()
    for row in returns.to_numpy()[101:]:
        covariance = 0.9 * covariance + 0.1 * np.outer(row, row)
    scale = np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    assert fit.covariance().to_numpy() / scale == pytest.approx(covariance / scale, abs=1e-5)


def test_a_pairs_decay_maximises_the_normal_likelihood():
    pair = copula_data.asset_returns(2, 120).to_numpy()

    def loglik(decay):
        covariance, total = pair.T @ pair / len(pair), 0
        for row in pair:
            total += stats.multivariate_normal(cov=covariance).logpdf(row)
            covariance = decay * covariance + (1 - decay) * np.outer(row, row)
        return total

    decay = fit_ewma_covariance(pair).decay
    assert loglik(decay) > max(loglik(decay - 1e-4), loglik(decay + 1e-4))


def test_covariance_recovers_its_decay_and_stays_definite():
    panel = copula_data.ragged(copula_data.asset_returns(12, 1000, decay=0.97))
    fit = fit_ewma_covariance(panel)
    assert fit.decay == pytest.approx(0.97, abs=0.006)
    assert fit_ewma_covariance(100 * panel.iloc[:, ::-1]).decay == pytest.approx(fit.decay, abs=1e-6)
    assert list(fit.covariance()) == list(panel.columns[panel.iloc[-1].notna()])
    assert all(np.linalg.eigvalsh(fit.covariance(date))[0] > 0 for date in panel.index[::50])
