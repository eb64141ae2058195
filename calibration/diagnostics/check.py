"""The outcome of one statistical test, and p-values by simulation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

# With fewer dates than this, a test that finds nothing has shown nothing.
ENOUGH_DATES = 20
_ENOUGH_EXCEEDANCES = 20
_CELLS = 500_000


@dataclass(frozen=True)
class Check:
    """A test that is not `conclusive` has too little data to clear a model, though it may still reject it.

    `pvalue` is NaN where the test does not apply, and `note` then says why.
    """

    statistic: float
    pvalue: float
    observations: int
    conclusive: bool = True
    note: str = ""

    @classmethod
    def not_applicable(cls, observations: int, why: str) -> Check:
        return cls(math.nan, math.nan, observations, False, why)


def simulated_pvalue(
    observed: float,
    draw: Callable[[np.random.Generator, int], np.ndarray],
    width: int,
    seed: int = 0,
    most: int = 20_000,
) -> float:
    """The share of statistics drawn under the null that reach `observed`, which counts as one of them.

    Drawing stops once enough have reached it (Besag and Clifford 1991), so only small p-values cost much.
    `width` is the number of cells behind one statistic, and bounds the memory.
    """
    rng = np.random.default_rng(seed)
    reached = drawn = 0
    while reached < _ENOUGH_EXCEEDANCES and drawn < most:
        size = min(max(drawn, most // 40), max(_CELLS // width, 1), most - drawn)
        reached += int(np.sum(draw(rng, size) >= observed - 1e-7 * (1 + abs(observed))))  # ties count
        drawn += size
    return (reached + 1) / (drawn + 1)


def sign_check(estimate: float, std_error: float, sign: int, observations: int) -> Check:
    """One-sided: a small p-value says that the true value has not the expected `sign`."""
    if not std_error > 0:
        return Check.not_applicable(observations, "no standard error")
    ratio = estimate / std_error
    note = f"estimate {estimate:.3g}, expected {'positive' if sign > 0 else 'negative'}"
    return Check(ratio, float(ndtr(sign * ratio)), observations, observations >= ENOUGH_DATES, note)
