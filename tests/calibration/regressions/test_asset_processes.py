import numpy as np
import pandas as pd
import pytest

from calibration.errors import InputError
from calibration.regressions.asset_processes import AssetFactors, fit_asset_processes
from calibration.scenarios.scenario import build_scenario


def panel(scores, volatility=0.2, drift=0.05):
    returns = (drift - volatility**2 / 2) / 12 + volatility / np.sqrt(12) * scores
    dates = pd.date_range(end="2023-12-31", periods=len(scores), freq="ME")
    return pd.DataFrame(np.exp(returns.cumsum(axis=0)), dates, [f"F{i:03d}" for i in range(scores.shape[1])])


def two_factors(dates, firms, seed=0):
    rng = np.random.default_rng(seed)
    loadings = np.column_stack([rng.uniform(0.4, 0.7, firms), np.resize([0.45, -0.45], firms)])
    own = np.sqrt(1 - np.square(loadings).sum(axis=1)) * rng.standard_normal((dates, firms))
    return rng.standard_normal((dates, 2)) @ loadings.T + own, loadings


def test_drift_and_volatility_by_hand_and_no_return_crosses_a_gap():
    values = panel(two_factors(40, 4)[0]).drop(pd.Timestamp("2023-06-30"))
    returns = np.delete(np.diff(np.log(values["F000"])), 32)
    firm = fit_asset_processes(values).firms.loc["F000"]
    assert firm["observations"] == 37
    assert firm["volatility"] == pytest.approx(returns.std(ddof=1) * 12**0.5)
    assert firm["drift"] == pytest.approx(12 * returns.mean() + firm["volatility"] ** 2 / 2)


def test_correlations_are_those_of_statsmodels_factor_analysis():
    from statsmodels.multivariate.factor import Factor

    values = panel(two_factors(400, 10)[0])
    ours = fit_asset_processes(values, factors=2).loadings.to_numpy()
    theirs = Factor(np.log(values).diff().dropna(), 2, method="ml").fit(opt={"gtol": 1e-6}).loadings
    np.testing.assert_allclose(ours @ ours.T, theirs @ theirs.T, atol=1e-4)


def test_a_ragged_panel_gives_back_its_parameters_in_any_column_order():
    scores, loadings = two_factors(3000, 30, 1)
    values = panel(scores)
    values.iloc[:1500, :10] = values.iloc[2200:, 10:20] = np.nan
    fit = fit_asset_processes(values, factors=2)
    errors = (fit.loadings @ fit.loadings.T).to_numpy() - loadings @ loadings.T
    assert np.abs(errors).mean() < 0.02
    assert abs(errors[:10, 10:20].mean()) < 0.02
    assert fit.firms["volatility"].mean() == pytest.approx(0.2, abs=0.004)
    assert fit.firms["drift"].mean() == pytest.approx(0.05, abs=0.025)
    assert fit.loadings.equals(fit_asset_processes(values.iloc[:, ::-1], factors=2).loadings)


def test_a_scenario_moves_drift_and_volatility_as_the_truth_does():
    rng = np.random.default_rng(2)
    quarters = pd.date_range(end="2023-12-31", periods=200, freq="QE")
    macro = pd.DataFrame(rng.standard_normal((200, 2)), quarters, ["gdp", "decoy"])
    macro = (macro - macro.mean()) / macro.std()
    gdp = np.repeat(macro["gdp"].to_numpy(), 3)[:, None]
    scores = 0.15 * gdp + np.exp(-0.1 * gdp) * rng.standard_normal((600, 100))
    scores[:, 50:] = rng.standard_normal((600, 50))
    values = panel(scores)
    path = pd.DataFrame(
        {"gdp": [-2.0] * 4 + [1.0] * 4, "decoy": 0.0}, pd.date_range("2024-03-31", periods=8, freq="QE")
    )
    scenario = build_scenario(macro, path, {"gdp": "level", "decoy": "level"}, units_checked=["gdp", "decoy"])
    fit = fit_asset_processes(
        values, macro, sectors=pd.Series(["cyclical"] * 50 + ["steady"] * 50, values.columns)
    )
    moved = fit.under(scenario)
    assert moved.shift.iloc[[0, -1]].tolist() == pytest.approx(
        [-2 * 0.15 * 12**0.5 / scores[:, :50].std(), 0], abs=0.08
    )
    assert moved.scale.iloc[[0, -1]].tolist() == pytest.approx([np.exp(0.2), 1], abs=0.02)
    assert fit.models["cyclical", "drift"].long_run.loc["gdp", "inclusion"] > 0.99
    assert fit.under().table()[["shift", "scale"]].mean().tolist() == [0, 1]


def test_bad_input_is_refused_and_short_series_are_reported():
    values = panel(two_factors(40, 4)[0])
    with pytest.raises(InputError, match="'F001' is not positive"):
        fit_asset_processes(values.assign(F001=0.0))
    with pytest.raises(InputError, match="cannot identify 2 factors"):
        fit_asset_processes(values, factors=2)
    with pytest.raises(InputError, match="process of 'X' cannot be used"):
        AssetFactors(pd.DataFrame([[0.9, 0.9]], ["X"])).table()
    values.iloc[:35, 0] = np.nan
    assert "series-left-out" in [finding.code for finding in fit_asset_processes(values).findings]
