"""A BVAR's forecast, given chosen values of some variables (Waggoner and Zha 1999)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.scenarios.bvar import BvarFit

_IMPLAUSIBLE = 5.0


@dataclass(frozen=True)
class Forecast:
    path: pd.DataFrame
    draws: np.ndarray  # by draw, period and endogenous variable
    findings: tuple[Finding, ...]


def conditional_forecast(fit: BvarFit, given: pd.DataFrame, draws: int, rng: np.random.Generator) -> Forecast:
    """`given` has every variable and period ahead, with NaN where an endogenous variable is free.

    The path is the mean given the conditions, at the posterior mean of the parameters. Each draw takes
    parameters from the posterior, and then errors that meet the conditions.
    """
    from scipy.stats import invwishart

    names = list(fit.params.columns)
    longest = max(lag for _, lag in fit.terms)
    table = pd.concat([fit.data.iloc[-longest:], given[fit.data.columns]]).to_numpy()
    params, count = fit.params.to_numpy(), len(names)
    path, errors = _conditioned(fit, table, params, fit.covariance.to_numpy(), np.zeros(len(given) * count))
    findings = []
    if np.abs(errors).max() > _IMPLAUSIBLE:
        date = given.index[int(np.abs(errors).argmax()) // count]
        what = (
            f"The conditions need a shock of {np.abs(errors).max():.1f} standard deviations on "
            f"{date:%Y-%m-%d}, "
            "which is beyond what the model has seen."
        )
        findings.append(Finding("conditions-extreme", "warning", what, "conditions", "Check their units."))
    root = np.linalg.cholesky(fit.spread.to_numpy())
    covariances = invwishart(fit.freedom, fit.scale.to_numpy()).rvs(draws, rng).reshape(draws, count, count)
    paths = []
    for covariance in covariances:
        drawn = params + root @ rng.standard_normal(params.shape) @ np.linalg.cholesky(covariance).T
        paths.append(_conditioned(fit, table, drawn, covariance, rng.standard_normal(len(errors)))[0])
    return Forecast(pd.DataFrame(path, given.index, names), np.array(paths), tuple(findings))


def _conditioned(
    fit: BvarFit, table: np.ndarray, params: np.ndarray, covariance: np.ndarray, errors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The path is linear in the standardised errors, which move by the least that meets the conditions."""
    count = len(covariance)
    horizon = len(errors) // count
    start = len(table) - horizon
    places = {name: place for place, name in enumerate(fit.data.columns)}
    columns, lags = np.array([(places[name], lag) for name, lag in fit.terms]).T
    # Along the last axis: the path without errors, then its response to each error.
    paths = np.zeros((*table.shape, 1 + len(errors)))
    paths[:, :, 0] = table
    root = np.linalg.cholesky(covariance)
    for step in range(horizon):
        now = params[1:].T @ paths[start + step - lags, columns]
        now[:, 0] += params[0]
        now[:, 1 + step * count : 1 + (step + 1) * count] = root
        paths[start + step, :count] = now
    ahead = paths[start:, :count].reshape(len(errors), -1)
    base, responses, targets = ahead[:, 0], ahead[:, 1:], table[start:, :count].ravel()
    fixed = ~np.isnan(targets)
    if fixed.any():
        lengths = np.linalg.norm(responses[fixed], axis=1)
        gaps = (targets - base - responses @ errors)[fixed] / lengths
        errors = errors + np.linalg.lstsq(responses[fixed] / lengths[:, None], gaps, rcond=None)[0]
    return np.where(fixed, targets, base + responses @ errors).reshape(horizon, count), errors
