import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibration import InputError, fit_price_impact
from calibration.regressions.price_impact import impact_bound


def planted():
    """Each billion traded moves a's price by 20 bp and b's by 5 bp, up or down."""
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2018-01-01", "2019-12-31")
    volumes = pd.DataFrame(rng.lognormal(1, 0.4, (len(dates), 2)), dates, ["a", "b"])
    return 100 * (1 + volumes * [20e-4, 5e-4] * rng.choice([-1, 1], volumes.shape)).cumprod(), volumes


def codes(result):
    return {finding.code for finding in result.findings}


@pytest.mark.parametrize("method", ["amihud", "kyle"])
def test_recovers_the_planted_impact_in_bp_per_billion_and_round(method):
    prices, volumes = planted()
    fit = fit_price_impact(prices, 1000 * volumes, money="millions", method=method)
    assert_allclose(fit.securities["impact_bp"], np.array([20, 5]) / np.sqrt(5))
    assert_allclose(fit.by_year.loc[2019], np.array([20, 5]) / np.sqrt(5))
    assert fit_price_impact(prices["a"], volumes["a"], money="billions", days=1).impact_bp[
        "all"
    ] == pytest.approx(20)


def test_each_method_follows_its_formula_where_they_differ():
    prices, volumes = planted()
    r, v = prices["a"].pct_change().dropna(), volumes["b"].iloc[1:]
    row = fit_price_impact(prices["a"], volumes["b"], money="billions", days=1).securities.loc["a"]
    slope = np.linalg.lstsq((np.sign(r) * v).to_frame(), r, rcond=None)[0][0]
    expected = [(r.abs() / v).mean(), slope, r.std() / (0.4 * v.mean())]
    assert_allclose(row[["amihud_bp", "kyle_bp", "depth_bp"]], 1e4 * np.array(expected))


def test_fund_types_are_weighted_by_value():
    holdings = pd.DataFrame({"mixed": [10, 30], "pure": [np.nan, 7]}, ["b", "a"])
    settings = {"money": "billions", "holdings": holdings, "days": 1}
    fit = fit_price_impact(*planted(), **settings)
    # Of a billion sold, 0.75 lowers a by 15 bp and 0.25 lowers b by 1.25 bp.
    assert_allclose(fit.impact_bp, [0.75 * 15 + 0.25 * 1.25, 20])
    assert_allclose(fit_price_impact(*planted(), sale="concentrated", **settings).impact_bp, [16.25, 20])
    assert fit.price_fall(1e-6)["pure"] == pytest.approx(20e-10, rel=1e-6)
    assert_allclose(fit.price_fall(1e6), fit.fund_types["bound"])
    assert fit.fund_types.loc["mixed", "bound"] == pytest.approx(fit.securities["bound"] @ [0.75, 0.25])


def test_a_security_that_stands_for_four_equals_holding_four_like_it():
    prices, volumes = planted()
    copies = [pd.concat(dict.fromkeys("wxyz", table["a"]), axis=1) for table in (prices, volumes)]
    one = fit_price_impact(prices["a"], volumes["a"], money="billions", coverage=0.25)
    assert_allclose(one.impact_bp, fit_price_impact(*copies, money="billions").impact_bp)


@given(st.floats(0.001, 0.9), st.floats(0.1, 1000))
def test_the_bound_reproduces_the_worst_day_whenever_one_can(worst, ratio):
    bound = impact_bound(worst, ratio * worst)
    if bound is None:
        assert ratio <= 1
    elif bound == 1:
        assert 1 - np.exp(-ratio * worst) < worst < ratio * worst
    else:
        assert worst <= bound <= 1
        assert bound * (1 - np.exp(-ratio * worst / bound)) == pytest.approx(worst, rel=1e-9)


def test_a_nearly_linear_worst_day_gives_the_widest_bound_and_not_the_narrowest():
    assert impact_bound(0.1, 0.099) is None
    assert impact_bound(0.1, 0.101) == 1


def test_yearly_average_volumes_serve_the_days_of_their_year():
    prices, _ = planted()
    yearly = pd.Series([2.0, 4.0], pd.to_datetime(["2017-12-31", "2018-12-31"]))
    fit = fit_price_impact(prices["a"], yearly, money="billions", days=1)
    returns = prices["a"].pct_change().loc["2018"]
    assert fit.impact_bp["all"] == pytest.approx(1e4 * returns.abs().mean() / 4)
    assert fit.securities.loc["a", "bound"] == pytest.approx(-returns.min())
    assert codes(fit) == {"volumes-averaged", "days-left-out", "bound-worst-return"}


def test_a_delisting_and_thin_days_are_findings():
    prices, volumes = planted()
    prices.loc["2019-06":, "a"] = 0.0
    volumes.iloc[9, 1] = 1e-6
    fit = fit_price_impact(prices, volumes, money="billions", days=1)
    assert fit.securities.loc["a", "impact_bp"] == pytest.approx(20)
    assert {"days-left-out", "thin-days"} <= codes(fit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p, v: (p, v[["a"]], {}), "security 'b': There are no volumes"),
        (lambda p, v: (p.pct_change(), v, {}), "price is negative"),
        (lambda p, v: (p.resample("ME").last(), v, {}), "Give daily prices"),
        (lambda p, v: (p, v[:30], {}), "Only 29 days"),
        (lambda p, v: (p, v, {"holdings": pd.DataFrame({"f": {"c": 1}})}), "no prices for 'c'"),
        (lambda p, v: (p, v, {"coverage": pd.Series({"a": 0.5})}), "out of range for 'b'"),
    ],
)
def test_bad_input_is_named(change, message):
    prices, volumes, settings = change(*planted())
    with pytest.raises(InputError, match=message):
        fit_price_impact(prices, volumes, money="billions", **settings)
