"""The scalar DCC: Q[t] = (1 - alpha - beta) * target + alpha * z[t-1] z[t-1]' + beta * Q[t-1]."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from calibration.dependence import dcc_estimators
from calibration.dependence.constancy import ConstancyTest, constancy_test
from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.dcc_estimators import Estimate
from calibration.dependence.pairs import EIGENVALUE_FLOOR, Pairs, pair_up
from calibration.dependence.recursion import CorrelationPath, full_loglik
from calibration.dependence.screening import life_mask, position_after, require_number, varying
from calibration.dependence.threads import serial_blas
from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.timelines import time_frame
from calibration.results import Result

Method = Literal["macgyver", "composite", "neighbours", "full", "smoothing"]

_FULL_FLOORS = (EIGENVALUE_FLOOR, 0.01, 0.05, 0.1, 0.2, 0.3, 0.45)


@dataclass(frozen=True, repr=False, eq=False)
class DccFit(Result):
    alpha: float
    beta: float
    method: str
    loglik: float  # Gaussian, with its constant; summed over pairs for a composite; NaN for a median
    target: pd.DataFrame
    pairs: pd.DataFrame | None  # each pair's own estimates, where the method makes them
    scores: pd.DataFrame
    path: CorrelationPath
    pairing: Pairs

    def correlation(self, date: Any = None) -> pd.DataFrame:
        """The correlations forecast at `date`, by default the last, for the period after it."""
        q = self.path.at(position_after(self.scores.index, date))
        return pd.DataFrame(unit_diagonal(q), self.target.index, self.target.columns)

    @cached_property
    def mean_correlation(self) -> pd.Series:
        """The mean over the pairs alive at each date, as known the date before."""
        means = self.path.means(life_mask(self.scores))
        return pd.DataFrame(means, self.scores.index).mean(axis=1).rename("mean_correlation")

    @cached_property
    def constancy(self) -> ConstancyTest:
        """A test of constant correlation."""
        return constancy_test(self.pairing)

    def summary(self) -> pd.DataFrame:
        values = {"alpha": self.alpha, "beta": self.beta, "persistence": self.alpha + self.beta}
        return pd.Series(values).to_frame(self.method)


@serial_blas()
def fit_dcc(
    z: pd.DataFrame,
    method: Method = "macgyver",
    *,
    alpha: float | None = None,
    beta: float | None = None,
    min_observations: int = 18,
    workers: int | None = None,
) -> DccFit:
    """Fit a DCC to standardised residuals or normal scores. NaN is not observed.

    `macgyver` takes the medians of all bivariate fits, each on the dates that its pair shares.
    `composite` maximises the sum of all pairs' likelihoods, `neighbours` that of a chain of pairs, and
    `full` the joint likelihood. `smoothing` has alpha + beta = 1. Give `alpha` and `beta` to fix them.
    """
    require_count("min_observations", min_observations, 3)
    frame, findings = varying(time_frame(z, "z"), "z")
    frame = _standardised(frame, findings)
    fit = fit_scores(frame, pair_up(frame, min_observations, "z"), method, alpha, beta, workers)
    return replace(fit, findings=(*findings, *fit.findings))


def fit_scores(
    frame: pd.DataFrame,
    pairs: Pairs,
    method: Method,
    alpha: float | None,
    beta: float | None,
    workers: int | None,
) -> DccFit:
    """`fit_dcc` for scores that are already screened and paired."""
    require_choice("method", method, get_args(Method))
    _check_fixed(alpha, beta)
    findings: list[Finding] = []
    joint = method == "full" and alpha is None
    target, repairs = _target_for_full(pairs, findings) if joint else pairs.target()
    if alpha is not None and beta is not None:
        estimate = Estimate(float(alpha), float(beta), np.nan)
    elif method == "full":
        estimate = dcc_estimators.full(pairs, target, workers)
    elif method == "neighbours":
        estimate = dcc_estimators.composite(pairs.neighbours(), workers)
    else:
        estimate = getattr(dcc_estimators, method)(pairs, workers)
    if alpha is None and estimate.alpha == 0:
        what = "Alpha is 0: the correlations are constant. Beta then has no effect, and is given as 0."
        findings.append(Finding("correlation-constant", "note", what))
    target = pairs.restored(target)
    return DccFit(
        alpha=estimate.alpha,
        beta=estimate.beta,
        method=method if alpha is None else "fixed",
        loglik=estimate.loglik,
        target=pd.DataFrame(target, frame.columns, frame.columns, copy=True),
        pairs=estimate.pairs,
        scores=frame,
        path=CorrelationPath(frame.to_numpy(copy=True), target, estimate.alpha, estimate.beta, target),
        pairing=pairs,
        findings=(*findings, *pairs.findings, *repairs, *estimate.findings),
    )


def _check_fixed(alpha: float | None, beta: float | None) -> None:
    if alpha is None and beta is None:
        return
    if alpha is None or beta is None:
        raise InputError("Only one of them is given.", where="alpha and beta", fix="Fix both or neither.")
    require_number("alpha", alpha, 0, 1, ends=True)
    require_number("beta", beta, 0, 1, ends=True)
    if alpha + beta > 1 + 1e-12 or beta == 1:
        raise InputError(
            f"{alpha} and {beta} cannot be used.",
            where="alpha and beta",
            fix="Keep their sum at most 1, and beta below 1.",
        )


def _standardised(frame: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """The likelihood assumes unit variances. Data that is clearly in other units is rescaled."""
    sizes = np.sqrt(np.nanmean(frame.to_numpy() ** 2, axis=0))
    # One series may be far off through an outlier. A common scale distorts alpha much sooner.
    chance = 0.1 + 2 / np.sqrt(frame.count().median())
    off = np.abs(np.log(sizes)) > np.log(2)
    if abs(np.median(np.log(sizes))) > chance:
        off |= np.abs(np.log(sizes)) > chance
    if not off.any():
        return frame
    what = (
        f"The root mean square of {listing(frame.columns[off])} is far from 1, so every series was divided "
        "by its own."
    )
    findings.append(Finding("scores-rescaled", "warning", what, action="Give standardised residuals."))
    return frame / sizes


def _target_for_full(pairs: Pairs, findings: list[Finding]) -> tuple[np.ndarray, tuple[Finding, ...]]:
    """The joint likelihood inverts the target, so the small eigenvalues that gaps leave would rule it."""
    z = np.array(pairs.series.T, order="C")
    dates, size = z.shape
    for finding in pairs.findings:
        if finding.code == "series-duplicated":
            what = f"The full likelihood has no maximum. {finding.what}"
            raise InputError(what, where="method", fix="Keep one series of each, or use method 'macgyver'.")
    if dates <= size + 1:
        what = f"The full likelihood needs more dates than series, and there are {dates} for {size}."
        raise InputError(what, where="method", fix="Use method 'macgyver' or 'composite'.")
    if size > dates / 10:
        what = f"With {size} series on {dates} dates the full likelihood understates alpha."
        findings.append(Finding("full-likelihood-biased", "warning", what, action="Use method 'composite'."))
    if not np.isnan(z).any():
        return pairs.target()
    repairs = (pairs.target(floor) for floor in _FULL_FLOORS)
    return max(repairs, key=lambda repair: full_loglik(z, repair[0], 0.0, 0.0, 0.0))
