"""What every search of the model space returns, and its translation into the user's units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.regressions.bma.space import ModelSpace
from calibration.regressions.least_squares import r_squared
from calibration.results import Result, Sample

_LARGEST_ERROR = 0.02


@dataclass(frozen=True)
class Posterior:
    """Averages over models, on the scaled data and before shrinkage."""

    inclusion: np.ndarray
    first: np.ndarray  # of the OLS coefficients
    second: np.ndarray  # of their outer product plus their covariance
    sizes: np.ndarray
    models: np.ndarray  # a row of flags for each model kept, the most probable first
    probabilities: np.ndarray
    rss: np.ndarray
    search: str
    inclusion_error: np.ndarray | float = 0.0


@dataclass(frozen=True, repr=False, eq=False)
class BmaFit(Result):
    inclusion: pd.Series
    prior_inclusion: pd.Series
    inclusion_error: pd.Series  # Monte Carlo standard error; 0 when every model was visited
    mean: pd.Series  # a model without the regressor counts as 0
    covariance: pd.DataFrame  # within models plus between them
    intercept: float
    best_models: pd.DataFrame  # regressors, size, probability, r_squared
    sizes: pd.Series  # the posterior probability of each number of regressors
    fitted: pd.DataFrame  # observed, fitted
    r_squared: float
    models: int
    method: str
    sample: Sample

    @property
    def std(self) -> pd.Series:
        return pd.Series(np.sqrt(np.diag(self.covariance)), self.mean.index, name="std")

    def summary(self) -> pd.DataFrame:
        table = pd.concat([self.inclusion, self.prior_inclusion, self.mean, self.std], axis="columns")
        return table.sort_values("inclusion", ascending=False, kind="stable")


def bma_result(
    space: ModelSpace,
    posterior: Posterior,
    y: pd.Series,
    x: pd.DataFrame,
    sample: Sample,
    best: int,
    findings: tuple[Finding, ...] = (),
) -> BmaFit:
    names = space.names
    units = space.weighting.shrinkage * space.units
    mean = posterior.first * units
    covariance = (posterior.second - np.outer(posterior.first, posterior.first)) * np.outer(units, units)
    intercept = float(space.centres[-1] - space.centres[:-1] @ mean)
    fitted = intercept + x.to_numpy() @ mean
    models = posterior.models[:best]
    table = {
        "regressors": [tuple(names[flags]) for flags in models],
        "size": models.sum(axis=1),
        "probability": posterior.probabilities[:best],
        "r_squared": 1 - posterior.rss[:best],
    }
    error = pd.Series(posterior.inclusion_error, names, name="inclusion_error")
    if error.max() > _LARGEST_ERROR:
        what = (
            f"The chains disagree: the inclusion probability of '{error.idxmax()}' has a Monte Carlo error "
            f"of {error.max():.3f}."
        )
        findings = (*findings, Finding("not-converged", "warning", what, action="Raise `draws`."))
    # Sums of weights can end a rounding error above 1.
    inclusion = np.where(space.forced, 1.0, np.minimum(posterior.inclusion, 1.0))
    return BmaFit(
        inclusion=pd.Series(inclusion, names, name="inclusion"),
        prior_inclusion=pd.Series(space.prior_inclusion, names, name="prior_inclusion"),
        inclusion_error=error,
        mean=pd.Series(mean, names, name="mean"),
        covariance=pd.DataFrame(covariance, names, names),
        intercept=intercept,
        best_models=pd.DataFrame(table, pd.RangeIndex(1, len(models) + 1, name="rank")),
        sizes=pd.Series(posterior.sizes[: space.largest + 1], name="probability").rename_axis("size"),
        fitted=pd.DataFrame({"observed": y, "fitted": fitted}),
        r_squared=r_squared(y.to_numpy(), y.to_numpy() - fitted),
        models=space.models,
        method=f"BMA, {space.description}, {posterior.search}",
        sample=sample,
        findings=(*findings, *space.findings),
    )
