"""One round of the system-wide stress test, compiled (Fique and Jin 2025, Figure 1)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from calibration.kernels import kernel
from simulate.banks.capital import move_pd, reprice, solvency, write_off
from simulate.banks.liquidity import any_gap, borrow, cut_off, run_off, sell
from simulate.banks.state import DEFAULTED, SOUND
from simulate.system.funds import VALUATION, lose, price_move, rebalance, weighted_return
from simulate.system.links import move_away, settle, write_down_bonds

# Sums of money that change hands in a draw.
FLOWS = ("moved_from_troubled_banks", "interbank_run_off", "unsecured_borrowing", "bank_sales", "fund_sales")
MOVED, RUN_OFF, BORROWED, BANK_SALES, FUND_SALES = range(len(FLOWS))

# Bits for what a draw ran into.
UNSETTLED, EXPLODED, PRICE_FLOOR, PD_BOUND, WIPED_OUT, RUN_OFF_UNSETTLED, ILLIQUID = (
    1 << i for i in range(7)
)


class State(NamedTuple):
    """All that changes within a draw."""

    banks: np.ndarray
    funds: np.ndarray
    short_term: np.ndarray
    deposits: np.ndarray
    loans: np.ndarray


class Terms(NamedTuple):
    """All that stays the same within a draw."""

    long_term: np.ndarray
    bank_bonds: np.ndarray
    weights: np.ndarray
    first_flows: np.ndarray  # a scenario's flows and PDs for the first round; NaN where it sets none
    first_pds: np.ndarray
    equity_market: int  # a fund type's position, or -1
    bond_market: int
    credit_constraint: float
    interbank_lgd: float
    published: bool


@kernel
def hit_banks(state: State, terms: Terms, returns: np.ndarray, first: bool) -> int:
    """Credit losses, then the repricing of securities."""
    banks, weights, first_pds = state.banks, terms.weights, terms.first_pds
    factor = weighted_return(state.funds, returns)
    equities = returns[terms.equity_market] if terms.equity_market >= 0 else 0.0
    bonds = returns[terms.bond_market] if terms.bond_market >= 0 else 0.0
    bounded = False
    for b in range(len(banks) - 1):
        bank = banks[b]
        if bank.loans > 0:
            given = first and not np.isnan(first_pds[b])
            bounded |= move_pd(
                bank, first_pds[b] if given else bank.pd * (1 + bank.credit_beta * factor), weights
            )
        reprice(bank, equities, bonds)
    return PD_BOUND * bounded


@kernel
def any_failing(banks: np.ndarray) -> bool:
    found = False
    for b in range(len(banks) - 1):
        found |= solvency(banks[b]) != banks[b].status
    return found


@kernel
def fail_banks(state: State, terms: Terms, flows: np.ndarray) -> None:
    """Mark all banks below a threshold at once, so that their order cannot matter, then cut them off."""
    banks = state.banks
    before = np.empty(len(banks) - 1, np.int64)
    for b in range(len(before)):
        before[b] = banks[b].status
        banks[b].status = solvency(banks[b])
        for f in range(len(state.funds) if banks[b].status != SOUND else 0):
            fund = state.funds[f]
            flows[MOVED] += state.deposits[f, b] * fund.cash + state.loans[f, b] * fund.debt
    for b in range(len(before)):
        if banks[b].status == before[b]:
            continue
        if banks[b].status == DEFAULTED:
            write_off(banks, terms.long_term, b, terms.interbank_lgd)
        write_down_bonds(state.funds, banks, terms.bank_bonds, b)
        if before[b] == SOUND:
            move_away(state.funds, banks, state.deposits, state.loans, b)
            flows[RUN_OFF] += cut_off(banks, state.short_term, b)


@kernel
def hit_funds(state: State, terms: Terms, returns: np.ndarray, first: bool) -> int:
    """Revaluation, flows and the return to the targets, booked at the funds' banks."""
    events = 0
    for f in range(len(state.funds)):
        fund = state.funds[f]
        alive = fund.tradable + fund.cash > 0
        given = first and not np.isnan(terms.first_flows[f])
        lose(fund, VALUATION, -fund.tradable * returns[f])
        rebalance(fund, terms.first_flows[f] if given else fund.elasticity * returns[f], terms.published)
        events |= WIPED_OUT * (alive and fund.nav <= 0)
    settle(state.funds, state.banks, state.deposits, state.loans)
    return events


@kernel
def find_liquidity(state: State, terms: Terms, flows: np.ndarray) -> tuple[float, float, int]:
    """Run-offs, unsecured borrowing, and as a last resort sales. Returns equities and bonds sold."""
    withdrawn, settled = run_off(state.banks, state.short_term)
    flows[RUN_OFF] += withdrawn
    borrow(state.banks, state.short_term, terms.credit_constraint)
    equities, bonds = 0.0, 0.0
    for b in range(len(state.banks) - 1):
        sales = sell(state.banks[b])
        equities += sales[0]
        bonds += sales[1]
    return equities, bonds, RUN_OFF_UNSETTLED * (not settled)


@kernel
def finish_round(state: State, terms: Terms, returns: np.ndarray, first: bool, flows: np.ndarray) -> int:
    """All of a round after `hit_banks`. `returns` become those of the next round."""
    if any_failing(state.banks):
        fail_banks(state, terms, flows)
    events = hit_funds(state, terms, returns, first)
    equities, bonds = 0.0, 0.0
    if any_gap(state.banks):
        equities, bonds, trouble = find_liquidity(state, terms, flows)
        events |= trouble
    for f in range(len(returns)):
        fund = state.funds[f]
        flows[FUND_SALES] -= fund.bought
        by_banks = equities * (f == terms.equity_market) + bonds * (f == terms.bond_market)
        move = price_move(fund, fund.bought - by_banks)
        events |= PRICE_FLOOR * (move < -1) + EXPLODED * (move > 1)
        returns[f] = max(move, -1.0)
    return events
