"""Steps that change a bank's capital and its solvency status (Fique and Jin 2025, §2.1 to §2.3)."""

from __future__ import annotations

from typing import Any

import numpy as np

from calibration.kernels import kernel
from simulate.banks.basel import PD_CAP, PD_FLOOR, tabled_weight
from simulate.banks.state import (
    BONDS,
    CREDIT,
    DEFAULTED,
    DISTRESSED,
    EQUITIES,
    INTERBANK,
    INTERBANK_WEIGHT,
    SOUND,
)


@kernel
def charge(bank: Any, channel: int, loss: float) -> None:
    bank.capital -= loss
    bank.losses[channel] += loss


@kernel
def move_pd(bank: Any, wanted: float, weights: np.ndarray) -> bool:
    """Charge the change of expected loss, less the provisions it releases, and update the REA.

    Returns whether the PD had to be held at its floor or cap.
    """
    pd = min(max(wanted, PD_FLOOR), PD_CAP)
    loss = (pd - bank.pd) * bank.lgd * bank.loans
    released = loss * bank.provision_ratio
    weight = tabled_weight(weights, pd, bank.lgd)
    bank.rea += weight * (bank.loans - loss) - bank.risk_weight * bank.loans
    bank.pd, bank.risk_weight = pd, weight
    bank.loans -= loss
    bank.released += released
    charge(bank, CREDIT, loss - released)
    return pd != wanted


@kernel
def reprice(bank: Any, equity_return: float, bond_return: float) -> None:
    """Mark the bank's securities to the two markets' returns. None falls below zero."""
    equities = bank.equities * max(bank.equities_beta * equity_return, -1.0)
    bonds = bank.bonds * max(bank.bonds_beta * bond_return, -1.0)
    bank.equities += equities
    bank.bonds += bonds
    bank.bond_price *= max(1 + bank.issued_beta * bond_return, 0.0)
    charge(bank, EQUITIES, -equities)
    charge(bank, BONDS, -bonds)


@kernel
def solvency(bank: Any) -> int:
    """The status that the bank's capital calls for. A bank never recovers within a run."""
    rea = max(bank.rea, 0.0)
    if bank.capital < bank.default_ratio * rea:
        return DEFAULTED
    return max(bank.status, DISTRESSED if bank.capital < bank.distress_ratio * rea else SOUND)


@kernel
def write_off(banks: np.ndarray, long_term: np.ndarray, borrower: int, lgd: float) -> None:
    """Charge every lender for its long-term loans to a bank that has defaulted."""
    for lender in range(len(banks) - 1):
        loss = lgd * long_term[lender, borrower]
        charge(banks[lender], INTERBANK, loss)
        banks[lender].rea -= INTERBANK_WEIGHT * loss
