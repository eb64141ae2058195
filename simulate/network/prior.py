"""Integration points for CIMDO's prior, placed so that rare joint distress is well covered.

Write the prior as x = (loadings @ u + own * e) / scale(v), with u, e and v standard normal. Given a point
(v, u) the entities are independent, so e is integrated exactly. The points are scrambled Sobol draws from
a mixture centred on calm, on each entity's distress and on the distress of all, and are weighted back.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammainccinv, log_ndtr, logsumexp, ndtr, ndtri, stdtrit

REPLICATES = 16  # independent scramblings, whose spread gives the numerical error
_TOWARDS_ALL = {0.0: 0.2, 0.25: 0.08, 0.5: 0.12, 0.75: 0.1, 1.0: 0.05}  # part of the way: share of points
_AT_ALL = 0.25  # the share with the curvature of joint distress; the rest goes to single entities


@dataclass(frozen=True)
class Points:
    """Entities down, points across."""

    distress: np.ndarray
    calm: np.ndarray  # 1 - distress, without its rounding
    log_weights: np.ndarray


@dataclass(frozen=True)
class _Prior:
    loadings: np.ndarray
    own: np.ndarray
    thresholds: np.ndarray
    dof: float

    def scale(self, v: np.ndarray) -> np.ndarray:
        if math.isinf(self.dof):
            return np.ones_like(v)
        return np.sqrt(2 * gammainccinv(self.dof / 2, ndtr(-np.clip(v, -30, 30))) / self.dof)

    def scores(self, points: np.ndarray) -> np.ndarray:
        """The normal quantile of each entity's probability of distress, at each column of `points`."""
        barrier = np.outer(self.thresholds, self.scale(points[0]))
        return (self.loadings @ points[1:] - barrier) / self.own[:, None]


def prior_points(correlation: np.ndarray, average: np.ndarray, dof: float, draws: int, seed: int) -> Points:
    """`average` is each entity's probability of distress under the prior; an infinite `dof` is the normal."""
    from scipy.stats import qmc

    thresholds = -(ndtri(average) if math.isinf(dof) else stdtrit(dof, average))
    prior = _Prior(*_split(correlation), thresholds, dof)
    mode, precision_root = _all_in_distress(prior)
    centres = np.vstack([np.outer(list(_TOWARDS_ALL), mode), _each_in_distress(prior)])
    single = (1 - _AT_ALL - sum(_TOWARDS_ALL.values())) / len(average)
    shares = np.array([*_TOWARDS_ALL.values(), *[single] * len(average)])

    power = math.ceil(math.log2(draws / REPLICATES))
    streams = np.random.default_rng(seed).spawn(REPLICATES)
    cube = np.vstack([qmc.Sobol(len(mode) + 1, seed=stream).random_base2(power) for stream in streams]).T
    component = np.searchsorted(np.cumsum(shares), cube[0], side="right")
    noise = ndtri(cube[1:] + 2.0**-31)  # the middle of Sobol's smallest cell, so never 0
    curved = component == len(shares)
    points = noise + np.vstack([centres, mode])[component].T
    points[:, curved] = mode[:, None] + np.linalg.solve(precision_root.T, noise[:, curved])

    shifted = centres @ points + (np.log(shares) - (centres**2).sum(axis=1) / 2)[:, None]
    distance = ((precision_root.T @ (points - mode[:, None])) ** 2).sum(axis=0)
    at_all = (
        math.log(_AT_ALL) + np.log(np.diag(precision_root)).sum() + ((points**2).sum(axis=0) - distance) / 2
    )
    scores = prior.scores(points)
    return Points(ndtr(scores), ndtr(-scores), -logsumexp(np.vstack([shifted, at_all]), axis=0))


def _split(correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Loadings, the largest factor first, and own deviations as large as the matrix allows."""
    unexplained = 1 / np.sqrt(np.diag(np.linalg.inv(correlation)))
    own = unexplained * math.sqrt(np.linalg.eigvalsh(correlation / np.outer(unexplained, unexplained))[0])
    values, vectors = np.linalg.eigh(correlation - np.diag(own**2))
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1], own


def _hazard(scores: np.ndarray) -> np.ndarray:
    return np.exp(-(scores**2) / 2 - log_ndtr(scores)) / math.sqrt(2 * math.pi)


def _all_in_distress(prior: _Prior) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest point given that all are in distress, and the Cholesky root of the curvature there."""
    from scipy.optimize import minimize

    def slopes(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        change = np.diff(prior.scale(point[0] + np.array([-1e-4, 1e-4])))[0] / 2e-4
        jacobian = np.column_stack([-prior.thresholds * change, prior.loadings]) / prior.own[:, None]
        return prior.scores(point[:, None])[:, 0], jacobian

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        scores, jacobian = slopes(point)
        return point @ point / 2 - log_ndtr(scores).sum(), point - _hazard(scores) @ jacobian

    # Any centre leaves the estimate unbiased, so a rough optimum only costs precision, which is reported.
    mode = minimize(objective, np.zeros(len(prior.own) + 1), jac=True, method="L-BFGS-B").x
    scores, jacobian = slopes(mode)
    curvature = np.clip(_hazard(scores) * (_hazard(scores) + scores), 0, 1)
    return mode, np.linalg.cholesky(np.eye(len(mode)) + (jacobian.T * curvature) @ jacobian)


def _each_in_distress(prior: _Prior) -> np.ndarray:
    """A typical point for each entity's distress."""
    grid = np.linspace(-8, 8, 161)
    scores = -np.outer(prior.thresholds, prior.scale(grid))
    best = (log_ndtr(scores) - grid**2 / 2).argmax(axis=1)
    pull = _hazard(scores[np.arange(len(best)), best])
    return np.column_stack([grid[best], prior.loadings * pull[:, None]])
