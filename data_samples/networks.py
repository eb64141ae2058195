"""Synthetic interbank claims with a core and a periphery, and synthetic CDS spreads."""

from __future__ import annotations

import numpy as np
import pandas as pd

from data_samples.markets import persistent

_CORE = 8


def core_periphery_claims(rng: np.random.Generator, capital: pd.Series) -> pd.DataFrame:
    """The largest banks all lend to one another; each other bank deals with two of them."""
    core = capital.nlargest(_CORE).index
    rows = []
    for bank, own in capital.items():
        if bank in core:
            rows += [
                (bank, other, min(own, capital[other]) * rng.lognormal(-1.2, 0.7))
                for other in core.drop(bank)
            ]
            continue
        for other in rng.choice(core, 2, replace=False):
            rows += [
                (bank, other, own * rng.lognormal(-0.3, 0.8)),
                (other, bank, own * rng.lognormal(-1.5, 0.6)),
            ]
    return pd.DataFrame(rows, columns=["lender", "borrower", "amount"])


def cds_spreads(rng: np.random.Generator, banks: pd.Index, market: pd.Series) -> pd.DataFrame:
    """Log spreads widen when the `market` index falls, and follow the first bank's with a month's delay."""
    returns = np.log(market).diff().fillna(0.0).to_numpy()
    own = rng.normal(0, 0.08, (len(market), len(banks)))
    own[1:, 1:] += 0.5 * own[:-1, :1]
    shocks = own - np.outer(returns - returns.mean(), rng.uniform(1.0, 2.5, len(banks)))
    spreads = rng.uniform(0.004, 0.012, len(banks)) * np.exp(persistent(shocks, 0.93))
    wide = pd.DataFrame(spreads, market.index.rename("date"), banks)
    return wide.reset_index().melt("date", var_name="entity", value_name="spread")
