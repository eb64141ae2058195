"""From rolling-window slopes to one beta for each group, with its bootstrap error."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency, period_numbers
from calibration.regressions.rolling import MIN_COVERAGE, RollingRegression
from calibration.results import Result, Sample

_MOSTLY_NEGATIVE = 0.75


@dataclass(frozen=True)
class BetaSample:
    """One group's pooled observations, ready to be fitted in every window."""

    place: str
    regression: RollingRegression
    dates: pd.DatetimeIndex  # the distinct dates, oldest first
    frequency: Frequency
    sample: Sample
    findings: tuple[Finding, ...]


@dataclass(frozen=True, repr=False, eq=False)
class BetaFit(Result):
    """`estimates` has a row for each group, and `windows` a row for each group and window."""

    estimates: pd.DataFrame
    windows: pd.DataFrame
    samples: dict[Any, Sample]
    method: str
    groups: Mapping[Any, BetaSample]  # the data itself, for a bootstrap together with other models
    negative_only: bool

    @property
    def beta(self) -> pd.Series:
        return self.estimates["beta"]

    @property
    def std_error(self) -> pd.Series:
        return self.estimates["std_error"]

    def summary(self) -> pd.DataFrame:
        return self.estimates.copy()


def beta_sample(rows: pd.DataFrame, frequency: Frequency, years: tuple[int, int], place: str) -> BetaSample:
    """Check a group's `rows`: `date`, `target`, `factor`, and any other column as a control."""
    require_count("min_years", years[0], 1)
    require_count("max_years", years[1], years[0])
    complete = rows.dropna()
    dates = pd.DatetimeIndex(complete["date"])
    lengths = [year * PERIODS_A_YEAR[frequency] for year in range(years[0], years[1] + 1)]
    regression = None
    if len(complete):
        controls = complete.drop(columns=["date", "target", "factor"]).to_numpy()
        periods = period_numbers(dates, frequency)
        regression = RollingRegression.build(
            complete["target"].to_numpy(), complete["factor"].to_numpy(), controls, periods, lengths
        )
    if regression is None or len(regression.first) == 0:
        raise InputError(
            f"The sample is too short: its {dates.nunique()} complete {frequency} periods do not fill "
            f"{MIN_COVERAGE:.0%} of any window of {years[0]} to {years[1]} years.",
            where=place,
            fix="Add history, or lower `min_years`.",
        )
    findings = []
    if len(complete) < len(rows):
        what = (
            f"{len(rows) - len(complete):,} of {len(rows):,} observations have no fund return or control "
            "beside them."
        )
        findings.append(Finding("rows-incomplete", "note", what, place))
    if regression.thin:
        what = (
            f"{regression.thin} windows have data for less than {MIN_COVERAGE:.0%} of their periods and "
            "were left out."
        )
        findings.append(Finding("windows-thin", "note", what, place))
    if regression.length.max() < lengths[-1]:
        what = (
            f"The longest window that fits is {regression.length.max() // PERIODS_A_YEAR[frequency]} years, "
            f"not {years[1]}."
        )
        findings.append(Finding("windows-short", "note", what, place))
    return BetaSample(
        place,
        regression,
        dates.unique().sort_values(),
        frequency,
        Sample.of(dates, frequency),
        tuple(findings),
    )


def fit_window_betas(
    samples: Mapping[Any, BetaSample],
    levels: list[str],
    findings: list[Finding],
    *,
    negative_only: bool,
    replications: int,
    seed: int,
) -> BetaFit:
    """Average each group's window slopes: all of them, or the negative ones only."""
    require_count("replications", replications)
    require_count("seed", seed)
    estimates, windows = [], {}
    for key, group in samples.items():
        regression = group.regression
        slopes, reduced = regression.slopes()
        if np.isnan(slopes).all():
            raise InputError(
                "The fund return does not vary in any window.", where=group.place, fix="Check it."
            )
        row = {
            "beta": float(window_mean(slopes, negative_only)),
            "std_error": np.nan,
            "mean_all": np.nanmean(slopes),
        }
        row |= {"mean_all_std_error": np.nan, "share_negative": np.mean(slopes[~np.isnan(slopes)] < 0)}
        if replications > 1:
            # A group's random numbers follow from its name, so other groups do not change its error.
            rng = np.random.default_rng([seed, zlib.crc32(group.place.encode())])
            draws = regression.resampled_slopes(replications, block_length(len(group.dates)), rng)
            row["std_error"] = window_mean(draws, negative_only).std(ddof=1)
            row["mean_all_std_error"] = window_mean(draws, False).std(ddof=1)
        estimates.append(row | {"windows": int((~np.isnan(slopes)).sum())})
        windows[key] = pd.DataFrame(
            {
                "years": regression.length // PERIODS_A_YEAR[group.frequency],
                "start": group.dates[regression.first],
                "end": group.dates[regression.stop - 1],
                "observations": regression.observations(),
                "beta": slopes,
            }
        )
        findings += [*group.findings, *_window_findings(slopes, reduced, group.place)]
        findings += _sign_findings(row, group.place) if negative_only else []
    index = (
        pd.MultiIndex.from_tuples(list(samples), names=levels)
        if len(levels) > 1
        else pd.Index(list(samples), name=levels[0])
    )
    rule = "mean of the negative" if negative_only else "mean of all"
    errors = (
        f"errors from {replications} block bootstrap replications" if replications > 1 else "no bootstrap"
    )
    return BetaFit(
        estimates=pd.DataFrame(estimates, index),
        windows=pd.concat(windows, names=[*levels, None]).reset_index(levels).reset_index(drop=True),
        samples={key: group.sample for key, group in samples.items()},
        method=f"pooled OLS in rolling windows, {rule} window betas, {errors}",
        groups=samples,
        negative_only=negative_only,
        findings=tuple(findings),
    )


def block_length(dates: int) -> int:
    """The usual rate for estimating a variance by blocks, T**(1/3) (Hall, Horowitz and Jing 1995)."""
    return int(np.ceil(dates ** (1 / 3)))


def window_mean(slopes: np.ndarray, negative_only: bool) -> np.ndarray:
    """The mean over the last axis of the slopes that count; 0 where none does."""
    counted = slopes < 0 if negative_only else ~np.isnan(slopes)
    return np.where(counted, slopes, 0).sum(axis=-1) / np.maximum(counted.sum(axis=-1), 1)


def _window_findings(slopes: np.ndarray, reduced: np.ndarray, place: str) -> list[Finding]:
    findings = []
    if np.isnan(slopes).any():
        what = (
            f"In {np.isnan(slopes).sum()} windows the fund return has no variation of its own, so they have "
            "no beta."
        )
        findings.append(Finding("windows-degenerate", "note", what, place))
    if reduced.any():
        what = f"In {reduced.sum()} windows a control is constant or collinear, and was left out there."
        findings.append(Finding("control-dropped", "note", what, place))
    return findings


def _sign_findings(row: dict[str, float], place: str) -> list[Finding]:
    if row["share_negative"] == 0:
        what = (
            "No window has a negative credit beta, so the adverse value is 0 and the shock causes no "
            "credit loss."
        )
        return [Finding("no-negative-window", "warning", what, place, "Consider an override.")]
    if row["share_negative"] < _MOSTLY_NEGATIVE or row["mean_all"] + 1.96 * row["mean_all_std_error"] > 0:
        what = (
            f"The credit beta of {row['beta']:.2f} is the mean of the negative windows, "
            f"{row['share_negative']:.0%} of all. "
            f"The mean of all windows is {row['mean_all']:.2f}, which is not clearly below zero."
        )
        action = "Read the beta as a prudent choice rather than a measured effect."
        return [Finding("beta-by-selection", "warning", what, place, action)]
    return []
