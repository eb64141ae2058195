"""What a reader of a solvency projection must be told about it."""

from __future__ import annotations

import pandas as pd

from calibration.errors import listing
from calibration.findings import Finding
from simulate.solvency.books import BankBooks
from simulate.solvency.earnings import interest_method
from simulate.solvency.path import SolvencyPath
from simulate.solvency.rules import SolvencyRules
from simulate.supervisory.checks import source

_SHRINKING = 0.01


def caveats(books: BankBooks, path: SolvencyPath, rules: SolvencyRules) -> list[Finding]:
    """What this run leaves out, for want of positions or of a path, and what flatters it."""
    banks, loans, method = books.banks, books.loans, interest_method(books, rules)
    has = {name: loans is not None and loans[name].notna().any() for name in ("ltv", "interest_rate")}
    positions = {
        "credit losses": loans is not None,
        "house prices": has["ltv"],
        "interest lost on defaults": has["interest_rate"],
        "interest margins": method is not None,
        "bonds": books.bonds is not None,
        "equities": "equities" in banks,
        "exchange rates": books.currencies is not None,
    }
    needed = {
        "gdp": rules.growing,
        "short_rate": method is not None,
        "equities": "equities" in banks,
        "house_prices": has["ltv"],
        "fund_assets": "fund_fees" in banks,
    }
    findings = []
    if absent := [name for name, given in positions.items() if not given]:
        what = f"The banks' tables give nothing on {', '.join(absent)}, so the test leaves that out."
        findings.append(Finding("channel-off", "warning", what, "solvency", "Add the data."))
    if absent := [name for name, used in needed.items() if used and name not in path.economy]:
        what = f"The scenario has no path for {listing(absent)}, so no shock comes from there."
        findings.append(Finding("path-absent", "warning", what, "solvency", "Add the paths."))
    if loans is not None:
        findings += _unstressed_portfolios(loans)
    if rules.growing and (fall := -path.change("gdp").min()) > _SHRINKING:
        what = f"Balance sheets shrink with GDP, by up to {fall:.1%}, which flatters the capital ratios."
        action = "Set growing = false to keep their size."
        findings.append(Finding("balance-sheets-shrink", "warning", what, "solvency", action))
    if method == "both":
        what = (
            "The repricing gap is added to the lending-rate effect. Positions that are in both count twice."
        )
        findings.append(
            Finding("interest-twice", "warning", what, "solvency", "Keep loans and funding out of the gaps.")
        )
    elif method == "lending-rate" and books.gaps is not None:
        what = (
            "Interest margins follow the lending rate. The repricing gaps serve only the single-factor tests."
        )
        findings.append(Finding("gaps-unused", "note", what, "solvency", 'Set interest = "gap" to use them.'))
    return findings


def _unstressed_portfolios(loans: pd.DataFrame) -> list[Finding]:
    """Single portfolios that escape a risk. A column that is empty throughout has a finding of its own."""
    no_ltv, no_rate = (loans[name].isna() & loans[name].notna().any() for name in ("ltv", "interest_rate"))
    cases = (
        (
            "pd-not-stressed",
            loans["pd"].fillna(loans["npl_ratio"]) == 0,
            "A default rate that starts at zero stays there in any scenario",
            "Give a small positive one, unless they cannot default.",
        ),
        (
            "channel-off",
            no_ltv & (loans["asset_class"] == "mortgage"),
            "House prices do not move the LGD of mortgages without an 'ltv'",
            "Fill it in.",
        ),
        ("channel-off", no_rate, "Defaults cost no interest without an 'interest_rate'", "Fill it in."),
    )
    names, held = loans["portfolio"] + " at " + loans["bank"], loans["exposure"] > 0
    return [
        Finding(code, "warning", f"{what}: {listing(names[rows & held])}.", source(loans), action)
        for code, rows, what, action in cases
        if (rows & held).any()
    ]
