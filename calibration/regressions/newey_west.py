"""Least squares with Newey-West errors, on a calendar that may have gaps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.timelines import paired
from calibration.regressions.least_squares import (
    RegressionFit,
    r_squared,
    require_full_rank,
    solve,
    with_constant,
)
from calibration.results import Sample


@dataclass(frozen=True, repr=False, eq=False)
class NeweyWestFit(RegressionFit):
    lags: int


def fit_newey_west(
    y: pd.Series, x: pd.DataFrame | pd.Series, lags: int | None = None, *, small_sample: bool = False
) -> NeweyWestFit:
    """Regress `y` on a constant and `x`: cov = (X'X)^-1 S (X'X)^-1, S = sum_j (1 - |j|/(lags+1)) * Gamma_j.

    Without `lags`, Newey and West's (1994) plug-in rule chooses them, as published: from the sum of the
    slopes' scores, so the choice can move with the regressors' relative units. Lags are distances on the
    calendar, so a missing period is never bridged as if it were not there. `small_sample` multiplies
    the covariance by n / (n - k).
    """
    if lags is not None:
        require_count("lags", lags)
    target, regressors, frequency = paired(y, x)
    periods = period_numbers(target.index, frequency)
    if (twice := np.diff(periods) == 0).any():
        what = f"The {frequency} period of {target.index[twice.argmax()]:%Y-%m-%d} has several rows."
        raise InputError(
            what, where="y", fix="Give one row a period, or a plain index to count lags in rows."
        )
    complete = (target.notna() & regressors.notna().all(axis="columns")).to_numpy()
    findings = _dropped(target.index, complete)
    target, periods, design = target[complete], periods[complete], with_constant(regressors[complete])
    require_full_rank(design)
    values = design.to_numpy()
    params, bread = solve(target.to_numpy(), values)
    residuals = target.to_numpy() - values @ params
    rule = "fixed" if lags is not None else "Newey-West 1994 rule"
    if lags is None:
        lags = automatic_lags(values[:, 1:].sum(axis=1) * residuals, periods)
        if lags > len(values) // 3:
            what = (
                f"The rule chose lag {lags} for {len(values)} observations, which would make the errors too "
                f"small. Lag {len(values) // 3} was used."
            )
            findings.append(Finding("lag-capped", "note", what, action="Set `lags` to choose another."))
            lags, rule = len(values) // 3, f"{rule}, held at a third of the sample"
    rows, columns = values.shape
    covariance = long_run_sum((values @ bread) * residuals[:, None], periods, lags)
    covariance *= rows / (rows - columns) if small_sample else 1
    factor = "factor n/(n-k)" if small_sample else "no small-sample factor"
    return NeweyWestFit(
        params=pd.Series(params, design.columns, name="estimate"),
        covariance=pd.DataFrame(covariance, design.columns, design.columns),
        residuals=pd.Series(residuals, target.index, name="residual"),
        r_squared=r_squared(target.to_numpy(), residuals),
        method=f"OLS, Newey-West errors (Bartlett kernel, lag {lags}, {rule}, {factor})",
        sample=Sample.of(target.index, frequency),
        lags=lags,
        findings=tuple(findings),
    )


def unit_free_lags(y: pd.Series, x: pd.DataFrame) -> int:
    """The automatic lag on standardised regressors, so that percent or fractions give the same errors."""
    return fit_newey_west(y, (x - x.mean()) / x.std()).lags


def long_run_sum(scores: np.ndarray, periods: np.ndarray, lags: int) -> np.ndarray:
    """The Bartlett-weighted sum of the scores' cross products, pairing rows by calendar distance."""
    total = scores.T @ scores
    for lag in range(1, min(lags, periods[-1] - periods[0]) + 1):
        later, earlier = _pairs(periods, lag)
        cross = scores[later].T @ scores[earlier]
        total += (1 - lag / (lags + 1)) * (cross + cross.T)
    return total


def automatic_lags(scores: np.ndarray, periods: np.ndarray) -> int:
    """Newey and West's (1994) plug-in bandwidth for the Bartlett kernel, rounded down."""
    count = len(scores)
    trial = np.arange(1, int(4 * (count / 100) ** (2 / 9)) + 1)
    products = np.array(
        [scores[later] @ scores[earlier] for later, earlier in (_pairs(periods, j) for j in trial.tolist())]
    )
    level = scores @ scores + 2 * products.sum()
    if level == 0:
        return 0
    return int(min(1.1447 * (count * (2 * trial @ products / level) ** 2) ** (1 / 3), count - 1))


def _pairs(periods: np.ndarray, lag: int) -> tuple[np.ndarray, np.ndarray]:
    earlier = np.searchsorted(periods, periods - lag)
    later = np.flatnonzero(periods[earlier] == periods - lag)
    return later, earlier[later]


def _dropped(index: pd.Index, complete: np.ndarray) -> list[Finding]:
    if complete.all():
        return []
    what = f"{(~complete).sum()} of {len(index)} periods lack a value or a lag and are not in the regression."
    return [Finding("rows-incomplete", "note", what)]
