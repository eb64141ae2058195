import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from calibration import InputError, fit_credit_betas, fit_securities_betas

QUARTERS = pd.date_range("2005-03-31", periods=48, freq="QE")


def credit_data(beta=-0.6, seed=0, banks=6, common=0.0):
    rng = np.random.default_rng(seed)
    factor = pd.Series(rng.normal(0, 0.05, len(QUARTERS)), QUARTERS)
    controls = pd.DataFrame(rng.normal(0.02, 0.01, (len(QUARTERS), 2)), QUARTERS, ["short", "spread"])
    shared = beta * factor + controls["short"] - 0.02 + rng.normal(0, common, len(QUARTERS))
    rates = [0.01 * (1 + shared + rng.normal(0, 0.02, len(QUARTERS))).cumprod() for _ in range(banks)]
    table = pd.concat(dict(enumerate(rates)), names=["bank", "date"]).rename("loss_rate").reset_index()
    return table.assign(business_model="m"), factor, controls


def test_every_window_equals_statsmodels_on_a_ragged_panel():
    table, factor, controls = credit_data(beta=-0.05)
    table = table.sample(frac=0.85, random_state=1)[lambda rows: rows["date"] != QUARTERS[21]]
    fit = fit_credit_betas(table, factor, controls, replications=0)
    wide = table.pivot(index="date", columns="bank", values="loss_rate").reindex(QUARTERS)
    rows = (
        (wide / wide.shift() - 1).stack(future_stack=True).dropna().rename("y").droplevel("bank").to_frame()
    )
    rows = rows.join(controls.assign(factor=factor))
    slopes = []
    for window in fit.windows.itertuples():
        inside = rows[
            (rows.index > window.end - pd.DateOffset(years=window.years)) & (rows.index <= window.end)
        ]
        assert len(inside) == window.observations
        slopes.append(sm.OLS(inside["y"], sm.add_constant(inside.drop(columns="y"))).fit().params["factor"])
    slopes = np.array(slopes)
    np.testing.assert_allclose(fit.windows["beta"], slopes, atol=1e-10)
    assert set(fit.windows["years"]) == set(range(3, 11))
    row = fit.estimates.loc["m"]
    assert 0 < row["share_negative"] < 1
    assert row[["beta", "mean_all", "share_negative"]].tolist() == pytest.approx(
        [slopes[slopes < 0].mean(), slopes.mean(), (slopes < 0).mean()]
    )


def test_the_beta_is_recovered_and_the_bootstrap_error_matches_its_spread():
    fits = [fit_credit_betas(*credit_data(seed=seed, common=0.02), replications=60) for seed in range(60)]
    betas = [fit.beta["m"] for fit in fits]
    assert np.mean(betas) == pytest.approx(-0.6, abs=0.03)
    assert np.mean([fit.std_error["m"] for fit in fits]) == pytest.approx(np.std(betas), rel=0.25)


def test_the_negative_rule_is_flagged_when_there_is_no_effect():
    fit = fit_credit_betas(*credit_data(beta=0.0, seed=2), replications=100)
    assert fit.beta["m"] < 0
    assert "beta-by-selection" in {f.code for f in fit.findings}
    positive = fit_credit_betas(*credit_data(beta=1.0), replications=0)
    assert positive.beta["m"] == 0
    assert "no-negative-window" in {f.code for f in positive.findings}


def test_a_zero_base_has_no_relative_change():
    table, factor, controls = credit_data()
    table.loc[10, "loss_rate"] = 0.0
    fit = fit_credit_betas(table, factor, controls, replications=0)
    assert fit.samples["m"].observations == 6 * 47 - 1
    assert "base-not-positive" in {f.code for f in fit.findings}


@settings(max_examples=8)
@given(seed=st.integers(0, 99), unit=st.sampled_from([1e-2, 100]))
def test_units_row_order_and_monthly_returns_do_not_matter(seed, unit):
    table, factor, controls = credit_data(seed=seed)
    monthly = (
        ((1 + factor) ** (1 / 3) - 1).reindex(pd.date_range("2005-01-31", QUARTERS[-1], freq="ME")).bfill()
    )
    changed = table.assign(loss_rate=table["loss_rate"] * unit).sample(frac=1, random_state=seed)
    first, second = (
        fit_credit_betas(table, factor, controls, replications=20),
        fit_credit_betas(changed, monthly, controls * unit, replications=20),
    )
    pd.testing.assert_frame_equal(first.estimates, second.estimates, rtol=1e-8)


def test_securities_take_their_own_factor_and_the_plain_mean():
    rng = np.random.default_rng(0)
    months = pd.date_range("2010-01-31", periods=132, freq="ME")
    equity, bond = (pd.Series(rng.normal(0, 0.03, 132), months) for _ in range(2))
    table = pd.DataFrame(
        {"equities_held": 0.8 * equity, "bonds_held": 0.2 * bond, "bonds_issued": -0.1 * bond}
    )
    table = (table + rng.normal(0, 0.003, table.shape)).assign(business_model="m")
    fit = fit_securities_betas(table, equity_return=equity, bond_return=bond, replications=50)
    assert fit.beta.tolist() == pytest.approx([0.8, 0.2, -0.1], abs=0.03)
    slopes = [
        (table["bonds_held"].rolling(12 * years).cov(bond) / bond.rolling(12 * years).var()).dropna()
        for years in range(2, 11)
    ]
    assert fit.beta["bonds_held", "m"] == pytest.approx(pd.concat(slopes).mean(), rel=1e-9)


def test_short_and_disjoint_samples_are_refused():
    table, factor, _ = credit_data()
    with pytest.raises(InputError, match="business model 'm': The sample is too short"):
        fit_credit_betas(table[table["date"] < "2007"], factor)
    with pytest.raises(InputError, match="no common dates"):
        fit_credit_betas(table, factor.shift(80, freq="QE"))
