"""The dynamic copula's parameters, and what it remembers at one date."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calibration.dependence.marginals import MarginalFit
from calibration.dependence.volatility import VolatilityModel
from calibration.errors import listing
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency

# A residual past the end of a bounded tail has probability 0, and so an infinite score.
_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True, eq=False)
class CopulaModel:
    series: pd.Index
    market: Hashable | None
    frequency: Frequency | None
    decay: float
    volatility: VolatilityModel
    marginals: dict[str, MarginalFit]
    marginal_of: tuple[str, ...]  # the key of each series' marginal
    target: np.ndarray
    alpha: float
    beta: float
    dof: float  # infinite for a Gaussian copula

    def start(self) -> State:
        """The state before the first date."""
        none = np.zeros(len(self.series), int)
        return State(
            None, self.volatility.start_variance, self.volatility.start_lags, self.target, none > 0, none
        )


@dataclass(frozen=True, eq=False)
class State:
    """All that the period after `date` depends on. A series that is not alive has a state too."""

    date: Hashable | None
    variance: np.ndarray
    lags: np.ndarray
    q: np.ndarray
    alive: np.ndarray
    zero_run: np.ndarray


def residuals_of(
    returns: pd.DataFrame, volatility: VolatilityModel, variance: np.ndarray, lags: np.ndarray
) -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The standardised residuals, with the variances and lags before each date and after the last."""
    variances, history = volatility.filter(returns.to_numpy(), variance, lags)
    return (returns - volatility.mean(history[:-1])) / np.sqrt(variances[:-1]), variances, history


def normal_scores(
    residuals: pd.DataFrame, marginals: dict[str, MarginalFit], marginal_of: tuple[str, ...]
) -> tuple[pd.DataFrame, list[Finding]]:
    uniforms = residuals.to_numpy(copy=True)
    keys = np.array(marginal_of)
    for key, marginal in marginals.items():
        uniforms[:, keys == key] = marginal.cdf(uniforms[:, keys == key])
    held = np.clip(uniforms, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    far = np.abs(held - uniforms) > 0
    findings = []
    if far.any():
        what = (
            f"{far.sum()} residuals of {listing(residuals.columns[far.any(axis=0)])} have a tail "
            f"probability below {_LEAST_PROBABILITY:g}. They enter the correlations with that probability."
        )
        findings.append(Finding("scores-limited", "warning", what, action="Check them, or fit again."))
    return pd.DataFrame(ndtri(held), residuals.index, residuals.columns), findings
