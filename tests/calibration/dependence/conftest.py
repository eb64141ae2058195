import pytest

from benchmarks import copula_data
from calibration import fit_copula


@pytest.fixture(scope="session")
def codes():
    return lambda result: {finding.code for finding in result.findings}


@pytest.fixture
def returns():
    """Six series by 250 months, the first of them the market."""
    return copula_data.returns(copula_data.uniforms(6, alpha=0.06, beta=0.88, dof=6, seed=1))


@pytest.fixture(scope="session")
def ragged_fit():
    panel = copula_data.returns(copula_data.uniforms(6, 400, alpha=0.06, beta=0.88, dof=6, seed=2))
    panel.iloc[:120, 1] = panel.iloc[300:, 2] = panel.iloc[200:203, 3] = float("nan")
    return panel, fit_copula(panel, "market")
