"""Run a dynamic copula's recursions over returns, with its parameters held fixed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.dependence.model import CopulaModel, State, normal_scores, residuals_of
from calibration.dependence.recursion import CorrelationPath
from calibration.dependence.screening import (
    gap_findings,
    label,
    life_mask,
    outlier_findings,
    without_stale,
    zero_runs,
)
from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.calendars import infer_frequency, period_numbers
from calibration.inputs.timelines import time_frame


@dataclass(frozen=True, eq=False)
class History:
    """`variances` and `lags` have a row before each date, and one after the last."""

    start: State
    returns: pd.DataFrame
    residuals: pd.DataFrame
    alive: np.ndarray
    zero_runs: np.ndarray
    variances: np.ndarray
    lags: np.ndarray
    path: CorrelationPath

    def state(self, position: int) -> State:
        """The state after `position` dates."""
        if position == 0:
            return self.start
        return State(
            date=self.returns.index[position - 1],
            variance=self.variances[position],
            lags=self.lags[position],
            q=self.path.at(position),
            alive=self.alive[position - 1],
            zero_run=self.zero_runs[position - 1],
        )


def history_of(model: CopulaModel, returns: pd.DataFrame, start: State) -> tuple[History, list[Finding]]:
    used, findings = without_stale(returns, start.zero_run)
    residuals, variances, lags = residuals_of(used, model.volatility, start.variance, start.lags)
    scores, limits = normal_scores(residuals, model.marginals, model.marginal_of)
    path = CorrelationPath(scores.to_numpy(), model.target, model.alpha, model.beta, start.q)
    # A series that was alive at the start and is seen again has had a hole, not a late entry.
    alive = life_mask(pd.DataFrame(np.vstack([np.where(start.alive, 0, np.nan), returns.to_numpy()])))[1:]
    runs = zero_runs(returns.to_numpy(), start.zero_run)
    history = History(start, returns, residuals, alive, runs, variances, lags, path)
    if not returns.empty:
        findings += outlier_findings(returns, residuals) + _ended(history)
    return history, findings + limits


def new_history(
    model: CopulaModel, returns: pd.DataFrame, last: State, resume: bool | None
) -> tuple[History, tuple[Finding, ...]]:
    """The history of returns that the model was not fitted on."""
    given = time_frame(returns, "returns")
    absent = model.series.difference(given.columns, sort=False)
    if len(absent) == len(model.series):
        what = f"None of the model's series ({listing(model.series)}) is here."
        raise InputError(what, where="returns", fix="Use the column names of the fit.")
    findings = gap_findings(given)
    if len(unknown := given.columns.difference(model.series, sort=False)):
        what = f"{listing(unknown)} are not in the model, and are left out."
        findings.append(Finding("series-unknown", "warning", what, action="Fit again to include them."))
    dated = isinstance(last.date, pd.Timestamp) and isinstance(given.index, pd.DatetimeIndex)
    counted = isinstance(last.date, int | np.integer) and pd.api.types.is_integer_dtype(given.index)
    later = (dated or counted) and given.index[0] > last.date
    if (
        dated
        and model.frequency
        and len(given) > 4
        and (own := infer_frequency(given.index)) != model.frequency
    ):
        what = f"The returns are {own}, and the model is {model.frequency}."
        raise InputError(what, where="returns", fix=f"Give {model.frequency} returns.")
    if resume and dated and not later:
        what = f"They begin on {label(given.index[0])}, and the model has already seen {label(last.date)}."
        raise InputError(what, where="returns", fix="Give later dates only, or do not set `resume`.")
    resume = later if resume is None else resume
    if not resume:
        what = "The returns are taken as a whole history, from the fit's starting variances and target."
        findings.append(Finding("filter-restarted", "note", what))
    elif (
        dated and np.ptp(period_numbers(pd.DatetimeIndex([last.date, given.index[0]]), model.frequency)) != 1
    ):
        what = (
            f"{label(given.index[0])} is not the period after {label(last.date)}. The state is carried over "
            "as if it were."
        )
        findings.append(Finding("calendar-gaps", "warning", what, action="Give every period in between."))
    history, notes = history_of(model, given.reindex(columns=model.series), last if resume else model.start())
    if len(absent):
        findings.append(Finding("series-absent", "note", f"{listing(absent)} of the model have no column."))
    return history, (*findings, *notes)


def _ended(history: History) -> list[Finding]:
    ended = (history.alive.any(axis=0) | history.start.alive) & ~history.alive[-1]
    if not ended.any():
        return []
    what = (
        f"{listing(history.returns.columns[ended])} have no return on {label(history.returns.index[-1])}. "
        "They count as ended, and are not simulated from that date."
    )
    return [Finding("series-ended", "note", what)]
