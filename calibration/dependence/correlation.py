"""Correlation matrices: the nearest valid one, and the tail dependence that goes with one."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import stdtr


def unit_diagonal(matrix: np.ndarray) -> np.ndarray:
    """Scale a covariance matrix, or a stack of them, to correlations."""
    scale = np.sqrt(np.diagonal(matrix, axis1=-2, axis2=-1))
    return matrix / (scale[..., :, None] * scale[..., None, :])


def nearest_correlation(matrix: np.ndarray, floor: float = 1e-6) -> np.ndarray:
    """The nearest correlation matrix whose eigenvalues are at least about `floor`.

    Nearness is in the Frobenius norm. The dual problem, over one multiplier for each diagonal cell, is
    smooth and convex (Malick 2004), and needs far fewer eigendecompositions than alternating projections.
    """
    from scipy.optimize import minimize

    if np.linalg.eigvalsh(matrix)[0] >= floor:
        return matrix
    shifted = matrix - floor * np.eye(len(matrix))

    def positive_part(multipliers: np.ndarray) -> np.ndarray:
        values, vectors = np.linalg.eigh(shifted + np.diag(multipliers))
        return vectors * np.sqrt(np.maximum(values, 0))

    def dual(multipliers: np.ndarray) -> tuple[float, np.ndarray]:
        squares = positive_part(multipliers) ** 2
        value = 0.5 * np.sum(squares.sum(axis=0) ** 2) - (1 - floor) * multipliers.sum()
        return value, squares.sum(axis=1) - (1 - floor)

    best = minimize(
        dual, np.zeros(len(matrix)), jac=True, method="L-BFGS-B", options={"gtol": 1e-9, "ftol": 1e-15}
    )
    root = positive_part(best.x)
    return unit_diagonal(root @ root.T + floor * np.eye(len(matrix)))


def tail_dependence(correlation: Any, dof: float) -> Any:
    """The Student copula's tail dependence: 2 * T[dof + 1](-sqrt((dof + 1)(1 - rho) / (1 + rho)))."""
    if np.isinf(dof):
        return (correlation >= 1) * 1.0
    with np.errstate(divide="ignore"):
        return 2 * stdtr(
            dof + 1, -np.sqrt((dof + 1) * np.divide(np.maximum(1 - correlation, 0), 1 + correlation))
        )
