"""One bank in Merton's model: V[t] = V exp((r - sigma^2 / 2) t + sigma W[t]).

Without a crash the first maturity has closed forms. The other measures are integrals over the bank's own
normal score at that maturity, weighted by the probability of a crash given the score.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, roots_legendre

_NODES, _WEIGHTS = roots_legendre(64)
_REACH = 9.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Assets:
    """Banks' asset values, with their annual volatilities and their correlations with the market."""

    value: np.ndarray
    volatility: np.ndarray
    market_correlation: np.ndarray
    rate: float
    horizon: float = 1.0  # years to the first maturity; the second is twice as far

    def limit(self, barrier: np.ndarray, periods: int = 1) -> np.ndarray:
        """The normal score below which assets end under the `barrier`."""
        years = periods * self.horizon
        with np.errstate(divide="ignore"):
            distance = np.log(barrier / self.value) - (self.rate - self.volatility**2 / 2) * years
        return distance / (self.volatility * np.sqrt(years))

    def at_maturity(self, barrier: np.ndarray, crash: float | None) -> dict[str, np.ndarray]:
        limit, spread = self.limit(barrier), self.volatility * np.sqrt(self.horizon)
        if crash is None:
            return self._measures(*_default_and_loss(limit, spread), barrier, 1)
        top = np.clip(limit, -40, _REACH)
        scores, logs = self._nodes(np.minimum(top, 0) - _REACH, top, crash)
        weights = np.exp(logs) / crash
        loss = -np.expm1(np.minimum(spread[:, None] * (scores - limit[:, None]), 0))
        return self._measures(weights.sum(axis=1), (weights * loss).sum(axis=1), barrier, 1)

    def forward(self, first: np.ndarray, second: np.ndarray, crash: float | None) -> dict[str, np.ndarray]:
        """At the `second` barrier, given survival at the `first`. The crash is in the first period."""
        bottom = np.maximum(self.limit(first), -2 * _REACH)
        scores, logs = self._nodes(bottom, np.maximum(bottom, 0) + _REACH / np.maximum(bottom / 3, 1), crash)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))  # survival itself may be all but impossible
        weights /= weights.sum(axis=1, keepdims=True)
        limits = np.sqrt(2) * self.limit(second, 2)[:, None] - scores
        default, loss = _default_and_loss(limits, self.volatility[:, None] * np.sqrt(self.horizon))
        return self._measures((weights * default).sum(axis=1), (weights * loss).sum(axis=1), second, 2)

    def _nodes(self, low: np.ndarray, high: np.ndarray, crash: float | None) -> tuple[np.ndarray, np.ndarray]:
        """Scores and their log weights, in two pieces that meet where a crash turns likely."""
        rho, threshold = self.market_correlation, ndtri(crash or 0.5)
        turn = threshold / np.where(np.abs(rho) < 0.5, np.inf, rho)
        ends = np.stack([low, np.clip(turn, low, high), high], axis=1)
        half = np.diff(ends)[:, :, None] / 2
        scores = (ends[:, :2, None] + half * (1 + _NODES)).reshape(len(low), -1)
        with np.errstate(divide="ignore"):
            logs = np.log(half * _WEIGHTS).reshape(scores.shape) - (scores**2 + np.log(2 * np.pi)) / 2
        if crash is not None:
            own = np.sqrt(np.maximum(1 - rho**2, 1e-12))
            logs += log_ndtr((threshold - rho[:, None] * scores) / own[:, None])
        return scores, logs

    def _measures(
        self, default: np.ndarray, loss: np.ndarray, barrier: np.ndarray, periods: int
    ) -> dict[str, np.ndarray]:
        """`loss` is a share of the barrier. The premium is a rate over the period in which it can occur."""
        loss = np.clip(loss, 0, 1 - 1e-16)
        return {
            "pd": np.minimum(default, 1),
            "expected_loss": loss * barrier * np.exp(-self.rate * periods * self.horizon),
            "risk_premium": -np.log1p(-loss) / self.horizon,
        }


def _default_and_loss(limit: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """P(Z < limit), and the put E[(1 - exp(spread (Z - limit)))+]."""
    limit = np.maximum(limit, -1e3)  # a barrier of 0
    default = ndtr(limit)
    return default, default - np.exp(spread * (spread / 2 - limit) + log_ndtr(limit - spread))
