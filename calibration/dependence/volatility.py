"""One recursion for every volatility model: AR(p) with GJR-GARCH(1,1), of which EWMA is a special case.

mean[t] = constant + ar . (r[t-1], ..., r[t-p]);  e[t] = r[t] - mean[t]
var[t+1] = omega + (arch + asymmetry * (e[t] < 0)) * e[t]**2 + garch * var[t]

Where a return is missing, the state is held.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.findings import Finding
from calibration.kernels import kernel

# Below 0.5 the last return outweighs all the others; at 0.9999 the variance is as good as constant.
DECAY_GRID = 1 - np.geomspace(0.5, 1e-4, 36)
DECAY_RANGE = (float(DECAY_GRID[0]), float(DECAY_GRID[-1]))


@dataclass(frozen=True, eq=False)
class VolatilityModel:
    """Each array has a row for each series."""

    start_variance: np.ndarray
    variance_terms: np.ndarray  # omega, arch, asymmetry, garch
    mean_terms: np.ndarray  # the constant, then the weight of each lag

    @classmethod
    def ewma(cls, start_variance: np.ndarray, decay: float) -> VolatilityModel:
        size = len(start_variance)
        return cls(start_variance, np.tile([0, 1 - decay, 0, decay], (size, 1)), np.zeros((size, 1)))

    @property
    def start_lags(self) -> np.ndarray:
        return np.zeros_like(self.mean_terms[:, 1:])

    def mean(self, lags: np.ndarray) -> np.ndarray:
        return self.mean_terms[:, 0] + (self.mean_terms[:, 1:] * lags).sum(axis=-1)

    def filter(self, returns: np.ndarray, variance: np.ndarray, lags: np.ndarray) -> tuple[np.ndarray, ...]:
        """The variances and the lagged returns before each date, and after the last."""
        arrays = (returns, variance, lags, self.variance_terms, self.mean_terms)
        return _filter(*(np.array(array, dtype=float, order="C") for array in arrays))

    def paths(self, residuals: np.ndarray, variance: np.ndarray, lags: np.ndarray) -> np.ndarray:
        """Turn `residuals` (step, series, draw) into returns, in place, from one state. NaN holds it."""
        arrays = (variance, lags, self.variance_terms, self.mean_terms)
        _paths(residuals, *(np.array(array, dtype=float, order="C") for array in arrays))
        return residuals

    def only(self, series: np.ndarray) -> VolatilityModel:
        return VolatilityModel(
            self.start_variance[series], self.variance_terms[series], self.mean_terms[series]
        )


@kernel
def _next_variance(variance: float, shock: float, terms: np.ndarray) -> float:
    return terms[0] + (terms[1] + terms[2] * (shock < 0)) * shock**2 + terms[3] * variance


@kernel
def _filter(
    returns: np.ndarray,
    variance: np.ndarray,
    lags: np.ndarray,
    variance_terms: np.ndarray,
    mean_terms: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    dates, size = returns.shape
    order = lags.shape[1]
    variances, history = np.empty((dates + 1, size)), np.empty((dates + 1, size, order))
    for i in range(size):
        terms = variance_terms[i]
        for t in range(dates + 1):
            variances[t, i] = variance[i]
            mean = mean_terms[i, 0]
            for k in range(order):
                history[t, i, k] = lags[i, k]
                mean += mean_terms[i, k + 1] * lags[i, k]
            if t < dates and not np.isnan(returns[t, i]):
                variance[i] = _next_variance(variance[i], returns[t, i] - mean, terms)
                for k in range(order):
                    lags[i, k] = history[t, i, k - 1] if k else returns[t, i]
    return variances, history


@kernel
def _paths(
    values: np.ndarray,
    variance: np.ndarray,
    lags: np.ndarray,
    variance_terms: np.ndarray,
    mean_terms: np.ndarray,
) -> None:
    steps, size, draws = values.shape
    order = lags.shape[1]
    past = np.empty(order)
    for i in range(size):
        terms = variance_terms[i]
        for draw in range(draws):
            current = variance[i]
            for k in range(order):
                past[k] = lags[i, k]
            for step in range(steps):
                shock = np.sqrt(current) * values[step, i, draw]
                if np.isnan(shock):
                    continue
                value = mean_terms[i, 0] + shock
                for k in range(order):
                    value += mean_terms[i, k + 1] * past[k]
                for k in range(order - 1, -1, -1):
                    past[k] = past[k - 1] if k else value
                values[step, i, draw] = value
                current = _next_variance(current, shock, terms)


def decay_findings(decays: np.ndarray, of: str) -> tuple[Finding, ...]:
    """Say how many estimates ended on a bound. It matters once the median is among them."""
    low, high = (int(np.sum(np.abs(decays - end) < 1e-6)) for end in DECAY_RANGE)
    if not low + high:
        return ()
    what = (
        f"Of {len(decays)} {of}, {low} have their decay at the bound of {DECAY_RANGE[0]:g} and {high} at "
        f"that of {DECAY_RANGE[1]:g}."
    )
    if max(low, high) < len(decays) / 2:
        return (Finding("decay-at-bound", "note", what),)
    return (
        Finding("decay-at-bound", "warning", f"{what} They set the median.", action="Consider fixing it."),
    )
