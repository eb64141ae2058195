"""A fund type's round: revaluation, flows, and the return to its targets (Fique and Jin 2025, §2.4)."""

from __future__ import annotations

from typing import Any

import numpy as np

from calibration.kernels import kernel

# What NAV can be lost to. Under the published accounting, outflows net of cash are charged once more.
FUND_CHANNELS = ("valuation", "bank_bonds", "outflows", "outflows_again")
VALUATION, BANK_BONDS, OUTFLOWS, OUTFLOWS_AGAIN = range(len(FUND_CHANNELS))

_FIELDS = (
    "nav",
    "tradable",
    "cash",
    "debt",
    "cash_ratio",
    "leverage",
    "elasticity",
    "impact",  # return per billion sold
    "kept",  # the share of its starting securities that it has not sold
    "bought",  # in this round, net
    "cash_change",
    "debt_change",
    "unpaid",  # the part of this round's fall in debt that lenders lose
)
FUND = np.dtype([*((name, "f8") for name in _FIELDS), ("losses", "f8", len(FUND_CHANNELS))], align=True)


@kernel
def lose(fund: Any, channel: int, loss: float) -> None:
    """Take a loss off tradable assets and NAV."""
    fund.tradable -= loss
    fund.nav -= loss
    fund.losses[channel] += loss


@kernel
def rebalance(fund: Any, flow_share: float, published: bool) -> None:
    """Meet flows of `flow_share` times NAV, and trade back to the leverage and cash targets."""
    fund.unpaid = max(-fund.nav, 0.0)
    fund.losses[VALUATION] -= fund.unpaid  # investors cannot lose more than they hold
    fund.nav += fund.unpaid
    flow = max(flow_share, -1.0) * fund.nav
    fund.nav += flow
    fund.losses[OUTFLOWS] -= flow
    fund.debt_change = fund.leverage * fund.nav - fund.debt
    target = fund.cash_ratio * fund.nav
    funding = flow + fund.debt_change + fund.unpaid
    cash = max(target, target + min(funding, 0.0) + max(fund.cash - target, 0.0)) if fund.nav > 0 else 0.0
    fund.cash_change = cash - fund.cash
    fund.bought = funding - fund.cash_change
    if fund.bought < 0 < fund.tradable:
        fund.kept *= max(1 + fund.bought / fund.tradable, 0.0)
    fund.tradable = max(fund.tradable + fund.bought, 0.0)
    fund.cash = cash
    fund.debt += fund.debt_change
    if published:
        lose(fund, OUTFLOWS_AGAIN, min(fund.cash_change - flow, fund.nav, fund.tradable))


@kernel
def price_move(fund: Any, bought: float) -> float:
    """The next round's return (eq. 4). Purchases move prices a third as much as sales."""
    return fund.impact * (bought if bought < 0 else bought / 3)


@kernel
def weighted_return(funds: np.ndarray, returns: np.ndarray) -> float:
    """The mean of `returns` by NAV, or the plain mean where there is no NAV."""
    total, weighted = 0.0, 0.0
    for f in range(len(funds)):
        total += funds[f].nav
        weighted += funds[f].nav * returns[f]
    return weighted / total if total > 0 else returns.mean()
