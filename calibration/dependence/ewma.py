"""Zero-mean EWMA volatility: var[t] = decay * var[t-1] + (1 - decay) * r[t-1]**2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd

from calibration.dependence.recursion import LOG_2PI
from calibration.dependence.screening import (
    gap_findings,
    life_mask,
    outlier_findings,
    require_number,
    varying,
    without_stale,
)
from calibration.dependence.search import best_on_line
from calibration.dependence.volatility import DECAY_GRID, VolatilityModel, decay_findings
from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.timelines import time_frame
from calibration.kernels import vector_kernel
from calibration.results import Result

Start = Literal["backcast", "mean"]

_BACKCAST = 0.94 ** np.arange(75)


@dataclass(frozen=True, repr=False, eq=False)
class EwmaFit(Result):
    decay: float  # the median of `decays`, unless it was fixed
    decays: pd.Series  # one estimate for each series; NaN where it is too short, or the decay was fixed
    logliks: pd.Series  # Gaussian, at each series' own decay
    start_variance: pd.Series
    returns: pd.DataFrame  # as used: without constant series and stale values
    volatility: pd.DataFrame  # known at t-1; NaN where a series is not alive
    residuals: pd.DataFrame
    forecast: pd.Series  # the volatility of the period after the last; NaN for a series that has ended

    def summary(self) -> pd.DataFrame:
        values = {"decay": self.decay, "least": self.decays.min(), "greatest": self.decays.max()}
        return pd.Series(values | {"series_fitted": self.decays.count()}).to_frame("value")


def fit_ewma(
    returns: pd.DataFrame,
    *,
    decay: float | None = None,
    start: Start = "backcast",
    min_observations: int = 18,
) -> EwmaFit:
    """Fit one decay for all series, or use the `decay` given.

    Short series give noisy decays, so the median of the univariate Gaussian estimates is used (Jin 2024,
    section 2.1). A series' first variance is the mean of its first 75 squared returns with weights 0.94**i
    (`backcast`), or the plain mean of all of them (`mean`).
    """
    require_choice("start", start, get_args(Start))
    require_count("min_observations", min_observations, 3)
    given, findings = varying(time_frame(returns, "returns"), "returns")
    frame, stale = without_stale(given)
    findings += stale + gap_findings(given)
    values = np.array(frame.to_numpy(), order="C")
    if len(values) >= min_observations and np.nanmin(values) > 0:
        what = "Every value is positive, as levels and gross returns are."
        findings.append(Finding("returns-all-positive", "warning", what, action="Give log returns."))
    first = np.array([_start_variance(column[~np.isnan(column)], start) for column in values.T])
    long = (~np.isnan(values)).sum(axis=0) >= min_observations
    if not long.all():
        what = (
            f"{listing(frame.columns[~long])} have fewer than {min_observations} returns. They take the "
            "common decay, and their volatility is uncertain."
        )
        findings.append(Finding("series-short", "warning", what))
    decays, logliks = np.full((2, len(first)), np.nan)
    if decay is not None:
        require_number("decay", decay, 0, 1)
    elif not long.any():
        what = f"None of {listing(frame.columns)} has {min_observations} returns."
        raise InputError(what, where="returns", fix="Add history, or fix `decay`.")
    else:
        decays[long], logliks[long] = _estimates(values[:, long], first[long])
        decay = float(np.median(decays[long]))
        findings += decay_findings(decays[long], "series")
    model = VolatilityModel.ewma(first, decay)
    volatility = np.sqrt(model.filter(values, first, model.start_lags)[0])
    alive = life_mask(given)
    residuals = pd.DataFrame(values / volatility[:-1], frame.index, frame.columns)
    return EwmaFit(
        decay=float(decay),
        decays=pd.Series(decays, frame.columns, name="decay"),
        logliks=pd.Series(logliks, frame.columns, name="loglik"),
        start_variance=pd.Series(first, frame.columns, name="start_variance"),
        returns=frame,
        volatility=pd.DataFrame(np.where(alive, volatility[:-1], np.nan), frame.index, frame.columns),
        residuals=residuals,
        forecast=pd.Series(np.where(alive[-1], volatility[-1], np.nan), frame.columns, name="volatility"),
        findings=(*findings, *outlier_findings(frame, residuals)),
    )


def _start_variance(returns: np.ndarray, start: Start) -> float:
    if start == "mean":
        return float(np.mean(returns**2))
    weights = _BACKCAST[: len(returns)]
    return float((weights * returns[: len(weights)] ** 2).sum() / weights.sum())


def _estimates(returns: np.ndarray, first: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    squares = np.array((returns**2 / first).T, order="C")  # free of units, so products cannot underflow
    decays, logliks = best_on_line(lambda _, points: ewma_logliks(squares, points), len(first), DECAY_GRID)
    return decays, logliks - (~np.isnan(returns)).sum(axis=0) * np.log(first) / 2


@vector_kernel
def ewma_logliks(squares: np.ndarray, decays: np.ndarray) -> np.ndarray:
    """The log-likelihood of each row of squared returns at each of its decays, from a variance of 1."""
    logliks = np.empty(decays.shape)
    for i in range(len(squares)):
        for k in range(decays.shape[1]):
            decay, variance, product, total, count = decays[i, k], 1.0, 1.0, 0.0, 0
            for square in squares[i]:
                if not np.isnan(square):
                    total += square / variance
                    product *= variance
                    variance = decay * variance + (1 - decay) * square
                    count += 1
                    if not 1e-100 < product < 1e100:
                        total, product = total + np.log(product), 1.0
            logliks[i, k] = -(total + np.log(product) + count * LOG_2PI) / 2
    return logliks
