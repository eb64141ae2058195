"""A test of constant correlation that works on ragged panels of any width.

For a pair scaled to unit mean squares, u[t] = x y - rho (x^2 + y^2) / 2 has mean zero if the correlation
is rho, whatever the common scale of x and y. Under a DCC, u is positively autocorrelated. The statistic sums
u[t] u[t-k] over pairs, dates and lags. Pairs are summed before its variance is estimated, so they may
depend on each other in any way.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from calibration.dependence.pairs import Pairs
from calibration.parallel import slices

_WEIGHTS = 0.9 ** np.arange(12)  # of each lag: the test has most power against a beta near 0.9
_CELLS = 200_000


@dataclass(frozen=True)
class ConstancyTest:
    """`statistic` is about standard normal if correlations are constant, and large if they move."""

    statistic: float
    pvalue: float


def constancy_test(pairs: Pairs) -> ConstancyTest:
    dates = pairs.series.shape[1]
    weights = _WEIGHTS[: dates - 1]
    products = np.zeros((len(weights), dates))
    for part in slices(len(pairs), _CELLS // dates + 1):
        first, second = pairs.members[part].T
        x = pairs.series[first] / np.sqrt(pairs.squares[first, second, None])
        y = pairs.series[second] / np.sqrt(pairs.squares[second, first, None])
        u = x * y - pairs.correlation[first, second, None] * (x**2 + y**2) / 2
        seen, u = ~np.isnan(u) * 1.0, np.nan_to_num(u)
        # Each pair's u sums to zero, which makes the product of any two of them negative on average.
        count = pairs.shared[first, second, None]
        offset = seen * (u**2).sum(axis=1, keepdims=True) / (count * (count - 1))
        for lag in range(1, len(weights) + 1):
            for values, lagged in ((u, u), (offset, seen)):
                products[lag - 1, lag:] += np.einsum("pt,pt->t", values[:, lag:], lagged[:, :-lag])
    terms = weights[:, None] * products
    statistic = float(terms.sum() / np.sqrt(np.sum(terms**2)))
    return ConstancyTest(statistic, float(ndtr(-statistic)))
