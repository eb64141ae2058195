"""Maximise many small problems at once, so that one call of a kernel serves all of them.

An objective takes the numbers of some problems and an array of points for each, and gives their values.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Objective = Callable[[np.ndarray, np.ndarray], np.ndarray]

_GOLDEN = (3 - 5**0.5) / 2
_MAX_STEPS = 200
# Differences are taken towards the middle of the box, so no point of the stencil lies outside it.
_STENCIL = np.array([[0, 0], [1, 0], [2, 0], [0, 1], [0, 2], [1, 1]])
_SPACING = 3e-5  # of the box's side: about the cube root of the rounding error in a log-likelihood


def best_on_line(objective: Objective, problems: int, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each problem's best point and value: the whole grid first, then golden sections of the best cell."""
    every = np.arange(problems)
    values = objective(every, np.tile(grid, (problems, 1)))
    top = values.argmax(axis=1)
    point, value = grid[top], values[every, top]
    low, high = grid[np.maximum(top - 1, 0)], grid[np.minimum(top + 1, len(grid) - 1)]
    while (high - low).max() > 1e-7:
        trial = point + _GOLDEN * np.where(high - point > point - low, high - point, low - point)
        tried = objective(every, trial[:, None])[:, 0]
        better = tried > value
        point, loser = np.where(better, trial, point), np.where(better, point, trial)
        value = np.where(better, tried, value)
        low, high = np.where(loser < point, loser, low), np.where(loser > point, loser, high)
    return point, value


def best_in_square(
    objective: Objective, problems: int, grid: np.ndarray, starts: int, tolerance: float = 1e-9
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each problem's best point in the unit square, its value, and whether the search converged.

    `grid` has shape (rows, columns, 2). Its `starts` highest local peaks are each climbed, because the
    likelihoods have several optima.
    """
    points = grid.reshape(-1, 2)
    values = objective(np.arange(problems), np.broadcast_to(points, (problems, *points.shape)))
    surface = values.reshape(problems, *grid.shape[:2])
    peaks = _is_peak(surface)
    if grid[0, 0, 1] == 0:  # an optimum on this side can hide between the first two rows
        peaks[:, : grid.shape[1]] |= _is_peak(surface[:, :1])
    heights = np.where(peaks, values, -np.inf)
    highest = np.argsort(-heights, axis=1, kind="stable")[:, :starts]
    owner, rank = np.nonzero(np.isfinite(np.take_along_axis(heights, highest, axis=1)))
    point, value, converged = _climb(objective, owner, points[highest[owner, rank]], tolerance)
    order = np.lexsort((-value, owner))
    best = order[np.searchsorted(owner[order], np.arange(problems))]
    return point[best], value[best], converged[best]


def _is_peak(values: np.ndarray) -> np.ndarray:
    around = np.pad(values, ((0, 0), (1, 1), (1, 1)), constant_values=-np.inf)
    sides = [around[:, :-2, 1:-1], around[:, 2:, 1:-1], around[:, 1:-1, :-2], around[:, 1:-1, 2:]]
    return (values >= np.maximum.reduce(sides)).reshape(len(values), -1)


def _climb(
    objective: Objective, owner: np.ndarray, point: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Newton steps within a trust radius, until the gain in sight is below `tolerance`."""
    value, slope, curvature = _derivatives(objective, owner, point)
    radius = np.full(len(point), 0.1)
    active = np.arange(len(point))
    for _ in range(_MAX_STEPS):
        step = _newton_step(point[active], slope[active], curvature[active])
        length = np.abs(step).max(axis=1)
        step *= np.minimum(1, radius[active] / np.maximum(length, 1e-300))[:, None]
        going = (step * slope[active]).sum(axis=1) > tolerance
        active, step = active[going], step[going]
        if not len(active):
            break
        trial = np.clip(point[active] + step, 0, 1)
        found = _derivatives(objective, owner[active], trial)
        better = found[0] > value[active]
        length = np.abs(step).max(axis=1)
        radius[active] = np.where(better, np.maximum(radius[active], 2 * length), length / 4)
        for kept, new in zip((point, value, slope, curvature), (trial, *found), strict=True):
            kept[active[better]] = new[better]
    return point, value, ~np.isin(np.arange(len(point)), active)


def _derivatives(
    objective: Objective, owner: np.ndarray, point: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    spacing = np.where(point < 0.5, _SPACING, -_SPACING)
    values = objective(owner, point[:, None] + _STENCIL * spacing[:, None])
    rise = values - values[:, :1]
    near, far = rise[:, [1, 3]], rise[:, [2, 4]]
    curvature = np.empty((len(point), 2, 2))
    curvature[:, [0, 1], [0, 1]] = (far - 2 * near) / _SPACING**2
    curvature[:, 0, 1] = curvature[:, 1, 0] = (rise[:, 5] - near.sum(axis=1)) / spacing.prod(axis=1)
    return values[:, 0], (4 * near - far) / (2 * spacing), curvature


def _newton_step(point: np.ndarray, slope: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """An uphill step. A coordinate that presses on a side of the square stays there."""

    def leaves(direction: np.ndarray) -> np.ndarray:
        return ((point <= 0) & (direction < 0)) | ((point >= 1) & (direction > 0))

    # Taking the curvatures' sizes turns a saddle or a valley into a hill with the same slope.
    sizes, axes = np.linalg.eigh(curvature)
    along = np.einsum("pij,pi->pj", axes, slope) / np.maximum(np.abs(sizes), 1e-6)
    joint = np.einsum("pij,pj->pi", axes, along)
    alone = np.where(leaves(slope), 0, slope / np.maximum(np.abs(curvature[:, [0, 1], [0, 1]]), 1e-6))
    return np.where((leaves(slope) | leaves(joint)).any(axis=1, keepdims=True), alone, joint)
