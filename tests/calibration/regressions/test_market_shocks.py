import numpy as np
import pandas as pd
import pytest
from scipy import stats

from calibration import InputError, fit_market_shocks


def sample(size, seed=0):
    rng = np.random.default_rng(seed)
    market = pd.Series(rng.normal(0, 0.04, size))
    noise = 0.01 * stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=5).rvs(size, random_state=rng)
    return pd.DataFrame(np.outer(market, [0.2, 0.9]) + noise + 0.002, columns=["a", "b"]), market


def test_betas_copula_and_draws_are_recovered():
    returns, market = sample(3000)
    fit = fit_market_shocks(returns, market)
    assert fit.beta["b"] == pytest.approx(stats.linregress(market, returns["b"]).slope)
    assert (fit.beta - [0.2, 0.9]).abs().lt(3 * fit.std_error).all()
    assert fit.copula.dof_interval[0] < 5 < fit.copula.dof_interval[1]
    draws = fit.simulate(20_000, seed=1)
    assert draws.mean().tolist() == pytest.approx(list(-0.2 * fit.beta), abs=5e-4)
    assert draws["a"].quantile(0.02) + 0.2 * fit.beta["a"] == pytest.approx(
        0.01 * stats.t.ppf(0.02, 5), rel=0.1
    )
    assert stats.kendalltau(draws["a"], draws["b"]).statistic == pytest.approx(
        2 / np.pi * np.arcsin(0.6), abs=0.03
    )


def test_more_draws_extend_the_same_sequence():
    fit = fit_market_shocks(*sample(200))
    pd.testing.assert_frame_equal(fit.simulate(50, seed=4), fit.simulate(500, seed=4).iloc[:50])


def test_a_fund_that_is_the_index_has_no_innovations():
    returns, market = sample(200)
    fit = fit_market_shocks(returns.assign(b=market), market)
    assert fit.innovations.fund_types == ["a"]
    assert "innovations-tiny" in {f.code for f in fit.findings}


def test_a_short_sample_is_refused():
    with pytest.raises(InputError, match="fund type 'a': The sample is too short"):
        fit_market_shocks(*sample(12))


def test_simulated_shocks_keep_the_side_of_the_long_tail():
    returns, market = sample(1000)
    losses = np.random.default_rng(1).exponential(0.03, 1000)
    fit = fit_market_shocks((returns["a"] - losses).to_frame(), market)
    assert fit.simulate(5000)["a"].skew() < -1
