"""Equity several periods ahead, given a crash over that horizon, by importance sampling.

The market's path depends on no bank. Its normal scores are shifted towards the crash by the cross-entropy
method (Rubinstein and Kroese 2004), so a rare crash costs no more than a common one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from calibration.dependence.model import CopulaModel, State
from calibration.dependence.simulation import Simulator
from calibration.dependence.transforms import LEAST_PROBABILITY
from calibration.errors import InputError
from calibration.parallel import slices
from simulate.indicators.rules import Rules
from simulate.indicators.shortfall import WeightedMean

RAREST = 1e-6  # a fitted tail says nothing about a rarer crash
_CHUNK, _PILOT, _ELITE, _ROUNDS = 8192, 4000, 0.1, 40


@dataclass(frozen=True, eq=False)
class Ahead:
    """Mean gross returns of the model's series, without and with the crash."""

    gross: tuple[WeightedMean, WeightedMean]
    crash_probability: float


@dataclass(frozen=True, eq=False)
class _Tilt:
    shift: np.ndarray
    scale: float
    threshold: float
    probability: float

    def draw(self, simulator: Simulator, rng: np.random.Generator, draws: int) -> tuple[np.ndarray, ...]:
        """Normal scores by step and draw, their likelihood ratios, and the market's return over all steps."""
        noise = rng.standard_normal((len(self.shift), draws))
        scores = self.shift[:, None] + self.scale * noise
        weights = np.exp((noise**2 - scores**2).sum(axis=0) / 2 + len(self.shift) * np.log(self.scale))
        return scores, weights, simulator.market_totals(_uniforms(scores))


def gross_returns(model: CopulaModel, state: State, threshold: float, rules: Rules, seed: int) -> Ahead:
    size = len(model.series)
    plain, crashed = WeightedMean(size), WeightedMean(size)
    pilot = Simulator(model, state, seed)
    tilt = _tilt(pilot, np.random.default_rng([seed, 0]), threshold, rules.horizon)
    rng = np.random.default_rng([seed, 1])
    for part in slices(rules.draws, _CHUNK):
        draws = part.stop - part.start
        simulator = Simulator(
            model, state, int(np.random.SeedSequence([seed, 2, part.start]).generate_state(1)[0])
        )
        plain.add(
            np.exp(np.minimum(simulator.totals(draws, rules.horizon, None, 1), rules.cap)), np.ones(draws)
        )
        paths, weights = np.empty((rules.horizon, 0)), np.empty(0)
        while len(weights) < draws:
            scores, ratios, totals = tilt.draw(simulator, rng, draws)
            kept = totals <= tilt.threshold
            paths, weights = np.hstack([paths, scores[:, kept]]), np.r_[weights, ratios[kept]]
        totals = simulator.totals_given(simulator.law.ppf(_uniforms(paths[:, :draws])))
        crashed.add(np.exp(np.minimum(totals, rules.cap)), weights[:draws])
    return Ahead((plain, crashed), tilt.probability)


def _uniforms(scores: np.ndarray) -> np.ndarray:
    return np.clip(ndtr(scores), LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)


def _tilt(simulator: Simulator, rng: np.random.Generator, threshold: float, horizon: int) -> _Tilt:
    """Move towards the crash by steps. If it is rarer than `RAREST`, stop at that quantile."""
    tilt, settled = _Tilt(np.zeros(horizon), 1.0, threshold, 1.0), 0
    for _ in range(_ROUNDS):
        scores, weights, totals = tilt.draw(simulator, rng, _PILOT)
        order = np.argsort(totals)
        shares = np.cumsum(weights[order]) / _PILOT
        rarest = float(totals[order[min(int(np.searchsorted(shares, RAREST)), _PILOT - 1)]])
        aim = max(threshold, rarest)
        level = max(aim, float(totals[order[int(_ELITE * _PILOT)]]))
        elite = weights * (totals <= level)
        # A line through the steps' own shifts is far less noisy than they are over a long horizon.
        steps = np.arange(horizon)
        shift = np.polyval(np.polyfit(steps, scores @ elite / elite.sum(), 1), steps)
        spread = ((scores - shift[:, None]) ** 2).mean(axis=0) @ elite / elite.sum()
        probability = RAREST if rarest > threshold else float(elite.mean())
        tilt = _Tilt(shift, float(np.sqrt(max(spread, 1))), level, probability)
        settled += level == aim
        if settled == 2:
            return tilt
    what = f"No paths of the market that end below {threshold:g} after {horizon} periods could be found."
    raise InputError(what, where="crash", fix="Choose a milder one, or a coarser frequency.")
