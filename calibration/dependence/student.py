"""The Student copula's density, and the search for its degrees of freedom."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import gammaln

from calibration.findings import Finding

# Past 200 no sample tells a Student copula from a Gaussian one; at 1 it is already Cauchy.
DOF_RANGE = (1.0, 200.0)
_HALF_CHI2_95 = 1.920729410347062


@dataclass(frozen=True)
class DofEstimate:
    dof: float
    interval: tuple[float, float]  # 95% profile-likelihood interval, cut at `DOF_RANGE`
    loglik: float
    findings: tuple[Finding, ...]


def log_density(
    scores: np.ndarray, distance: np.ndarray, log_determinant: np.ndarray | float, dof: np.ndarray | float
) -> np.ndarray:
    """The copula's log density for each row of Student `scores`, where NaN is not observed.

    `distance` is x' R^-1 x and `log_determinant` is log|R|, both over the row's observed cells. `dof` is one
    number, or one for each row.
    """
    size = (~np.isnan(scores)).sum(axis=1)
    joint = (
        gammaln((dof + size) / 2)
        - gammaln(dof / 2)
        - log_determinant / 2
        - (dof + size) / 2 * np.log1p(distance / dof)
    )
    margins = size * (gammaln((dof + 1) / 2) - gammaln(dof / 2)) - (dof + 1) / 2 * np.nansum(
        np.log1p(scores**2 / np.reshape(dof, (-1, 1))), axis=1
    )
    return joint - margins


def best_dof(loglik: Callable[[float], float]) -> DofEstimate:
    """Maximise a profile log-likelihood over the degrees of freedom."""
    at = cache(lambda log_dof: loglik(float(np.exp(log_dof))))
    low, high = np.log(DOF_RANGE)
    found = minimize_scalar(lambda x: -at(x), bounds=(low, high), method="bounded", options={"xatol": 1e-4}).x
    best = max((found, low, high), key=at)
    cut = at(best) - _HALF_CHI2_95
    ends = [
        end if at(end) >= cut else brentq(lambda x: at(x) - cut, end, best, xtol=1e-3) for end in (low, high)
    ]
    findings = []
    if best == high:
        what = (
            f"The degrees of freedom reach their bound of {DOF_RANGE[1]:g}: the data shows no tail "
            "dependence."
        )
        findings.append(Finding("dof-at-bound", "note", what))
    elif best == low:
        what = f"The degrees of freedom fall to their bound of {DOF_RANGE[0]:g}."
        findings.append(
            Finding("dof-at-bound", "warning", what, action="Check for duplicated series and outliers.")
        )
    dof, lower, upper = (float(np.clip(np.exp(x), *DOF_RANGE)) for x in (best, *ends))
    return DofEstimate(dof, (lower, upper), float(at(best)), tuple(findings))
