"""Steps along the links between funds and banks: deposits, loans and bank bonds (Fique and Jin 2025, §2.4).

`deposits[f, b]` is the share of fund type f's cash that bank b holds, and `loans[f, b]` the share of
its debt that bank b has lent. The last column is the outside world, so each row sums to one.
"""

from __future__ import annotations

import numpy as np

from calibration.kernels import kernel
from simulate.banks.capital import charge
from simulate.banks.state import DEFAULTED, FUND_LOAN_WEIGHT, FUND_LOANS
from simulate.system.funds import BANK_BONDS, lose


@kernel
def write_down_bonds(funds: np.ndarray, banks: np.ndarray, holdings: np.ndarray, issuer: int) -> None:
    """A defaulted bank's bonds are worthless. A distressed one's keep default / distress threshold."""
    bank = banks[issuer]
    lost = 1.0 if bank.status == DEFAULTED else 1 - bank.default_ratio / bank.distress_ratio
    for f in range(len(funds)):
        value = holdings[f, issuer] * funds[f].kept * bank.bond_price
        lose(funds[f], BANK_BONDS, min(lost * value, funds[f].tradable))
    bank.bond_price *= 1 - lost


@kernel
def move_away(
    funds: np.ndarray, banks: np.ndarray, deposits: np.ndarray, loans: np.ndarray, troubled: int
) -> None:
    """Move funds' deposits and loans from a troubled bank to their other banks."""
    for f in range(len(funds)):
        _spread(banks, deposits[f], troubled, funds[f].cash, 0.0)
        _spread(banks, loans[f], troubled, -funds[f].debt, FUND_LOAN_WEIGHT)


@kernel
def _spread(banks: np.ndarray, shares: np.ndarray, troubled: int, liquidity: float, weight: float) -> None:
    """Hand one bank's share to the others pro rata, or to the outside world if there are none."""
    leaving = shares[troubled]
    shares[troubled] = 0.0
    rest = shares.sum()
    for b in range(len(banks)):
        gain = leaving * shares[b] / rest if rest > 0 else leaving * (b == len(banks) - 1)
        shares[b] += gain
        change = (gain - leaving * (b == troubled)) * liquidity
        banks[b].liquid_assets += change
        banks[b].rea -= weight * change


@kernel
def settle(funds: np.ndarray, banks: np.ndarray, deposits: np.ndarray, loans: np.ndarray) -> None:
    """Book this round's changes in funds' cash and debt at their banks."""
    for f in range(len(funds)):
        cash, debt, unpaid = funds[f].cash_change, funds[f].debt_change, funds[f].unpaid
        for b in range(len(banks)):
            banks[b].liquid_assets += deposits[f, b] * cash - loans[f, b] * (debt + unpaid)
            banks[b].rea += FUND_LOAN_WEIGHT * loans[f, b] * debt
        if unpaid > 0:
            for b in range(len(banks) - 1):
                charge(banks[b], FUND_LOANS, loans[f, b] * unpaid)
