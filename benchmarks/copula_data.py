"""Panels with known parameters, drawn with plain numpy and scipy and none of the package's code."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr, stdtrit
from threadpoolctl import ThreadpoolController

# The estimates of Jin (2024), at that paper's size.
DECAY, ALPHA, BETA, DOF, ASSET_DECAY = 0.9159, 0.021, 0.829, 11.0, 0.9125
SERIES, DATES = 83, 250
_MARGIN_DOF = 6
_one_thread = ThreadpoolController().wrap(limits=1)  # threads only slow matrices of this size down


@_one_thread
def uniforms(
    series: int = SERIES,
    dates: int = DATES,
    *,
    alpha: float = ALPHA,
    beta: float = BETA,
    dof: float = DOF,
    seed: int = 0,
) -> pd.DataFrame:
    """A Student copula whose correlations follow a DCC on normal scores, around one factor."""
    rng = np.random.default_rng(seed)
    loadings = rng.uniform(0.4, 0.8, series)
    target = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    q, rows = target, []
    for _ in range(dates):
        normal = np.linalg.cholesky(q) @ rng.standard_normal(series) / np.sqrt(np.diag(q))
        rows.append(stdtr(dof, normal / np.sqrt(rng.chisquare(dof) / dof)))
        z = ndtri(rows[-1])
        q = (1 - alpha - beta) * target + alpha * np.outer(z, z) + beta * q
    index = pd.date_range("2003-01-31", periods=dates, freq="ME" if dates <= 1000 else "B")
    return pd.DataFrame(rows, index, ["market", *(f"bank{i:03}" for i in range(1, series))])


def returns(copula: pd.DataFrame, decay: float = DECAY) -> pd.DataFrame:
    """Log returns with EWMA volatility and Student residuals of unit variance."""
    residuals = stdtrit(_MARGIN_DOF, copula) * np.sqrt(1 - 2 / _MARGIN_DOF)
    growth = (decay + (1 - decay) * residuals**2).shift(fill_value=1.0)
    return 0.05 * np.sqrt(growth.cumprod()) * residuals


def ragged(panel: pd.DataFrame, seed: int = 0) -> pd.DataFrame:
    """Of the banks, 40% enter late and 30% leave early, each living a tenth of the dates at least.

    Then 1% of their cells are blanked.
    """
    rng = np.random.default_rng([seed, 1])
    dates, series = panel.shape
    first = np.where(rng.random(series) < 0.4, rng.integers(0, int(0.8 * dates), series), 0)
    stop = np.where(rng.random(series) < 0.3, rng.integers(first + dates // 10, dates), dates)
    row = np.arange(dates)[:, None]
    seen = (row >= first) & (row < stop) & (rng.random(panel.shape) > 0.01)
    seen[:, 0] = True
    return panel.where(seen)


def asset_returns(
    series: int = SERIES, dates: int = DATES, *, decay: float = ASSET_DECAY, seed: int = 0
) -> pd.DataFrame:
    """Normal returns with an EWMA covariance. It is kept as F F', since it tends to a singular matrix."""
    rng = np.random.default_rng(seed)
    factor, rows = 0.02 * np.linalg.cholesky(0.3 + 0.7 * np.eye(series)), []
    for _ in range(dates):
        rows.append(factor @ rng.standard_normal(factor.shape[1]))
        factor = np.column_stack([np.sqrt(decay) * factor, np.sqrt(1 - decay) * rows[-1]])
    return pd.DataFrame(rows)
