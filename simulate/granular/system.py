"""A checked system of banks, funds, firms and securities, held as sparse matrices."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from calibration.errors import Problems, listing
from calibration.findings import Finding
from calibration.results import Result
from simulate.banks.sheets import ROUNDING
from simulate.granular.completion import with_interbank_spread, with_remainders
from simulate.granular.groups import consolidated
from simulate.granular.ownership import without_investors
from simulate.granular.rows import positions
from simulate.granular.tables import Tables, checked_tables
from simulate.system.system import FOREIGN

# Of a fund's NAV or cash: a smaller difference between two sums of the same holdings is rounding.
_SLACK = 1e-9


@dataclass(frozen=True, repr=False, eq=False)
class GranularSystem(Result):
    """Holders are the banks and then the funds, and borrowers the funds and then the firms, each by name.

    Money is in billions. The interbank matrices end with the outside world.
    """

    banks: pd.DataFrame
    funds: pd.DataFrame
    firms: pd.DataFrame
    securities: pd.DataFrame
    holdings: sparse.csr_array  # holders by securities
    fund_shares: sparse.csr_array  # holders by funds
    loans: sparse.csr_array  # banks by borrowers
    loan_losses: sparse.csr_array  # the same, times each loan's LGD
    exposures: pd.DataFrame
    deposits: sparse.csr_array  # funds by banks
    short_term: np.ndarray
    long_term: np.ndarray

    def summary(self) -> pd.DataFrame:
        rows = {
            "banks": (len(self.banks), self.banks["assets"].sum()),
            "funds": (len(self.funds), self.funds["assets"].sum()),
            "firms": (len(self.firms), np.nan),
            "securities": (len(self.securities), np.nan),
            "holdings": (self.holdings.nnz, self.holdings.sum()),
            "fund_shares": (self.fund_shares.nnz, self.fund_shares.sum()),
            "loans": (self.loans.nnz, self.loans.sum()),
            "aggregate_exposures": (len(self.exposures), self.exposures["amount"].sum()),
            "deposits": (self.deposits.nnz, self.deposits.sum()),
            "interbank_loans": (np.count_nonzero(lent := self.short_term + self.long_term), lent.sum()),
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["count", "amount"]).rename_axis("part")

    def without_funds(self) -> GranularSystem:
        """The banks alone: their fund shares, loans to funds and funds' deposits never move."""
        banks, funds = len(self.banks), len(self.funds)
        return replace(
            self,
            funds=self.funds.iloc[:0],
            holdings=self.holdings[:banks],
            fund_shares=self.fund_shares[:banks, :0],
            loans=self.loans[:, funds:],
            loan_losses=self.loan_losses[:, funds:],
            deposits=self.deposits[:0],
        )


def granular_system(
    entities: pd.DataFrame,
    securities: pd.DataFrame | None = None,
    holdings: pd.DataFrame | None = None,
    *,
    fund_shares: pd.DataFrame | None = None,
    loans: pd.DataFrame | None = None,
    exposures: pd.DataFrame | None = None,
    deposits: pd.DataFrame | None = None,
    interbank: pd.DataFrame | None = None,
    consolidate: bool = False,
    totals: Sequence[str] = (),
) -> GranularSystem:
    """Check long tables, with money in billions, and link them. One error lists the faults of all.

    `consolidate` merges the banks, and the firms, that share a `group`. `totals` names the securities and
    countries whose rows hold totals: only what the other rows leave of them is kept.
    """
    findings: list[Finding] = []
    given = {
        "entities": entities,
        "securities": securities,
        "holdings": holdings,
        "fund_shares": fund_shares,
        "loans": loans,
        "exposures": exposures,
        "deposits": deposits,
        "interbank": interbank,
    }
    tables = with_interbank_spread(checked_tables(given, findings), findings)
    if totals:
        tables = with_remainders(tables, [totals] if isinstance(totals, str) else totals, findings)
    system = _with_totals(_linked(consolidated(tables, findings) if consolidate else tables))
    _check_balances(system, findings)
    return replace(system, findings=tuple(findings))


def _linked(tables: Tables) -> GranularSystem:
    banks, funds, firms = (
        tables.entities[tables.entities["kind"] == kind] for kind in ("bank", "fund", "firm")
    )
    names = {
        "bank": banks.index,
        "fund": funds.index,
        "holder": banks.index.append(funds.index),
        "borrower": funds.index.append(firms.index),
        "security": tables.securities.index,
    }
    world = banks.index.append(pd.Index([FOREIGN]))
    ends = {"lender": world, "borrower": world}

    def matrix(
        table: pd.DataFrame, row: str, column: str, value: str = "amount", known: dict[str, pd.Index] = names
    ) -> sparse.csr_array:
        places = tuple(positions(table[end], known[end]) for end in (row, column))
        linked = sparse.csr_array(
            (table[value].to_numpy(float), places), (len(known[row]), len(known[column]))
        )
        linked.eliminate_zeros()
        return linked

    exposures = tables.exposures.astype(dict.fromkeys(["bank", "country", "sector"], object))
    return GranularSystem(
        banks=banks.drop(columns=["kind", "fund_type", "pd"]).fillna({"provisions": 0.0, "income": 0.0}),
        funds=funds[["fund_type", "country", "cash"]],
        firms=firms[["country", "sector", "pd"]],
        securities=tables.securities,
        holdings=matrix(tables.holdings, "holder", "security"),
        fund_shares=matrix(tables.fund_shares, "holder", "fund"),
        loans=matrix(tables.loans, "bank", "borrower"),
        loan_losses=matrix(
            tables.loans.assign(loss=tables.loans["amount"] * tables.loans["lgd"]), "bank", "borrower", "loss"
        ),
        exposures=exposures.sort_values(list(exposures.columns), ignore_index=True),
        deposits=matrix(tables.deposits, "fund", "bank"),
        short_term=matrix(tables.interbank, "lender", "borrower", "short_term", ends).toarray(),
        long_term=matrix(tables.interbank, "lender", "borrower", "long_term", ends).toarray(),
    )


def _with_totals(system: GranularSystem) -> GranularSystem:
    banks, funds, count = system.banks, system.funds, len(system.banks)
    held = system.holdings.sum(axis=1) + system.fund_shares.sum(axis=1)
    aggregate = system.exposures.groupby("bank")["amount"].sum().reindex(banks.index, fill_value=0.0)
    loans = aggregate + system.loans.sum(axis=1) + system.long_term[:count].sum(axis=1)
    listed = loans + held[:count] + banks["cash"] + system.short_term[:count].sum(axis=1)
    assets, debt = funds["cash"] + held[count:], system.loans[:, : len(funds)].sum(axis=0)
    outside = assets - debt - system.fund_shares.sum(axis=0)
    return replace(
        system,
        banks=banks.assign(loans=loans, listed=listed, assets=banks["total_assets"].fillna(listed)),
        funds=funds.assign(
            assets=assets,
            debt=debt,
            nav=assets - debt,
            outside=outside.mask(outside.abs() <= _SLACK * assets, 0.0),
        ),
    )


def _check_balances(system: GranularSystem, findings: list[Finding]) -> None:
    banks, funds, problems = system.banks, system.funds, Problems()
    solvent = funds["nav"] > 0
    for wrong, what, where, fix in (
        (~solvent, "The NAV is not positive", "entities", "Add the holdings, or check the loans."),
        (
            solvent & (funds["outside"] < 0),
            "The shares held exceed the NAV",
            "fund_shares",
            "Check the amounts, and that all holdings are listed.",
        ),
        (
            system.deposits.sum(axis=1) > funds["cash"] * (1 + _SLACK),
            "The deposits exceed the cash",
            "deposits",
            "Count deposits in the fund's 'cash'.",
        ),
    ):
        if wrong.any():
            problems.add(f"{what} for {listing(funds.index[wrong])}.", where=where, fix=fix)
    problems.raise_any()
    invested = funds["outside"].to_numpy() + system.fund_shares[: len(banks)].sum(axis=0) > 0
    closed = without_investors(system.fund_shares[len(banks) :], invested)
    if len(closed):
        what = (
            f"{listing(funds.index[closed])} are owned wholly by each other, so their NAVs have no solution."
        )
        problems.add(what, where="fund_shares", fix="Correct the amounts: someone else must hold a part.")
    problems.raise_any()
    if (over := banks["listed"] > banks["assets"] * (1 + ROUNDING)).any():
        what = (
            f"Cash, loans and holdings add up to more than total assets at {listing(banks.index[over], 4)}."
        )
        action = "Check the units, unless the loans include undrawn commitments."
        findings.append(Finding("assets-exceeded", "warning", what, "entities", action))
