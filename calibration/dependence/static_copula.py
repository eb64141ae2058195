"""A Student copula with a constant correlation matrix, by maximum likelihood."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy.linalg import cho_solve
from scipy.optimize import minimize
from scipy.special import ndtri, stdtrit

from calibration.dependence.correlation import nearest_correlation, tail_dependence
from calibration.dependence.pairs import DUPLICATE, EIGENVALUE_FLOOR, require_width
from calibration.dependence.student import best_dof, log_density
from calibration.dependence.threads import serial_blas
from calibration.errors import InputError, require_choice
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame
from calibration.results import Result

Method = Literal["likelihood", "kendall"]

_MIN_SHARED = 10


@dataclass(frozen=True, repr=False, eq=False)
class StaticCopulaFit(Result):
    correlation: pd.DataFrame
    dof: float
    dof_interval: tuple[float, float]
    loglik: float
    method: str

    @property
    def tail_dependence(self) -> pd.DataFrame:
        return tail_dependence(self.correlation, self.dof)

    def summary(self) -> pd.DataFrame:
        pairs = self.correlation.to_numpy()[np.triu_indices(len(self.correlation), 1)]
        values = {"dof": self.dof, "dof_lower": self.dof_interval[0], "dof_upper": self.dof_interval[1]}
        return pd.Series(values | {"mean_correlation": pairs.mean(), "loglik": self.loglik}).to_frame("value")


@serial_blas()
def fit_static_copula(uniforms: pd.DataFrame, method: Method = "likelihood") -> StaticCopulaFit:
    """Fit a Student copula to values strictly between 0 and 1. Each row counts with the cells it has.

    `likelihood` maximises over the correlations and the degrees of freedom together. `kendall` takes
    the correlations as sin(pi * tau / 2) and maximises over the degrees of freedom alone.
    """
    require_choice("method", method, get_args(Method))
    frame = _checked(numeric_frame(uniforms, "uniforms"))
    values = frame.to_numpy()
    findings: list[Finding] = []
    correlation = _pairwise(pd.DataFrame(ndtri(values), columns=frame.columns), "pearson", findings)
    if method == "likelihood" and (obstacle := _obstacle(frame, correlation)):
        what = f"{obstacle}, so the likelihood has no maximum. The correlations come from Kendall's tau."
        findings.append(Finding("copula-by-kendall", "warning", what))
        method = "kendall"
    if method == "kendall":
        correlation = np.sin(np.pi / 2 * _pairwise(frame, "kendall", findings))
    valid = nearest_correlation(correlation, EIGENVALUE_FLOOR)
    if method == "kendall" and valid is not correlation:
        what = (
            "The pairwise correlations were no valid matrix. The repair moved them by up to "
            f"{np.abs(valid - correlation).max():.4f}."
        )
        findings.append(Finding("correlation-repaired", "note", what))
    likelihood = _Likelihood(values, valid)
    estimate = best_dof(likelihood.maximised if method == "likelihood" else likelihood.at)
    if method == "likelihood":
        likelihood.maximised(estimate.dof)
    return StaticCopulaFit(
        correlation=pd.DataFrame(likelihood.correlation, frame.columns, frame.columns),
        dof=estimate.dof,
        dof_interval=estimate.interval,
        loglik=estimate.loglik,
        method=method,
        findings=(*dict.fromkeys(findings), *estimate.findings),
    )


class _Likelihood:
    """The log-likelihood of rows grouped by which cells they have. It keeps the best correlations found."""

    def __init__(self, uniforms: np.ndarray, correlation: np.ndarray) -> None:
        self.uniforms = uniforms
        self.correlation = correlation
        patterns, which = np.unique(~np.isnan(uniforms), axis=0, return_inverse=True)
        self.groups = [
            (np.flatnonzero(which.ravel() == i), np.flatnonzero(seen)) for i, seen in enumerate(patterns)
        ]

    def evaluate(
        self, scores: np.ndarray, correlation: np.ndarray, dof: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log density, and the gradient of their sum in the correlations."""
        distance, log_determinant = np.zeros((2, len(scores)))
        gradient = np.zeros_like(correlation)
        for rows, columns in self.groups:
            block = np.ix_(columns, columns)
            root = np.linalg.cholesky(correlation[block])
            inverse = cho_solve((root, True), np.eye(len(columns)), check_finite=False)
            seen = scores[np.ix_(rows, columns)]
            solved = seen @ inverse
            distance[rows] = np.einsum("ti,ti->t", solved, seen)
            log_determinant[rows] = 2 * np.log(np.diag(root)).sum()
            weights = (dof + len(columns)) / (dof + distance[rows])
            gradient[block] += ((solved.T * weights) @ solved - len(rows) * inverse) / 2
        return log_density(scores, distance, log_determinant, dof), gradient

    def at(self, dof: float) -> float:
        return float(self.evaluate(stdtrit(dof, self.uniforms), self.correlation, dof)[0].sum())

    def maximised(self, dof: float) -> float:
        """Maximise over R = M M', where M is root @ step with its rows scaled to unit length.

        Stepping from the current Cholesky root makes the problem nearly spherical, so that a few
        iterations settle thousands of correlations.
        """
        scores = stdtrit(dof, self.uniforms)
        root = np.linalg.cholesky(self.correlation)
        free = np.tril_indices(len(root))

        def rows_of(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            step = np.zeros_like(root)
            step[free] = point
            product = root @ step
            lengths = np.linalg.norm(product, axis=1, keepdims=True)
            return product / lengths, lengths

        def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
            rows, lengths = rows_of(point)
            try:
                density, gradient = self.evaluate(scores, rows @ rows.T, dof)
            except np.linalg.LinAlgError:  # a trial step so long that the matrix is singular
                return 1e10, np.zeros_like(point)
            by_rows = 2 * gradient @ rows
            by_product = (by_rows - rows * np.sum(by_rows * rows, axis=1, keepdims=True)) / lengths
            return -density.mean(), -(root.T @ by_product)[free] / len(scores)

        best = minimize(
            objective,
            np.eye(len(root))[free],
            jac=True,
            method="L-BFGS-B",
            options={"ftol": 1e-11, "gtol": 1e-6},
        )
        rows, _ = rows_of(best.x)
        self.correlation = rows @ rows.T
        np.fill_diagonal(self.correlation, 1.0)
        return float(-best.fun * len(scores))


def _checked(frame: pd.DataFrame) -> pd.DataFrame:
    require_width(frame, "uniforms")
    for name, column in frame.items():
        if (column <= 0).any() or (column >= 1).any() or column.nunique() < 2:
            what = "The values must vary, and lie strictly between 0 and 1."
            raise InputError(
                what,
                where=f"uniforms, column '{name}'",
                fix="Give ranks divided by n + 1, or a cdf's values.",
            )
    return frame.dropna(how="all")


def _pairwise(frame: pd.DataFrame, method: str, findings: list[Finding]) -> np.ndarray:
    matrix = frame.corr(method=method, min_periods=_MIN_SHARED).to_numpy(copy=True)
    np.fill_diagonal(matrix, 1.0)
    unknown = np.isnan(matrix)
    if unknown.sum() == matrix.size - len(matrix):
        what = f"There are no common dates: no two series share {_MIN_SHARED} observations."
        raise InputError(what, fix="Give series that overlap.")
    if unknown.any():
        first, second = (frame.columns[i[0]] for i in np.nonzero(unknown))
        what = (
            f"{unknown.sum() // 2} pairs, such as '{first}' and '{second}', hardly overlap. They take the "
            "mean correlation."
        )
        findings.append(Finding("pairs-without-overlap", "warning", what))
        matrix[unknown] = np.nanmean(matrix[~np.eye(len(matrix), dtype=bool)])
    return matrix


def _obstacle(frame: pd.DataFrame, correlation: np.ndarray) -> str | None:
    first, second = np.nonzero(np.triu(np.abs(correlation) > DUPLICATE, 1))
    if len(first):
        return f"'{frame.columns[first[0]]}' and '{frame.columns[second[0]]}' move as one"
    if len(frame.dropna()) <= frame.shape[1] + 1:
        return f"Only {len(frame.dropna())} dates have all {frame.shape[1]} series"
    return None
