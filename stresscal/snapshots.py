"""Cut the system at one date out of a study's tables."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from calibration.inputs.frames import span
from calibration.inputs.loading import ORIGIN, Table
from simulate.banks.sheets import check_totals
from simulate.system.system import System
from simulate.tables import flag
from stresscal.context import Context

_STOCKS = {"funds": ("nav",), "banks": ("capital", "rea")}


def balance_sheets(context: Context) -> dict[str, Table]:
    """The tables that the system is made of. Those that only serve calibration are not among them."""
    tables = {
        name: table
        for name, table in context.tables.items()
        if name in _STOCKS and any(map(table.has, _STOCKS[name]))
    }
    needs = {"interbank": {"banks"}, "fund_links": {"banks", "funds"}}
    return tables | {
        name: context.tables[name] for name in needs if name in context.tables and needs[name] <= set(tables)
    }


def _stocked(table: Table) -> pd.DataFrame:
    stocks = table.frame.columns.intersection(_STOCKS.get(table.name, ()))
    return table.frame.dropna(subset=stocks, how="all") if len(stocks) else table.frame


def stress_date(context: Context) -> pd.Timestamp | None:
    """The study's date, or else the last one that all dated balance sheets have."""
    dated = {
        table.files: pd.Index(_stocked(table)["date"])
        for table in balance_sheets(context).values()
        if "date" in table.frame
    }
    if context.as_of is not None or not dated:
        return context.as_of
    common = set.intersection(*map(set, dated.values()))
    if not common:
        covered = "; ".join(f"{files} covers {span(dates)}" for files, dates in dated.items())
        raise InputError(
            f"There are no common dates to stress: {covered}.",
            where=" and ".join(dated),
            fix="Give the balance sheets at one date.",
        )
    return max(common)


def check_history(context: Context) -> None:
    """A balance sheet that does not balance casts doubt on its row, whatever its date."""
    if "banks" in context.tables:
        problems = Problems()
        frame = context.tables["banks"].frame
        check_totals(frame.assign(**{ORIGIN: frame[ORIGIN] + ", bank '" + frame["bank"] + "'"}), problems)
        problems.raise_any()


def systems_at(
    context: Context, dates: Sequence[pd.Timestamp | None], foreign: str, findings: list[Finding]
) -> dict[str | None, System]:
    """The system at each date. With several, the banks that all of them have form a cohort."""
    problems = Problems()
    tables = balance_sheets(context)
    cuts: dict[pd.Timestamp | None, dict[str, pd.DataFrame]] = {date: {} for date in dates}
    for date, cut in cuts.items():
        for name, table in tables.items():
            with problems.collect():
                cut[name] = _rows_at(table, date, findings)
                cut[name] = (
                    _by_type(cut[name], findings) if name == "funds" and "fund" in cut[name] else cut[name]
                )
    problems.raise_any()
    rosters = [set(cut["banks"]["bank"]) for cut in cuts.values() if "banks" in cut]
    systems = {}
    for date, cut in cuts.items():
        if any(roster != rosters[0] for roster in rosters):
            always = set.intersection(*rosters)
            cohorts = {True: f"The {len(always)} banks at every date", False: "The other banks"}
            cut["banks"] = cut["banks"].assign(cohort=cut["banks"]["bank"].isin(always).map(cohorts))
        with problems.collect():
            systems[None if date is None else f"{date:%Y-%m-%d}"] = System(**cut, foreign=foreign)
    problems.raise_any()
    return systems


def _rows_at(table: Table, date: pd.Timestamp | None, findings: list[Finding]) -> pd.DataFrame:
    if "date" not in table.frame or date is None:
        return table.frame
    frame = _stocked(table)
    rows = frame[frame["date"] == date]
    if rows.empty:
        nearest = frame["date"].iloc[(frame["date"] - date).abs().argmin()]
        what = (
            f"There are no common dates: the stress test is as of {date:%Y-%m-%d}, when this table has no "
            "balance sheets."
        )
        raise InputError(
            what,
            where=table.files,
            fix=f"Add them, or change study.as_of or stress.dates. Its nearest date is {nearest:%Y-%m-%d}.",
        )
    key = {"banks": "bank", "funds": "fund_type"}.get(table.name)
    if key is not None:
        absent = frame[~frame[key].isin(rows[key])]
        lives = absent.groupby(key)["date"].agg(["min", "max"]).query("min < @date")
        doubtful = (
            lives["max"] >= date - pd.DateOffset(years=1) if key == "bank" else pd.Series(True, lives.index)
        )
        for names, gone in (
            (lives.index[doubtful & (lives["max"] < date)], True),
            (lives.index[lives["max"] > date], False),
        ):
            if len(names):
                what = (
                    f"{'Reported earlier' if gone else 'Reported earlier and later'}, but not on "
                    f"{date:%Y-%m-%d}, and so not stressed then: {listing(names)}."
                )
                findings.append(
                    Finding(
                        "absent-at-date", "warning", what, table.files, "Add the rows, unless they had left."
                    )
                )
    return rows


def _by_type(funds: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """Add single funds up to their types."""
    funds = funds.dropna(how="all", axis="columns")
    for amount, ratio in (("cash", "cash_ratio"), ("debt", "leverage")):
        if amount not in funds and ratio in funds:
            funds = funds.assign(**{amount: funds[ratio] * funds["nav"]})
    amounts = funds.columns.intersection(["nav", "cash", "debt"])
    problems = Problems()
    flag(
        problems,
        funds,
        funds[amounts].isna().any(axis="columns"),
        "The fund's NAV, cash or debt is empty.",
        "Fill it in, with 0 if there is none.",
    )
    problems.raise_any()
    findings.append(
        Finding(
            "funds-summed", "note", "Single funds were added up to their types for the stress test.", "funds"
        )
    )
    return funds.groupby("fund_type").agg({**dict.fromkeys(amounts, "sum"), ORIGIN: "first"}).reset_index()
