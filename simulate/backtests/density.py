"""Tests of a forecast's tail and of its whole distribution."""

from __future__ import annotations

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import chdtrc, ndtri

from calibration.diagnostics.check import ENOUGH_DATES, Check, simulated_pvalue
from simulate.backtests.coverage import enough_for


def acerbi_szekely(
    outcomes: np.ndarray, var: np.ndarray, es: np.ndarray, tails: np.ndarray, level: float, seed: int = 0
) -> Check:
    """Z2 = 1 + mean(outcome * breach / ES) / level, which is negative when the ES is too small.

    `tails` has, for each date, equally likely outcomes below minus the VaR. The one-sided p-value is
    simulated from them, so it holds at any sample size.
    """
    count = len(outcomes)
    if (es <= 0).any():
        return Check.not_applicable(count, "an expected shortfall is no loss")
    excess = float(np.mean(-outcomes * (outcomes < -var) / es) / level)
    scaled = -tails / es[:, None] / (count * level)

    def under_null(rng: np.random.Generator, size: int) -> np.ndarray:
        draw, date = np.nonzero(rng.random((size, count)) < level)
        return np.bincount(draw, scaled[date, rng.integers(tails.shape[1], size=len(date))], size)

    note = f"losses beyond the VaR were {excess:.2f} times the forecast"
    return Check(
        1 - excess, simulated_pvalue(excess, under_null, count, seed), count, enough_for(level, count), note
    )


def berkowitz(pit: np.ndarray, periods: np.ndarray) -> Check:
    """The likelihood ratio of an AR(1) for the normal scores of `pit`, against independent N(0, 1).

    The likelihood is exact: across a gap of g periods the correlation is rho ** g.
    """
    scores, count = ndtri(pit), len(pit)
    if count < ENOUGH_DATES:  # the chi-squared law would reject too often
        return Check.not_applicable(count, "too few dates")
    gaps = np.diff(periods)

    def deviance(rho: float) -> float:
        link = np.r_[0.0, rho**gaps]
        spread = np.sqrt(1 - link**2)
        y, x = (scores - link * np.roll(scores, 1)) / spread, (1 - link) / spread
        variance = max(float(np.mean((y - x * (x @ y) / (x @ x)) ** 2)), 1e-12)
        return count * (np.log(variance) + 1) + 2 * np.log(spread).sum()

    best = minimize_scalar(deviance, bounds=(-0.999, 0.999), method="bounded", options={"xatol": 1e-7})
    statistic = max(float(scores @ scores - best.fun), 0.0)
    note = f"scores have mean {scores.mean():.2f}, deviation {scores.std():.2f}, autocorrelation {best.x:.2f}"
    return Check(statistic, float(chdtrc(3, statistic)), count, note=note)
