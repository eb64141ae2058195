"""Synthetic exposures among banks, and between banks and funds, at the last five year-ends."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.markets import MONTHS

# The four that the paper compares, and the one before the second crisis, from which a backtest starts.
YEAR_ENDS = MONTHS[[-37, -25, -13, -1, -49]]
# Funds' deposits as shares of the banks' capital (Fique and Jin 2025, §2). The other sizes are invented.
_DEPOSITS = {"bond": 0.09, "equity": 0.13, "mixed": 0.3}
_COUNTERPARTIES = 3


def interbank_loans(rng: np.random.Generator, banks: pd.DataFrame, fragile: bool) -> pd.DataFrame:
    """Each bank lends to a few others, and both lends to and borrows from abroad."""
    rows = []
    for date in YEAR_ENDS:
        rea = banks[banks["date"] == date].set_index("bank")["rea"]
        for lender, size in rea.items():
            for borrower in rng.choice(rea.index.drop(lender), _COUNTERPARTIES, replace=False):
                short, long = min(size, rea[borrower]) * rng.uniform(0.01, 0.08, 2)
                rows.append((date, lender, borrower, short, long))
            placed, raised = size * rng.uniform(0.1, 0.3, 2) * (0.02 if fragile else 1.0)
            rows += [
                (date, lender, "foreign", placed, placed / 2),
                (date, "foreign", lender, raised, raised / 2),
            ]
    return pd.DataFrame(rows, columns=["date", "lender", "borrower", "short_term", "long_term"])


def fund_links(rng: np.random.Generator, banks: pd.DataFrame, funds: pd.DataFrame) -> pd.DataFrame:
    """Custodians hold most of the deposits, and one bank in four has issued bonds to funds."""
    parts = []
    final = funds[funds["date"] == MONTHS[-1]].set_index("fund_type")
    capital = banks.loc[banks["date"] == MONTHS[-1], "capital"].sum()
    for date in YEAR_ENDS:
        sheets = banks[banks["date"] == date].set_index("bank")
        appetite = sheets["rea"] * np.where(sheets["business_model"] == "CBALIF", 15.0, 1.0)
        issuer = np.arange(len(sheets)) % 4 == 0
        for fund in funds[funds["date"] == date].itertuples():
            shares = appetite * rng.uniform(0.5, 1.5, len(sheets))
            deposits = _DEPOSITS[fund.fund_type] * capital * fund.nav / final["nav"][fund.fund_type]
            amounts = {
                "deposits": deposits * shares / shares.sum(),
                "loans": 0.3 * fund.debt * shares / shares.sum(),
                "bonds": issuer * sheets["rea"] * (0.0 if fund.fund_type == "equity" else 0.05),
            }
            parts.append(
                pd.DataFrame({"date": date, "fund_type": fund.fund_type, "bank": sheets.index, **amounts})
            )
    return pd.concat(parts, ignore_index=True)
