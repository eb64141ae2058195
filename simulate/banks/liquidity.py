"""How banks close a liquidity gap: run-offs, unsecured borrowing, sales (Sydow et al. 2021, eqs. 20 to 28).

`short_term[i, j]` is what bank i has lent to bank j, so every loan has its two ends by construction.
Banks in distress or default take no part once they have been cut off.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from calibration.kernels import kernel, vector_kernel
from simulate.banks.state import INTERBANK_WEIGHT, SOUND

# A tenth of a currency unit: what is left of a gap that has been closed is rounding.
NEGLIGIBLE = 1e-10
# Banks that lend only to each other pass a small gap around once per iteration, for very many of them.
MAX_ITERATIONS = 10_000


@kernel
def gap(bank: Any) -> float:
    """Net outflows over 30 days less liquid assets: positive below an LCR of 100%."""
    return bank.net_outflows - bank.liquid_assets if bank.status == SOUND else 0.0


@kernel
def any_gap(banks: np.ndarray) -> bool:
    found = False
    for i in range(len(banks) - 1):
        found |= gap(banks[i]) > NEGLIGIBLE
    return found


@kernel
def lend(banks: np.ndarray, short_term: np.ndarray, lender: int, borrower: int, amount: float) -> None:
    """Make a short-term loan, or call one in if `amount` is negative."""
    short_term[lender, borrower] += amount
    banks[lender].liquid_assets -= amount
    banks[lender].rea += INTERBANK_WEIGHT * amount
    banks[borrower].liquid_assets += amount


@kernel
def cut_off(banks: np.ndarray, short_term: np.ndarray, troubled: int) -> float:
    """Call in all short-term loans from and to a troubled bank (eq. 20). Returns their sum."""
    total = 0.0
    for other in range(len(banks)):
        total += short_term[troubled, other] + short_term[other, troubled]
        lend(banks, short_term, troubled, other, -short_term[troubled, other])
        lend(banks, short_term, other, troubled, -short_term[other, troubled])
    return total


@kernel
def run_off(banks: np.ndarray, short_term: np.ndarray) -> tuple[float, bool]:
    """Banks with a gap call in short loans pro rata, until none can or need (eqs. 21 to 25).

    Returns the sum called in, and whether the iteration settled.
    """
    gaps = np.zeros(len(banks))
    for i in range(len(banks) - 1):
        gaps[i] = gap(banks[i])
    shares, settled = _shares_called(gaps, short_term)
    total = 0.0
    for i in range(len(shares)):
        if shares[i] > 0:
            for j in range(len(banks)):
                if short_term[i, j] > 0:
                    total += shares[i] * short_term[i, j]
                    lend(banks, short_term, i, j, -shares[i] * short_term[i, j])
    return total, settled


@vector_kernel
def _shares_called(gaps: np.ndarray, short_term: np.ndarray) -> tuple[np.ndarray, bool]:
    """The share of its loans that each bank calls in.

    A call only ever widens others' gaps, so the shares rise to the same limit in whatever order banks
    act. Letting each act at once on what the last did gets there sooner than the paper's rounds.
    """
    shares, lent = np.zeros(len(gaps) - 1), np.full(len(gaps) - 1, -1.0)
    for _ in range(MAX_ITERATIONS):
        settled = True
        for i in range(len(shares)):
            if gaps[i] <= NEGLIGIBLE or shares[i] == 1:
                continue
            loans = short_term[i]
            if lent[i] < 0:
                lent[i] = loans.sum()
            share = min(shares[i] + gaps[i] / lent[i], 1.0) if lent[i] > 0 else 1.0
            step, shares[i] = share - shares[i], share
            gaps[i] -= step * lent[i]
            for j in range(len(gaps)):
                gaps[j] += step * loans[j]
            settled = False
        if settled:
            return shares, True
    return shares, False


@kernel
def borrow(banks: np.ndarray, short_term: np.ndarray, constraint: float) -> None:
    """Match the largest need with the largest surplus until one side runs out (eqs. 26 and 27).

    Over a whole run, a bank borrows at most `constraint` times its capital above the distress threshold.
    """
    while True:
        borrower, need, lender, surplus = -1, NEGLIGIBLE, -1, NEGLIGIBLE
        for i in range(len(banks) - 1):
            bank = banks[i]
            room = constraint * (bank.capital - bank.distress_ratio * max(bank.rea, 0.0)) - bank.borrowed
            if min(gap(bank), room) > need:
                borrower, need = i, min(gap(bank), room)
            if -gap(bank) > surplus:
                lender, surplus = i, -gap(bank)
        if borrower < 0 or lender < 0:
            return
        lend(banks, short_term, lender, borrower, min(need, surplus))
        banks[borrower].borrowed += min(need, surplus)


@kernel
def sell(bank: Any) -> tuple[float, float]:
    """Sell equities and bonds in proportion to close what is left of the gap. Returns the two sales."""
    held = bank.equities + bank.bonds
    if gap(bank) <= NEGLIGIBLE or held <= 0:
        return 0.0, 0.0
    share = min(gap(bank) / held, 1.0)
    equities, bonds = share * bank.equities, share * bank.bonds
    bank.equities -= equities
    bank.bonds -= bonds
    bank.liquid_assets += equities + bonds
    bank.sold += equities + bonds
    return equities, bonds
