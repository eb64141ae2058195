"""Firms' balance sheets and asset returns, from the tables of a study."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems
from calibration.inputs.calendars import Frequency, coarsest, infer_frequency
from simulate.indicators.sheets import BalanceSheets
from simulate.tables import flag
from stresscal.context import Context
from stresscal.firm_tables import BOOKS, LABELS, MARKET_VALUES, FirmReturns, firm_returns, wide

Valuation = Literal["book", "market"]
CROSSED = "domicile_and_business_model"


def has_assets(context: Context) -> bool:
    return BOOKS.name in context.tables and context.tables[BOOKS.name].has("assets")


def book_debt(context: Context, lag: int = 0) -> pd.DataFrame | None:
    """Assets less book equity, dated `lag` months after the balance sheet."""
    assets, equity = (wide(context, BOOKS.name, column) for column in ("assets", "equity"))
    if assets is None or equity is None:
        return None
    rows, problems = context.tables[BOOKS.name].frame, Problems()
    flag(problems, rows, rows["equity"] > rows["assets"], "Equity exceeds assets.", "Give both in one unit.")
    problems.raise_any()
    return _later((assets - equity).where(assets > 0), lag)


def _later(table: pd.DataFrame, months: int) -> pd.DataFrame:
    return (
        table.set_axis(table.index + pd.offsets.MonthEnd(0) + pd.offsets.MonthEnd(months))
        if months
        else table
    )


def balance_sheets(
    context: Context, equity: Valuation, assets: Valuation, cross: bool, lag: int = 0
) -> BalanceSheets:
    books = {name: wide(context, BOOKS.name, name) for name in ("equity", "assets", "short_term_debt")}
    books = {name: None if table is None else _later(table, lag) for name, table in books.items()}
    values = wide(context, MARKET_VALUES.name, "market_value") if equity == "market" else books["equity"]
    if values is None:
        what = f"The study has no table '{MARKET_VALUES.name if equity == 'market' else BOOKS.name}'."
        raise InputError(what, where=context.key("indicators.equity"), fix="Add it, or choose the other.")
    if (equity, assets) == ("book", "market"):
        what = "Assets at market value need equity at market value."
        raise InputError(what, where=context.key("indicators.equity"), fix='Set it to "market".')
    groups = None
    if LABELS.name in context.tables:
        groups = context.tables[LABELS.name].frame.set_index("firm").filter(["business_model", "domicile"])
        groups = groups.dropna(how="all", axis="columns")
        if cross and groups.shape[1] == 2:
            groups[CROSSED] = groups["domicile"] + " / " + groups["business_model"]
    own = books["assets"] if assets == "book" else None
    return BalanceSheets(values, book_debt(context, lag), own, books["short_term_debt"], groups)


def asset_returns(
    context: Context,
    assets: Valuation,
    market: str | None,
    frequency: Frequency,
    interpolate: bool,
    lag: int = 0,
) -> FirmReturns | None:
    """Of book assets, or of the market value of equity plus the debt that the period began with."""
    levels, debt = wide(context, BOOKS.name, "assets"), book_debt(context, lag)
    if levels is None or debt is None:
        return None
    if assets == "book":
        frequency = frequency if interpolate else coarsest([frequency, infer_frequency(levels.index)])
        panel = firm_returns(context, "book_assets", market, frequency, interpolate)
        return replace(panel, returns=_later(panel.returns, lag))
    panel = firm_returns(context, "market_values", market, frequency, interpolate)
    equity, returns = panel.firms.levels, panel.returns.copy()
    debt = debt.reindex(columns=equity.columns).ffill().reindex(equity.index, method="ffill")
    share = (equity / (equity + debt)).shift()
    returns[equity.columns] = np.log1p(share * np.expm1(panel.firms.returns))
    return replace(panel, returns=returns)
