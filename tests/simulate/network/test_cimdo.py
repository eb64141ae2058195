import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

from calibration import InputError
from simulate.network.cimdo import cimdo
from simulate.network.distress import distress_from_returns, distress_from_spreads

MONTHS = pd.date_range("2010-01-31", periods=400, freq="ME")


def one_date(today, average, correlation, **options):
    return cimdo(pd.Series(today), average=pd.Series(average), correlation=np.array(correlation), **options)


def by_quadrature(today, average, loadings, dof):
    """The exact posterior of a prior with a few factors: the joint probability, and that of nobody."""
    nodes, weights = special.roots_hermitenorm(70 if loadings.shape[1] > 1 else 300)
    grid = np.array(list(itertools.product(nodes, repeat=loadings.shape[1]))) @ loadings.T
    mass = np.prod(list(itertools.product(weights, repeat=loadings.shape[1])), axis=1)
    scales, chances = np.ones(1), np.ones(1)
    if np.isfinite(dof):
        scales = np.exp(np.linspace(-6, 1.3, 40))
        chances = stats.chi.pdf(scales * dof**0.5, dof) * scales
    barrier = np.outer(scales, stats.t.isf(average, dof))[:, None]
    given = special.ndtr((grid - barrier) / np.sqrt(1 - (loadings**2).sum(axis=1))).reshape(-1, len(today))
    mass = np.outer(chances, mass).ravel()
    given, mass = given[mass > 1e-30], mass[mass > 1e-30]

    def tilted(tilt):
        each = 1 + given * np.expm1(tilt)
        weight = mass * each.prod(axis=1)
        return weight / weight.sum(), given * np.exp(tilt) / each

    tilt = optimize.root(lambda t: np.log(np.dot(*tilted(t)) / today), np.zeros(len(today)))
    assert tilt.success
    weight, distress = tilted(tilt.x)
    return weight @ distress.prod(axis=1), weight @ (1 - distress).prod(axis=1)


def test_independent_entities_stay_independent():
    today = np.linspace(0.01, 0.2, 20)
    result = one_date(today, [0.02] * 20, np.eye(20), prior="normal", draws=2048)
    assert result.joint_probability.iloc[0] == pytest.approx(today.prod(), rel=1e-6, abs=0)
    assert result.stability_index.iloc[0] == pytest.approx(today.sum() / (1 - (1 - today).prod()))
    assert result.dependence().loc[3, 7] == pytest.approx(today[3])
    assert result.cascade.iloc[0, 0] == pytest.approx(1 - (1 - today[1:]).prod())
    np.testing.assert_allclose(
        result.multipliers.iloc[0], special.logit(0.02) - special.logit(today), atol=1e-6
    )


def test_two_entities_worked_by_hand():
    # With thresholds at the median and a correlation of 1/2, the prior's cells are 1/3, 1/6, 1/6 and 1/3.
    # Tilting keeps their odds ratio of 4, so j(1 - 0.3 + j) = 4(0.1 - j)(0.2 - j), or 3j² - 1.9j + 0.08 = 0.
    joint = (1.9 - np.sqrt(1.9**2 - 0.96)) / 6
    result = one_date([0.1, 0.2], [0.5, 0.5], [[1, 0.5], [0.5, 1]])
    assert result.joint_probability.iloc[0] == pytest.approx(joint, rel=2e-3)
    np.testing.assert_allclose(result.dependence(), [[1, joint / 0.2], [joint / 0.1, 1]], rtol=2e-3)
    assert result.stability_index.iloc[0] == pytest.approx(0.3 / (0.3 - joint), rel=1e-3)


@pytest.mark.parametrize(("factors", "dof"), [(1, 5.0), (2, np.inf)])
@pytest.mark.parametrize("times_average", [0.3, 10])
def test_twenty_entities_match_quadrature(factors, dof, times_average):
    rng = np.random.default_rng(0)
    loadings = np.column_stack([rng.uniform(0.4, 0.75, 20), rng.uniform(-0.4, 0.4, 20)])[:, :factors]
    correlation = loadings @ loadings.T
    np.fill_diagonal(correlation, 1)
    average = rng.uniform(0.005, 0.02, 20)
    today = average * times_average * rng.uniform(0.5, 2, 20)
    joint, nobody = by_quadrature(today, average, loadings, dof)
    row = one_date(today, average, correlation, dof=dof).by_date.iloc[0]
    assert abs(row["joint_probability"] - joint) < 4 * row["joint_error"] < 0.12 * joint
    assert row["at_least_one"] == pytest.approx(1 - nobody, rel=0.01)


def test_a_general_matrix_matches_proportional_fitting_of_scipys_cells():
    correlation = np.array([[1, 0.8, -0.2], [0.8, 1, 0.1], [-0.2, 0.1, 1]])
    average, today = np.array([0.05, 0.1, 0.15]), np.array([0.3, 0.05, 0.2])
    draws = stats.multivariate_t(shape=correlation, df=4, seed=0).rvs(1_000_000) > stats.t.isf(average, 4)
    states = np.array(list(itertools.product([False, True], repeat=3)))
    cells = np.bincount(draws @ [4, 2, 1]) / len(draws)
    for i in [0, 1, 2] * 200:
        now = cells[states[:, i]].sum()
        cells *= np.where(states[:, i], today[i] / now, (1 - today[i]) / (1 - now))
    result = one_date(today, average, correlation, dof=4)
    assert result.joint_probability.iloc[0] == pytest.approx(cells[-1], rel=0.04)
    np.testing.assert_allclose(result.dependence(), (states.T * cells) @ states / today, rtol=0.03)


def test_the_stated_error_is_the_spread_across_seeds():
    correlation = np.corrcoef(
        np.random.default_rng(1).normal(size=(30, 8)) + np.arange(30)[:, None] / 8, rowvar=False
    )
    runs = pd.concat(
        one_date([0.05] * 8, [0.01] * 8, correlation, draws=2048, seed=s).by_date for s in range(30)
    )
    assert 0.65 < runs["joint_probability"].std() / runs["joint_error"].mean() < 1.5


def history(correlation=0.6, dates=400):
    shocks = np.random.default_rng(2).multivariate_normal(
        [0] * 3, correlation + (1 - correlation) * np.eye(3), dates
    )
    return pd.DataFrame(special.ndtr(-2.2 + 0.02 * shocks.cumsum(axis=0)), MONTHS[:dates], list("abc"))


def test_a_history_gives_the_correlation_and_coherent_measures():
    probabilities = history()
    probabilities.iloc[300:, 2] = np.nan
    result = cimdo(probabilities, draws=1024, workers=1)
    np.testing.assert_allclose(result.correlation, 0.6 + 0.4 * np.eye(3), atol=0.08)
    assert [finding.code for finding in result.findings] == ["entities-change"]
    assert result.by_date["entities"].tolist() == [3] * 300 + [2] * 100
    assert (result.joint_probability < probabilities.min(axis="columns")).all()
    assert result.stability_index.between(1, result.by_date["entities"]).all()
    both = result.dependence("2012-01-31") * probabilities.loc["2012-01-31"]
    np.testing.assert_allclose(both, both.T, rtol=1e-7)
    assert result.dependence().shape == (2, 2)
    assert result.by_date.equals(cimdo(probabilities, draws=1024, workers=3).by_date)


@pytest.mark.parametrize(
    ("probabilities", "options", "message"),
    [
        (history(dates=20).assign(b=0.0), {}, "column 'b', row 2010-01-31: 0 is not strictly"),
        (history(dates=20).assign(b=0.01), {}, "correlations of 'b' cannot be estimated"),
        (history(dates=20)[["a"]], {}, "No date has two"),
        (history(dates=20), {"correlation": np.ones((3, 3))}, "full rank"),
        (history(dates=20), {"average": pd.Series({"a": 0.1})}, "no value for 'b', 'c'"),
    ],
)
def test_bad_input_is_refused(probabilities, options, message):
    with pytest.raises(InputError, match=message):
        cimdo(probabilities, **options)


def test_spreads_become_probabilities_and_zero_is_no_quote():
    result = distress_from_spreads(pd.DataFrame({"a": [0.012, 0.06], "failed": [0.07, 0.0]}, MONTHS[:2]))
    np.testing.assert_allclose(result.probabilities["a"], [0.0198013, 0.0951626], atol=1e-7)
    assert np.isnan(result.probabilities["failed"].iloc[1])
    assert "2010-02-28" in result.findings[0].what
    with pytest.raises(InputError, match="basis points"):
        distress_from_spreads(pd.DataFrame({"a": [120.0, 90.0]}))


def test_funds_probabilities_count_bad_months_on_the_calendar():
    returns = pd.Series(0.01, MONTHS[:41], name="fund")
    returns.iloc[[14, 16]] = -0.1
    result = distress_from_returns(returns.drop(MONTHS[35]))
    shares = result.probabilities["fund"]
    np.testing.assert_allclose(
        shares[MONTHS[[11, 14, 16, 25, 26, 28]]], [0.001, 1 / 12, 2 / 12, 2 / 12, 1 / 12, 0.001]
    )
    assert shares.index[-1] == MONTHS[34]
    assert result.findings[0].code == "probability-floored"


def test_correlations_take_no_change_across_a_gap():
    scores = np.random.default_rng(0).normal(-2, 0.02, (40, 2))
    scores[20:] += 1
    history = pd.DataFrame(special.ndtr(scores), MONTHS[:41].delete(20), ["a", "b"])
    changes = np.delete(np.diff(scores, axis=0), 19, axis=0)
    assert cimdo(history, draws=1024).correlation.loc["a", "b"] == pytest.approx(np.corrcoef(changes.T)[0, 1])
