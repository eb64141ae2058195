"""Diagnostics for the choice of a marginal's thresholds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.dependence.gpd import Tail, can_fit, fit_gpd, inverse_survival

_FRACTIONS = (0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.25)
_QQ_POINTS = 200


@dataclass(frozen=True, eq=False)
class TailDiagnostics:
    """Where the Pareto law holds, the mean excess is linear in the threshold and the shape is level."""

    thresholds: pd.DataFrame  # by tail and fraction: threshold, excesses, mean excess, shape, standard errors
    quantiles: pd.DataFrame  # by tail and rank from the extreme: the observed and the fitted value


def tail_diagnostics(values: np.ndarray, lower: Tail, upper: Tail) -> TailDiagnostics:
    thresholds, quantiles = {}, {}
    for side, sign, tail in (("lower", -1, lower), ("upper", 1, upper)):
        outward = np.sort(sign * values)[::-1]
        for fraction in _FRACTIONS:
            threshold = np.quantile(outward, 1 - fraction)
            excess = outward[outward > threshold] - threshold
            thresholds[side, fraction] = (sign * threshold, len(excess), *_excess_statistics(excess))
        count = int(np.sum(outward > sign * tail.threshold))
        # A long tail is thinned towards the threshold, where its points would overlap in a chart.
        ranks = np.arange(1, count + 1)
        if count > _QQ_POINTS:
            ranks = np.unique(np.geomspace(1, count, _QQ_POINTS).round().astype(int))
        fitted = tail.threshold + sign * inverse_survival(ranks / (count + 1), tail.shape, tail.scale)
        quantiles[side] = pd.DataFrame({"observed": sign * outward[ranks - 1], "fitted": fitted}, ranks)
    return TailDiagnostics(
        pd.DataFrame(
            thresholds.values(),
            pd.MultiIndex.from_tuples(thresholds, names=["tail", "fraction"]),
            ["threshold", "excesses", "mean_excess", "mean_excess_error", "shape", "shape_error"],
        ),
        pd.concat(quantiles, names=["tail", "rank"]),
    )


def _excess_statistics(excess: np.ndarray) -> tuple[float, float, float, float]:
    if not can_fit(excess):
        return np.nan, np.nan, np.nan, np.nan
    shape, root = fit_gpd(excess)[0], np.sqrt(len(excess))
    return excess.mean(), excess.std(ddof=1) / root, shape, (1 + shape) / root
