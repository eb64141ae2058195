"""The whole synthetic system, as the tables that a study reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import require_count
from calibration.parameters.parameter_set import ParameterSet
from data_samples.banks import bank_history, bank_roster
from data_samples.links import fund_links, interbank_loans
from data_samples.markets import fund_history, market_history, securities_history

_NOT_IN_THE_DATA = ("price_impact_bp", "credit_constraint")


@dataclass(frozen=True, eq=False)
class SyntheticSystem:
    """Long tables, with money in billions and ratios as fractions."""

    market: pd.DataFrame
    funds: pd.DataFrame
    banks: pd.DataFrame
    securities: pd.DataFrame
    interbank: pd.DataFrame
    fund_links: pd.DataFrame
    true_values: pd.DataFrame


def synthetic_system(seed: int = 0, *, fragile: bool = False) -> SyntheticSystem:
    """69 banks and three fund types from 2004 to 2023, generated with the adverse values of `bcl-2025`.

    The `fragile` variant has thin capital and liquidity, so that banks fail and every channel fires.
    """
    require_count("seed", seed)
    truth = ParameterSet.preset("bcl-2025")
    streams = iter(np.random.default_rng(seed).spawn(7))
    market = market_history(next(streams))
    funds, returns = fund_history(next(streams), market, truth)
    weights = funds.pivot(index="date", columns="fund_type", values="nav").shift().iloc[1:]
    weighted = (returns * weights).sum(axis="columns") / weights.sum(axis="columns")
    roster = bank_roster(next(streams), fragile)
    banks = bank_history(next(streams), roster, weighted, market, truth.values("credit_beta"))
    known = [(p.name, p.group, p.adverse) for p in truth.parameters if p.name not in _NOT_IN_THE_DATA]
    return SyntheticSystem(
        market=market.reset_index(),
        funds=funds,
        banks=banks,
        securities=securities_history(next(streams), returns, truth),
        interbank=interbank_loans(next(streams), banks, fragile),
        fund_links=fund_links(next(streams), banks, funds),
        true_values=pd.DataFrame(known, columns=["parameter", "group", "value"]),
    )
