"""A bank as the compiled steps see it. Money is in billions.

An array of banks ends with one more record, the outside world: foreign counterparties, and whoever
holds the rest of funds' deposits and loans. It has no capital to lose and never lacks liquidity.
"""

from __future__ import annotations

import numpy as np

SOUND, DISTRESSED, DEFAULTED = 0, 1, 2

# What a bank's capital can be lost to, in the order of its `losses`.
BANK_CHANNELS = ("credit", "equities", "bonds", "interbank", "fund_loans")
CREDIT, EQUITIES, BONDS, INTERBANK, FUND_LOANS = range(len(BANK_CHANNELS))

# Basel's standardised weights on short claims on banks and on unrated companies.
INTERBANK_WEIGHT = 0.2
FUND_LOAN_WEIGHT = 1.0

_FIELDS = (
    "capital",
    "rea",
    "default_ratio",
    "distress_ratio",
    "loans",
    "pd",
    "lgd",
    "risk_weight",  # of the loans, at today's PD
    "provision_ratio",  # starting provisions over starting loans
    "equities",
    "bonds",
    "liquid_assets",
    "net_outflows",
    "credit_beta",
    "equities_beta",
    "bonds_beta",
    "issued_beta",
    "bond_price",  # of the bonds that it has issued, 1 at the start
    "released",  # provisions
    "borrowed",  # new and unsecured
    "sold",
)
BANK = np.dtype(
    [*((name, "f8") for name in _FIELDS), ("losses", "f8", len(BANK_CHANNELS)), ("status", "i8")], align=True
)
