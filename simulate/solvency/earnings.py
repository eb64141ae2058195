"""Banks' income and market gains along a path (IMF 2017, §35 to §42 and Appendix IV).

Arrays have a row for each year from 0 on, and a column for each bank. Gains are positive.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from simulate.solvency.books import INCOME, BankBooks
from simulate.solvency.path import SolvencyPath, from_start
from simulate.solvency.rules import SolvencyRules
from simulate.supervisory.checks import matched, source, zero_where_absent


def income(
    books: BankBooks,
    path: SolvencyPath,
    size: np.ndarray,
    usual_losses: np.ndarray,
    rules: SolvencyRules,
    findings: list[Finding],
) -> np.ndarray:
    """Income before provisions and before the effect of interest rates."""
    banks = books.banks
    if "return_on_assets" in banks:
        profit = (banks["return_on_assets"] * banks["total_assets"]).to_numpy()
        earned = size * (np.where(profit > 0, profit / (1 - rules.tax_rate), profit) + usual_losses)
        what = (
            "Income before provisions is inferred: the return on assets, before tax, plus a year's "
            "expected credit loss."
        )
        findings.append(
            Finding("income-inferred", "warning", what, source(banks), "Give the income statement.")
        )
    else:
        if not len(banks.columns.intersection(INCOME)):
            what = "No income is given, so losses fall on capital in full."
            findings.append(
                Finding("channel-off", "warning", what, source(banks), "Add the income statement.")
            )
        interest, other, fees, costs = zero_where_absent(banks, INCOME, findings)[list(INCOME)].to_numpy().T
        funds = 1 + path.change("fund_assets") if "fund_assets" in path.economy else size
        sticky = np.cumprod(np.maximum(size / np.vstack([size[:1], size[:-1]]), 1), axis=0)
        earned = size * (interest + other) + funds * fees - sticky * costs
    return earned - rules.income_haircut * np.maximum(earned, 0)


def interest_method(books: BankBooks, rules: SolvencyRules) -> str | None:
    """The gap and the lending rate measure the same thing, so by default only one of them is used."""
    possible = {
        "lending-rate": "funding" in books.banks and books.loans is not None,
        "gap": books.gaps is not None,
    }
    if rules.interest is None:
        return next((name for name in possible if possible[name]), None)
    if not possible.get(rules.interest, all(possible.values())):
        fix = "The lending rate needs loans and the banks' 'funding'. The gap needs repricing gaps."
        raise InputError(f"The data does not allow '{rules.interest}'.", where="interest", fix=fix)
    return rules.interest


def rate_effect(books: BankBooks, path: SolvencyPath, size: np.ndarray, rules: SolvencyRules) -> np.ndarray:
    method, shift = interest_method(books, rules), path.change("short_rate")
    effect = np.zeros((path.years + 1, len(books.banks)))
    if books.loans is not None and method in ("lending-rate", "both"):
        growth = np.vstack([[0.0], size[1:] / size[:-1] - 1])
        growth[1] = (1 + growth[1]) * (1 - rules.funding_run_off) - 1
        lending = rules.pass_through * shift + rules.funding_effect * (growth.cumsum(axis=0) - growth)
        effect += lending * books.by_bank(books.loans, books.loans["exposure"])
        effect -= rules.funding_pass_through * shift * books.banks["funding"].to_numpy()
    if books.gaps is not None and method in ("gap", "both"):
        effect += shift * repriced_gap(books, books.gaps, np.arange(path.years + 1)[:, None])
    return size * effect


def repriced_gap(books: BankBooks, gaps: pd.DataFrame, year: np.ndarray | int) -> np.ndarray:
    """Each gap counts for the part of the year that follows its repricing."""
    part = np.clip(year - gaps["months"].to_numpy() / 12, 0, 1)
    return books.by_bank(gaps, part * (gaps["assets"] - gaps["liabilities"]).to_numpy())


def bond_gain(books: BankBooks, bonds: pd.DataFrame, shift: np.ndarray | float) -> np.ndarray:
    return books.by_bank(
        bonds, bonds["value"].to_numpy() * np.maximum(-bonds["duration"].to_numpy() * shift, -1)
    )


def market_gains(books: BankBooks, path: SolvencyPath) -> dict[str, np.ndarray]:
    """Each year's change in the value of positions that stay as they were at the start."""
    nothing = np.zeros((path.years + 1, len(books.banks)))
    so_far = dict.fromkeys(("bonds", "equities", "currencies"), nothing)
    if books.bonds is not None:
        so_far["bonds"] = bond_gain(books, books.bonds, _own(books.bonds, "portfolio", path.yields, "yields"))
    if "equities" in books.banks:
        so_far["equities"] = path.change("equities") * books.banks["equities"].to_numpy()
    if (rows := books.currencies) is not None:
        moves = _own(rows, "currency", path.currencies, "exchange rates")
        so_far["currencies"] = books.by_bank(rows, moves * rows["position"].to_numpy())
    return {name: np.diff(values, axis=0, prepend=0.0) for name, values in so_far.items()}


def _own(rows: pd.DataFrame, column: str, paths: pd.DataFrame | None, name: str) -> np.ndarray:
    paths = pd.DataFrame() if paths is None else paths
    return from_start(paths[matched(rows, column, paths.columns, f"has no path of {name} in the scenario")])
