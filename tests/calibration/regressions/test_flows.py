import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from calibration import InputError, fit_flow_performance
from calibration.regressions.fund_series import fund_series
from calibration.regressions.joint_bootstrap import joint_bootstrap


def history(seed=0, months=240, loss=0.3, gain=0.3, level=0.0):
    rng = np.random.default_rng(seed)
    returns = rng.normal(0.003, 0.03, months)
    last = np.concatenate([[0], returns[:-1]])
    flow = level + np.where(last < 0, loss, gain) * last + rng.normal(0, 0.004, months)
    nav = 100 * np.cumprod(1 + returns + flow)
    net_flow = np.concatenate([[np.nan], flow[1:] * nav[:-1]])
    dates = pd.date_range("2000-01-31", periods=months, freq="ME")
    table = pd.DataFrame(
        {"date": dates, "fund_type": "f", "nav": nav, "net_flow": net_flow, "flow": flow, "return": returns}
    )
    table.loc[0, ["flow", "return"]] = np.nan
    return table


def test_against_statsmodels():
    table = history()
    fit = fit_flow_performance(table[["date", "fund_type", "nav", "net_flow"]], lags=2)
    x = pd.concat(
        [table[name].shift(lag).rename(f"{name}{lag}") for name in ("return", "flow") for lag in (1, 2)],
        axis=1,
    )
    lags = fit.regressions["f"].lags
    other = sm.OLS(table["flow"], sm.add_constant(x), missing="drop").fit(
        cov_type="HAC", cov_kwds={"maxlags": lags, "use_correction": False}
    )
    assert fit.elasticity["f"] == pytest.approx(other.params["return1"], rel=1e-9)
    assert fit.std_error["f"] == pytest.approx(other.bse["return1"], rel=1e-9)
    assert fit.elasticity["f"] == pytest.approx(0.3, abs=3 * fit.std_error["f"])


@given(
    columns=st.sampled_from([["nav", "net_flow"], ["nav", "flow"], ["nav", "return"], ["flow", "return"]]),
    unit=st.sampled_from([1e-3, 1, 1e9]),
    seed=st.integers(0, 99),
)
def test_any_two_columns_in_any_unit_and_order_agree(columns, unit, seed):
    table = history(seed, 60)
    changed = table.assign(nav=table["nav"] * unit, net_flow=table["net_flow"] * unit).sample(
        frac=1, random_state=seed
    )
    found = fit_flow_performance(changed[["date", "fund_type", *columns]])
    assert found.elasticity["f"] == pytest.approx(fit_flow_performance(table).elasticity["f"], rel=1e-8)


def test_a_missing_month_is_a_gap_and_not_a_neighbour():
    table = history()[["date", "fund_type", "nav", "net_flow"]]
    fit = fit_flow_performance(table.drop(index=100))
    assert not fit.data["date"].isin(table["date"][100:103]).any()
    assert len(fit.data) == 238 - 3
    assert "calendar-gaps" in {f.code for f in fit.findings}


@pytest.mark.parametrize("estimator", ["pooled", "fixed-effects", "fama-macbeth"])
def test_a_ragged_panel_gives_back_separate_slopes(estimator):
    panel = pd.concat(
        history(i, 120, loss=0.4, gain=0.1).iloc[i:].assign(fund=f"fund {i}") for i in range(30)
    )
    fit = fit_flow_performance(
        panel[["date", "fund_type", "fund", "nav", "net_flow"]], estimator=estimator, asymmetric=True
    )
    regression = fit.regressions["f"]
    assert fit.elasticity["f"] == pytest.approx(0.4, abs=3.5 * fit.std_error["f"])
    assert regression.params["gain_lag1"] == pytest.approx(0.1, abs=3.5 * regression.std_errors["gain_lag1"])
    assert (
        3.5 * (fit.std_error["f"] + regression.std_errors["gain_lag1"]) < 0.4 - 0.1
    )  # the two are told apart


def test_winsorising_tames_an_outlier_and_says_so():
    table = history()[["date", "fund_type", "flow", "return"]]
    table.loc[table["return"].idxmin() + 1, "flow"] = 2.0
    fit = fit_flow_performance(table, winsorise=0.01)
    assert fit_flow_performance(table).elasticity["f"] < 0 < 0.25 < fit.elasticity["f"]
    assert "winsorised" in {f.code for f in fit.findings}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.iloc[:12], "too short"),
        (lambda t: pd.concat([t, t.iloc[[5]]]), "more than one row"),
        (lambda t: t[["date", "fund_type", "nav"]], "cannot be worked out"),
        (lambda t: t.drop(columns="fund_type"), "'fund_type' is missing"),
        (lambda t: t[["date", "fund_type", "flow"]].assign(**{"return": 100 * t["return"]}), "fractions"),
    ],
)
def test_bad_tables_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        fit_flow_performance(change(history()))


@pytest.mark.filterwarnings("error")
def test_categories_without_rows_are_no_fund_types():
    table = history()
    coded = table.assign(fund_type=pd.Categorical(table["fund_type"], ["closed", "f"]))
    assert (
        fit_flow_performance(coded).elasticity.to_dict() == fit_flow_performance(table).elasticity.to_dict()
    )


def test_returns_are_weighted_by_last_periods_nav():
    """Funds of 100 and 300 earn 10% and -10%, and a large inflow into the first must not count."""
    table = pd.DataFrame(
        {
            "date": [1, 2, 1, 2],
            "fund_type": list("aabb"),
            "nav": [100, 200, 300, 270],
            "net_flow": [0, 90, 0, 0],
        }
    )
    assert fund_series(table).weighted_return()[0].tolist() == pytest.approx([-0.05])
    panel = table.assign(fund=table["fund_type"], fund_type="f")
    assert fund_series(panel).returns()["f"].tolist() == pytest.approx([-0.05])


def test_the_bootstrap_of_fixed_effects_ignores_each_funds_level():
    def draws(step):
        funds = pd.concat(history(i, 60, level=step * i).assign(fund=i) for i in range(4))
        fit = fit_flow_performance(funds.drop(columns=["nav", "net_flow"]), estimator="fixed-effects")
        return joint_bootstrap(flows=fit, replications=10).draws.to_numpy()

    assert draws(0.02) == pytest.approx(draws(0))
