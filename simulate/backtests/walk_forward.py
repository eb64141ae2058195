"""Walk a risk model and its challengers through history. A forecaster is handed nothing but the past."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.dependence.threads import serial_blas
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.parallel import map_tasks
from simulate.backtests.forecasters import Fitter
from simulate.backtests.schedule import Fold, Schedule, schedule_findings

MODEL = "model"
PORTFOLIO = "(portfolio)"
_COLUMNS = ["forecaster", "date", "series", "outcome", "var", "es", "pit"]
_TAIL_POINTS = 100


@dataclass(frozen=True)
class Walk:
    """What is asked of each forecast. The portfolio weighs alike the series not `outside` it."""

    level: float
    draws: int
    seed: int
    log_returns: bool
    outside: Hashable | None = None


@dataclass(frozen=True)
class Forecasts:
    """`tails` has a row for each of the model's own rows of `table`: equally likely returns below the VaR."""

    table: pd.DataFrame
    tails: np.ndarray
    refits: int
    findings: tuple[Finding, ...]


@serial_blas()
def walk_forward(
    data: pd.DataFrame, fitters: Mapping[str, Fitter], walk: Walk, schedule: Schedule, workers: int | None
) -> Forecasts:
    """`fitters` has the model under `MODEL`. The others forecast the same outcomes."""
    folds = schedule.folds(data.index)
    tasks = [(fold, data.loc[fold.first : fold.last], data.index.get_loc(fold.origin)) for fold in folds]
    parts = map_tasks(partial(_fold, dict(fitters), walk), tasks, workers)
    done = [part for part in parts if len(part.table)] or [_nothing()]
    return Forecasts(
        pd.concat([part.table for part in done], ignore_index=True),
        np.vstack([part.tails for part in done]),
        sum(part.refits for part in done),
        (*schedule_findings(folds, data.index), *(finding for part in parts for finding in part.findings)),
    )


def _nothing(*findings: Finding) -> Forecasts:
    return Forecasts(pd.DataFrame(columns=_COLUMNS), np.empty((0, _TAIL_POINTS)), 0, findings)


@serial_blas()
def _fold(fitters: dict[str, Fitter], walk: Walk, task: tuple[Fold, pd.DataFrame, int]) -> Forecasts:
    fold, data, position = task
    start = data.index.get_loc(fold.origin)
    seed = int(np.random.SeedSequence([walk.seed, position]).generate_state(1)[0])
    try:
        model = fitters[MODEL](data.iloc[:start], walk.draws, seed)
    except InputError as error:
        return _nothing(fold.skipped(error))
    outcomes = model.outcomes(data)
    others = {n: fit(outcomes.iloc[:start], walk.draws, seed) for n, fit in fitters.items() if n != MODEL}
    names, values = outcomes.columns, outcomes.to_numpy()
    keys, numbers, tails = [], [], []
    for row in range(start, len(outcomes)):
        since = outcomes.iloc[start:row]
        own = model.draw(since)
        live = names.isin(own.columns) & ~np.isnan(values[row])
        if not live.any():
            continue
        series = names[live]
        members = np.array([name != walk.outside for name in series])
        labels = [*map(str, series), *([PORTFOLIO] if members.sum() > 1 else [])]
        observed = _with_portfolio(values[row, live][None], members, walk.log_returns)[0]
        for name in fitters:
            draws = own if name == MODEL else others[name].draw(since)
            draws = draws if draws.columns.equals(series) else draws.reindex(columns=series)
            ordered = np.sort(_with_portfolio(draws.to_numpy(float), members, walk.log_returns).T.copy())
            keys += [(name, outcomes.index[row], label) for label in labels]
            numbers.append(np.column_stack([observed, *_risk(ordered, observed, walk.level)]))
            if name == MODEL:
                tails.append(_tail_points(ordered, walk.level))
    if not keys:
        return _nothing()
    table = pd.DataFrame(keys, columns=_COLUMNS[:3])
    table[_COLUMNS[3:]] = np.vstack(numbers)
    return Forecasts(table, np.vstack(tails), 1, ())


def _with_portfolio(returns: np.ndarray, members: np.ndarray, log_returns: bool) -> np.ndarray:
    """Add the portfolio's simple return. A past date that lacks some members has the mean of the others."""
    if members.sum() < 2:
        return returns
    held = returns[:, members]
    held = np.expm1(np.minimum(held, 500)) if log_returns else held  # the bound only keeps a gain finite
    count = (~np.isnan(held)).sum(axis=1)
    return np.column_stack([returns, np.nansum(held, axis=1) / np.where(count, count, np.nan)])


def _risk(ordered: np.ndarray, observed: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    """VaR, ES and the outcome's probability integral transform, from rows of sorted draws with NaN last."""
    if not ordered.shape[1]:
        return (np.full(len(ordered), np.nan),) * 3
    count = np.maximum((~np.isnan(ordered)).sum(axis=1), 1)
    rank = np.maximum(np.ceil(level * count - 1e-9).astype(int) - 1, 0)
    quantile = ordered[np.arange(len(ordered)), rank]
    beyond = np.nansum(np.maximum(quantile[:, None] - ordered[:, : rank.max() + 1], 0), axis=1)
    below = (ordered < observed[:, None]).sum(axis=1)
    return -quantile, beyond / (level * count) - quantile, (below + 0.5) / (count + 1)


def _tail_points(ordered: np.ndarray, level: float) -> np.ndarray:
    """The means of equal slices of the tail, which keep its mean exactly."""
    size = level * ordered.shape[1]
    sums = np.cumsum(np.pad(ordered[:, : math.ceil(size) + 1], ((0, 0), (1, 0))), axis=1)
    edges = np.linspace(0, size, _TAIL_POINTS + 1)
    whole = edges.astype(int)
    return np.diff(sums[:, whole] + (edges - whole) * ordered[:, whole], axis=1) * _TAIL_POINTS / size
