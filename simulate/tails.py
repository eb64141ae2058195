"""VaR and expected shortfall of simulated losses, with their Monte Carlo errors."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class TailRisk:
    """`influence` is each draw's share in `es`: its mean is `es`, and its spread gives the error."""

    var: float
    var_error: float
    es: float
    influence: np.ndarray

    @property
    def es_error(self) -> float:
        return mean_error(self.influence)


def mean_error(values: np.ndarray) -> float:
    return float(values.std(ddof=1) / math.sqrt(len(values)))


def tail_risk(losses: np.ndarray, tail: float) -> TailRisk:
    """VaR is the loss exceeded in a share `tail` of draws, and ES = VaR + E[(loss - VaR)+] / tail.

    The VaR's error is half the distance between the order statistics one binomial deviation either side.
    """
    count = len(losses)
    rank = max(math.ceil(count * (1 - tail) - 1e-9) - 1, 0)
    reach = max(round(math.sqrt(count * tail * (1 - tail))), 1)
    ranks = [max(rank - reach, 0), rank, min(rank + reach, count - 1)]
    below, var, above = np.partition(losses, ranks)[ranks]
    influence = var + np.maximum(losses - var, 0) / tail
    return TailRisk(float(var), float(above - below) / 2, float(influence.mean()), influence)


def es_ratio(top: TailRisk, bottom: TailRisk) -> tuple[float, float]:
    """The ratio of two shortfalls from the same draws, and its error by the delta method."""
    if bottom.es <= 0:
        return math.nan, math.nan
    ratio = top.es / bottom.es
    return ratio, mean_error(top.influence - ratio * bottom.influence) / bottom.es
