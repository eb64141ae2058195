"""Tests of a marginal's lower tail, and of a copula."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from calibration.dependence.gpd import Tail, can_fit, fit_gpd, survival
from calibration.dependence.transforms import ScoreLaw
from calibration.diagnostics.check import ENOUGH_DATES, Check, simulated_pvalue

_EDGE = 1e-12
_ENOUGH_EXCESSES = 20


def anderson_darling(uniforms: np.ndarray) -> np.ndarray:
    """The distance of each row from the uniform law, with most weight on its ends."""
    ordered = np.sort(np.clip(uniforms, _EDGE, 1 - _EDGE), axis=-1)
    count = ordered.shape[-1]
    logs = np.log(ordered) + np.log1p(-ordered[..., ::-1])
    return -count - logs @ np.arange(1, 2 * count, 2) / count


def uniformity(uniforms: np.ndarray, seed: int = 0) -> Check:
    """The Anderson-Darling test that independent values are uniform."""
    count = len(uniforms)
    if count < 2:
        return Check.not_applicable(count, "too few dates")
    statistic = float(anderson_darling(uniforms))
    pvalue = simulated_pvalue(
        statistic, lambda rng, size: anderson_darling(rng.random((size, count))), count, seed
    )
    return Check(statistic, pvalue, count, count >= ENOUGH_DATES)


def lower_tail_fit(values: np.ndarray, tail: Tail) -> Check:
    """Anderson-Darling on the excesses. Each bootstrap sample is fitted anew, as the data was."""
    excess = tail.threshold - values[values < tail.threshold]
    if not can_fit(excess):
        return Check.not_applicable(len(excess), "too few excesses to fit a shape")

    def distance(sample: np.ndarray, shape: float, scale: float) -> float:
        return float(anderson_darling(survival(sample, shape, scale)))

    def refitted(rng: np.random.Generator, size: int) -> np.ndarray:
        logs = rng.exponential(size=(size, len(excess)))
        samples = np.expm1(tail.shape * logs) / tail.shape if tail.shape else logs
        return np.array([distance(sample, *fit_gpd(sample)) for sample in samples])

    statistic = distance(excess, tail.shape, tail.scale)
    pvalue = simulated_pvalue(statistic, refitted, len(excess), most=1000)
    return Check(statistic, pvalue, len(excess), len(excess) >= _ENOUGH_EXCESSES, f"shape {tail.shape:.2f}")


def copula_fit(uniforms: np.ndarray, correlation: Callable[[int], np.ndarray], dof: float) -> Check:
    """Under the copula, a date's Student scores over the root of 1' R 1 sum to one Student score.

    That holds for any set of series, so the panel may be ragged. `correlation` gives R for a row.
    """
    law, seen = ScoreLaw(dof), ~np.isnan(uniforms)
    rows = np.flatnonzero(seen.sum(axis=1) > 1)
    sums = np.where(seen, law.ppf(np.where(seen, uniforms, 0.5)), 0).sum(axis=1)[rows]
    variances = np.array([correlation(row)[np.ix_(seen[row], seen[row])].sum() for row in rows.tolist()])
    return uniformity(law.exact_cdf(sums / np.sqrt(variances)))


def copula_symmetry(uniforms: np.ndarray) -> Check:
    """One-sided: do the series fall together more than they rise together, which a Student copula denies?

    The statistic sums each date's third cross moments of normal scores, whose signs are then arbitrary.
    """
    seen = ~np.isnan(uniforms)
    scores = np.where(seen, ndtri(np.clip(np.where(seen, uniforms, 0.5), _EDGE, 1 - _EDGE)), 0)
    count = seen.sum(axis=1)
    scores, count = scores[count > 1], count[count > 1]
    if len(scores) < ENOUGH_DATES:
        return Check.not_applicable(len(scores), "too few dates")
    # The mean's cube less the series' own cubes: fitting the marginals has already set those to zero.
    terms = (scores**3).sum(axis=1) / count - (scores.sum(axis=1) / count) ** 3
    if np.abs(terms).max() < 1e-9:
        return Check.not_applicable(len(scores), "the series move as one")
    terms /= np.linalg.norm(terms)
    statistic = float(terms.sum())
    pvalue = simulated_pvalue(
        statistic, lambda rng, size: rng.choice([-1.0, 1.0], (size, len(terms))) @ terms, len(terms)
    )
    return Check(statistic, pvalue, len(terms))
