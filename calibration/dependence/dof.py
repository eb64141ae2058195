"""The Student copula's degrees of freedom, with the path of correlations held fixed.

The log-likelihood is smooth in log(dof). One pass over the dates evaluates it at Chebyshev nodes, and the
search then runs on the polynomial through them.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import solve_triangular
from scipy.special import gammaln, ndtr, stdtrit

from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.recursion import CorrelationPath
from calibration.dependence.student import DOF_RANGE, DofEstimate, best_dof, log_density
from calibration.kernels import vector_kernel

DofMethod = Literal["joint", "pairwise"]

_COUNT = 24
_NODES = chebyshev.chebpts1(_COUNT)
_CENTRE, _HALF_WIDTH = np.mean(np.log(DOF_RANGE)), np.ptp(np.log(DOF_RANGE)) / 2
_DOFS = np.exp(_CENTRE + _HALF_WIDTH * _NODES)


def fit_dof(path: CorrelationPath, usable: np.ndarray, method: DofMethod) -> DofEstimate:
    """`joint` takes each date's density of all its series, and `pairwise` those of its `usable` pairs."""
    by_date = chebyshev.chebfit(_NODES, logliks_at_nodes(path, usable, method).T, _COUNT - 1)
    total = by_date.sum(axis=1)

    def loglik(dof: float) -> float:
        return float(chebyshev.chebval(_node(dof), total))

    estimate = best_dof(loglik)
    if method == "joint":
        return estimate
    # Pairs repeat each other's information. Scaling by curvature over the variance of the dates' slopes
    # gives the likelihood ratio its chi-squared law again (Chandler and Bate 2007). Both are taken in
    # 1 / dof, where the curve is nearly a parabola even at a bound.
    node = _node(estimate.dof)
    slopes = chebyshev.chebval(node, chebyshev.chebder(by_date)) / _HALF_WIDTH
    curvature = chebyshev.chebval(node, chebyshev.chebder(total, 2)) / _HALF_WIDTH**2 + slopes.sum()
    scale = max(-curvature, 0.0) / (slopes.var() * len(slopes))
    lower, upper = best_dof(lambda dof: scale * loglik(dof)).interval if scale > 0 else DOF_RANGE
    return replace(estimate, interval=(lower, upper))


def logliks_at_nodes(path: CorrelationPath, usable: np.ndarray, method: DofMethod) -> np.ndarray:
    """The copula's log density for each date (row) at each node (column)."""
    from scipy.interpolate import CubicSpline

    normal = np.linspace(0, max(np.nanmax(np.abs(path.scores)), 1), 400)
    # Student scores grow like exp(z**2 / (2 dof)); asinh tames that enough for a spline.
    stretched = CubicSpline(normal, np.arcsinh(-stdtrit(_DOFS, ndtr(-normal[:, None]))))
    constant = gammaln(_DOFS / 2 + 1) + gammaln(_DOFS / 2) - 2 * gammaln((_DOFS + 1) / 2)
    logliks = np.zeros((len(path.scores), _COUNT))
    for t, (row, q) in enumerate(zip(path.scores, path.walk(), strict=False)):
        seen = np.flatnonzero(~np.isnan(row))
        if len(seen) < 2:
            continue
        block = np.ix_(seen, seen)
        correlation = unit_diagonal(q[block])
        scores = np.sign(row[seen, None]) * np.sinh(stretched(np.abs(row[seen])))
        if method == "joint":
            root = np.linalg.cholesky(correlation)
            distance = np.sum(solve_triangular(root, scores, lower=True, check_finite=False) ** 2, axis=0)
            logliks[t] = log_density(scores.T, distance, 2 * np.log(np.diag(root)).sum(), _DOFS)
            continue
        paired = usable[block]
        distances = _log_distances(scores / np.sqrt(_DOFS), correlation, paired)
        margins = paired.sum(axis=1) @ np.log1p(scores**2 / _DOFS)
        shared = paired.sum() / 2 * constant - np.log1p(-(correlation[paired] ** 2)).sum() / 4
        # Each series counts once a date, however many partners it has then.
        logliks[t] = (shared - (_DOFS + 2) / 2 * distances + (_DOFS + 1) / 2 * margins) / (len(seen) - 1)
    return logliks


def _node(dof: float) -> float:
    return float((np.log(dof) - _CENTRE) / _HALF_WIDTH)


@vector_kernel
def _log_distances(scores: np.ndarray, correlation: np.ndarray, paired: np.ndarray) -> np.ndarray:
    """The sum over pairs of log(1 + x' R^-1 x), for each column of `scores`."""
    total, product = np.zeros(_COUNT), np.ones(_COUNT)
    pending = 0
    for i in range(len(scores)):
        for j in range(i):
            if paired[i, j]:
                rho = correlation[i, j]
                inverse = 1 / (1 - rho * rho)
                for k in range(_COUNT):
                    x, y = scores[i, k], scores[j, k]
                    product[k] *= 1 + y * y + (x - rho * y) ** 2 * inverse
                pending += 1
                if pending == 8:  # a factor is below 1e35, so eight cannot overflow
                    for k in range(_COUNT):
                        total[k] += np.log(product[k])
                        product[k] = 1.0
                    pending = 0
    for k in range(_COUNT):
        total[k] += np.log(product[k])
    return total
