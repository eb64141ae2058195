"""The generalised Pareto law of excesses: P(Y > y) = (1 + shape * y / scale)**(-1 / shape)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

# Below -0.5 maximum likelihood is no longer regular, and below -1 it has no maximum (Smith 1985).
LEAST_SHAPE = -0.5
_MIN_EXCESSES = 10
_MIN_DISTINCT = 5


@dataclass(frozen=True)
class Tail:
    """Beyond `threshold` lies the probability `mass`, with generalised Pareto excesses."""

    threshold: float
    shape: float
    scale: float
    mass: float
    excesses: int


def can_fit(excess: np.ndarray) -> bool:
    """Whether there are enough excesses, and enough distinct ones, to tell a shape."""
    return len(excess) >= _MIN_EXCESSES and len(np.unique(excess)) >= _MIN_DISTINCT


def survival(excess: np.ndarray, shape: float, scale: float) -> np.ndarray:
    if shape == 0:
        return np.exp(-excess / scale)
    with np.errstate(divide="ignore", over="ignore"):  # a negative shape ends the support, where this is 0
        return np.exp(-np.log1p(np.maximum(shape * excess / scale, -1)) / shape)


def inverse_survival(probability: np.ndarray, shape: float, scale: float) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):  # a probability of 0 is the end of the support
        depth = -np.log(probability)
        return scale * (depth if shape == 0 else np.expm1(shape * depth) / shape)


def fit_gpd(excess: np.ndarray) -> tuple[float, float]:
    """Shape and scale by maximum likelihood, with the shape kept at `LEAST_SHAPE` or more.

    Given rate = shape / scale, the best shape is mean(log(1 + rate * excess)) (Grimshaw 1993). That
    leaves one dimension, which a grid searches whole before the best cell is refined.
    """
    largest = excess.max()
    relative = excess / largest

    def profile(stretch: float) -> tuple[float, float, float]:
        rate = np.expm1(stretch)  # maps the real line onto the rates that keep every excess in the support
        mean_log = np.log1p(rate * relative).mean()
        if abs(rate) < 1e-12:
            return np.log(relative.mean()) + 1, 0.0, relative.mean()
        shape = max(mean_log, LEAST_SHAPE)
        return np.log(shape / rate) + (1 + 1 / shape) * mean_log, shape, shape / rate

    grid = np.concatenate([np.linspace(-12, 8, 41), np.linspace(9, 60, 18)])
    best = int(np.argmin([profile(point)[0] for point in grid]))
    cell = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(
        lambda point: profile(point)[0], bounds=cell, method="bounded", options={"xatol": 1e-10}
    )
    _, shape, scale = profile(found.x)
    return float(shape), float(scale * largest)
