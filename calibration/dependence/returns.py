"""Log returns from prices or book values, in a panel whose members enter, fail and skip dates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from calibration.dependence.screening import label, life_mask
from calibration.errors import InputError, listing, require_choice
from calibration.findings import Finding
from calibration.inputs.calendars import (
    PERIODS_A_YEAR,
    Frequency,
    align,
    infer_frequency,
    period_ends,
    period_numbers,
)
from calibration.inputs.frames import frequency_of
from calibration.inputs.timelines import time_frame
from calibration.results import Result


@dataclass(frozen=True, repr=False, eq=False)
class LogReturns(Result):
    returns: pd.DataFrame  # NaN unless this period's and the last period's level are both positive
    levels: pd.DataFrame  # at the same frequency; NaN after an exit, while negative values stay
    exits: pd.DataFrame  # by series, oldest first: the last date with a value, the date of exit, the reason
    frequency: Frequency | None
    interpolated: bool

    def summary(self) -> pd.DataFrame:
        table = {"returns": self.returns.count(), "mean": self.returns.mean(), "std": self.returns.std()}
        return pd.DataFrame(table).join(self.exits["date"].rename("exit"))


def log_returns(
    levels: pd.DataFrame, frequency: Frequency | None = None, *, interpolate: bool = False
) -> LogReturns:
    """Turn levels into log returns, from the last level of each period if a `frequency` is given.

    A series has exited once it is zero or blank for good. With `interpolate`, quarterly or rarer levels
    are joined by straight lines to give monthly ones, as in Jin (2024).
    """
    given = time_frame(levels, "levels")
    alive = given.where(life_mask(given.mask(given == 0)))
    if alive.isna().all(axis=None):
        raise InputError("Every level is zero or blank.", where="levels", fix="Give prices or book values.")
    own = frequency_of(given.index)
    if interpolate and frequency is None:
        frequency = "monthly"
    exits, findings = _exits(given, alive)
    if frequency is not None:
        require_choice("frequency", frequency, get_args(Frequency))
        alive = _at_frequency(alive, own, frequency, interpolate, findings)
    logs = np.log(alive.where(alive > 0))
    adjacent = np.diff(period_numbers(alive.index, frequency or own)) == 1
    returns = logs.diff().iloc[1:].copy()
    returns.loc[~adjacent] = np.nan
    if returns.isna().all(axis=None):
        what = "No series has positive levels in two periods in a row."
        raise InputError(what, where="levels", fix="Give prices or book values, not returns.")
    findings += _loss_findings(alive, returns)
    if not adjacent.all():
        what = (
            f"The calendar has {np.sum(~adjacent)} gaps, the first before "
            f"{label(returns.index[~adjacent][0])}. No return spans one."
        )
        findings.append(Finding("calendar-gaps", "warning", what))
    interpolated = any(finding.code == "levels-interpolated" for finding in findings)
    return LogReturns(returns, alive, exits, frequency or own, interpolated, findings=tuple(findings))


def _exits(given: pd.DataFrame, alive: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    rows = {}
    for name in alive.columns[alive.notna().any() & alive.iloc[-1].isna()]:
        last = alive.index.get_loc(alive[name].last_valid_index())
        reason = "fell to zero" if (given[name].iloc[last + 1 :] == 0).any() else "stopped reporting"
        rows[name] = (alive.index[last], alive.index[last + 1], reason)
    exits = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="series"), ["last", "date", "reason"])
    exits = exits.sort_values("date", kind="stable")
    return exits, [
        Finding(
            "series-exited",
            "warning" if reason == "fell to zero" else "note",
            f"It {reason} on {label(date)}, and has no return from then on."
            + (" The final loss is not in the sample." if reason == "fell to zero" else ""),
            str(name),
        )
        for name, _, date, reason in exits.itertuples()
    ]


def _at_frequency(
    levels: pd.DataFrame, own: Frequency | None, to: Frequency, interpolate: bool, findings: list[Finding]
) -> pd.DataFrame:
    if own is None:
        raise InputError("The levels have no dates.", where="frequency", fix="Give them a date index.")
    if to == "daily" and own != "daily":
        raise InputError(f"The levels are {own}.", where="frequency", fix=f"Choose '{own}' or a coarser one.")
    if to == "daily" or to == own == "weekly":
        return levels
    if to == "weekly" and own == "daily":
        findings.append(
            Finding("frequency-aligned", "note", "Each week has the last daily level up to Friday.")
        )
        weeks = levels.resample("W-FRI").last()
        return weeks[weeks.index <= levels.index[-1]]
    columns, filled = {}, []
    for name, column in levels.items():
        column = column.dropna()
        its = infer_frequency(column.index) if len(column) > 2 else own
        columns[name], notes = align(column, to, "last") if len(column) > 1 else (column.iloc[:0], [])
        findings += notes
        if PERIODS_A_YEAR[its] < PERIODS_A_YEAR[to]:
            if not interpolate or to == "weekly":
                fix = f"Choose '{its}' or a coarser frequency, or set `interpolate` to fill in months."
                raise InputError(
                    f"The levels are {its}, not {to}.", where=f"levels, column '{name}'", fix=fix
                )
            columns[name] = _interpolated(columns[name], its, to)
            filled.append(name)
    if filled:
        what = (
            f"The {to} levels of {listing(filled)} are straight lines between reports. That makes returns "
            "autocorrelated, understates volatility and uses each report before its date."
        )
        findings.append(Finding("levels-interpolated", "warning", what, action="Do not backtest on them."))
    if PERIODS_A_YEAR[own] > PERIODS_A_YEAR[to]:
        findings.append(
            Finding("frequency-aligned", "note", f"The {own} levels were made {to} by the rule 'last'.")
        )
    return pd.DataFrame(columns).sort_index()


def _interpolated(levels: pd.Series, own: Frequency, to: Frequency) -> pd.Series:
    """Fill the periods between neighbouring reports. A skipped report stays a hole."""
    if len(levels) < 2:
        return levels
    dates = period_ends(pd.date_range(levels.index[0], levels.index[-1], freq="ME"), to).unique()
    wanted, known = period_numbers(dates, to), period_numbers(levels.index, to)
    after = np.searchsorted(known, wanted)
    bridged = known[after] - known[np.maximum(after - 1, 0)] <= PERIODS_A_YEAR[to] // PERIODS_A_YEAR[own]
    line = pd.Series(np.interp(wanted, known, levels), dates.rename(levels.index.name))
    return line.where(bridged | (known[after] == wanted))


def _loss_findings(levels: pd.DataFrame, returns: pd.DataFrame) -> list[Finding]:
    findings = [
        Finding(
            "level-not-positive",
            "warning",
            f"{bad.sum()} levels from {label(bad.idxmax())} to {label(bad[::-1].idxmax())} are zero or "
            "negative. They have no log return, so those dates count as missing.",
            str(name),
        )
        for name, bad in (levels <= 0).items()
        if bad.any()
    ]
    holes = life_mask(levels) & levels.isna().to_numpy()
    if holes.any():
        what = (
            f"{holes.sum()} levels are blank within the lives of "
            f"{listing(levels.columns[holes.any(axis=0)])}. No return spans a blank."
        )
        findings.append(Finding("levels-missing", "note", what))
    if returns.isna().all().any():
        what = f"{listing(returns.columns[returns.isna().all()])} have no return at all."
        findings.append(Finding("series-without-returns", "warning", what, action="Check their frequency."))
    return findings
