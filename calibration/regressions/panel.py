"""Pooled, fixed-effects and Fama-MacBeth panel regressions with clustered errors."""

from __future__ import annotations

from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import frequency_of, long_table, require_columns, require_unique
from calibration.regressions.least_squares import (
    RegressionFit,
    r_squared,
    require_full_rank,
    solve,
    with_constant,
)
from calibration.regressions.newey_west import long_run_sum
from calibration.results import Sample

Estimator = Literal["pooled", "fixed-effects", "two-way", "fama-macbeth"]
Cluster = Literal["entity", "date", "both", "driscoll-kraay", "none"]

_FEW_CLUSTERS = 20


def fit_panel(
    panel: pd.DataFrame,
    y: str,
    x: list[str],
    *,
    entity: str = "entity",
    estimator: Estimator = "pooled",
    cluster: Cluster = "entity",
    lags: int | None = None,
) -> RegressionFit:
    """Regress column `y` on the columns `x` of a long table with columns `date` and `entity`.

    Clustered errors have no small-sample factor. Fama-MacBeth ignores `cluster`: its errors are
    Newey-West's on the period slopes. `lags` serves those and Driscoll-Kraay errors, and defaults to
    floor(4 * (T / 100)**(2/9)).
    """
    require_choice("estimator", estimator, get_args(Estimator))
    require_choice("cluster", cluster, get_args(Cluster))
    if lags is not None:
        require_count("lags", lags)
    require_columns(panel, [y, *x], "panel")
    table = long_table(panel, "panel", [entity], [y, *x])
    require_unique(table, [entity, "date"], "panel")
    dates = pd.Index(table["date"].unique()).sort_values()
    frequency = frequency_of(dates)
    table["period"] = table["date"].map(pd.Series(period_numbers(dates, frequency), dates))
    data = table.dropna().set_index([entity, "period"])
    findings = []
    if len(data) < len(table):
        what = (
            f"{len(table) - len(data):,} of {len(table):,} rows lack a value or a lag and are not in the "
            "regression."
        )
        findings.append(Finding("rows-incomplete", "note", what))
    require_full_rank(with_constant(data[x]))
    if lags is None:
        lags = int(4 * (data["date"].nunique() / 100) ** (2 / 9))
    if estimator == "fama-macbeth":
        params, covariance, residuals = _fama_macbeth(data[y], with_constant(data[x]), lags, findings)
        method = f"Fama-MacBeth, Newey-West errors (lag {lags})"
    else:
        params, covariance, residuals = _least_squares(data[y], data[x], estimator, cluster, lags, findings)
        errors = {
            "both": "clustered by entity and date",
            "none": "classical",
            "driscoll-kraay": f"Driscoll-Kraay (lag {lags})",
        }
        method = f"{estimator} panel, errors {errors.get(cluster, f'clustered by {cluster}')}"
    return RegressionFit(
        params=params.rename("estimate"),
        covariance=pd.DataFrame(covariance, params.index, params.index),
        residuals=pd.Series(residuals, data.set_index("date", append=True).droplevel("period").index),
        r_squared=r_squared(data[y].to_numpy(), residuals),
        method=method,
        sample=Sample.of(pd.Index(data["date"]), frequency),
        findings=tuple(findings),
    )


def _least_squares(
    y: pd.Series, x: pd.DataFrame, estimator: Estimator, cluster: Cluster, lags: int, findings: list[Finding]
) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    from linearmodels.panel import PanelOLS
    from linearmodels.panel.utility import AbsorbingEffectError

    design = with_constant(x) if estimator == "pooled" else x
    if estimator != "pooled":
        within = x - x.groupby(level=0).transform("mean")
        # Demeaning a column that is constant within each entity leaves rounding noise, not zeros.
        absorbed = x.columns[within.abs().max() <= 1e-12 * x.abs().max()]
        if len(absorbed):
            what = f"The fixed effects leave no variation in {listing(absorbed)}."
            raise InputError(what, fix="Leave it out, or use 'pooled'.")
        require_full_rank(within)
    model = PanelOLS(
        y, design, entity_effects=estimator != "pooled", time_effects=estimator == "two-way", check_rank=False
    )

    def fit(**errors: Any) -> Any:
        try:
            return model.fit(
                debiased=cluster == "none", auto_df=False, count_effects=cluster == "none", **errors
            )
        except (AbsorbingEffectError, ZeroDivisionError):
            what = "The fixed effects leave no variation in a regressor."
            raise InputError(
                what, fix="Leave out what is the same for all entities, or use 'pooled'."
            ) from None

    if cluster == "none":
        result = fit(cov_type="unadjusted")
    elif cluster == "driscoll-kraay":
        result = fit(cov_type="unadjusted")
        residuals = result.resids.to_numpy()
        return result.params, _driscoll_kraay(design, residuals, estimator, lags), residuals
    else:
        by = {"cluster_entity": cluster != "date", "cluster_time": cluster != "entity"}
        clusters = min(
            y.index.get_level_values(level).nunique() for level, used in enumerate(by.values()) if used
        )
        if clusters < 2:
            raise InputError(
                "There is only one cluster.", fix="Use cluster 'driscoll-kraay', or add entities."
            )
        if clusters < _FEW_CLUSTERS:
            what = f"There are only {clusters} clusters, so the standard errors are likely too small."
            findings.append(Finding("few-clusters", "warning", what, action="Try cluster 'driscoll-kraay'."))
        result = fit(cov_type="clustered", **by)
    covariance = result.cov.to_numpy()
    if (np.diag(covariance) < 0).any():
        what = (
            "Two-way clustering gave a negative variance, so the two one-way covariances were added instead."
        )
        findings.append(
            Finding("variance-negative", "warning", what, action="Read the errors as upper bounds.")
        )
        covariance = sum(fit(cov_type="clustered", **{side: True}).cov.to_numpy() for side in by)
    return result.params, covariance, result.resids.to_numpy()


def _driscoll_kraay(
    design: pd.DataFrame, residuals: np.ndarray, estimator: Estimator, lags: int
) -> np.ndarray:
    """Written out because linearmodels takes the periods on either side of a gap for neighbours."""
    from linearmodels.panel.data import PanelData

    if estimator != "pooled":
        within = PanelData(design).demean("both" if estimator == "two-way" else "entity")
        design = within.dataframe.loc[design.index]
    values = design.to_numpy()
    bread = solve(residuals, values)[1]
    scores = pd.DataFrame(values @ bread * residuals[:, None], design.index).groupby(level=1).sum()
    return long_run_sum(scores.to_numpy(), scores.index.to_numpy(), lags)


def _fama_macbeth(
    y: pd.Series, design: pd.DataFrame, lags: int, findings: list[Finding]
) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """Written out because linearmodels skips thin periods unannounced, and then lags across the holes."""
    values, target = design.to_numpy(), y.to_numpy()
    periods = design.groupby(level="period").indices
    slopes = {
        period: solve(target[rows], values[rows])[0]
        for period, rows in sorted(periods.items())
        if len(rows) > values.shape[1] == np.linalg.matrix_rank(values[rows])
    }
    if len(slopes) < 3:
        what = f"Only {len(slopes)} periods have enough entities for a regression of their own."
        raise InputError(what, fix="Add entities, or use the 'pooled' estimator.")
    if len(slopes) < len(periods):
        what = (
            f"{len(periods) - len(slopes)} of {len(periods)} periods have too few distinct entities and "
            "were left out."
        )
        findings.append(Finding("periods-skipped", "note", what))
    path = np.array(list(slopes.values()))
    mean = path.mean(axis=0)
    covariance = long_run_sum(path - mean, np.array(list(slopes)), lags) / (len(path) * (len(path) - 1))
    return pd.Series(mean, design.columns), covariance, target - values @ mean
