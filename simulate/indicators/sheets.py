"""Banks' balance sheets as they were known at each date, and the groups that they form."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.dependence.screening import label
from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.calendars import PERIODS_A_YEAR, infer_frequency
from calibration.inputs.frames import numeric_frame, numeric_series, span

TOTAL = ("total", "all banks")
UNLABELLED = "unlabelled"
_STALE_DAYS = 400


@dataclass(frozen=True, eq=False)
class BalanceSheets:
    """Tables with dates down the index and a column for each bank, at any frequency, in one unit of money.

    A bank is in the system while it reports `equity`, at book or market value. `debt` is all its
    liabilities. `assets` are those of Merton's model, by default equity plus debt. Rates are annual.
    """

    equity: pd.DataFrame
    debt: pd.DataFrame | None = None
    assets: pd.DataFrame | None = None
    short_term_debt: pd.DataFrame | None = None
    groups: pd.DataFrame | None = None  # a row for each bank, and a column for each way to group them
    rate: float | pd.Series = 0.0
    long_rate: float | pd.Series | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """Arrays by date and bank. Equity is NaN where a bank is not in the system."""

    dates: pd.DatetimeIndex
    banks: pd.Index
    equity: np.ndarray
    debt: np.ndarray
    assets: np.ndarray
    short_term_debt: np.ndarray
    rate: np.ndarray
    long_rate: np.ndarray
    groups: pd.MultiIndex
    member_of: np.ndarray  # for each breakdown and bank, its place in `groups`, or -1
    exits: pd.DataFrame
    findings: tuple[Finding, ...]


def panel_at(sheets: BalanceSheets, dates: pd.DatetimeIndex, share: float | None, hindsight: bool) -> Panel:
    """With `hindsight`, a bank stays in over a missed report, and the survivors form a group."""
    findings: list[Finding] = []
    reported = _dated(sheets.equity, "equity")
    reported = reported[sorted(reported.columns, key=str)].loc[: dates[-1]]
    equity = pd.DataFrame(
        {bank: _while_reporting(own.dropna(), dates, hindsight, findings) for bank, own in reported.items()},
        dates,
    )
    present = equity.notna()
    if not present.any(axis=None):
        what = f"It covers {span(reported.index)}, and the returns {span(dates)}."
        raise InputError(what, where="equity", fix="Give both for the same dates.")
    if not present.any().all():
        what = f"{listing(equity.columns[~present.any()])} have no equity on any date, and are in no total."
        findings.append(Finding("bank-without-sheet", "warning", what))
    equity = equity.loc[present.any(axis=1), present.any()]
    debt, assets, short = (
        _latest(getattr(sheets, name), name, equity, findings)
        for name in ("debt", "assets", "short_term_debt")
    )
    assets = equity + debt if sheets.assets is None else assets
    if (above := short > debt * (1 + 1e-9)).any(axis=None):
        bank = above.any().idxmax()
        where = f"short_term_debt, bank '{bank}', {label(above[bank].idxmax())}"
        raise InputError(
            "It exceeds all debt.", where=where, fix="Give both in one unit, for the same dates."
        )
    if share is not None and (unsplit := (short.isna() & debt.notna()).any()).any():
        what = (
            f"The debt of {listing(equity.columns[unsplit])} is not split by maturity. {100 * share:g}% is "
            "taken to be short-term."
        )
        findings.append(
            Finding("value-assumed", "warning", what, "short_term_share", "Give the split if you can.")
        )
        short = short.fillna(share * debt)
    if (equity <= 0).any(axis=None):
        what = (
            f"{listing(equity.columns[(equity <= 0).any()])} have no positive equity on some dates. They "
            "then "
            "count as distressed, keep their capital shortfall and have no weight in equity-weighted means."
        )
        findings.append(Finding("equity-negative", "warning", what))
    groups, member_of = _groups(sheets.groups, equity.iloc[-1].notna(), hindsight, findings)
    rate = _rate(sheets.rate, "rate", equity.index)
    long_rate = rate if sheets.long_rate is None else _rate(sheets.long_rate, "long_rate", equity.index)
    return Panel(
        equity.index,
        equity.columns,
        equity.to_numpy(),
        debt.to_numpy(),
        assets.to_numpy(),
        short.to_numpy(),
        rate,
        long_rate,
        groups,
        member_of,
        _exits(equity, reported),
        tuple(findings),
    )


def periods_a_year(dates: pd.DatetimeIndex) -> float:
    """From the usual step, since a quarter need not end with the calendar's."""
    step = np.median(np.diff(dates) / np.timedelta64(1, "D")) if len(dates) > 1 else 0
    return 12 / round(step / 30.44) if step > 20 else PERIODS_A_YEAR[infer_frequency(dates)]


def _dated(table: Any, name: str) -> pd.DataFrame:
    frame = numeric_frame(table, name)
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("There are no dates.", where=name, fix="Put the dates in the index.")
    return frame


def _while_reporting(
    own: pd.Series, dates: pd.DatetimeIndex, hindsight: bool, findings: list[Finding]
) -> np.ndarray:
    """A report holds until the next is due. Zero for good is an exit."""
    seen = own.index[own != 0]
    if seen.empty:
        return np.full(len(dates), np.nan)
    a_year = periods_a_year(own.index)
    due = own.index + (pd.Timedelta(days=7) if a_year > 12 else pd.offsets.MonthEnd(0))
    due = due if a_year > 12 else due + pd.offsets.MonthEnd(round(12 / a_year))
    place = own.index.searchsorted(dates, side="right") - 1
    values = own.to_numpy()[place]
    fresh, within = dates < due[place], (dates >= seen[0]) & (dates <= seen[-1])
    if (missed := within & ~fresh).any():
        what = f"Its equity is not reported on {missed.sum()} dates from {label(dates[missed][0])}. "
        what += "The last value is used." if hindsight else "It then seemed to have left, and is in no total."
        findings.append(Finding("equity-missing", "warning", what, str(own.name)))
    return np.where((place >= 0) & ((fresh & (values != 0)) | (within & hindsight)), values, np.nan)


def _latest(table: Any, name: str, equity: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """The last report on or before each date on which the bank is in the system."""
    if table is None:
        return equity * np.nan
    frame = _dated(table, name).reindex(columns=equity.columns)
    if (frame < 0).any(axis=None):
        bank = (frame < 0).any().idxmax()
        where = f"{name}, bank '{bank}', {label(frame[bank].idxmin())}"
        raise InputError("The amount is negative.", where=where, fix="Correct it.")
    frame = frame if name == "short_term_debt" else frame.mask(frame == 0)  # as after an exit
    reported = (frame * 0).add((frame.index - frame.index[0]).days, axis="index").ffill()
    age = -reported.reindex(equity.index, method="ffill").sub(
        (equity.index - frame.index[0]).days, axis="index"
    )
    if (stale := ((age > _STALE_DAYS) & equity.notna()).any()).any():
        what = (
            f"The last report of {listing(equity.columns[stale])} is over a year old on some dates, and is "
            "used."
        )
        findings.append(Finding("report-stale", "warning", what, name))
    return frame.ffill().reindex(equity.index, method="ffill").where(equity.notna())


def _rate(rate: float | pd.Series, name: str, dates: pd.DatetimeIndex) -> np.ndarray:
    if isinstance(rate, pd.Series):
        known = numeric_series(_dated(rate, name), name).dropna().reindex(dates, method="ffill")
        if known.isna().any():
            raise InputError(
                f"There is none by {label(dates[0])}.", where=name, fix="Add history, or give a number."
            )
        rate = known
    rates = np.broadcast_to(numeric_series(np.atleast_1d(rate), name).to_numpy(), len(dates))
    if not (np.abs(rates) < 0.5).all():
        raise InputError(
            f"{np.abs(rates).max():g} cannot be used.", where=name, fix="Give a fraction a year."
        )
    return rates


def _groups(
    labels: pd.DataFrame | None, survives: pd.Series, hindsight: bool, findings: list[Finding]
) -> tuple[pd.MultiIndex, np.ndarray]:
    banks = survives.index
    table = pd.DataFrame(index=banks) if labels is None else pd.DataFrame(labels)
    if table.index.has_duplicates or {"total", "bank", "survival", "labels"} & set(table.columns):
        what = "A bank appears twice, or a column is called 'total', 'bank', 'survival' or 'labels'."
        raise InputError(what, where="groups", fix="Give each bank one row, and rename such a column.")
    table = table.reindex(banks).astype(object)
    columns = {TOTAL[0]: pd.Series(TOTAL[1], banks)}
    columns |= {str(name): own.map(str).mask(own.isna(), UNLABELLED) for name, own in table.items()}
    if (bare := table.isna().any(axis=1)).any():
        what = f"{listing(banks[bare])} lack a label, and are in the group '{UNLABELLED}'."
        findings.append(Finding("bank-unlabelled", "note", what))
        columns["labels"] = pd.Series("labelled banks", banks).mask(bare)
    if hindsight and not survives.all():
        columns["survival"] = pd.Series("survivors", banks).where(survives)
    columns = {name: own for name, own in columns.items() if own.notna().any()}
    keys = [(name, group) for name, own in columns.items() for group in sorted(own.dropna().unique())]
    places = {key: place for place, key in enumerate(keys)}
    member_of = np.array(
        [[places.get((name, group), -1) for group in own] for name, own in columns.items()], np.int64
    )
    return pd.MultiIndex.from_tuples(keys, names=["breakdown", "group"]), member_of


def _exits(equity: pd.DataFrame, reported: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for bank in equity.columns[equity.iloc[-1].isna()]:
        last = equity[bank].last_valid_index()
        reason = "fell to zero" if reported[bank].dropna().iloc[-1] == 0 else "stopped reporting"
        rows.append((bank, equity.index[equity.index > last][0], reason, equity[bank][last]))
    exits = pd.DataFrame(rows, columns=["bank", "date", "reason", "last_equity"])
    return exits.sort_values("date", kind="stable", ignore_index=True)
