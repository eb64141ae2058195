"""Exact model averaging, at a cost per model that does not grow with the number of candidates.

The walk is depth-first over a triangular factor. Taking the next candidate in strips the factor's first
row and column; leaving it out rotates that row into the rest. Nothing is ever undone, so each model is
at most K sweeps of orthogonal rotations from the data and rounding cannot build up along the walk.

Coefficients are not solved model by model. A candidate's coefficient is linear in those of the later
ones, so a whole subtree's weighted moments pass up to its parent in one back-substitution step. That
step's rounding error grows with the variance inflation factor, so nearly collinear data skips it and
solves each model, whose error grows only with the factor's root.
"""

from __future__ import annotations

import itertools
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from calibration.kernels import kernel
from calibration.parallel import map_tasks
from calibration.regressions.bma.factor import add_moments
from calibration.regressions.bma.posterior import Posterior
from calibration.regressions.bma.space import ModelSpace, Weighting

_ONE_TASK = 2**16
_SPLIT_ON = 4
# Weights are held relative to a reference that moves up long before exp() could overflow.
_HEADROOM = 100.0
_SOLVE_EACH_ABOVE = 1e6


class _Branch(NamedTuple):
    reference: float
    moments: (
        np.ndarray
    )  # of (coefficients, -1), each pair on one side of the diagonal; the last cell is the weight
    inclusion: np.ndarray
    sizes: np.ndarray
    models: np.ndarray
    log_weights: np.ndarray
    rss: np.ndarray


def enumerate_models(space: ModelSpace, best: int, workers: int | None) -> Posterior:
    """Average over every model of the space."""
    count = len(space.names)
    # Forced regressors go first, where they are taken in once and not once per model.
    order = np.argsort(~space.forced, kind="stable")
    triangle = np.ascontiguousarray(np.linalg.qr(space.triangle[:, [*order, count]], mode="r"))
    forced = space.forced[order]
    split = np.flatnonzero(~forced)[: _SPLIT_ON if space.models > _ONE_TASK else 0]
    tasks = []
    for choice in itertools.product([False, True], repeat=len(split)):
        required, barred = forced.copy(), np.zeros(count, dtype=bool)
        required[split], barred[split] = choice, np.logical_not(choice)
        if required.sum() <= space.largest:
            tasks.append((required, barred))
    solve_each = bool(space.inflation.max() > _SOLVE_EACH_ABOVE)
    branches = map_tasks(
        partial(_branch, triangle, space.largest, space.weighting, best, solve_each), tasks, workers
    )
    reference = max(branch.reference for branch in branches)
    shares = np.exp([branch.reference - reference for branch in branches])
    total = shares @ [branch.moments[-1, -1] for branch in branches]
    moments = np.tensordot(shares / total, [branch.moments for branch in branches], 1)
    moments = moments + moments.T - np.diag(np.diag(moments))
    log_weights = np.concatenate([branch.log_weights for branch in branches])
    top = np.argsort(-log_weights, kind="stable")[: min(best, space.models)]
    back = np.argsort(order)
    return Posterior(
        inclusion=(shares / total @ [branch.inclusion for branch in branches])[back],
        first=-moments[back, count],
        second=moments[np.ix_(back, back)],
        sizes=shares / total @ [branch.sizes for branch in branches],
        models=np.concatenate([branch.models for branch in branches])[top][:, back],
        probabilities=np.exp(log_weights[top] - reference) / total,
        rss=np.concatenate([branch.rss for branch in branches])[top],
        search=f"all {space.models:,} models",
    )


def _branch(
    triangle: np.ndarray,
    largest: int,
    weighting: Weighting,
    best: int,
    solve_each: bool,
    task: tuple[np.ndarray, np.ndarray],
) -> _Branch:
    return _Branch(*_walk(triangle, *task, largest, weighting, best, solve_each))


@kernel
def _walk(
    triangle: np.ndarray,
    required: np.ndarray,
    barred: np.ndarray,
    largest: int,
    weighting: Weighting,
    best: int,
    solve_each: bool,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Level d of each stack belongs to the model with d regressors, which is deciding on `at[d]`."""
    y = len(required)
    by_size, power, shrinkage, floor, spread, _ = weighting
    factors, moments = np.zeros((largest + 1, y + 1, y + 1)), np.zeros((largest + 1, y + 1, y + 1))
    variances, at = np.zeros(largest + 1), np.zeros(largest + 1, np.int64)
    inclusion, sizes = np.zeros(y), np.zeros(y + 1)
    models, log_weights, kept_rss = np.zeros((best, y), np.bool_), np.full(best, -np.inf), np.zeros(best)
    solved, taken, inverse = np.zeros((y + 1, y + 1)), np.zeros((y + 1, y + 1)), np.zeros((y + 1, y + 1))
    still_required = np.zeros(y + 1, np.int64)
    for i in range(y - 1, -1, -1):
        still_required[i] = still_required[i + 1] + required[i]
    for row in range(y + 1):
        for column in range(row, y + 1):
            factors[0, row, column] = triangle[row, column]
    reference, weakest, d = -np.inf, 0, 0
    while True:
        i = at[d]
        if i == y or d == largest:
            rss = 0.0
            for row in range(i, y + 1):
                rss += factors[d, row, y] ** 2
            unexplained = floor + shrinkage * rss
            log_weight = by_size[d] - power * math.log(unexplained)
            if log_weight > reference + _HEADROOM:
                rescale, reference = math.exp(reference - log_weight), log_weight
                for sums in (moments.reshape(-1), solved.reshape(-1), variances, inclusion, sizes):
                    for cell in range(len(sums)):
                        sums[cell] *= rescale
            weight = math.exp(log_weight - reference)
            moments[d, y, y] += weight
            variances[d] += weight * unexplained * spread[d]
            sizes[d] += weight
            if solve_each:
                add_moments(taken, at, d, weight, unexplained * spread[d], solved, inverse)
            if log_weight > log_weights[weakest]:
                log_weights[weakest], kept_rss[weakest] = log_weight, rss
                models[weakest] = False
                for level in range(d):
                    models[weakest, at[level]] = True
                weakest = int(np.argmin(log_weights))
            while True:
                if d == 0:
                    for column in range(y):
                        solved[y, column] *= -1
                    solved[y, y] = moments[0, y, y]
                    return (
                        reference,
                        solved if solve_each else moments[0],
                        inclusion,
                        sizes,
                        models,
                        log_weights,
                        kept_rss,
                    )
                d -= 1
                i = at[d]
                inclusion[i] += moments[d + 1, y, y]
                variances[d] += variances[d + 1]
                # Pass the subtree that holds candidate i up: b[i] = -sum(R[i, later] * b[later]) / R[i, i].
                pivot, square = 1 / factors[d, i, i], 0.0
                for column in range(i + 1, y + 1):
                    cross = 0.0
                    for row in range(i + 1, column + 1):
                        cross += factors[d, i, row] * moments[d + 1, row, column]
                        moments[d, row, column] += moments[d + 1, row, column]
                    for row in range(column + 1, y + 1):
                        cross += factors[d, i, row] * moments[d + 1, column, row]
                    moments[d, i, column] -= cross * pivot
                    square += cross * factors[d, i, column]
                moments[d, i, i] += (square + variances[d + 1]) * pivot * pivot
                if not required[i]:
                    break
        elif not barred[i] and d + 1 + still_required[i + 1] <= largest:
            for row in range(i + 1, y + 1):
                for column in range(row, y + 1):
                    factors[d + 1, row, column] = factors[d, row, column]
                    moments[d + 1, row, column] = 0.0
            if solve_each:
                for column in range(i, y + 1):
                    taken[d, column] = factors[d, i, column]
            d += 1
            at[d], variances[d] = i + 1, 0.0
            continue
        # Leave candidate i out: rotate its row into the later ones.
        for row in range(i + 1, y):
            length = math.sqrt(factors[d, row, row] ** 2 + factors[d, i, row] ** 2)
            cosine, sine = factors[d, row, row] / length, factors[d, i, row] / length
            factors[d, row, row] = length
            for column in range(row + 1, y + 1):
                kept, leaving = factors[d, row, column], factors[d, i, column]
                factors[d, row, column] = cosine * kept + sine * leaving
                factors[d, i, column] = cosine * leaving - sine * kept
        factors[d, y, y] = math.sqrt(factors[d, y, y] ** 2 + factors[d, i, y] ** 2)
        at[d] = i + 1
