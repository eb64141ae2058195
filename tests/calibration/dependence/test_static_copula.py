import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import stdtrit

from calibration import InputError, fit_static_copula
from calibration.dependence.correlation import nearest_correlation, tail_dependence
from calibration.dependence.static_copula import _Likelihood

CORRELATION = np.array([[1, 0.6, -0.2], [0.6, 1, 0.1], [-0.2, 0.1, 1]])


def copula_log_density(uniforms, correlation, dof):
    return _Likelihood(uniforms, correlation).evaluate(stdtrit(dof, uniforms), correlation, dof)[0]


def sample(rows, dof=5):
    scores = stats.multivariate_t(shape=CORRELATION, df=dof).rvs(rows, random_state=3)
    return pd.DataFrame(stats.t.cdf(scores, dof), columns=list("abc"))


@pytest.mark.parametrize(("method", "key"), [("likelihood", "mpl"), ("kendall", "itau_mpl")])
def test_fit_matches_r(reference, method, key):
    folder, expected = reference("t-copula")
    fit = fit_static_copula(pd.read_csv(folder / "input.csv"), method)
    assert fit.dof == pytest.approx(expected[key]["df"], rel=0.01)
    assert fit.correlation.to_numpy() == pytest.approx(np.array(expected[key]["corr"]), abs=1e-3)
    assert fit.loglik == pytest.approx(expected[key]["loglik"], abs=1e-3)


def test_density_matches_r(reference):
    folder, expected = reference("t-copula")
    density = copula_log_density(pd.read_csv(folder / "input.csv").to_numpy(), 0.4 + 0.6 * np.eye(5), 5.5)
    assert density[:5] == pytest.approx(expected["fixed"]["logpdf_first5"], abs=1e-8)
    assert density.sum() == pytest.approx(expected["fixed"]["loglik"], abs=1e-8)


def test_density_matches_copulae():
    copula = pytest.importorskip("copulae").StudentCopula(3)
    copula.params = [4.5, 0.6, -0.2, 0.1]
    uniforms = sample(20).to_numpy()
    assert copula_log_density(uniforms, CORRELATION, 4.5) == pytest.approx(copula.pdf(uniforms, log=True))


def test_a_row_counts_with_the_cells_it_has():
    scores = stats.t.ppf([0.2, 0.9], 4)
    joint = stats.multivariate_t(shape=[[1, -0.2], [-0.2, 1]], df=4).logpdf(scores)
    density = copula_log_density(np.array([[0.2, np.nan, 0.9]]), CORRELATION, 4)
    assert density == pytest.approx(joint - stats.t.logpdf(scores, 4).sum())


@pytest.mark.parametrize("method", ["likelihood", "kendall"])
def test_recovers_a_ragged_sample(method):
    uniforms = sample(3000)
    uniforms.iloc[:700, 0] = uniforms.iloc[2500:, 1] = np.nan
    fit = fit_static_copula(uniforms, method)
    assert fit.dof_interval[0] < 5 < fit.dof_interval[1] < 7
    assert fit.correlation.to_numpy() == pytest.approx(CORRELATION, abs=0.05)


def test_a_duplicate_falls_back_to_kendall(codes):
    fit = fit_static_copula(sample(200).assign(twin=lambda table: table["a"]))
    assert fit.method == "kendall"
    assert {"copula-by-kendall", "correlation-repaired"} <= codes(fit)


def test_values_that_are_not_probabilities_are_refused():
    with pytest.raises(InputError, match="column 'b'"):
        fit_static_copula(sample(50).assign(b=np.arange(50)))


def test_nearest_correlation_matches_higham():
    nearest = nearest_correlation(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]), 1e-10)
    assert nearest[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)


@given(st.integers(0, 10_000), st.integers(2, 12))
def test_nearest_correlation_is_valid_and_no_further_than_clipping(seed, size):
    upper = np.triu(np.random.default_rng(seed).uniform(-1, 1, (size, size)), 1)
    matrix = upper + upper.T + np.eye(size)
    nearest = nearest_correlation(matrix)
    values, vectors = np.linalg.eigh(matrix)
    clipped = (vectors * np.maximum(values, 1e-5)) @ vectors.T
    clipped /= np.sqrt(np.outer(np.diag(clipped), np.diag(clipped)))
    assert np.diag(nearest) == pytest.approx(1)
    assert np.linalg.eigvalsh(nearest)[0] > 9e-7
    assert np.linalg.norm(nearest - matrix) <= np.linalg.norm(clipped - matrix) + 1e-6


def test_tail_dependence():
    assert tail_dependence(0.5, 4) == pytest.approx(0.25317, abs=5e-6)
    assert tail_dependence(np.array([-1.0, 1.0]), 4) == pytest.approx([0, 1])
    assert tail_dependence(0.9, np.inf) == 0
