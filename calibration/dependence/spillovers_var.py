"""A least-squares VAR and its generalised variance decomposition (Pesaran and Shin 1998).

Rolling windows call this thousands of times, so it works on plain arrays. statsmodels is its test oracle.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_SINGULAR = 1e-12  # the smallest eigenvalue of the regressors' correlations, or share of variance left


@dataclass(frozen=True)
class Decomposition:
    shares: np.ndarray  # percent; each row sums to 100
    slopes: np.ndarray  # [A1 A2 ...], of the standardised series

    @property
    def total(self) -> float:
        return float(100 - np.trace(self.shares) / len(self.shares))

    def largest_root(self) -> float:
        series, states = self.slopes.shape
        companion = np.vstack([self.slopes, np.eye(states - series, states)])
        return float(np.abs(np.linalg.eigvals(companion)).max())


def least_rows(series: int, lags: int) -> int:
    """Enough for the coefficients and a residual covariance of full rank."""
    return series * (lags + 1) + 1


def usable_rows(values: np.ndarray, periods: np.ndarray, lags: int) -> np.ndarray:
    """The rows that are complete, as are the `lags` periods before them on the calendar."""
    complete = np.flatnonzero(~np.isnan(values).any(axis=1))
    return complete[lags:][periods[complete[lags:]] - periods[complete[:-lags]] == lags]


def decompose(values: np.ndarray, rows: np.ndarray, lags: int, horizon: int) -> Decomposition | None:
    """None if the regressors are collinear, or fit a series exactly."""
    series = values.shape[1]
    stacked = np.hstack([values[rows - lag] for lag in range(lags + 1)])
    stacked -= stacked.mean(axis=0)
    # The shares do not depend on the series' units, so a common scale only helps the conditioning.
    size = np.sqrt((stacked[:, :series] ** 2).sum(axis=0))
    if not size.all():
        return None
    stacked /= np.tile(size, lags + 1)
    now, past = stacked[:, :series], stacked[:, series:]
    gram = past.T @ past
    if np.linalg.eigvalsh(gram)[0] < _SINGULAR:
        return None
    slopes = np.linalg.solve(gram, past.T @ now).T
    residuals = now - past @ slopes.T
    covariance = residuals.T @ residuals
    if np.diag(covariance).min() < _SINGULAR:
        return None
    responses = np.vstack([covariance, np.zeros((series * (lags - 1), series))])  # the latest first
    squares = covariance**2
    for _ in range(horizon - 1):
        responses = np.vstack([slopes @ responses, responses[:-series]])
        squares += responses[:series] ** 2
    shares = squares / np.diag(covariance)
    return Decomposition(100 * shares / shares.sum(axis=1, keepdims=True), slopes)
