"""Walk-forward accuracy and interval coverage of linear equations, against a mean and an AR(1).

The forecasts are conditional, as in a stress test: regressors take their true values, and only the
coefficients are from the past.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import bdtrc, ndtri, stdtrit

from calibration.diagnostics.check import ENOUGH_DATES, Check
from calibration.diagnostics.design import Design
from calibration.errors import InputError
from calibration.findings import Finding, placed
from calibration.inputs.calendars import period_numbers
from calibration.parallel import map_tasks
from calibration.results import Result
from simulate.backtests.catalogue import Evidence
from simulate.backtests.schedule import Fold, Schedule, allowing_for, schedule_findings, variance_inflation
from simulate.backtests.scoring import diebold_mariano

# A group's slopes on a fold's training dates, or posterior draws of them with `intercept` and `sigma`.
Refit = Callable[[str, Fold], pd.Series | pd.DataFrame]

_RIVALS = {"mean": "the mean", "ar1": "an AR(1)"}
_LEAST_TRAINING = 12


@dataclass(frozen=True, repr=False, eq=False)
class EquationBacktest(Result):
    interval: float
    refits: int
    forecasts: pd.DataFrame  # by group and date: each forecaster's error, and the interval's half width
    accuracy: pd.DataFrame  # by group
    evidence: tuple[Evidence, ...]

    def summary(self) -> pd.DataFrame:
        return self.accuracy


def backtest_equations(
    designs: Mapping[str, Design],
    refit: Refit | None = None,
    *,
    schedule: Schedule | None = None,
    interval: float = 0.9,
    together: str | None = None,
    workers: int | None = None,
) -> EquationBacktest:
    """The intercept, and any term that `refit` has no slope for, is fitted by least squares.

    With `together`, the groups are scored as one panel of that name.
    """
    if not 0 < interval < 1:
        raise InputError(f"{interval} cannot be used.", where="interval", fix="Give a share such as 0.9.")
    first, *others = (design.dates for design in designs.values())
    dates = first.append(others).unique().sort_values()
    folds = (schedule or Schedule()).folds(dates)
    parts = map_tasks(partial(_fold, dict(designs), refit, interval), folds, workers)
    findings = [*schedule_findings(folds, dates), *(finding for _, notes in parts for finding in notes)]
    done = [tables for tables, _ in parts if tables]
    if not done:
        return EquationBacktest(interval, 0, pd.DataFrame(), pd.DataFrame(), (), findings=tuple(findings))
    table = pd.concat([rows for part in done for rows in part], ignore_index=True)
    evidence: list[Evidence] = []
    if not together:
        absent, tested = Check.not_applicable(0, "no forecast"), set(table["group"])
        evidence += [Evidence("intervals", name, absent) for name in designs if name not in tested]
    groups = pd.Series(together, table.index) if together else table["group"]
    inflation = variance_inflation(folds, dates)
    accuracy = {
        name: _score(name, rows, interval, inflation, evidence, designs.get(name))
        for name, rows in table.groupby(groups)
    }
    summary = pd.DataFrame.from_dict(accuracy, orient="index").rename_axis("group")
    return EquationBacktest(interval, len(done), table, summary, tuple(evidence), findings=tuple(findings))


def _fold(
    designs: dict[str, Design], refit: Refit | None, interval: float, fold: Fold
) -> tuple[list[pd.DataFrame], list[Finding]]:
    tables, findings = [], []
    for name, design in designs.items():
        past, now = fold.training(design.y.index), fold.tested(design.y.index)
        if not now.any():
            continue
        try:
            if design.y.index[past].nunique() < max(_LEAST_TRAINING, design.x.shape[1] + 3):
                raise InputError("Too few dates precede them.")
            fit = refit(name, fold) if refit else pd.Series(dtype=float)
        except InputError as error:
            findings += placed([fold.skipped(error)], name)
            continue
        y = design.y.to_numpy()
        if isinstance(fit, pd.DataFrame):
            centres = (
                fit["intercept"].to_numpy() + design.x[now].to_numpy() @ fit[design.x.columns].to_numpy().T
            )
            spread = np.sqrt(centres.var(axis=1) + np.mean(fit["sigma"] ** 2))
            error_now, half = y[now] - centres.mean(axis=1), ndtri((1 + interval) / 2) * spread
        else:
            error_now, half = _errors(design, fit, past, now, interval)
        last, surprise = design.earlier(y, 1), _from_past_mean(design, y[:, None], past)[now, 0]
        naive = y[now] - _ar1(y[past], last[past], last[now])
        columns = {"error": error_now, "half_width": half, "mean_error": surprise}
        # After a gap there is no last value, and the mean is the AR(1)'s best guess.
        columns["ar1_error"] = np.where(np.isnan(naive), surprise, naive)
        tables.append(pd.DataFrame({"group": name, "date": design.y.index[now], **columns}))
    return tables, findings


def _from_past_mean(design: Design, values: np.ndarray, past: np.ndarray) -> np.ndarray:
    """With fixed effects, from each entity's own mean. One that is new takes the mean of all."""
    values = values - values[past].mean(axis=0)
    if not design.effects:
        return values
    means = pd.DataFrame(values[past]).groupby(design.entities[past]).mean()
    return values - means.reindex(design.entities, fill_value=0.0).to_numpy()


def _errors(
    design: Design, slopes: pd.Series, past: np.ndarray, now: np.ndarray, interval: float
) -> tuple[np.ndarray, np.ndarray]:
    """The errors, and half the textbook prediction interval t * s * sqrt(1 + leverage)."""
    given, raw = design.x.columns.isin(slopes.index), design.x.to_numpy()
    x = _from_past_mean(design, raw, past)
    rest = _from_past_mean(design, design.y.to_numpy()[:, None], past)[:, 0]
    rest -= x[:, given] @ slopes.reindex(design.x.columns[given]).to_numpy()
    lengths = np.linalg.norm(x[past], axis=0)
    x /= np.where(lengths > 1e-12 * np.abs(raw[past]).max(axis=0), lengths, np.inf)  # a constant drops out
    if not given.all():
        rest -= x[:, ~given] @ np.linalg.lstsq(x[past][:, ~given], rest[past], rcond=1e-9)[0]
    intercepts = len(np.unique(design.entities[past])) if design.effects else 1
    freedom = max(past.sum() - x.shape[1] - intercepts, 1)
    leverage = intercepts / past.sum() + np.sum(x[now] @ np.linalg.pinv(x[past].T @ x[past]) * x[now], axis=1)
    spread = np.sqrt(rest[past] @ rest[past] / freedom * (1 + leverage))
    return rest[now], stdtrit(freedom, (1 + interval) / 2) * spread


def _ar1(y: np.ndarray, last: np.ndarray, latest: np.ndarray) -> np.ndarray:
    known = ~np.isnan(last)
    if known.sum() < 3 or np.ptp(last[known]) == 0:
        return np.full(len(latest), np.nan)
    centred = last[known] - last[known].mean()
    return y[known].mean() + (centred @ y[known]) / (centred @ centred) * (latest - last[known].mean())


def _score(
    name: str,
    rows: pd.DataFrame,
    interval: float,
    inflation: float,
    evidence: list[Evidence],
    design: Design | None,
) -> dict[str, object]:
    squares = rows[["error", "mean_error", "ar1_error"]] ** 2
    missed = rows["error"].abs() > rows["half_width"]
    by_date = squares.assign(missed=missed).groupby(rows["date"]).mean()
    periods, count, rmse = period_numbers(by_date.index), len(by_date), np.sqrt(squares.mean())
    note = f"{1 - missed.mean():.0%} of outcomes inside the {interval:.0%} interval"
    if design is not None and design.is_exact:
        covered = Check.not_applicable(count, "the fit is exact")
    elif len(rows) == count:
        pvalue = float(bdtrc(int(missed.sum()) - 1, count, 1 - interval))
        covered = Check(float(missed.sum()), pvalue, count, count >= ENOUGH_DATES, note)
    else:  # a date's misses come together, so the dates are the observations
        covered = diebold_mariano(by_date["missed"].to_numpy() - (1 - interval), periods, note)
    covered = allowing_for(inflation, covered)
    evidence.append(Evidence("intervals", name, covered))
    row = {"first": by_date.index[0], "last": by_date.index[-1], "dates": count, "rmse": rmse["error"]}
    row |= {"bias": -rows["error"].mean(), "coverage": 1 - missed.mean(), "coverage_pvalue": covered.pvalue}
    for rival, words in _RIVALS.items():
        excess = (by_date["error"] - by_date[f"{rival}_error"]).to_numpy()
        check = diebold_mariano(excess, periods, f"against {words}")
        evidence.append(Evidence("accuracy", name, check))
        ratio = rmse["error"] / rmse[f"{rival}_error"] if rmse[f"{rival}_error"] else np.nan
        row |= {f"rmse_over_{rival}": ratio, f"{rival}_pvalue": check.pvalue}
    return row
