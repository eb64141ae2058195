"""What the linear regressions share: the result type, and a solver that names collinear columns."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular
from scipy.special import ndtr

from calibration.errors import InputError, listing
from calibration.results import Result, Sample

CONSTANT = "const"
# A column that keeps less than this share of its length beside the earlier ones adds only rounding noise.
_COLLINEAR = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class RegressionFit(Result):
    params: pd.Series
    covariance: pd.DataFrame
    residuals: pd.Series
    r_squared: float
    method: str
    sample: Sample

    @property
    def std_errors(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.params.index, name="std_error")

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided, from the normal law, since robust errors are asymptotic."""
        return (2 * ndtr(-(self.params / self.std_errors).abs())).rename("pvalue")

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame({"estimate": self.params, "std_error": self.std_errors, "pvalue": self.pvalues})


def with_constant(x: pd.DataFrame) -> pd.DataFrame:
    if CONSTANT in x.columns:
        raise InputError(
            f"A regressor is called '{CONSTANT}'.", fix="Remove it: the constant is added for you."
        )
    return pd.concat([pd.Series(1.0, x.index, name=CONSTANT), x], axis="columns")


def require_full_rank(design: pd.DataFrame) -> None:
    """Refuse a design with too few rows, or with a column that the earlier ones explain."""
    rows, columns = design.shape
    if rows <= columns:
        what = f"The sample is too short: {rows} complete observations for {columns} coefficients."
        raise InputError(what, fix="Add history, or use fewer regressors.")
    values = design.to_numpy()
    lengths = np.linalg.norm(values, axis=0)
    triangle = np.asarray(np.linalg.qr(values / np.where(lengths > 0, lengths, 1), mode="r"))
    dependent = np.flatnonzero(np.abs(np.diag(triangle)) < _COLLINEAR)
    if dependent.size == 0:
        return
    at = dependent[0]
    weights = solve_triangular(triangle[:at, :at], triangle[:at, at]) if at else np.zeros(0)
    partners = [name for name in design.columns[:at][np.abs(weights) > 1e-6] if name != CONSTANT]
    what = f"is a combination of {listing(partners)}" if partners else "is constant"
    raise InputError(f"'{design.columns[at]}' {what} over the sample.", fix="Leave it out.")


def solve(y: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Least-squares coefficients and the inverse of X'X, by QR."""
    orthogonal, triangle = np.linalg.qr(design)
    inverse = solve_triangular(triangle, np.eye(len(triangle)))
    return inverse @ (orthogonal.T @ y), inverse @ inverse.T


def r_squared(y: np.ndarray, residuals: np.ndarray) -> float:
    total = float(np.sum((y - y.mean()) ** 2))
    return 1 - float(residuals @ residuals) / total if total > 0 else float("nan")
