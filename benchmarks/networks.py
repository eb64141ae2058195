"""Time the network models: python -m benchmarks.networks.

The targets are 5 s for every first failure among 1,000 banks, and 1 s for CIMDO on 20 entities at one date.
"""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd

from benchmarks.measure import seconds, show
from calibration.dependence.spillovers import fit_spillovers
from simulate.network.cascade import default_cascade
from simulate.network.cimdo import cimdo


def cascades(rng: np.random.Generator, banks: int = 1000) -> None:
    dense = rng.exponential(size=(banks, banks)) * (1 - np.eye(banks))
    ring = 100 * np.roll(np.eye(banks), 1, axis=1)
    cases = (
        ("dense, none spreads", dense, 50.0),
        ("dense, all fail", dense, 2.0),
        ("ring, a failure a round", ring, 38.0),
    )
    for name, claims, capital in cases:
        run = partial(default_cascade, pd.DataFrame(claims), pd.Series(capital, range(banks)))
        failures = run().induced_failures.mean()
        show(f"Cascade, {banks:,} banks, {name} ({failures:.0f} failures on average)", seconds(run, 2))


def joint_distress(rng: np.random.Generator, entities: int = 20) -> None:
    correlation = np.corrcoef(rng.normal(size=(entities, 200)) + rng.normal(size=200))
    average = pd.Series(rng.uniform(0.005, 0.02, entities))
    run = partial(cimdo, average * rng.uniform(2, 10, entities), correlation=correlation, average=average)
    row = run().by_date.iloc[0]
    show(f"CIMDO, {entities} entities, one date", seconds(run))
    print(f"  joint probability {row['joint_probability']:.2e}, numerical error {row['joint_error']:.1e}")


def spillovers(rng: np.random.Generator) -> None:
    run = partial(fit_spillovers, pd.DataFrame(rng.normal(size=(2771, 4))), 4, 10, window=200)
    show(f"Spillovers, 4 series, VAR(4), {len(run().rolling):,} windows", seconds(run, 2))


if __name__ == "__main__":
    for benchmark in (cascades, joint_distress, spillovers):
        benchmark(np.random.default_rng(0))
