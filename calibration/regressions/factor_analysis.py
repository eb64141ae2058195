"""Maximum-likelihood factor analysis of a ragged panel, with no matrix of series by series."""

from __future__ import annotations

import numpy as np

from calibration.dependence.threads import serial_blas

_MOST_ITERATIONS = 2000
_TOLERANCE = 1e-6
# The likelihood can rise without limit as one series is explained wholly.
_LEAST_OWN_VARIANCE = 0.005


def factor_loadings(z: np.ndarray, factors: int) -> tuple[np.ndarray, bool]:
    """Fit z[t] = loadings @ f[t] + noise by EM, to centred dates by series with NaN where unobserved.

    Returns loadings scaled so that loadings @ loadings.T holds the correlations, and whether EM settled.
    """
    seen, z = np.isfinite(z).astype(float), np.nan_to_num(z)
    counts, squares = seen.sum(axis=0), np.square(z).sum(axis=0)
    with serial_blas():
        start = np.linalg.qr(z.T @ (z @ (z.T @ np.random.default_rng(0).standard_normal((len(z), factors)))))[
            0
        ]
        loadings, own = start * np.sqrt(np.square(z @ start).mean(axis=0)), np.full(z.shape[1], 0.5)
        for _ in range(_MOST_ITERATIONS):
            weighted = loadings / own[:, None]
            spread = np.linalg.inv(np.eye(factors) + np.tensordot(seen, _outer(weighted, loadings), 1))
            scores = np.einsum("tij,tj->ti", spread, z @ weighted)
            moments, crossed = spread + _outer(scores, scores), z.T @ scores
            loadings = np.linalg.solve(np.tensordot(seen.T, moments, 1), crossed[:, :, None])[:, :, 0]
            before, own = (
                own,
                np.maximum((squares - (loadings * crossed).sum(axis=1)) / counts, _LEAST_OWN_VARIANCE),
            )
            # Freeing the factors' variance and then folding it in spares plain EM thousands of steps.
            loadings = loadings @ np.linalg.cholesky(moments.mean(axis=0))
            if settled := bool(np.abs(own - before).max() < _TOLERANCE):
                break
        loadings /= np.sqrt(np.square(loadings).sum(axis=1) + own)[:, None]
        loadings = loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return loadings * np.where(loadings.sum(axis=0) < 0, -1, 1), settled


def _outer(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return left[:, :, None] * right[:, None, :]
