"""One bank's next return, with or without a market crash, by quadrature.

Given that the market's score is below c, a bank's own uniform u has the density P(market < c | u) / p.
So each single-bank measure is an integral in one dimension, however rare the crash.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from calibration.dependence.marginals import MarginalFit
from calibration.dependence.transforms import ScoreLaw

# Cells are even in the normal score, so they resolve both tails. The outer two reach to 0 and 1.
_Z = np.linspace(-7.5, 7.5, 1501)
_MIDDLES = (_Z[1:] + _Z[:-1]) / 2
_EDGES = np.r_[0, ndtr(_Z[1:-1]), 1]
_HALF = np.diff(_EDGES[: len(_Z) // 2 + 1])
_MASSES = np.r_[_HALF, _HALF[::-1]]
_LEAST_VARIANCE = 1e-12  # of a score given another: perfect correlation is taken as a limit


class Grid:
    """A copula's scores, and each marginal's residuals, in the middle of each cell."""

    def __init__(self, marginals: dict[str, MarginalFit], dof: float) -> None:
        self.marginals, self.dof = marginals, dof
        self.scores = -np.sign(_MIDDLES) * ScoreLaw(dof).ppf(ndtr(-np.abs(_MIDDLES)))
        self.residuals = {key: law.ppf(ndtr(_MIDDLES)) for key, law in marginals.items()}
        for key, law in marginals.items():
            tail, edge = law.lower, law.ppf(_EDGES[1])
            # The first cell is unbounded. With a heavy tail its mean counts, and from a shape of 1 has none.
            beyond = tail.scale + tail.shape * (tail.threshold - edge)
            self.residuals[key][0] = edge - beyond / (1 - tail.shape) if tail.shape < 1 else -np.inf

    def weights(self, correlation: np.ndarray, crash: float | None) -> np.ndarray:
        """Each bank's probability of each cell, given that the market is among its worst `crash`."""
        if crash is None:
            return np.broadcast_to(_MASSES, (len(correlation), len(_MASSES)))
        dof, rho = self.dof, correlation[:, None]
        stretch = 1.0 if np.isinf(dof) else np.sqrt((dof + self.scores**2) / (dof + 1))
        distance = (ScoreLaw(dof).ppf(np.array(crash)) - rho * self.scores) / stretch
        distance /= np.sqrt(np.maximum(1 - rho**2, _LEAST_VARIANCE))
        weights = _MASSES * (ndtr(distance) if np.isinf(dof) else ScoreLaw(dof + 1).cdf(distance))
        return weights / weights.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class NextReturns:
    """Each bank's log return is its `mean` plus its `volatility` times a residual of marginal `keys`."""

    grid: Grid
    keys: np.ndarray
    mean: np.ndarray
    volatility: np.ndarray

    def below(self, log_return: float) -> np.ndarray:
        """The probability of a lower return."""
        return self._through("cdf", (log_return - self.mean) / self.volatility)

    def in_cells(self, cap: float) -> tuple[np.ndarray, np.ndarray]:
        """The log return in each cell, and the gross return up to the `cap`."""
        logs = self.mean[:, None] + self.volatility[:, None] * [self.grid.residuals[key] for key in self.keys]
        return logs, np.exp(np.minimum(logs, cap))

    def tail_measures(
        self, weights: np.ndarray, cells: tuple[np.ndarray, np.ndarray], tail: float, distress: float
    ) -> dict[str, np.ndarray]:
        """VaR and ES of the log return, ES of the simple return, and the probability of distress."""
        banks = np.arange(len(weights))
        before = np.cumsum(weights, axis=1) - weights
        last = (before < tail).sum(axis=1) - 1
        place = _EDGES[last] + _MASSES[last] * (tail - before[banks, last]) / weights[banks, last]
        reach = slice(last.max() + 1)
        inside = np.clip(tail - before[:, reach], 0, weights[:, reach]) / tail
        logs, gross = (np.einsum("bc,bc->b", inside, values[:, reach]) for values in cells)
        limit = self.below(distress)
        cell = np.minimum(np.searchsorted(_EDGES, limit, side="right"), len(_MASSES)) - 1
        part = np.minimum((limit - _EDGES[cell]) / _MASSES[cell], 1)
        return {
            "var": -self.mean - self.volatility * self._through("ppf", np.minimum(place, 1)),
            "es": np.where(np.isfinite(logs), -logs, np.nan),
            "es_money": 1 - gross,
            "pd": np.minimum(before[banks, cell] + part * weights[banks, cell], 1),
        }

    def _through(self, function: str, values: np.ndarray) -> np.ndarray:
        result = np.empty(len(values))
        for key in set(self.keys):
            result[self.keys == key] = getattr(self.grid.marginals[key], function)(values[self.keys == key])
        return result
