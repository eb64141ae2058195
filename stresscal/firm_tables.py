"""The tables of listed or reporting firms, and the panels that the copula and the indicators take."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from calibration.dependence.returns import LogReturns, log_returns
from calibration.errors import InputError, located, suggest
from calibration.findings import Finding, placed
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency, align, coarsest, infer_frequency
from calibration.inputs.frames import span
from calibration.inputs.schema import Column, Schema
from stresscal.context import Context

Basis = Literal["prices", "market_values", "book_equity"]

_FIRM = Column("firm", "label", "A bank or other financial firm", key=True, required=True)
_KEYS = (Column("date", "date", "The date", key=True, required=True), _FIRM)
_NOT_NEGATIVE = (0, math.inf)
PRICES = Schema(
    "firm_prices",
    "Share prices of firms, and the level of a market index",
    (*_KEYS, Column("price", "number", "0 or blank after an exit", required=True, bounds=_NOT_NEGATIVE)),
    aligned=False,
)
MARKET_VALUES = Schema(
    "firm_market_values",
    "The market value of each firm's equity",
    (*_KEYS, Column("market_value", "money", "Market capitalisation", required=True, bounds=_NOT_NEGATIVE)),
    aligned=False,
)
BOOKS = Schema(
    "firm_books",
    "Each firm's balance sheet",
    (
        *_KEYS,
        Column("assets", "money", "Total assets; 0 or blank after an exit", bounds=_NOT_NEGATIVE),
        Column("equity", "money", "Book equity, which may be negative", required=True),
        Column("short_term_debt", "money", "Liabilities due within a year", bounds=_NOT_NEGATIVE),
    ),
    aligned=False,
)
LABELS = Schema(
    "firm_labels",
    "The groups that firms belong to",
    (_FIRM, Column("business_model", "label", "Its business model"), Column("domicile", "label", "Its home")),
)
Levels = Basis | Literal["book_assets"]
SOURCES: dict[Levels, tuple[str, str]] = {
    "prices": (PRICES.name, "price"),
    "market_values": (MARKET_VALUES.name, "market_value"),
    "book_equity": (BOOKS.name, "equity"),
    "book_assets": (BOOKS.name, "assets"),
}
MARKET = "market"  # the name of the series that comes from the study's market table


@dataclass(frozen=True, eq=False)
class FirmReturns:
    """`returns` has the firms' log returns and, first, the market's."""

    returns: pd.DataFrame
    market: str | None
    firms: LogReturns
    basis: Levels
    frequency: Frequency
    files: str
    findings: tuple[Finding, ...]


def wide(context: Context, table: str, column: str) -> pd.DataFrame | None:
    """One quantity up to the study's date, with a column for each firm."""
    known = context.history(table)
    if known is None or not known.has(column):
        return None
    rows = known.frame.dropna(subset=column)
    return rows.pivot(index="date", columns="firm", values=column).rename_axis(columns=None)


def has_firms(context: Context) -> bool:
    return any(table in context.tables for table, _ in SOURCES.values())


def firm_returns(
    context: Context, basis: Levels | None, market: str | None, frequency: Frequency | None, interpolate: bool
) -> FirmReturns:
    """Without a `basis`, from the first of prices, market values and book equity that the study has."""
    # Several steps ask for the same panel, each time that they are planned.
    made = vars(context).setdefault("firm_returns", {})
    key = (basis, market, frequency, interpolate)
    if key not in made:
        made[key] = _firm_returns(context, *key)
    return made[key]


def _firm_returns(
    context: Context, basis: Levels | None, market: str | None, frequency: Frequency | None, interpolate: bool
) -> FirmReturns:
    basis = basis or next(name for name, (table, _) in SOURCES.items() if table in context.tables)
    table, column = SOURCES[basis]
    levels = wide(context, table, column)
    if levels is None:
        what = f"The study has no '{column}' in a table '{table}'."
        raise InputError(what, where=context.key("copula.returns"), fix="Add it, or choose another source.")
    files = context.files(table)
    levels = levels.drop(columns=[market], errors="ignore")
    if levels.empty:
        raise InputError("There is no firm beside the market.", where=files, fix="Add the firms' series.")
    wanted = context.study.study.frequency
    frequency = frequency or (wanted if interpolate else coarsest([wanted, infer_frequency(levels.index)]))
    with located(files):
        firms = log_returns(levels, frequency, interpolate=interpolate)
    returns, findings = firms.returns, list(firms.findings)
    index = _market_returns(context, market, frequency, findings)
    if index is not None:
        if index.name in returns:
            what = f"A firm is called '{MARKET}', like the series from the market table."
            raise InputError(what, where=files, fix=f'Rename it, or set market = "{MARKET}" under [copula].')
        if not index.dropna().index.isin(returns.index).any():
            what = f"The market covers {span(index.dropna().index)}, and the firms {span(returns.index)}."
            raise InputError(what, where=files, fix="Give both for the same dates.")
        returns = pd.concat([index.reindex(returns.index), returns], axis="columns")
    name = None if index is None else str(index.name)
    return FirmReturns(returns, name, firms, basis, frequency, files, tuple(findings))


def _market_returns(
    context: Context, market: str | None, frequency: Frequency, findings: list[Finding]
) -> pd.Series | None:
    where = context.key("copula.market")
    if market is not None:
        prices = wide(context, PRICES.name, "price")
        if prices is None or market not in prices:
            fix = suggest(market, [] if prices is None else prices.columns)
            raise InputError(f"The table '{PRICES.name}' has no series '{market}'.", where=where, fix=fix)
        with located(context.files(PRICES.name)):
            index = log_returns(prices[[market]].dropna(), frequency)
        findings += placed(index.findings, "market index")
        return index.returns[market]
    simple = context.market_return
    if simple is None:
        return None
    own = infer_frequency(simple.index)
    if PERIODS_A_YEAR[own] < PERIODS_A_YEAR[frequency] or (own, frequency) == ("daily", "weekly"):
        what = f"The market table is {own}, and the firms' returns are {frequency}."
        raise InputError(what, where=where, fix=f"Add the index to '{PRICES.name}', and name it here.")
    returns, notes = align(np.log1p(simple).rename(MARKET), frequency, "sum")
    findings += notes
    return returns
