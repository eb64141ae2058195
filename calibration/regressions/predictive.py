"""Does an indicator foretell growth? One regression for each horizon (Jin 2024, eq. 10)."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtri

from calibration.errors import InputError, Problems, listing, located, require_count
from calibration.findings import Finding, placed
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency
from calibration.regressions.lag_samples import LagSample, dated_frame, lag_sample, term_name
from calibration.regressions.newey_west import NeweyWestFit, fit_newey_west, unit_free_lags
from calibration.regressions.unit_roots import unit_root_findings
from calibration.results import Result


@dataclass(frozen=True, repr=False, eq=False)
class PredictiveFit(Result):
    slopes: pd.DataFrame  # by indicator and horizon: the estimate, its 95% band and the regression's facts
    regressions: dict[tuple[str, int], NeweyWestFit]

    def summary(self) -> pd.DataFrame:
        return self.slopes


def fit_predictive(
    y: pd.Series,
    indicators: pd.DataFrame | pd.Series,
    controls: pd.DataFrame | None = None,
    lags: int | None = None,
    *,
    horizons: int = 12,
    own_lags: int = 12,
    overlap: int | None = None,
    standardise: bool = True,
) -> PredictiveFit:
    """Fit y[t+n] = c + b * indicator[t] + controls[t] + y[t] ... y[t-own_lags+1], for n = 1 to `horizons`.

    Indicators enter one at a time. Regressors are standardised, so b is in y's unit per standard deviation.
    `overlap` is the number of periods that one y spans, a year's by default. Without `lags` the Newey-West
    lag is the automatic one, but at least n + overlap - 1, which covers the news that errors share.
    """
    samples, regressors, frequency = predictive_samples(
        y, indicators, controls, lags, horizons=horizons, own_lags=own_lags, overlap=overlap
    )
    overlap = overlap or PERIODS_A_YEAR[frequency]
    regressions, rows, findings = {}, {}, list[Finding]()
    for (name, horizon), sample in samples.items():
        x = (sample.x - sample.x.mean()) / sample.x.std() if standardise else sample.x
        chosen = max(unit_free_lags(sample.y, sample.x), horizon + overlap - 1) if lags is None else lags
        regressions[name, horizon] = fit = fit_newey_west(sample.y, x, chosen)
        estimate, error, pvalue = fit.summary().loc[term_name(name, horizon)]
        band = (estimate - ndtri(0.975) * error, estimate + ndtri(0.975) * error)
        rows[name, horizon] = (estimate, error, pvalue, *band, fit.r_squared, fit.sample.observations, chosen)
        if horizon == 1:
            findings += placed(sample.findings, f"indicator '{name}'")
    if lags is not None and lags < max(horizons, overlap) - 1:
        what = f"The lag of {lags} is shorter than the overlap of the errors, so the bands are too narrow."
        action = f"Use at least {max(horizons, overlap) - 1}, or the automatic lag."
        findings.append(Finding("lag-short", "warning", what, "lags", action))
    columns = ["estimate", "std_error", "pvalue", "lower", "upper", "r_squared", "observations", "lags"]
    index = pd.MultiIndex.from_tuples(list(rows), names=["indicator", "horizon"])
    findings += unit_root_findings(regressors, frequency)
    return PredictiveFit(
        pd.DataFrame(list(rows.values()), index, columns), regressions, findings=tuple(findings)
    )


def predictive_samples(
    y: pd.Series,
    indicators: pd.DataFrame | pd.Series,
    controls: pd.DataFrame | None = None,
    lags: int | None = None,
    *,
    horizons: int = 12,
    own_lags: int = 12,
    overlap: int | None = None,
) -> tuple[dict[tuple[str, int], LagSample], pd.DataFrame, Frequency]:
    """Check the arguments of `fit_predictive` without fitting. Rows are dated by the y that they explain."""
    require_count("lags", 0 if lags is None else lags)
    require_count("horizons", horizons, 1)
    require_count("own_lags", own_lags)
    require_count("overlap", 1 if overlap is None else overlap, 1)
    target, frequency = dated_frame(y, "y")
    if target.shape[1] != 1:
        raise InputError(f"There are {target.shape[1]} columns.", where="y", fix="Give one series.")
    frames = {}
    for name, data in (("indicators", indicators), ("controls", controls)):
        if data is not None:
            frames[name], own = dated_frame(data, name)
            if own != frequency:
                raise InputError(
                    f"y is {frequency} but the {name} are {own}.", fix="Bring them to one frequency."
                )
    regressors = pd.concat(frames.values(), axis="columns", sort=True)
    data = pd.concat([regressors, target.set_axis(["y"], axis="columns")], axis="columns", sort=True)
    if data.columns.has_duplicates:
        what = f"The name {listing(data.columns[data.columns.duplicated()])} is used twice."
        raise InputError(what, fix="Give indicators and controls different names, other than 'y'.")
    others = [*frames.get("controls", ())]
    problems = Problems()
    samples = {}
    for name in frames["indicators"].columns:
        with problems.collect(), located(f"indicator '{name}'"):
            for horizon in range(1, horizons + 1):
                terms = {column: [horizon] for column in (name, *others)}
                terms |= {"y": list(range(horizon, horizon + own_lags))} if own_lags else {}
                samples[name, horizon] = lag_sample(data["y"], data[list(terms)], frequency, terms, 0)
    problems.raise_any()
    return samples, regressors, frequency
