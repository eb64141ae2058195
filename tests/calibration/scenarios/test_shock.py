import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import expit, logit
from statsmodels.tsa.ardl import ARDL

from calibration import (
    InputError,
    build_scenario,
    fit_redemptions,
    fit_satellites,
    read_table,
    scenario_shock,
)
from calibration.parameters.macro import MacroParameters

VARIABLES = {"equity": {"column": "index", "transform": "growth"}}
RETURNS = np.array([-0.10, -0.08, -0.02, 0.05, 0.05, 0.05])


@pytest.fixture(scope="module")
def system():
    """flow = 0.5 * own lag + 0.2 * return + error; logit PD + 4 = 0.8 * own lag - 2 * last return."""
    rng = np.random.default_rng(0)
    dates = pd.date_range("1900-03-31", periods=406, freq="QE")
    returns = np.concatenate([rng.normal(0, 0.05, 400), RETURNS])
    levels = pd.DataFrame({"index": 100 * np.cumprod(1 + returns)}, dates)
    flow = lfilter([0.2], [1, -0.5], returns[:400]) + lfilter([0.002], [1, -0.5], rng.normal(size=400))
    logits = (
        -4 + lfilter([0, -2], [1, -0.8], returns[:400]) + lfilter([0.02], [1, -0.8], rng.normal(size=400))
    )
    funds = pd.DataFrame({"date": dates[:400], "fund_type": "equity", "flow": flow, "return": 0.0})
    scenario = build_scenario(levels[:400], levels[400:], VARIABLES, market="index")
    return scenario, funds, pd.Series(expit(logits), dates[:400], name="bank"), levels


def codes(result):
    return {finding.code for finding in result.findings}


def test_the_shock_is_what_the_planted_equations_give_at_the_trough(system):
    scenario, funds, pds, _ = system
    satellites = fit_satellites(pds, scenario.history, lags=1)
    shock = scenario_shock(scenario, fit_redemptions(funds, scenario.history), satellites)
    flows = lfilter([0.2], [1, -0.5], RETURNS, zi=[0.5 * funds["flow"].iloc[-1]])[0]
    pushes = -2 * np.array([scenario.history["equity"].iloc[-1], *RETURNS[:2]])
    deviation = lfilter([1], [1, -0.8], pushes, zi=[0.8 * (logit(pds.iloc[-1]) + 4)])[0][-1]
    assert (shock.horizon, shock.market_return) == (3, pytest.approx(0.9 * 0.92 * 0.98 - 1))
    assert shock.flows["equity"] == pytest.approx(np.prod(1 + flows[:3]) - 1, rel=0.03)
    assert shock.pd_ratios["bank"] == pytest.approx(expit(deviation - 4) / pds.iloc[-1], rel=0.02)
    # With 400 observations the band is nearly that of the errors alone.
    paths = shock.flow_paths.loc["equity"]
    deviations = 0.002 * np.sqrt(np.cumsum(0.25 ** np.arange(6)))
    assert_allclose(paths["upper"] - paths["lower"], 2 * 1.645 * deviations, rtol=0.12)
    assert paths["cumulated"].between(paths["cumulated_lower"], paths["cumulated_upper"]).all()


@pytest.mark.parametrize("missing", [0, 5])
def test_the_path_matches_statsmodels_also_when_the_data_ends_early(system, missing):
    scenario, _, pds, _ = system
    known, macro = pds[: len(pds) - missing], pd.concat([scenario.history, scenario.path])
    shock = scenario_shock(scenario, None, fit_satellites(known, macro, method="single", lags=2, own_lags=2))
    ardl = ARDL(logit(known[1:]).to_numpy(), 2, macro[1 : len(known)].to_numpy(), 2).fit()
    theirs = expit(ardl.forecast(6 + missing, exog=macro[len(known) :].to_numpy()))
    assert_allclose(shock.pd_paths["bank"], [known.iloc[-1], *theirs][-7:], rtol=1e-8)
    assert ("start-projected" in codes(shock)) == bool(missing)


def test_a_satellite_without_own_lags_starts_from_the_observed_pd(system):
    scenario, _, pds, _ = system
    fit = fit_satellites(pds, scenario.history, own_lags=0, lags=[1])
    move = fit.coefficients["estimate"].iloc[0] * (RETURNS[1] - scenario.history["equity"].iloc[-2])
    assert scenario_shock(scenario, None, fit).pds["bank"] == pytest.approx(expit(logit(pds.iloc[-1]) + move))


def test_stored_parameters_give_the_same_shock(system):
    scenario, funds, pds, levels = system
    redemptions = fit_redemptions(funds, scenario.history, own_lags=2)
    satellites = fit_satellites(pds, scenario.history, method="bma", lags=1)
    shock = scenario_shock(scenario, redemptions, satellites, horizon=5).shock
    text = MacroParameters(
        variables=scenario.variables,
        market="index",
        redemptions=redemptions.equations,
        satellites=satellites.equations,
        shock=shock,
    ).model_dump_json()
    stored = MacroParameters.model_validate_json(text)
    again = build_scenario(levels[:400], levels[400:], stored.variables, market=stored.market)
    assert (
        scenario_shock(again, stored.redemptions, stored.satellites, horizon=5).shock == stored.shock == shock
    )
    assert "horizon-off-trough" in codes(shock)


def test_a_model_estimated_in_other_units_is_refused_and_another_base_is_critical(system):
    scenario, funds, _, _ = system
    for factor in (100, 0.01):
        with pytest.raises(InputError, match=r"variable 'equity'.*other units"):
            scenario_shock(scenario, fit_redemptions(funds, factor * scenario.history))
    shock = scenario_shock(scenario, fit_redemptions(funds, 0.05 + scenario.history))
    first = shock.findings[0]
    assert (first.code, first.severity, first.where) == ("history-differs", "critical", "variable 'equity'")


def test_inflows_and_a_later_peak_in_pds_are_findings(system):
    scenario, funds, pds, _ = system
    redemptions = fit_redemptions(funds.assign(flow=-funds["flow"]), scenario.history)
    shock = scenario_shock(scenario, redemptions, fit_satellites(pds, scenario.history, lags=1), horizon=1)
    assert {"scenario-inflows", "pd-peaks-later"} <= codes(shock)


def test_bad_input_is_named(system):
    scenario, funds, _, levels = system
    fit = fit_redemptions(funds, scenario.history.rename(columns={"equity": "shares"}))
    with pytest.raises(InputError, match="fund group 'equity': The scenario lacks 'shares'"):
        scenario_shock(scenario, fit)
    with pytest.raises(InputError, match="only 6 periods"):
        scenario_shock(scenario, horizon=7)
    with pytest.raises(InputError, match="no trough"):
        scenario_shock(build_scenario(levels[:403], levels[403:], VARIABLES, market="index"))
    with pytest.raises(InputError, match="after the scenario starts"):
        scenario_shock(build_scenario(levels[:390], levels[390:], VARIABLES, market="index"), fit, horizon=1)


def test_the_feds_severely_adverse_scenario(shared):
    us, index = shared / "data" / "us", "Dow Jones Total Stock Market Index (Level)"
    history, baseline, severe = map(read_table, sorted((us / "scenario").glob("2025-*.csv")))
    variables = {
        "equity": {"column": index, "transform": "growth"},
        "spread": {
            "column": "BBB corporate yield",
            "minus": "10-year Treasury yield",
            "transform": "difference",
        },
        "unemployment": {"column": "Unemployment rate", "transform": "difference"},
        "house": {"column": "House Price Index (Level)", "transform": "growth"},
        "bill": {"column": "3-month Treasury rate"},
    }
    stress, calm = (build_scenario(history, path, variables, market=index) for path in (severe, baseline))
    redemptions = fit_redemptions(read_table(us / "funds.csv"), stress.history[["equity", "spread"]])
    pds = read_table(us / "banks_fdic.csv").pivot(columns="bank", values="npl_ratio") / 100 / 0.45
    satellites = fit_satellites(pds, stress.history[["unemployment", "house"]], lags=1, own_lags=2)
    shock = scenario_shock(stress, redemptions, satellites)
    base = scenario_shock(calm, redemptions, satellites, horizon=4)
    assert (shock.horizon, shock.market_return) == (4, pytest.approx(-0.5, abs=1e-4))
    assert (shock.flows < base.flows).all()
    assert (shock.pd_ratios > 1.5 * base.pd_ratios).all()
    assert calm.findings == ()
