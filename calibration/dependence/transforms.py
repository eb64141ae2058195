"""From a copula's scores to residuals, compiled: scipy's Student cdf would dominate a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betaln, ndtr, ndtri, stdtr, stdtrit

from calibration.dependence.marginals import MarginalFit
from calibration.kernels import kernel

# Rounding must not turn a far draw into infinity.
LEAST_PROBABILITY = 1e-16
_CELLS = 2048
_BEND = 4.0  # the table is even in |x| / (_BEND + |x|), so its cells widen in the tail
# Rarer or larger scores get scipy's cdf.
_LEAST_TABLED = 1e-6
_LARGEST_TABLED = 40.0
_GUIDE = 2048


@dataclass(frozen=True)
class ScoreLaw:
    """The law of one score: Student, or normal for infinite `dof`."""

    dof: float

    def ppf(self, probability: np.ndarray) -> np.ndarray:
        probability = np.clip(probability, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
        return ndtri(probability) if np.isinf(self.dof) else stdtrit(self.dof, probability)

    def exact_cdf(self, scores: np.ndarray) -> np.ndarray:
        return ndtr(scores) if np.isinf(self.dof) else stdtr(self.dof, scores)

    def cdf(self, scores: np.ndarray) -> np.ndarray:
        """By cubic Hermite pieces: within 1e-12 of the true value, and 1e-9 of a tail's own size."""
        flat = np.ascontiguousarray(scores).reshape(-1)
        values, beyond = _interpolate(flat, *_table(self))
        if beyond:
            far = np.isnan(values)
            values[far] = np.clip(self.exact_cdf(flat[far]), LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
        return values.reshape(scores.shape)


@lru_cache(maxsize=8)
def _table(law: ScoreLaw) -> tuple[np.ndarray, float]:
    end = min(-float(law.ppf(np.array(_LEAST_TABLED))), _LARGEST_TABLED)
    width = end / (_BEND + end) / _CELLS
    bent = np.arange(_CELLS + 1) * width
    x, dof = _BEND * bent / (1 - bent), law.dof
    if np.isinf(dof):
        density = np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    else:
        density = np.exp(-(dof + 1) / 2 * np.log1p(x**2 / dof) - betaln(dof / 2, 0.5)) / np.sqrt(dof)
    tail, slope = law.exact_cdf(-x), -density * _BEND / (1 - bent) ** 2 * width
    rise, left, right = np.diff(tail), slope[:-1], slope[1:]
    return np.column_stack([tail[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise]), 1 / width


@kernel
def _interpolate(scores: np.ndarray, pieces: np.ndarray, cells_a_unit: float) -> tuple[np.ndarray, int]:
    values = np.empty(len(scores))
    beyond = 0
    for i in range(len(scores)):
        place = abs(scores[i]) / (_BEND + abs(scores[i])) * cells_a_unit
        if place < _CELLS:
            cell = np.uint32(place)
            s = place - cell
            tail = pieces[cell, 0] + s * (pieces[cell, 1] + s * (pieces[cell, 2] + s * pieces[cell, 3]))
            upper = scores[i] > 0
            values[i] = upper + (1 - 2 * upper) * tail  # no branch: the sign cannot be predicted
        else:
            values[i] = np.nan
            beyond += 1
    return values, beyond


class Quantiles:
    """A marginal's `ppf`, to rounding error, without its searches and temporary arrays."""

    def __init__(self, marginal: MarginalFit) -> None:
        tails = (marginal.lower, marginal.upper)
        self._tails = np.array([[tail.threshold, tail.shape, tail.scale, tail.mass] for tail in tails])
        self._middle = np.array(marginal.middle, dtype=float)
        below = np.searchsorted(self._middle, np.arange(_GUIDE + 1) / _GUIDE, side="right") - 1
        self._guide = np.clip(below, 0, len(self._middle) - 2)

    def __call__(self, probability: np.ndarray) -> np.ndarray:
        flat = np.ascontiguousarray(probability).reshape(-1)
        return _quantiles(flat, self._tails, self._middle, self._guide).reshape(probability.shape)


@kernel
def _quantiles(
    probability: np.ndarray, tails: np.ndarray, middle: np.ndarray, guide: np.ndarray
) -> np.ndarray:
    values = np.empty(len(probability))
    in_tails = np.empty(len(probability) + 1, np.int64)
    low, high, count = middle[0], middle[-1], 0
    step = (tails[1, 0] - tails[0, 0]) / (len(middle) - 1)
    for i in range(len(probability)):
        p = min(max(probability[i], low), high)
        knot = guide[int(p * _GUIDE)]
        while middle[knot + 1] < p:
            knot += 1
        values[i] = tails[0, 0] + step * (knot + (p - middle[knot]) / (middle[knot + 1] - middle[knot]))
        # The tails are listed and done afterwards, which spares a branch that is taken at random.
        in_tails[count] = i
        count += p != probability[i]
    for i in in_tails[:count]:
        side = int(probability[i] > high)
        sign, shape = 2 * side - 1, tails[side, 1]
        depth = -np.log((side - sign * probability[i]) / tails[side, 3])
        excess = np.expm1(shape * depth) / shape if shape != 0 else depth
        values[i] = tails[side, 0] + sign * tails[side, 2] * excess
    return values
