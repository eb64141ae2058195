import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr

from benchmarks import copula_data
from calibration import InputError, fit_copula, log_returns
from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.dof import fit_dof

NAMES = ["decay", "alpha", "beta", "dof"]


def estimates(fit):
    return [getattr(fit, name) for name in NAMES]


def test_recovers_every_parameter_from_a_ragged_panel():
    uniforms = copula_data.uniforms(10, 3000, alpha=0.04, beta=0.92, dof=7)
    fit = fit_copula(copula_data.ragged(copula_data.returns(uniforms, decay=0.96)), "market")
    assert estimates(fit)[:3] == pytest.approx([0.96, 0.04, 0.92], abs=0.012)
    assert fit.dof == pytest.approx(7, abs=1)


def test_the_pairwise_dof_is_right_where_the_joint_one_is_biased(codes):
    returns = copula_data.returns(copula_data.uniforms())
    fixed = {"decay": 0.9159, "alpha": 0.021, "beta": 0.829}
    fit, joint = fit_copula(returns, **fixed), fit_copula(returns, dof_method="joint", **fixed)
    assert fit.dof_method == "pairwise"
    assert fit.dof_interval[0] < 11 < fit.dof_interval[1] < joint.dof
    assert "dof-joint-biased" in codes(joint)


@pytest.mark.parametrize("method", ["joint", "pairwise"])
def test_dof_maximises_scipys_density(returns, method):
    returns = returns.iloc[:80, :3].copy()
    returns.iloc[:20, 1] = returns.iloc[10:15, 2] = np.nan
    dcc = fit_copula(returns, alpha=0.05, beta=0.9).dcc

    def loglik(dof):
        total = 0
        for t, row in enumerate(stats.t.ppf(ndtr(dcc.scores.to_numpy()), dof)):
            seen, r = np.flatnonzero(~np.isnan(row)), unit_diagonal(dcc.path.at(t))
            groups = [seen] if method == "joint" else [[i, j] for i in seen for j in seen if i < j]
            for g in groups:
                density = (
                    stats.multivariate_t.logpdf(row[g], shape=r[np.ix_(g, g)], df=dof)
                    - stats.t.logpdf(row[g], dof).sum()
                )
                total += density / (1 if method == "joint" else len(seen) - 1)
        return total

    found = fit_dof(dcc.path, dcc.pairing.usable(), method)
    assert found.loglik == pytest.approx(loglik(found.dof), abs=1e-6)
    assert found.loglik > max(loglik(found.dof * 0.98), loglik(found.dof * 1.02))
    if method == "joint":
        assert 2 * (found.loglik - loglik(found.interval[0])) == pytest.approx(
            stats.chi2.ppf(0.95, 1), abs=0.02
        )


def test_units_and_column_order_change_nothing(ragged_fit):
    panel, fit = ragged_fit
    other = fit_copula(100 * panel.iloc[:, ::-1], "market", workers=1)
    assert estimates(other) == pytest.approx(estimates(fit), rel=1e-4)
    draws = fit.simulate(500, horizon=2)
    assert other.simulate(500, horizon=2)[draws.columns].to_numpy() / 100 == pytest.approx(
        draws.to_numpy(), abs=1e-5
    )


def put(rows, column, value):
    def change(returns):
        returns.iloc[rows, column] = value
        return returns

    return change


HARD = {
    "pairs-without-overlap": lambda r: put(slice(120, None), 2, np.nan)(put(slice(130), 1, np.nan)(r)),
    "returns-missing": put(slice(50, 55), slice(None), np.nan),
    "calendar-gaps": lambda r: r.drop(r.index[50:53]),
    "series-duplicated": lambda r: r.assign(twin=r["bank001"]),
    "series-constant": lambda r: r.assign(flat=0.01, dead=0.0, empty=np.nan),
    "series-short": put(slice(245), 3, np.nan),
    "series-ended": put(slice(200, None), 3, np.nan),
    "stale-values": put(slice(40, 220), 3, 0.0),
    "many-zero-returns": put(np.arange(250) % 3 > 0, 3, 0.0),
    "return-outlier": put(150, 3, -1e4),
    "correlation-repaired": lambda r: copula_data.returns(copula_data.uniforms(60, 40)),
}


@pytest.mark.parametrize("method", ["macgyver", "composite", "smoothing"])
@pytest.mark.parametrize("code", HARD)
def test_hard_input_works_and_is_reported(returns, codes, code, method):
    panel = HARD[code](returns)
    fit = fit_copula(panel, "market", method=method)
    assert code in codes(fit)
    assert np.isfinite(estimates(fit)).all()
    assert fit.alpha + fit.beta <= 1
    assert all(np.linalg.eigvalsh(fit.correlation(date))[0] > 0 for date in panel.index[::7])
    assert np.isfinite(fit.simulate(200, horizon=3, crash_probability=0.1)).all(axis=None)


@pytest.mark.parametrize("code", ["stale-values", "return-outlier"])
def test_one_damaged_series_hardly_moves_the_estimates(code):
    returns = copula_data.returns(copula_data.uniforms(20, alpha=0.06, beta=0.88, dof=6))
    clean, damaged = fit_copula(returns), fit_copula(HARD[code](returns.copy()))
    assert estimates(damaged) == pytest.approx(estimates(clean), rel=0.1)


def test_faults_that_a_later_step_disguises_are_still_reported(returns, codes):
    assert "series-duplicated" in codes(fit_copula(returns.assign(twin=returns["market"]), "market"))
    assert "returns-all-positive" in codes(fit_copula(np.exp(returns)))
    assert "return-outlier" in codes(fit_copula(put(2, 1, 50.0)(returns)))


def test_a_stale_run_does_not_starve_the_variance(returns):
    volatility = fit_copula(HARD["stale-values"](returns), decay=0.9).volatility["bank003"]
    assert volatility.iloc[220] == pytest.approx(volatility.iloc[40] * 0.9**2)


def test_marginals_are_pooled_or_separate(returns, codes):
    returns.iloc[:235, 5] = np.nan
    pooled, separate = fit_copula(returns, "market"), fit_copula(returns, "market", marginals="separate")
    assert list(pooled.marginals) == ["market", "pooled"]
    assert pooled.marginals["pooled"].lower.threshold == pytest.approx(
        np.nanquantile(pooled.residuals.iloc[:, 1:], 0.1)
    )
    assert list(separate.marginals) == [*returns.columns[:5], "pooled"]
    assert "marginal-pooled" in codes(separate)


def test_tables_for_the_report(ragged_fit):
    panel, fit = ragged_fit
    assert fit.life_spans.loc["bank002"].tolist() == [panel.index[0], panel.index[299], 300, 0, False]
    assert fit.life_spans.loc["bank003", "missing"] == 3
    pd.testing.assert_frame_equal(fit.volatility, fit.ewma.volatility)
    pd.testing.assert_frame_equal(fit.residuals, panel / fit.volatility)
    assert fit.forecast_volatility.iloc[150].tolist() == fit.volatility.iloc[151].tolist()
    correlation = fit.correlation(panel.index[349]).to_numpy()
    assert correlation.shape == (5, 5)
    assert fit.mean_correlation.iloc[350] == pytest.approx(correlation[np.triu_indices(5, 1)].mean())
    pd.testing.assert_series_equal(fit.mean_correlation, fit.dcc.mean_correlation)
    assert np.diag(fit.tail_dependence()) == pytest.approx(1)
    assert "macgyver" in fit._repr_html_()


@pytest.mark.parametrize("family", ["student", "gaussian"])
def test_hand_over_to_copulae(returns, family):
    pytest.importorskip("copulae")
    fit, date = fit_copula(returns, family=family), returns.index[99]
    copula = fit.to_copulae(date)
    assert copula.sigma == pytest.approx(fit.correlation(date).to_numpy())
    assert getattr(copula.params, "df", np.inf) == fit.dof


def test_the_bootstrap_has_the_spread_of_repeated_samples_on_any_number_of_workers():
    uniforms = (copula_data.uniforms(8, alpha=0.08, beta=0.85, dof=5, seed=seed) for seed in range(20))
    fits = [fit_copula(copula_data.returns(one), "market") for one in uniforms]
    repeated = pd.DataFrame([estimates(fit) for fit in fits], columns=NAMES)
    result = fits[0].bootstrap(21, workers=2)
    # Two standard deviations from 20 values each differ by a factor of 3 far less than once in 1,000.
    assert (result.intervals["std_error"] / repeated.std()).between(1 / 3, 3).all()
    reflected = 2 * fits[0].decay - result.replicates["decay"].quantile([0.975, 0.025])
    assert result.intervals.loc["decay", ["lower", "upper"]].tolist() == pytest.approx(reflected.tolist())
    inverse = 2 / fits[0].dof - (1 / result.replicates["dof"]).quantile([0.025, 0.975])
    assert result.intervals.loc["dof", ["lower", "upper"]].tolist() == pytest.approx((1 / inverse).tolist())
    assert fits[0].bootstrap(20, workers=1).replicates.equals(result.replicates.head(20))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"market": "markt"}, "Did you mean 'market'"),
        ({"market": "flat"}, "'flat' never varies"),
        ({"decay": 94}, "decay"),
        ({"ar_lags": 1}, "zero mean"),
        ({"dof": 5, "family": "gaussian"}, "has none"),
        ({"tail_fraction": 10}, "tail_fraction"),
    ],
)
def test_refusals(returns, options, message):
    with pytest.raises(InputError, match=message):
        fit_copula(returns.assign(flat=0.0), **options)


@pytest.mark.parametrize(
    ("table", "frequency"), [("shares", "daily"), ("shares", "monthly"), ("equity", "monthly")]
)
def test_the_us_firms_fit(shared, table, frequency):
    levels = pd.read_csv(shared / "data/us/firms" / f"{table}.csv", index_col="date", parse_dates=True)
    made = log_returns(levels, frequency, interpolate=table == "equity")
    fit = fit_copula(made.returns, "SP500" if table == "shares" else None)
    assert made.exits.index.tolist() == ["LEH"]
    assert 0.8 < fit.decay < 0.99
    assert 3 < fit.dof < 30
    assert set(levels) - set(fit.simulate(10)) == ({"LEH"} if table == "shares" else {"LEH", "FMCC", "FNMA"})
    assert "LEH" in fit.simulate(10, date="2007-12-31")


def test_the_bootstrap_leaves_out_what_was_fixed(returns):
    fixed = {"alpha": 0.05, "beta": 0.9, "family": "gaussian"}
    assert list(fit_copula(returns.iloc[:60, :2], **fixed).bootstrap(20).intervals.index) == ["decay"]
    with pytest.raises(InputError, match="Every parameter was fixed"):
        fit_copula(returns, decay=0.9, **fixed).bootstrap()


def test_importing_loads_no_slow_library():
    code = "import sys, calibration; print({'arch', 'statsmodels', 'copulae'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_market_may_be_given_as_data(ragged_fit):
    panel, fit = ragged_fit
    banks, market = panel.drop(columns="market"), panel["market"]
    longer = pd.concat([market, pd.Series(0.01, market.index[-1:] + pd.offsets.MonthEnd(), name="market")])
    for returns, given in [
        (banks, longer.to_period("M").to_timestamp()),
        (banks, market.to_numpy()),
        (panel, market),
    ]:
        other = fit_copula(returns, given)
        assert other.market == "market"
        assert estimates(other) == pytest.approx(estimates(fit), rel=1e-4)
        assert other.volatility.index.equals(fit.volatility.index)
    with pytest.raises(InputError, match="with other values"):
        fit_copula(panel, 2 * market)


@pytest.mark.parametrize("spell", [lambda d: d.strftime("%b %Y"), lambda d: 100 * d.year + d.month])
def test_dates_spelled_as_labels_are_put_in_order(ragged_fit, spell):
    panel, fit = ragged_fit
    newest_first = panel.set_axis(spell(panel.index)).iloc[::-1]
    assert estimates(fit_copula(newest_first, "market")) == pytest.approx(estimates(fit))


def test_a_profile_interval_is_not_passed_off_as_exact(returns, codes):
    (finding,) = (f for f in fit_copula(returns).findings if f.code == "dof-interval-narrow")
    assert finding.severity == "warning"
    assert "dof-interval-narrow" not in codes(fit_copula(returns, dof=5))


def test_sizes_past_the_limits_are_refused(ragged_fit):
    with pytest.raises(InputError, match="1,501 series on 3 dates, and the limit is 1,500"):
        fit_copula(np.ones((3, 1501)))
    with pytest.raises(InputError, match="exceed the limit"):
        ragged_fit[1].simulate(10**8)
    with pytest.raises(InputError, match="limit is 1,000 periods"):
        ragged_fit[1].simulate(10, horizon=1001)
