"""Time the liquidity buffer test: python -m benchmarks.liquidity. The target is 3 s and 500 MB."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measure import peak_megabytes, seconds, show
from simulate.liquidity.sheets import liquidity_weights
from simulate.liquidity.stress import liquidity_stress


def sheets(banks: int, items: int) -> pd.DataFrame:
    """Every bank holds every item, with enough interbank loans for many of them to react."""
    held = liquidity_weights().tail(items)
    table = held.merge(pd.DataFrame({"bank": range(banks)}), how="cross")
    scale = np.where(table["market"] == "interbank_loans", 15.0, 1.0)
    return table.assign(amount=scale * np.random.default_rng(0).exponential(size=len(table)))


if __name__ == "__main__":
    run = partial(liquidity_stress, sheets(52, 100), draws=50_000)
    print(f"{run().by_bank['reaction_probability'].sum():.0f} banks react on average")
    for cores, workers in (("one core", 1), ("all cores", None)):
        show(f"52 banks, 100 items, 50,000 draws, {cores}", seconds(partial(run, workers=workers)))
    print(f"  peak memory of the process: {peak_megabytes():.0f} MB")
