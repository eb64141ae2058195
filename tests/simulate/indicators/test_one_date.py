"""Capital shortfall, Merton's model and the quadrature, against closed forms and cases worked by hand."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from calibration import InputError
from calibration.dependence.gpd import Tail
from simulate.indicators.equity import Grid, NextReturns
from simulate.indicators.joint import count_distress
from simulate.indicators.merton import merton
from simulate.indicators.shortfall import capital_shortfall


def law_of(dof):
    return stats.norm() if np.isinf(dof) else stats.t(dof)


def elliptical(dof, volatility):
    """With a marginal like the copula's own scores, returns are jointly normal or Student."""
    law = law_of(dof)
    marginal = SimpleNamespace(ppf=law.ppf, cdf=law.cdf, lower=Tail(law.ppf(1e-9), 1 / dof, 0.2, 1e-9, 0))
    grid = Grid({"own": marginal}, dof)
    return grid, NextReturns(grid, np.array(["own"]), np.zeros(1), np.array([volatility]))


def shortfall_of(dof, tail):
    law = law_of(dof)
    quantile = law.ppf(tail)
    return law.pdf(quantile) / tail * (1 if np.isinf(dof) else (dof + quantile**2) / (dof - 1))


@pytest.mark.parametrize("dof", [np.inf, 4, 11])
def test_var_es_and_pd_match_the_closed_forms(dof):
    grid, bank = elliptical(dof, 0.08)
    found = bank.tail_measures(grid.weights(np.zeros(1), None), bank.in_cells(1), 0.05, -0.15)
    assert found["var"] == pytest.approx(-0.08 * law_of(dof).ppf(0.05), rel=1e-9)
    assert found["pd"] == pytest.approx(law_of(dof).cdf(-0.15 / 0.08), rel=1e-9)
    assert found["es"] == pytest.approx(0.08 * shortfall_of(dof, 0.05), rel=1e-4)
    simple = law_of(dof).expect(lambda x: 1 - np.exp(0.08 * x), ub=law_of(dof).ppf(0.05), conditional=True)
    assert found["es_money"] == pytest.approx(simple, rel=1e-4)


@pytest.mark.parametrize("dof", [np.inf, 4, 11])
@pytest.mark.parametrize("rho", [-0.4, 0.6, 0.95])
@pytest.mark.parametrize("crash", [0.05, 1e-5])
def test_the_mean_in_a_crash_is_the_correlation_times_the_markets_shortfall(dof, rho, crash):
    grid, bank = elliptical(dof, 0.08)
    mean = grid.weights(np.array([rho]), crash)[0] @ bank.in_cells(1)[0][0]
    assert mean == pytest.approx(-0.08 * rho * shortfall_of(dof, crash), rel=1e-4)


def test_the_gaussian_mes_of_simple_returns():
    grid, bank = elliptical(np.inf, 0.1)
    gross = grid.weights(np.array([0.6]), 0.05)[0] @ bank.in_cells(5)[1][0]
    assert gross == pytest.approx(
        np.exp(0.005) * stats.norm.cdf(stats.norm.ppf(0.05) - 0.06) / 0.05, rel=1e-5
    )


@pytest.mark.parametrize(
    ("dof", "rho", "tail"), [(np.inf, 0.0, 0.05), (np.inf, 1.0, 0.0025), (5, 1.0, 0.0025)]
)
def test_coes_of_an_independent_bank_and_of_one_that_is_the_market(dof, rho, tail):
    grid, bank = elliptical(dof, 0.08)
    found = bank.tail_measures(grid.weights(np.array([rho]), 0.05), bank.in_cells(1), 0.05, -0.15)
    # At a correlation of 1 the density is a step, which the grid places to within half a cell.
    assert found["es"] == pytest.approx(0.08 * shortfall_of(dof, tail), rel=3e-3 if rho else 1e-4)


def test_the_papers_shortfall_and_a_surplus_that_offsets_nothing():
    returns = pd.DataFrame({"m": [-0.5, -0.6, 0.1], "a": np.log([0.6, 0.6628, 9]), "b": 0.0, "c": np.nan})
    debt, equity = pd.Series({"b": 10, "a": 900, "c": 50}), pd.Series({"a": 100, "b": 50, "c": -5})
    result = capital_shortfall(returns, debt, equity, market="m", crash=-0.4)
    assert result.by_bank.to_dict() == pytest.approx({"a": 13.9112, "b": -45.2, "c": 8.6})
    assert result.total == pytest.approx(22.5112)
    assert result.total_error == pytest.approx(92 * stats.sem([0.6, 0.6628]))
    assert {f.code for f in result.findings} == {"equity-negative", "crash-draws-few"}
    apart = capital_shortfall(
        returns[["a", "b", "c"]], [900, 10, 50], equity, market=returns["m"], crash=-0.4
    )
    assert apart.total == result.total


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"crash": -0.9}, "No draw has the market below"),
        ({"market": "index"}, "not a known choice"),
        ({"market": None, "equity": {"a": 1}}, "needs a market"),
        ({"debt": {"z": 1}}, "not in every input"),
        ({"debt": -1}, "below 0"),
        ({"k": 8}, "between 0 and 1"),
        ({"equity": {"a": 1, "z": 1}}, "'z' have no column"),
        ({"returns": pd.DataFrame({"m": [-1.0], "a": [12.0]})}, "as fractions"),
    ],
)
def test_bad_input_to_the_shortfall(change, message):
    good = {
        "returns": pd.DataFrame({"m": [-0.5], "a": [-0.1]}),
        "debt": 9,
        "equity": 1,
        "market": "m",
        "crash": -0.1,
    }
    with pytest.raises(InputError, match=message):
        capital_shortfall(**good | change)


def test_mertons_put_is_black_and_scholes():
    result = merton([100.0], [95.0], [[0.04]], rate=0.05, draws=100)
    d2 = (np.log(100 / 95) + 0.05 - 0.02) / 0.2
    put = 95 * np.exp(-0.05) * stats.norm.cdf(-d2) - 100 * stats.norm.cdf(-d2 - 0.2)
    assert (result.pd[0], result.expected_loss[0]) == pytest.approx((stats.norm.cdf(-d2), put))
    assert result.risk_premium[0] == pytest.approx(-np.log(1 - put / (95 * np.exp(-0.05))))
    assert result.stability_index == 1


def test_independent_and_perfectly_dependent_banks():
    barrier = [80.0, 85, 90, 95]
    apart = merton([100] * 4, barrier, 0.04 * np.eye(4), draws=200_000)
    any_one = 1 - (1 - apart.pd).prod()
    for name, truth in (("stability_index", apart.pd.sum() / any_one), ("cascade_1_banks", any_one)):
        assert apart.joint.loc[name, "value"] == pytest.approx(
            truth, abs=3.5 * apart.joint.loc[name, "error"]
        )
    alike = merton([100] * 4, barrier, np.full((4, 4), 0.04), draws=200_000)
    for name, truth in (("stability_index", alike.pd.sum() / alike.pd[3]), ("cascade_2_banks", alike.pd[2])):
        assert alike.joint.loc[name, "value"] == pytest.approx(
            truth, abs=3.5 * alike.joint.loc[name, "error"]
        )
    assert merton([100] * 4, [90] * 4, np.full((4, 4), 0.04), draws=1000).stability_index == 4


def test_the_stated_errors_are_the_spread_over_seeds():
    runs = [
        merton([100] * 5, [85] * 5, 0.02 + 0.02 * np.eye(5), draws=1000, seed=s).joint for s in range(100)
    ]
    spread, stated = (
        np.std([run["value"] for run in runs], axis=0),
        np.mean([run["error"] for run in runs], axis=0),
    )
    assert spread == pytest.approx(stated, rel=0.25)


@pytest.mark.parametrize("rho", [-0.3, 0.5, 0.999])
def test_crash_and_forward_probabilities_are_those_of_a_normal_orthant(rho):
    covariance = pd.DataFrame([[1, 0.2 * rho], [0.2 * rho, 0.04]], ["m", "a"], ["m", "a"])
    result = merton({"a": 100}, 70, covariance, 0.03, 100_000, market="m", forward_barrier=80)
    first, second = (np.log(0.7) - 0.01) / 0.2, (np.log(0.8) - 0.02) / 0.2 / 2**0.5
    root, crash = 0.5**0.5, stats.norm.ppf(0.05)
    law = stats.multivariate_normal(
        cov=[[1, rho, rho * root], [rho, 1, root], [rho * root, root, 1]], seed=1, abseps=1e-7
    )
    for prefix, top, mass in (("", 9, 1), ("co_", crash, 0.05)):
        early = law.cdf([top, first, 9]) / mass
        late = law.cdf([top, 9, second], lower_limit=[-9, first, -9]) / mass
        assert result.by_bank.loc["a", f"{prefix}pd"] == pytest.approx(early, abs=2e-5)
        assert result.by_bank.loc["a", f"{prefix}forward_pd"] == pytest.approx(late / (1 - early), abs=5e-5)
        for name, truth in ((f"{prefix}cascade_1_banks", early), (f"{prefix}forward_cascade_1_banks", late)):
            assert result.joint.loc[name, "value"] == pytest.approx(
                truth, abs=3.5 * result.joint.loc[name, "error"]
            )


def test_without_distress_the_stability_index_is_undefined():
    result = merton([100, 100], [10, 0], 0.01 * np.eye(2), draws=500)
    assert np.isnan(result.stability_index)
    assert [f.code for f in result.findings] == ["stability-undefined"]
    assert 0 < result.pd[0] < 1e-100
    assert result.pd[1] == result.expected_loss[1] == 0


@given(st.floats(0, 3), st.floats(0, 3), st.floats(0.001, 2), st.floats(-1, 1))
def test_merton_stays_within_its_bounds_and_is_free_of_units(first, second, volatility, rho):
    covariance = pd.DataFrame(
        [[1, rho * volatility], [rho * volatility, volatility**2]], ["m", "a"], ["m", "a"]
    )
    one, million = (
        merton(
            {"a": unit}, unit * first, covariance, draws=100, market="m", forward_barrier=unit * second
        ).by_bank
        for unit in (1, 1e6)
    )
    assert np.isfinite(one).all(axis=None)
    assert ((one.filter(like="pd") >= 0) & (one.filter(like="pd") <= 1 + 1e-12)).all(axis=None)
    assert one.loc["a", "expected_loss"] <= first * one.loc["a", "pd"] + 1e-12
    assert million.filter(like="pd").to_numpy() == pytest.approx(one.filter(like="pd").to_numpy(), abs=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"covariance": [[0.04, 0.05], [0.05, 0.04]]}, "semidefinite"),
        ({"covariance": np.eye(3)}, "2 values for 3 banks"),
        ({"covariance": np.diag([0.04, 0])}, "no positive variance"),
        ({"assets": [100, 0]}, "have none"),
        ({"barrier": [90, np.nan]}, "blank"),
        ({"rate": 5}, "rate"),
        ({"market": "index"}, "lack a row"),
        ({"cascade_share": [0.1]}, "cascade_shares"),
    ],
)
def test_bad_input_to_merton(change, message):
    with pytest.raises(InputError, match=message):
        merton(**{"assets": [100, 100], "barrier": [90, 90], "covariance": 0.04 * np.eye(2)} | change)


def test_the_counting_kernel_matches_plain_numpy():
    rng = np.random.default_rng(0)
    scores, earlier = rng.standard_normal((2, 7, 333), np.float32)
    limits, survived = rng.normal(-1, 0.5, (2, 7)).astype(np.float32)
    values, member_of = np.arange(7, dtype=np.float32), np.array([[0] * 7, [1, 2, 1, -1, 2, 2, 1]])
    banks, worth, sums = np.full((3, 1), 2, np.float32), np.full((3, 2), [3, 7], np.float32), np.zeros((3, 6))
    count_distress(scores, limits, earlier, survived, values, member_of, banks, worth, sums)
    for group in range(3):
        hit = (
            (scores < limits[:, None])
            & (earlier >= survived[:, None])
            & (member_of == group).any(axis=0)[:, None]
        )
        count, value = hit.sum(axis=0), values @ hit
        assert list(sums[group]) == [
            np.sum(x) for x in (count > 0, count, count**2, count >= 2, value >= 3, value >= 7)
        ]


@pytest.mark.parametrize("rows", [pd.RangeIndex(3), pd.date_range("2020-01-31", periods=3, freq="ME")[::-1]])
def test_the_market_is_matched_to_its_own_draw(rows):
    returns, market = pd.DataFrame({"a": np.log([0.5, 1, 1.1])}, rows), pd.Series([-0.5, 0, 0.1], rows)
    for draws, index in ((returns, market[::-1]), (returns, market.to_numpy()), (returns.to_numpy(), market)):
        assert capital_shortfall(draws, 900, 100, index, -0.4).total == pytest.approx(72 - 46)
    with pytest.raises(InputError, match="rows are not those"):
        capital_shortfall(returns, 900, 100, market.set_axis([5, 6, 7]), -0.4)
    for crash, warned in ((0.4, True), (None, True), (-0.4, False)):
        findings = capital_shortfall(returns, 900, 100, market, crash).findings
        assert ("crash-not-a-fall" in {f.code for f in findings}) == warned


def test_a_list_is_refused_where_the_order_of_the_banks_is_in_doubt():
    names, amounts = ["a", "b"], pd.Series({"b": 200.0, "a": 100.0})
    with pytest.raises(InputError, match="different orders"):
        capital_shortfall(pd.DataFrame(0.0, [0], names), [900, 500], amounts)
    covariance = pd.DataFrame(0.04 * np.eye(2), names, names)
    with pytest.raises(InputError, match="different orders"):
        merton(amounts, [90, 150], covariance)
    assert merton(amounts, [150, 90], covariance.to_numpy(), draws=100).pd["a"] == pytest.approx(
        stats.norm.cdf((np.log(0.9) + 0.02) / 0.2)
    )


def test_losses_are_discounted_from_their_maturity_and_the_premium_is_a_rate_a_year():
    # With a first barrier of 0 every bank survives, so the forward loss is a put of twice the horizon.
    forward = merton(100, 0, 0.04, 0.05, 100, horizon=2, forward_barrier=95).by_bank.loc[0]
    result = merton(100, 95, 0.04, 0.05, 100, horizon=4)
    d2, bond = (np.log(100 / 95) + 4 * 0.03) / 0.4, 95 * np.exp(-0.2)
    put = bond * stats.norm.cdf(-d2) - 100 * stats.norm.cdf(-d2 - 0.4)
    assert [result.expected_loss[0], forward["forward_expected_loss"]] == pytest.approx([put, put])
    assert result.risk_premium[0] == pytest.approx(-np.log(1 - put / bond) / 4)
