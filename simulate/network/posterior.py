"""Tilt the prior until it has one date's probabilities of distress, and read the measures off it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from simulate.network.prior import REPLICATES, Points

_TOLERANCE = 1e-9  # on each probability, relative
_MOST_STEPS = 200
_LONGEST_STEP = 3.0


@dataclass(frozen=True)
class Posterior:
    multipliers: np.ndarray  # lambda in q(x) exp(-sum of lambda[i] 1[x[i] > d[i]])
    pairs: np.ndarray  # the probability that both are in distress
    alone: np.ndarray  # that this entity is in distress and no other
    joint: float
    joint_error: float
    at_least_one: float
    converged: bool


@dataclass(frozen=True)
class _Tilted:
    log_mass: float
    weights: np.ndarray
    distress: np.ndarray

    def pairs(self) -> np.ndarray:
        rooted = self.distress * np.sqrt(self.weights)
        both = rooted @ rooted.T
        np.fill_diagonal(both, self.distress @ self.weights)
        return both


def _tilted(points: Points, multipliers: np.ndarray) -> _Tilted:
    distress = points.distress * np.exp(-multipliers)[:, None]
    mass = distress + points.calm
    distress /= mass
    # Logarithms of short products: far fewer than one for each entity, and still no overflow.
    logs = points.log_weights + sum(np.log(mass[i : i + 8].prod(axis=0)) for i in range(0, len(mass), 8))
    weights = np.exp(logs - logs.max())
    return _Tilted(logs.max() + np.log(weights.sum()), weights / weights.sum(), distress)


def posterior(points: Points, target: np.ndarray, start: np.ndarray) -> Posterior:
    """Minimise the convex dual, log mass(lambda) + lambda @ target, by Newton's method with backtracking."""
    multipliers, state = start, _tilted(points, start)
    for _ in range(_MOST_STEPS):
        fitted = state.distress @ state.weights
        converged = bool((np.abs(fitted - target) <= _TOLERANCE * target).all())
        if converged:
            break
        step = _solve(state.pairs(), fitted - target)
        step *= min(1.0, _LONGEST_STEP / max(np.abs(step).max(), 1e-300))
        for _ in range(40):
            trial = _tilted(points, multipliers + step)
            if trial.log_mass + step @ target <= state.log_mass + 1e-12:
                break
            step /= 2
        multipliers, state = multipliers + step, trial
    return _measures(state, multipliers, converged)


def _solve(pairs: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Divide by the covariance of the distress indicators, scaled because probabilities differ widely."""
    single = np.diag(pairs)
    scale = np.sqrt(np.maximum(single * (1 - single), 1e-300))
    correlation = (pairs - np.outer(single, single)) / np.outer(scale, scale)
    return np.linalg.solve(correlation + 1e-12 * np.eye(len(scale)), right / scale) / scale


def _measures(state: _Tilted, multipliers: np.ndarray, converged: bool) -> Posterior:
    weights, distress, pairs = state.weights, state.distress, state.pairs()
    single, everyone = np.diag(pairs), distress.prod(axis=0)
    joint = float(everyone @ weights)
    # The delta method: matching the probabilities removes the part of the error that they explain.
    explained = _solve(pairs, joint * (1 - single)) @ (distress - single[:, None])
    influence = (weights * (everyone - joint - explained)).reshape(REPLICATES, -1).sum(axis=1)
    scale = joint or 1.0  # squares of a tiny probability would underflow
    error = float(scale * (influence / scale).std(ddof=1) * np.sqrt(REPLICATES))
    log_calm = np.log1p(-np.minimum(distress, 1 - 1e-16))
    log_nobody = log_calm.sum(axis=0)
    alone = (distress * np.exp(log_nobody - log_calm)) @ weights
    return Posterior(multipliers, pairs, alone, joint, error, -np.expm1(log_nobody) @ weights, converged)
