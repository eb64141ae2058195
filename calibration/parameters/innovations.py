"""The stored law of the shock model's innovations, and draws from it."""

from __future__ import annotations

from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator
from scipy.special import ndtr, stdtr

from calibration.dependence.marginals import MarginalFit, Tail
from calibration.errors import require_count
from calibration.results import Sample
from calibration.validation import Strict


class StoredMarginal(Strict):
    """A kernel-and-GPD marginal as plain numbers."""

    lower: Tail
    upper: Tail
    middle: list[float] = Field(min_length=2)

    @classmethod
    def of(cls, fit: MarginalFit) -> StoredMarginal:
        return cls(lower=fit.lower, upper=fit.upper, middle=fit.middle.tolist())

    def law(self) -> MarginalFit:
        return MarginalFit(self.lower, self.upper, np.array(self.middle))

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        ends = np.allclose(
            [self.middle[0], self.middle[-1]], [self.lower.mass, 1 - self.upper.mass], rtol=0, atol=1e-9
        )
        positive = min(self.lower.scale, self.upper.scale, self.lower.mass, self.upper.mass) > 0
        if not (
            ends
            and positive
            and self.lower.threshold < self.upper.threshold
            and np.all(np.diff(self.middle) > 0)
        ):
            raise ValueError(
                "The cdf must rise from the lower tail's mass to the upper tail's. Calibrate again."
            )
        return self


def check_correlation(matrix: list[list[float]], size: int) -> None:
    if len(matrix) != size or any(len(row) != size for row in matrix):
        raise ValueError(f"The correlation matrix must be {size} by {size}.")
    values = np.array(matrix)
    if not (
        np.allclose(values, values.T)
        and np.allclose(np.diag(values), 1)
        and np.linalg.eigvalsh(values)[0] > 0
    ):
        raise ValueError(
            "The correlation matrix must be symmetric and positive definite, with ones on its diagonal."
        )


class Innovations(Strict):
    """Simple returns around the deterministic shock: a marginal for each fund type, tied by a copula."""

    fund_types: list[str] = Field(min_length=1)
    marginals: list[StoredMarginal]
    correlation: list[list[float]]
    dof: float | None = Field(gt=0)  # none for a Gaussian copula
    dof_interval: tuple[float, float] | None = None
    sample: Sample | None = None
    method: str = ""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not len(set(self.fund_types)) == len(self.fund_types) == len(self.marginals):
            raise ValueError("Each fund type must appear once, with one marginal.")
        check_correlation(self.correlation, len(self.fund_types))
        return self

    def draw(self, draws: int, *, seed: int = 0) -> pd.DataFrame:
        """A row for each draw. More draws extend the same sequence."""
        require_count("draws", draws, 1)
        require_count("seed", seed)
        normal_rng, mixing_rng = np.random.default_rng(seed).spawn(2)
        root = np.linalg.cholesky(np.array(self.correlation))
        scores = np.einsum("dj,ij->di", normal_rng.standard_normal((draws, len(root))), root)
        if self.dof is None:
            uniforms = ndtr(scores)
        else:
            uniforms = stdtr(
                self.dof, scores / np.sqrt(mixing_rng.chisquare(self.dof, (draws, 1)) / self.dof)
            )
        uniforms = np.clip(uniforms, 1e-16, 1 - 1e-16)  # rounding must not turn a far draw into infinity
        laws = zip(self.fund_types, self.marginals, uniforms.T, strict=True)
        return pd.DataFrame({name: marginal.law().ppf(column) for name, marginal, column in laws})
