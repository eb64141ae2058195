"""A marginal law with a Gaussian kernel in the middle and a generalised Pareto law in each tail."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from calibration.dependence.gpd import LEAST_SHAPE, Tail, can_fit, fit_gpd, inverse_survival, survival
from calibration.dependence.screening import require_number
from calibration.dependence.tails import TailDiagnostics, tail_diagnostics
from calibration.errors import InputError
from calibration.findings import Finding
from calibration.results import Result

MIN_OBSERVATIONS = 20
_KNOTS = 257
# This share of the middle is spread evenly, so that the cdf rises even where the kernel leaves a void.
_EVEN_SHARE = 1e-6


@dataclass(frozen=True, repr=False, eq=False)
class MarginalFit(Result):
    """Between the thresholds the cdf is linear through `middle`, its values at evenly spaced points."""

    lower: Tail
    upper: Tail
    middle: np.ndarray
    _sample: np.ndarray | None = None  # absent from a law rebuilt from stored numbers

    @cached_property
    def diagnostics(self) -> TailDiagnostics:
        """Mean excess and shape against the threshold, and each tail's observed and fitted quantiles."""
        if self._sample is None:
            raise InputError("A stored marginal has no data to diagnose.", fix="Fit it again.")
        return tail_diagnostics(self._sample, self.lower, self.upper)

    @property
    def knots(self) -> np.ndarray:
        return np.linspace(self.lower.threshold, self.upper.threshold, len(self.middle))

    def cdf(self, x: Any) -> Any:
        values = np.atleast_1d(np.asarray(x, dtype=float))
        lower, upper = self.lower, self.upper
        result = np.interp(values, self.knots, self.middle)
        below, above = values < lower.threshold, values > upper.threshold
        result[below] = lower.mass * survival(lower.threshold - values[below], lower.shape, lower.scale)
        result[above] = 1 - upper.mass * survival(values[above] - upper.threshold, upper.shape, upper.scale)
        return _shaped_like(x, result)

    def ppf(self, probability: Any) -> Any:
        """The inverse of `cdf`."""
        values = np.atleast_1d(np.asarray(probability, dtype=float))
        if ((values < 0) | (values > 1)).any():
            raise InputError("A probability is outside 0 to 1.", where="ppf", fix="Give fractions.")
        lower, upper = self.lower, self.upper
        result = np.interp(values, self.middle, self.knots)
        below, above = values < lower.mass, 1 - values < upper.mass
        result[below] = lower.threshold - inverse_survival(
            values[below] / lower.mass, lower.shape, lower.scale
        )
        result[above] = upper.threshold + inverse_survival(
            (1 - values[above]) / upper.mass, upper.shape, upper.scale
        )
        return _shaped_like(probability, result)

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame(
            [asdict(self.lower), asdict(self.upper)], pd.Index(["lower", "upper"], name="tail")
        )


def fit_marginal(x: Any, tail_fraction: float = 0.1) -> MarginalFit:
    """Fit the law of `x`; the columns of a table are pooled (McNeil and Frey 2000).

    The thresholds are the `tail_fraction` quantiles from each end. A tail with fewer than 10
    excesses, or fewer than 5 distinct ones, is taken to be exponential, with a finding.
    """
    require_number("tail_fraction", tail_fraction, 0, 0.5)
    values = observed(x)
    low, high = np.quantile(values, [tail_fraction, 1 - tail_fraction])
    if high - low <= 1e-12 * max(abs(low), abs(high)):
        what = (
            f"At least {1 - 2 * tail_fraction:.0%} of the values are {low:.6g}, so they have no "
            "distribution to fit."
        )
        raise InputError(what, where="x", fix="Leave out constant and stale series.")
    findings: list[Finding] = []
    lower = _tail(low - values[values < low], low, high - low, len(values), tail_fraction, "lower", findings)
    upper = _tail(
        values[values > high] - high, high, high - low, len(values), tail_fraction, "upper", findings
    )
    rise = _kernel_rise(values, np.linspace(low, high, _KNOTS))
    return MarginalFit(
        lower, upper, lower.mass + (1 - lower.mass - upper.mass) * rise, values, findings=tuple(findings)
    )


def observed(x: Any) -> np.ndarray:
    """The values of `x` that are not NaN, sorted, so that their order cannot matter."""
    try:
        values = (
            x.to_numpy(dtype=float, na_value=np.nan) if hasattr(x, "to_numpy") else np.asarray(x, dtype=float)
        )
    except (TypeError, ValueError):
        raise InputError(
            "Some values are not numbers.", where="x", fix="Give numbers, and NaN where none was observed."
        ) from None
    values = np.sort(values[~np.isnan(values)], axis=None)
    if np.isinf(values).any():
        raise InputError(
            "Some values are infinite.", where="x", fix="Make them NaN if they were not observed."
        )
    if len(values) < MIN_OBSERVATIONS:
        what = f"The sample is too short: {len(values)} values, and {MIN_OBSERVATIONS} are needed."
        raise InputError(what, where="x", fix="Add history.")
    return values


def _tail(
    excess: np.ndarray,
    threshold: float,
    width: float,
    total: int,
    fraction: float,
    side: str,
    findings: list[Finding],
) -> Tail:
    count, place = len(excess), f"{side} tail"
    # Values tied at the threshold are not in the tail, and then it holds less than was asked for.
    mass = fraction if count >= fraction * (total - 1) - 1 else max(count, 0.5) / total
    distinct = len(np.unique(excess))
    if not can_fit(excess):
        what = (
            f"{count} excesses, {distinct} of them distinct, are too few to fit a shape. The tail is taken "
            "to be exponential."
        )
        findings.append(
            Finding("tail-exponential", "warning", what, place, "Add history or raise `tail_fraction`.")
        )
        return Tail(float(threshold), 0.0, float(excess.mean() if count else width / total), mass, count)
    shape, scale = fit_gpd(excess)
    if shape == LEAST_SHAPE:
        what = (
            f"The shape was held at its bound of {LEAST_SHAPE}, so the tail ends soon after the most "
            "extreme observation."
        )
        findings.append(Finding("tail-shape-bound", "warning", what, place, "Try a larger `tail_fraction`."))
    elif shape >= 1:
        what = f"The shape is {shape:.2f}. From 1 up the tail has no mean, so it has no expected shortfall."
        findings.append(Finding("tail-without-mean", "critical", what, place, "Check the data for outliers."))
    return Tail(float(threshold), shape, scale, mass, count)


def _kernel_rise(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """The kernel cdf at the knots, rescaled to run from 0 to 1. The bandwidth is Silverman's."""
    quartiles = np.quantile(values, [0.25, 0.75])
    spread = min(values.std(ddof=1), (quartiles[1] - quartiles[0]) / 1.349 or (knots[-1] - knots[0]) / 2.563)
    bandwidth = 0.9 * spread * len(values) ** -0.2
    # A value more than eight bandwidths from a knot counts as wholly below or above it.
    starts, stops = np.searchsorted(values, [knots - 8 * bandwidth, knots + 8 * bandwidth])
    below = np.array(
        [
            a + ndtr((knot - values[a:b]) / bandwidth).sum()
            for knot, a, b in zip(knots, starts, stops, strict=True)
        ]
    )
    rise = (below - below[0]) / (below[-1] - below[0])
    return (1 - _EVEN_SHARE) * rise + _EVEN_SHARE * np.linspace(0, 1, len(knots))


def _shaped_like(given: Any, values: np.ndarray) -> Any:
    if isinstance(given, pd.DataFrame):
        return pd.DataFrame(values, given.index, given.columns)
    if isinstance(given, pd.Series):
        return pd.Series(values, given.index, name=given.name)
    return float(values[0]) if np.ndim(given) == 0 else values
