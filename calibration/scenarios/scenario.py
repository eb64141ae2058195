"""A scenario: the models' variables over history and along a path, with the market index."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency, period_ends, period_numbers
from calibration.inputs.frames import span
from calibration.parameters.macro import Variable
from calibration.results import Result
from calibration.scenarios.checks import jump_findings, outside_findings, require_same_units, vouched
from calibration.scenarios.variables import (
    Declarations,
    declared,
    is_relative,
    source_columns,
    source_table,
    transformed,
)


@dataclass(frozen=True, repr=False, eq=False)
class Scenario(Result):
    name: str
    history: pd.DataFrame  # the variables as the models see them: estimate on this
    path: pd.DataFrame
    market_return: pd.Series | None  # cumulated from the end of history
    variables: dict[str, Variable]
    frequency: Frequency

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "last_observed": self.history.iloc[-1],
                "path_minimum": self.path.min(),
                "path_maximum": self.path.max(),
                "history_minimum": self.history.min(),
                "history_maximum": self.history.max(),
            }
        ).rename_axis("variable")


def build_scenario(
    history: pd.DataFrame,
    path: pd.DataFrame,
    variables: Declarations,
    *,
    market: str | None = None,
    name: str = "scenario",
    units_checked: Collection[str] = (),
) -> Scenario:
    """Join a path to its history, both as published, and only then build the variables from them.

    `market` is the column with the market index's level. `units_checked` names columns whose path is meant
    although it looks like a change of units. Nothing is fitted, so this also serves as the check.
    """
    known = declared(variables)
    columns = source_columns(known, market)
    for column in set(units_checked).difference(columns):
        raise InputError(f"No variable uses '{column}'.", where="units_checked", fix=suggest(column, columns))
    problems = Problems()
    with problems.collect():
        past, frequency = source_table(history, columns, "history")
    with problems.collect():
        future, own = source_table(path, columns, "scenario")
    problems.raise_any()
    if len(future) == 1:
        future = future.set_axis(period_ends(pd.DatetimeIndex(future.index), frequency))
    elif own != frequency:
        what = f"The scenario is {own} but its history is {frequency}."
        raise InputError(what, fix="Estimate on the history that is published with the scenario.")
    past, future, findings = _joined(past, future, frequency)
    relative = {market, *(v.column for v in known.values() if is_relative(v) and not v.minus)}
    for column in columns:
        lacking = pd.concat([past[column].iloc[-1:], future[column]]).isna()
        if lacking.any():
            what = f"'{column}' has no value on {lacking.idxmax():%Y-%m-%d}."
            problems.add(
                what, where="scenario", fix="Give it from the end of history to the end of the path."
            )
            continue
        if column in units_checked:
            findings.append(vouched(f"column '{column}'"))
        else:
            with problems.collect():
                require_same_units(past[column], future[column])
        findings += jump_findings(past[column], future[column], frequency, column in relative)
    problems.raise_any()
    both = transformed(pd.concat([past, future]), frequency, known)
    before, after = both.loc[past.index], both.loc[future.index]
    if after.isna().any(axis=None):
        what = f"The history is too short or broken to start {listing(after.columns[after.isna().any()])}."
        raise InputError(what, where="scenario", fix="Give the periods that the changes reach back to.")
    returns = None if market is None else market_return(past[market].iloc[-1], future[market])
    return Scenario(
        name, before, after, returns, known, frequency, findings=(*findings, *beyond(before, after))
    )


def periods_from(first: pd.Timestamp, count: int, frequency: Frequency) -> pd.DatetimeIndex:
    """The ends of `count` periods in a row, from the one that ends on `first`."""
    if PERIODS_A_YEAR[frequency] > 12:
        raise InputError(f"The history is {frequency}.", where="history", fix="Give monthly or coarser data.")
    step = f"{12 // PERIODS_A_YEAR[frequency]}ME"
    return pd.date_range(first, periods=count, freq=step, name="date").as_unit("ns")


def market_return(start: float, levels: pd.Series) -> pd.Series:
    if not (start > 0 and (levels > 0).all()):
        what = f"'{levels.name}' is not positive from the end of history on, so it is no index level."
        raise InputError(what, where="market", fix="Name the column with the level of the market index.")
    return (levels / start - 1).rename("market_return")


def beyond(history: pd.DataFrame, path: pd.DataFrame) -> list[Finding]:
    return [
        finding
        for name, past in history.items()
        for finding in outside_findings(path[name], past.min(), past.max(), past.std(), "its history")
    ]


def _joined(
    past: pd.DataFrame, future: pd.DataFrame, frequency: Frequency
) -> tuple[pd.DataFrame, pd.DataFrame, list[Finding]]:
    """Make the path start in the period after history ends."""
    findings = []
    shared = future.loc[: past.index[-1]]
    # Supervisors often print the last actual periods above the path.
    if 0 < len(shared) < len(future) and np.allclose(shared, past.reindex(shared.index), rtol=1e-3, atol=0):
        what = f"The scenario's rows for {span(shared.index)} repeat history and were read as history."
        findings.append(Finding("scenario-overlap", "note", what, "scenario"))
        future = future.iloc[len(shared) :]
    elif len(shared):
        cut = past.index >= future.index[0]
        what = (
            f"The scenario starts inside its history, so the history for {span(past.index[cut])} was set "
            "aside."
        )
        action = "If those rows are the starting point and not the path, remove them from the scenario."
        findings.append(Finding("scenario-overlap", "warning", what, "scenario", action))
        past = past[~cut]
    if past.empty:
        raise InputError("No history comes before the scenario.", where="history", fix="Add it.")
    dates = past.index[-1:].append(future.index)
    steps = np.diff(period_numbers(dates, frequency))
    if (steps != 1).any():
        at = int(np.argmax(steps != 1))
        what = f"Periods are missing between {dates[at]:%Y-%m-%d} and {dates[at + 1]:%Y-%m-%d}."
        raise InputError(what, where="scenario", fix="Give every period from the end of history on.")
    return past, future, findings
