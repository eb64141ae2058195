"""A parametric bootstrap of the dynamic copula.

Resampling blocks of dates would cut the memory that decay and beta measure, and mix the series' life spans.
So whole panels are drawn from the fitted model, given the data's missing cells, and fitted again.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calibration.dependence.filtered import DynamicCopula
from calibration.dependence.recursion import advance
from calibration.dependence.screening import require_number
from calibration.dependence.student import DOF_RANGE
from calibration.dependence.threads import serial_blas
from calibration.dependence.transforms import ScoreLaw
from calibration.errors import InputError, require_count
from calibration.findings import Finding
from calibration.parallel import map_tasks
from calibration.results import Result

Refit = Callable[[pd.DataFrame], DynamicCopula]


@dataclass(frozen=True, repr=False, eq=False)
class BootstrapIntervals(Result):
    intervals: pd.DataFrame  # by parameter: estimate, bias, std_error, lower, upper
    replicates: pd.DataFrame
    level: float

    def summary(self) -> pd.DataFrame:
        return self.intervals


@serial_blas()
def bootstrap(
    fit: DynamicCopula,
    refit: Refit,
    names: list[str],
    replications: int,
    level: float,
    seed: int,
    workers: int | None,
) -> BootstrapIntervals:
    """Basic intervals: the replicates' quantiles reflected about the estimate, which offsets its bias."""
    require_count("replications", replications, 20)
    require_count("seed", seed)
    require_number("level", level, 0, 1)
    if not names:
        raise InputError("Every parameter was fixed.", where="bootstrap", fix="Let the fit estimate one.")

    # `arch` holds the GIL and changes the process's warning filters, so it gets one thread.
    workers = 1 if fit.model.volatility.variance_terms[:, 0].any() else workers
    outcomes = map_tasks(partial(_replicate, fit, refit, names, seed), range(replications), workers)
    failures = [outcome for outcome in outcomes if isinstance(outcome, str)]
    findings = []
    if failures:
        what = f"{len(failures)} of {replications} panels could not be fitted. The first said: {failures[0]}"
        if len(failures) > replications / 2:
            raise InputError(what, where="bootstrap", fix="Check the fit's findings.")
        findings.append(Finding("bootstrap-failures", "warning", what))
    replicates = pd.DataFrame([row for row in outcomes if isinstance(row, list)], columns=names)
    estimate = pd.Series({name: getattr(fit, name) for name in replicates})
    table = pd.DataFrame(
        {"estimate": estimate, "bias": replicates.mean() - estimate, "std_error": replicates.std()}
    )
    ends = [_interval(name, estimate[name], replicates[name], level) for name in replicates]
    table[["lower", "upper"]] = ends
    if fit.alpha == 0 and "beta" in names:
        table.loc["beta", ["lower", "upper"]] = 0.0, 1.0
        findings.append(Finding("beta-not-identified", "note", "With alpha at 0, any beta fits as well."))
    for name, row in table.iterrows():
        if not row["lower"] - 1e-12 <= row["estimate"] <= row["upper"] + 1e-12:
            what = (
                f"At this sample size the estimator is off by {row['bias']:+.3g}, so the interval lies to "
                "one side of the estimate."
            )
            findings.append(Finding("estimate-biased", "warning", what, str(name)))
    return BootstrapIntervals(table, replicates, level, findings=tuple(findings))


def _interval(name: str, estimate: float, replicates: pd.Series, level: float) -> np.ndarray:
    shares = [(1 + level) / 2, (1 - level) / 2]
    if name != "dof":
        return np.clip(2 * estimate - np.quantile(replicates, shares), 0, 1)
    # The estimator's spread hardly varies with 1 / dof, and varies greatly with dof.
    inverse = 2 / estimate - np.quantile(1 / replicates, shares[::-1])
    return 1 / np.clip(inverse, 1 / DOF_RANGE[1], 1 / DOF_RANGE[0])


def draw_panel(fit: DynamicCopula, rng: np.random.Generator) -> pd.DataFrame:
    """One history from the model, observed where the data was."""
    model, observed = fit.model, fit.history.residuals
    order = np.argsort(model.series.map(str))  # so that the order of the columns cannot matter
    target = model.target[np.ix_(order, order)]
    law, q = ScoreLaw(model.dof), target.copy()
    drawn = rng.standard_normal(observed.shape)
    if np.isfinite(model.dof):
        drawn /= np.sqrt(rng.chisquare(model.dof, (len(drawn), 1)) / model.dof)
    for row in drawn:
        row[:] = law.cdf(np.linalg.cholesky(q) @ row / np.sqrt(np.diag(q)))
        advance(q, ndtri(row), target, model.alpha, model.beta, 0.0)
    residuals = np.where(observed.isna(), np.nan, drawn[:, np.argsort(order)])
    keys = np.array(model.marginal_of)
    for key, marginal in model.marginals.items():
        # The volatility estimators aim at the drawn parameters only if the residuals have unit variance.
        size = np.sqrt(np.nanmean(observed.to_numpy()[:, keys == key] ** 2))
        residuals[:, keys == key] = marginal.ppf(residuals[:, keys == key]) / size
    process = model.volatility
    returns = process.paths(
        np.ascontiguousarray(residuals[:, :, None]), process.start_variance, process.start_lags
    )
    return pd.DataFrame(returns[:, :, 0], observed.index, observed.columns)


def _replicate(
    fit: DynamicCopula, refit: Refit, names: list[str], seed: int, number: int
) -> list[float] | str:
    """The estimates on one drawn panel, or why it could not be fitted."""
    try:
        again = refit(
            draw_panel(fit, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))))
        )
    except InputError as error:
        return str(error)
    return [getattr(again, name) for name in names]
