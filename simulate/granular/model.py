"""All that stays the same from draw to draw, as arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from calibration.errors import InputError, Problems, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.parameters.parameter_set import ParameterSet, StressLevel
from simulate.arguments import require_between
from simulate.banks.state import BANK
from simulate.granular.books import Books, build_books, weighted
from simulate.granular.defaults import DefaultLaw, default_law
from simulate.granular.markets import Markets, build_markets
from simulate.granular.ownership import Ownership, ownership
from simulate.granular.rows import positions
from simulate.granular.shocks import (
    GranularShock,
    fund_flows,
    shocked_prices,
    stressed_exposures,
)
from simulate.granular.system import GranularSystem

Liquidation = Literal["pro-rata", "liquid-first"]


@dataclass(frozen=True, kw_only=True)
class GranularRules:
    """How banks and funds behave, and when a draw has settled."""

    liquidation: Liquidation = "pro-rata"
    sell_eligible: bool = False  # banks cannot pledge eligible securities, and sell them like any other
    flow_performance: bool = False  # outside investors follow each round's return, by the flow elasticity
    interbank_lgd: float = 1.0
    bond_recovery: float = 0.0  # the share of its price that a defaulted issuer's bond keeps
    max_rounds: int = 100
    tolerance: float = 1e-9  # of all assets: a round that moves less money is not run

    def __post_init__(self) -> None:
        require_choice("liquidation", self.liquidation, get_args(Liquidation))
        require_count("max_rounds", self.max_rounds, 1)
        require_between("interbank_lgd", self.interbank_lgd, 0, 1)
        require_between("bond_recovery", self.bond_recovery, 0, 1)
        require_between("tolerance", self.tolerance, 1e-16, 1e-3)


@dataclass(frozen=True, eq=False)
class Model:
    rules: GranularRules
    negligible: float  # billions
    banks: np.ndarray  # records, with the outside world last
    cash: np.ndarray  # of funds, as are the next six
    debt: np.ndarray
    nav: np.ndarray
    outside: np.ndarray
    cash_ratio: np.ndarray
    flows: np.ndarray  # NaN where the shock gives none
    elasticity: np.ndarray
    books: Books
    collateral: Books  # of banks, after haircuts
    risk_weighted: Books
    markets: Markets
    prices: np.ndarray  # after the market shock
    issuer: np.ndarray  # a position among banks and then firms, or -1
    recovery: np.ndarray
    fund_shares: sparse.csr_array
    bank_shares: sparse.csr_array  # its first rows
    investors: sparse.csc_array  # its transpose
    owners: Ownership
    deposit_shares: sparse.csr_array  # banks by funds: where each euro of a fund's cash is kept
    firm_loans: sparse.csr_array  # the amounts above the losses given default, a row for each bank in each
    fund_loans: sparse.csr_array
    short_term: np.ndarray
    long_term: np.ndarray
    gross_loans: np.ndarray  # of banks, as are the next four
    provisions: np.ndarray
    income: np.ndarray
    aggregate_defaults: np.ndarray
    aggregate_losses: np.ndarray
    credit_constraint: float
    law: DefaultLaw

    @property
    def bank_count(self) -> int:
        return len(self.banks) - 1


def build_model(
    system: GranularSystem,
    shock: GranularShock,
    rules: GranularRules,
    parameters: ParameterSet,
    severity: StressLevel,
    markets: pd.DataFrame | None,
    findings: list[Finding],
) -> Model:
    banks, funds, securities = system.banks, system.funds, system.securities
    problems = Problems()
    with problems.collect():
        require_between("income_factor", shock.income_factor, -10, 10)
        require_between("asset_correlation", shock.asset_correlation, 0, 1)
        law = default_law(system.firms, shock.assets, shock.asset_correlation, findings)
    with problems.collect():
        prices = shocked_prices(securities, shock, findings)
    with problems.collect():
        flows = fund_flows(funds, shock.flows, findings)
    with problems.collect():
        exposures = stressed_exposures(system, shock.credit, findings)
    with problems.collect():
        impacts = build_markets(securities, _known_markets(parameters, severity, markets), findings)
    with problems.collect():
        elasticity = _elasticities(funds, rules, parameters, severity)
    problems.raise_any()
    count = len(banks)
    defaulted = exposures["amount"] * exposures["stressed_pd"]
    lender = positions(exposures["bank"], banks.index)
    loans = sparse.csr_array(sparse.vstack([system.loans, system.loan_losses]))
    cash, books = funds["cash"].to_numpy(), _books(system, rules, impacts)
    return Model(
        rules=rules,
        negligible=rules.tolerance * (banks["assets"].sum() + funds["assets"].sum()),
        banks=_records(banks),
        cash=cash,
        debt=funds["debt"].to_numpy(),
        nav=funds["nav"].to_numpy(),
        outside=funds["outside"].to_numpy(),
        cash_ratio=cash / funds["nav"].to_numpy(),
        flows=flows,
        elasticity=elasticity,
        books=books,
        collateral=weighted(books, count, 1 - securities["haircut"].to_numpy()),
        risk_weighted=weighted(books, count, securities["risk_weight"].to_numpy()),
        markets=impacts,
        prices=prices,
        issuer=positions(securities["issuer"], banks.index.append(system.firms.index)),
        recovery=np.where(securities["kind"] == "bond", rules.bond_recovery, 0.0),
        fund_shares=system.fund_shares,
        bank_shares=system.fund_shares[:count],
        investors=system.fund_shares.T,
        owners=ownership(system.fund_shares[count:]),
        deposit_shares=sparse.csr_array(system.deposits.T.multiply(1 / np.where(cash > 0, cash, math.inf))),
        firm_loans=loans[:, len(funds) :],
        fund_loans=loans[:, : len(funds)],
        short_term=system.short_term,
        long_term=system.long_term,
        gross_loans=banks["loans"].to_numpy(float),
        provisions=banks["provisions"].to_numpy(),
        income=shock.income_factor * banks["income"].to_numpy(),
        aggregate_defaults=np.bincount(lender, defaulted, count),
        aggregate_losses=np.bincount(lender, defaulted * exposures["stressed_lgd"], count),
        credit_constraint=_credit_constraint(count, parameters, severity, findings),
        law=law,
    )


def _known_markets(
    parameters: ParameterSet, severity: StressLevel, given: pd.DataFrame | None
) -> pd.DataFrame:
    """The `given` markets, and one for each other price impact of the parameters, with its bound."""
    known = parameters.values("price_impact_bp", severity).to_frame("impact_bp")
    known["bound"] = [
        p.details.get("bound", math.nan) for p in parameters.parameters if p.name == "price_impact_bp"
    ]
    if given is None or known.empty:
        return known if given is None else given
    return pd.concat([known.drop(given.index, errors="ignore"), given])


def _records(banks: pd.DataFrame) -> np.ndarray:
    records = np.zeros(len(banks) + 1, BANK)
    for name in ("capital", "rea", "default_ratio", "distress_ratio", "net_outflows"):
        records[name][:-1] = banks[name]
    records["liquid_assets"][:-1] = banks["cash"]
    return records


def _books(system: GranularSystem, rules: GranularRules, markets: Markets) -> Books:
    securities = system.securities
    impact = markets.impact[markets.of] * (rules.liquidation == "liquid-first")
    return build_books(
        system.holdings,
        len(system.banks),
        rank=np.unique(impact, return_inverse=True)[1],
        pledge=(securities["eligible"] == 1).to_numpy() & (not rules.sell_eligible),
    )


def _elasticities(
    funds: pd.DataFrame, rules: GranularRules, parameters: ParameterSet, severity: StressLevel
) -> np.ndarray:
    if not rules.flow_performance:
        return np.zeros(len(funds))
    values = parameters.values("flow_elasticity", severity).reindex(funds["fund_type"])
    if values.hasnans:
        what = f"The parameters have no flow elasticity for {listing(values.index[values.isna()].unique())}."
        raise InputError(what, where="flow_performance", fix="Estimate or override it, or turn this off.")
    return values.to_numpy()


def _credit_constraint(
    banks: int, parameters: ParameterSet, severity: StressLevel, findings: list[Finding]
) -> float:
    values = parameters.values("credit_constraint", severity)
    if values.empty and banks > 1:
        what = "The parameters have no credit constraint, so no bank can borrow unsecured."
        findings.append(Finding("channel-off", "warning", what, "granular test", "Set it by an override."))
    return float(values.sum())
