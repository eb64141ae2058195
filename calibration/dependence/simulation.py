"""Draw log returns from the dynamic copula, any number of periods ahead.

Each series has its own stream of random numbers, keyed by the seed and its name. So the draws do not depend
on the date, the order of the columns or the number of workers.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from calibration.dependence.model import CopulaModel, State
from calibration.dependence.recursion import target_weight
from calibration.dependence.transforms import Quantiles, ScoreLaw
from calibration.errors import InputError
from calibration.parallel import map_tasks, slices

_CHUNK = 8192
_MOST_MARKET_VALUES = 3e8  # about ten seconds of searching for crashes
_SERIES, _MIXING, _HISTORY, _CRASH = range(4)


@dataclass(frozen=True)
class Crash:
    """The market's log return over the horizon is below `threshold`, or among its worst `probability`."""

    threshold: float | None
    probability: float | None


class Simulator:
    """Holds the series with the market first and the others by name."""

    def __init__(self, model: CopulaModel, state: State, seed: int) -> None:
        names = list(model.series)
        self.order = order = np.array(
            sorted(range(len(names)), key=lambda i: (names[i] != model.market, str(names[i])))
        )
        self.model, self.seed, self.law = model, seed, ScoreLaw(model.dof)
        self.volatility = model.volatility.only(order)
        self.variance, self.lags = state.variance[order], state.lags[order]
        self.q, self.target = state.q[np.ix_(order, order)], model.target[np.ix_(order, order)]
        quantiles = {key: Quantiles(marginal) for key, marginal in model.marginals.items()}
        self.quantiles = [quantiles[model.marginal_of[i]] for i in order]
        self.keys = [int.from_bytes(hashlib.sha256(str(names[i]).encode()).digest()[:8]) for i in order]

    def totals(self, draws: int, horizon: int, crash: Crash | None, workers: int | None) -> np.ndarray:
        """The log return over the horizon: a row for each of the model's series, a column for each draw."""
        market = None if crash is None else self._crash_scores(draws, horizon, crash)
        return self._totals(draws, horizon, market, workers)

    def totals_given(self, market: np.ndarray) -> np.ndarray:
        """Like `totals`, given the market's score at each step (row) of each draw (column)."""
        return self._totals(market.shape[1], len(market), market, 1)

    def market_totals(self, uniforms: np.ndarray) -> np.ndarray:
        """The market's log return over the horizon, from its uniforms by step and draw."""
        market, residuals = self.volatility.only(np.arange(1)), self.quantiles[0](uniforms[:, None])
        return market.paths(residuals, self.variance[:1], self.lags[:1]).sum(axis=0)[0]

    def _totals(self, draws: int, horizon: int, market: np.ndarray | None, workers: int | None) -> np.ndarray:
        parts = slices(draws, max(_CHUNK // horizon, 512))
        tasks = [(part, None if market is None else market[:, part]) for part in parts]
        sums = map_tasks(partial(_summed_returns, self, self._commons(horizon)), tasks, workers)
        totals = np.empty((len(self.order), draws))
        for part in reversed(parts):
            totals[self.order, part] = sums.pop()
        return totals

    def _stream(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def _commons(self, horizon: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """The part of each step's Q that all draws share, and its Cholesky root."""
        alpha, beta = self.model.alpha, self.model.beta
        commons = [self.q]
        for _ in range(horizon - 1):
            commons.append(target_weight(alpha, beta) * self.target + beta * commons[-1])
        return [(common, np.linalg.cholesky(common)) for common in commons]

    def _uniforms(
        self, part: slice, commons: list[tuple[np.ndarray, np.ndarray]], market: np.ndarray | None
    ) -> np.ndarray:
        """The copula's values by step, series and draw, given the `market`'s scores if there are any.

        A draw's own Q is the common part plus its weighted past z z'. Giving each past z an independent
        normal factor yields exactly that covariance, with no Cholesky root for each draw.
        """
        alpha, beta, dof = self.model.alpha, self.model.beta, self.model.dof
        size, draws = len(self.order), part.stop - part.start
        streams = [self._stream(_SERIES, part.start, key) for key in self.keys]
        mixing, history = self._stream(_MIXING, part.start), self._stream(_HISTORY, part.start)
        uniforms, past = np.empty((len(commons), size, draws)), np.empty((len(commons) - 1, size, draws))
        noise = np.empty((size, draws))
        own_diagonal = own_market_row = np.zeros((size, 1))
        for step, (common, root) in enumerate(commons):
            for stream, row in zip(streams, noise, strict=True):
                stream.standard_normal(out=row)
            scores = root @ noise
            if step:
                weights = np.sqrt(alpha * beta ** np.arange(step)[::-1, None])
                scores += np.einsum(
                    "kd,kid->id", weights * history.standard_normal((step, draws)), past[:step]
                )
            scale = np.sqrt(np.diag(common)[:, None] + own_diagonal)
            scores /= scale
            stretch = np.ones(draws)
            if np.isfinite(dof):
                # Given one Student score, the mixing variable has one more degree of freedom.
                squares, seen = (0, 0) if market is None else (market[step] ** 2, 1)
                stretch = np.sqrt((dof + squares) / mixing.chisquare(dof + seen, draws))
            if market is not None:
                correlation = (common[:, :1] + own_market_row) / (scale * scale[0])
                scores += correlation * (market[step] / stretch - scores[0])
            scores *= stretch
            uniforms[step] = self.law.cdf(scores)
            if step < len(past):
                z = ndtri(uniforms[step], out=past[step])
                own_diagonal = alpha * z**2 + beta * own_diagonal
                own_market_row = alpha * z * z[0] + beta * own_market_row
        return uniforms

    def _crash_scores(self, draws: int, horizon: int, crash: Crash) -> np.ndarray:
        """The market's score at each step of each crash. Its own path depends on no other series."""
        if horizon > 1:
            return self.law.ppf(self._crash_paths(draws, horizon, crash))
        probability = crash.probability
        if probability is None:
            residual = (crash.threshold - self.volatility.mean(self.lags)[0]) / np.sqrt(self.variance[0])
            probability = self.model.marginals[self.model.marginal_of[self.order[0]]].cdf(residual)
        if probability < 1e-10:
            what = (
                f"The market's fitted tail gives a log return below {crash.threshold:g} a probability of "
                f"{probability:.2g} at this date."
            )
            raise InputError(what, where="crash", fix="Choose a milder crash, or give `crash_probability`.")
        return self.law.ppf(probability * (1 - self._stream(_CRASH).random((1, draws))))

    def _crash_paths(self, draws: int, horizon: int, crash: Crash) -> np.ndarray:
        """Try paths of the market alone, and keep the uniforms of those that crash."""
        stream = self._stream(_CRASH)
        batch = max(2**20 // horizon, 1)
        wanted = np.inf if crash.probability is None else round(draws / crash.probability)
        limit = np.inf if crash.threshold is None else crash.threshold
        kept, totals, tried = np.empty((0, horizon)), np.empty(0), 0
        while (len(kept) < draws) if crash.probability is None else (tried < wanted):
            # Ten more than were found keeps an unlucky start from ending the search.
            needed = tried * draws / (len(kept) + 10) if crash.probability is None else wanted
            if needed * horizon > _MOST_MARKET_VALUES:
                what = f"The crash is too rare to find {draws:,} of it over {horizon} periods."
                raise InputError(what, where="crash", fix="Choose a milder crash, or fewer draws.")
            uniforms = stream.random((int(min(batch, wanted - tried)), horizon)) + 2.0**-55
            tried += len(uniforms)
            total = self.market_totals(uniforms.T)
            kept, totals = np.vstack([kept, uniforms[total < limit]]), np.r_[totals, total[total < limit]]
            if crash.probability is not None and len(kept) > draws:
                worst = np.sort(np.argpartition(totals, draws - 1)[:draws])
                kept, totals, limit = kept[worst], totals[worst], totals[worst].max()
        return kept[:draws].T


def _summed_returns(
    simulator: Simulator, commons: list[tuple[np.ndarray, np.ndarray]], task: tuple[slice, np.ndarray | None]
) -> np.ndarray:
    """One chunk of draws, given the market's uniforms where a crash fixes them."""
    values = simulator._uniforms(task[0], commons, task[1])
    for i, quantiles in enumerate(simulator.quantiles):
        values[:, i] = quantiles(values[:, i])
    returns = simulator.volatility.paths(values, simulator.variance, simulator.lags)
    return returns[0] if len(returns) == 1 else returns.sum(axis=0)
