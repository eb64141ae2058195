"""Losses that rank forecasts, and tests of whether one forecaster is worse than another."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import stdtr

from calibration.diagnostics.check import ENOUGH_DATES, Check
from calibration.regressions.newey_west import long_run_sum

_LEAST = 8
_REPLICATIONS = 500


def pinball(outcomes: np.ndarray, var: np.ndarray, level: float) -> np.ndarray:
    """Least, on average, for the true VaR."""
    return (level - (outcomes < -var)) * (outcomes + var)


def fissler_ziegel(outcomes: np.ndarray, var: np.ndarray, es: np.ndarray, level: float) -> np.ndarray:
    """The FZ0 loss of Patton, Ziegel and Chen (2019): least for the true VaR and ES. NaN unless ES > 0."""
    es = np.where(es > 0, es, np.nan)
    return (np.maximum(-var - outcomes, 0) / level + var) / es + np.log(es) - 1


def diebold_mariano(excess: np.ndarray, periods: np.ndarray, note: str = "") -> Check:
    """One-sided: a small p-value says that the mean of `excess`, a difference of losses, is positive.

    The variance is Newey and West's, and the law Student's, as Harvey, Leybourne and Newbold advise.
    """
    count = len(excess)
    if count < _LEAST:
        return Check.not_applicable(count, "too few dates")
    lags = int(4 * (count / 100) ** (2 / 9))
    variance = long_run_sum((excess - excess.mean())[:, None], periods, lags)[0, 0] / (count * (count - 1))
    if variance <= 0:
        statistic = float(np.copysign(np.inf, excess.mean())) if excess.any() else 0.0
    else:
        statistic = float(excess.mean() / np.sqrt(variance))
    return Check(statistic, float(stdtr(count - 1, -statistic)), count, count >= ENOUGH_DATES, note)


def confidence_set(losses: pd.DataFrame, seed: int = 0) -> pd.Series:
    """Each column's p-value in the model confidence set of Hansen, Lunde and Nason (2011).

    The set at a level holds those with a larger p-value. NaN on too few dates.
    """
    from arch.bootstrap import MCS

    if len(losses) < ENOUGH_DATES:
        return pd.Series(np.nan, losses.columns)
    # Twins have no variance to divide by, so one stands for both.
    twins = {name: next(n for n in losses if losses[n].equals(losses[name])) for name in losses}
    distinct = losses[list(dict.fromkeys(twins.values()))]
    if distinct.shape[1] == 1:
        return pd.Series(1.0, losses.columns)
    block = int(np.ceil(len(losses) ** (1 / 3)))
    test = MCS(distinct, 0.1, _REPLICATIONS, block, method="max", bootstrap="circular", seed=seed)
    test.compute()
    return pd.Series(twins).map(test.pvalues["Pvalue"])
