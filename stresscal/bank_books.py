"""Gather banks' books for the solvency tests from a study's tables."""

from __future__ import annotations

import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from simulate.solvency.books import BankBooks
from simulate.solvency.tables import (
    BOND_BOOKS,
    FX_POSITIONS,
    LARGE_EXPOSURES,
    LOAN_BOOKS,
    REPRICING_GAPS,
    SOLVENCY_BANKS,
)
from simulate.tables import flag
from stresscal.context import Context
from stresscal.supervisory import frame

BOOKS = (SOLVENCY_BANKS, LOAN_BOOKS, BOND_BOOKS, REPRICING_GAPS, FX_POSITIONS, LARGE_EXPOSURES)
_BORROWED = ("business_model", "capital", "rea", "total_assets", "equities", "pillar2_ratio")


def bank_books(
    context: Context, date: pd.Timestamp | None
) -> tuple[BankBooks, pd.Timestamp | None, list[Finding]] | None:
    """The books, and the date of what they took from `banks`: the given one, or else its last.

    None if the study could not read them all.
    """
    listed = [schema.name for schema in BOOKS if schema.name in context.study.tables]
    if any(name in context.study.tables and name not in context.tables for name in (*listed, "banks")):
        return None
    own, *others = (frame(context, schema) for schema in BOOKS)
    shared = context.tables.get("banks")
    wanted = [name for name in _BORROWED if shared and shared.has(name) and (own is None or name not in own)]
    if shared is None or not wanted:
        if own is None:
            what = "There is no table of banks' capital."
            raise InputError(
                what, where=context.key(f"tables.{listed[0]}"), fix="Add `solvency_banks` or `banks`."
            )
        return BankBooks(own, *others), None, []
    rows = shared.frame.dropna(subset=wanted, how="all")
    if "date" not in rows:
        date = None
    elif wanted == ["business_model"]:
        rows, date = rows.drop_duplicates("bank", keep="last"), None
    else:
        rows = rows.dropna(subset=[name for name in wanted if name != "business_model"], how="all")
        date, dates = date or rows["date"].max(), rows["date"]
        if (rows := rows[dates == date]).empty:
            what = f"There are no balance sheets on {date:%Y-%m-%d}, when the solvency tests start."
            nearest = dates.iloc[(dates - date).abs().argmin()]
            raise InputError(
                what, where=shared.files, fix=f"Add them, or set solvency.start = {nearest:%Y-%m-%d}."
            )
    if own is None:
        banks = rows[["bank", "origin", *wanted]]
    else:
        problems = Problems()
        what = f"The table 'banks' has no row for this bank{f' on {date:%Y-%m-%d}' if date else ''}."
        flag(
            problems, own, ~own["bank"].isin(rows["bank"]), what, f"Add one, or give {listing(wanted)} here."
        )
        problems.raise_any()
        banks = own.merge(rows[["bank", *wanted]], on="bank")
    capital = " Its capital counts as common equity Tier 1." if "capital" in wanted else ""
    findings = [
        Finding(
            "taken-from-banks", "note", f"The table 'banks' gives {listing(wanted)}.{capital}", "solvency"
        )
    ]
    if left := sorted(set(rows["bank"]) - set(banks["bank"])):
        what = f"Not in 'solvency_banks', and so not tested: {listing(left)}."
        findings.append(Finding("banks-absent", "warning", what, "solvency", "Add them, if they should be."))
    return BankBooks(banks, *others), date, findings
