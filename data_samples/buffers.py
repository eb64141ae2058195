"""A synthetic quarterly panel of banks' liquid items, with a known reaction threshold and one crisis."""

from __future__ import annotations

import numpy as np
import pandas as pd

REACTION_THRESHOLD = 0.25
QUARTERS = pd.date_range("2017-12-31", "2023-12-31", freq="QE", name="date")
CRISIS = pd.Timestamp("2020-03-31")

# Invented shares of the buffer, and then of funding relative to the buffer.
BUFFER = {
    "cash": 0.06,
    "government_debt_eur_euro_area_over_2y": 0.1,
    "bank_debt_eur_euro_area_1_to_2y": 0.05,
    "money_market_funds_eur": 0.01,
    "interbank_loans_euro_area_under_1y": 0.1,
    "interbank_loans_euro_area_over_2y": 0.24,
    "interbank_loans_g10_1_to_2y": 0.2,
    "related_party_loans": 0.24,
}
_FUNDING = {
    "retail_deposits": 0.25,
    "corporate_deposits": 0.15,
    "bank_deposits": 0.05,
    "related_party_deposits": 0.3,
}


def buffer_items(
    rng: np.random.Generator, sizes: pd.Series, threshold: float = REACTION_THRESHOLD
) -> pd.DataFrame:
    """`sizes` are the banks' usual buffers. A quarter after a fall beyond `threshold`, a bank reshuffles.

    A reshuffle moves amounts among the items of the buffer, and among those of the funding.
    """
    banks, held = len(sizes), len(BUFFER)
    usual = np.array([*BUFFER.values(), *_FUNDING.values()])
    mix = rng.gamma(5 * usual + 0.3, size=(banks, len(usual)))
    level, fall = np.zeros(banks), np.zeros(banks)
    funding = rng.uniform(0.6, 1.2, (banks, 1))
    home, parts = mix.copy(), []
    for date in QUARTERS:
        reacts = (fall > threshold)[:, None]
        mix = np.where(
            reacts, home * rng.lognormal(0, 0.9, mix.shape), mix * rng.lognormal(0, 0.03, mix.shape)
        )
        struck = rng.random(banks) < (0.85 if date == CRISIS else 0.12)
        change = np.where(
            struck, np.log1p(-rng.uniform(0.05, 0.5, banks)), rng.normal(0.04, 0.03, banks) - 0.05 * level
        )
        level, fall = level + change, -np.expm1(change)
        assets = mix[:, :held] / mix[:, :held].sum(axis=1, keepdims=True) * np.exp(level)[:, None]
        owed = mix[:, held:] / mix[:, held:].sum(axis=1, keepdims=True) * funding * np.exp(level)[:, None]
        amounts = pd.DataFrame(np.hstack([assets, owed]), sizes.index.rename("bank"), [*BUFFER, *_FUNDING])
        long = (
            amounts.mul(sizes, axis="index").reset_index().melt("bank", var_name="item", value_name="amount")
        )
        parts.append(long.assign(date=date))
    return pd.concat(parts, ignore_index=True)[["date", "bank", "item", "amount"]]
