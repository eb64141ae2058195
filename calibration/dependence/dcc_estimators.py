"""Estimators of the scalar DCC's alpha and beta.

They search the unit square of (alpha / (1 - beta), -log(1 - beta)), suitably scaled. It holds just the
stationary models, and the likelihood's long ridges are nearly straight in it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.dependence.pair_likelihood import COVARIANCE, LEARNING
from calibration.dependence.pairs import Pairs
from calibration.dependence.recursion import full_loglik, ridge_for
from calibration.dependence.search import Objective, best_in_square, best_on_line
from calibration.dependence.volatility import DECAY_GRID, decay_findings
from calibration.findings import Finding
from calibration.parallel import map_tasks, slices

_MOST = 0.9999  # of beta, and of alpha / (1 - beta)
_PAIRS_A_TASK = 512
_STARTS = 6
_FIRST_WEIGHT = 0.1
_WIDE = 0.3  # between the quartiles of the pairs' betas
# Up to this many series the full likelihood is cheap enough, and flat enough, for the fine grid.
_FEW_SERIES = 12


def _grid(shares: list[float], betas: list[float]) -> np.ndarray:
    return np.stack(np.meshgrid(shares, np.log1p(-np.array(betas)) / np.log1p(-_MOST)), axis=-1)


_FINE = _grid(
    [0.0002, 0.02, 0.05, 0.1, 0.18, 0.3, 0.45, 0.62, 0.8, 0.93, 1],
    [0, 0.15, 0.3, 0.45, 0.6, 0.72, 0.81, 0.88, 0.92, 0.95, 0.97, 0.985, 0.993, 0.998],
)
_COARSE = _grid([0.01, 0.06, 0.25], [0.2, 0.7, 0.9, 0.98])


@dataclass(frozen=True)
class Estimate:
    alpha: float
    beta: float
    loglik: float  # of the estimator's own objective; NaN for a median
    pairs: pd.DataFrame | None = None
    findings: tuple[Finding, ...] = ()


def macgyver(pairs: Pairs, workers: int | None) -> Estimate:
    """The medians of the pairs' own estimates (Engle 2009). A pair with alpha = 0 has no beta."""

    def fit(part: slice) -> tuple[np.ndarray, ...]:
        return best_in_square(
            lambda which, points: pairs.logliks(which + part.start, *_parameters(points)),
            part.stop - part.start,
            _FINE,
            _STARTS,
        )

    parts = map_tasks(fit, slices(len(pairs), _PAIRS_A_TASK), workers)
    points, logliks, converged = (np.concatenate(column) for column in zip(*parts, strict=True))
    alphas, betas = _parameters(points)
    moving = alphas > 0
    alpha = float(np.median(alphas))
    beta = float(np.median(betas[moving])) if alpha > 0 else 0.0
    findings = _unconverged(converged)
    if not moving.all():
        what = (
            f"{1 - moving.mean():.1%} of the {len(pairs)} pairs have alpha = 0. Their beta is not "
            "identified, and is left out of its median."
        )
        findings.append(Finding("beta-not-identified", "note", what))
    if alpha > 0 and np.ptp(quartiles := np.quantile(betas[moving], [0.25, 0.75])) > _WIDE:
        what = (
            f"The middle half of the pairs' betas runs from {quartiles[0]:.2f} to {quartiles[1]:.2f}. The "
            "data says little about beta, and its median then tends to be too low, and alpha's too high."
        )
        action = "Compare with method 'composite', or fix `alpha` and `beta`."
        findings.append(Finding("beta-imprecise", "warning", what, action=action))
    # At least half of the moving pairs have alpha above the median, so the medians cannot sum to 1 or more.
    table = pairs.table(alpha=alphas, beta=np.where(moving, betas, np.nan), loglik=logliks)
    return Estimate(alpha, beta, np.nan, table, tuple(findings))


def composite(pairs: Pairs, workers: int | None) -> Estimate:
    """The maximum of the pairs' summed likelihoods (Pakel, Shephard, Sheppard and Engle 2021)."""
    tasks = [np.arange(part.start, part.stop) for part in slices(len(pairs), _PAIRS_A_TASK)]

    def total(_: np.ndarray, points: np.ndarray) -> np.ndarray:
        alpha, beta = _parameters(points.reshape(-1, 2))
        sums = map_tasks(lambda which: pairs.logliks(which, alpha, beta).sum(axis=0), tasks, workers)
        return np.sum(sums, axis=0).reshape(points.shape[:2])

    return _maximum(total, _FINE, _STARTS, 1e-9 * len(pairs))


def full(pairs: Pairs, target: np.ndarray, workers: int | None) -> Estimate:
    """The maximum of the joint likelihood (Engle 2002)."""
    z, ridge = np.array(pairs.series.T, order="C"), ridge_for(target)

    def joint(_: np.ndarray, points: np.ndarray) -> np.ndarray:
        tasks = list(zip(*_parameters(points.reshape(-1, 2)), strict=True))
        values = map_tasks(lambda point: full_loglik(z, target, point[0], point[1], ridge), tasks, workers)
        return np.reshape(values, points.shape[:2])

    if len(target) <= _FEW_SERIES:
        return _maximum(joint, _FINE, _STARTS, 1e-9)
    return _maximum(joint, _COARSE, 2, 1e-4)


def smoothing(pairs: Pairs, workers: int | None, *, as_covariance: bool = False) -> Estimate:
    """The median of the pairs' decays, in the model with alpha = 1 - decay and beta = decay.

    A decay near 1 would keep the starting correlation, which has seen the whole sample, and win by
    hindsight. So that start counts for nine dates only, whatever the decay.
    """

    def fit(part: slice) -> tuple[np.ndarray, ...]:
        def logliks(which: np.ndarray, decays: np.ndarray) -> np.ndarray:
            if as_covariance:
                return pairs.logliks(which + part.start, 1 - decays, decays, COVARIANCE)
            return pairs.logliks(which + part.start, np.full_like(decays, _FIRST_WEIGHT), decays, LEARNING)

        return best_on_line(logliks, part.stop - part.start, DECAY_GRID)

    parts = map_tasks(fit, slices(len(pairs), _PAIRS_A_TASK), workers)
    decays, logliks = (np.concatenate(column) for column in zip(*parts, strict=True))
    decay = float(np.median(decays))
    table = pairs.table(alpha=1 - decays, beta=decays, loglik=logliks)
    return Estimate(1 - decay, decay, np.nan, table, decay_findings(decays, "pairs"))


def _parameters(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    forgetting = (1 - _MOST) ** points[..., 1]
    return _MOST * points[..., 0] * forgetting, 1 - forgetting


def _maximum(objective: Objective, grid: np.ndarray, starts: int, tolerance: float) -> Estimate:
    point, value, converged = best_in_square(objective, 1, grid, starts, tolerance)
    alpha, beta = map(float, _parameters(point[0]))
    return Estimate(alpha, beta if alpha > 0 else 0.0, float(value[0]), None, tuple(_unconverged(converged)))


def _unconverged(converged: np.ndarray) -> list[Finding]:
    if converged.all():
        return []
    what = f"{np.sum(~converged)} of {len(converged)} searches were still rising when they were stopped."
    return [Finding("dcc-not-converged", "warning", what, action="Compare with another `method`.")]
