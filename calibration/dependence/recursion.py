"""The DCC recursion on a panel with missing cells.

Q[t+1] = (1 - alpha - beta) * target + alpha * E[z z' | the cells seen at t] + beta * Q[t]

Each term is positive semidefinite and the first is definite, so every Q scales to a valid correlation matrix.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.threads import serial_blas
from calibration.kernels import kernel, vector_kernel

LOG_2PI = float(np.log(2 * np.pi))
# Pure smoothing forgets the target and, with many series, turns singular. This long-run share prevents it.
_LEAST_TARGET_SHARE = 1e-6
# Missing cells are regressed on the seen ones. Smaller eigenvalues than this would blow up their noise.
_STABLE_EIGENVALUE = 0.1
_CHECKPOINT_BYTES = 64e6


@kernel
def target_weight(alpha: float, beta: float) -> float:
    return max(1 - alpha - beta, _LEAST_TARGET_SHARE * (1 - beta))


def ridge_for(target: np.ndarray) -> float:
    return max(_STABLE_EIGENVALUE - float(np.linalg.eigvalsh(target)[0]), 0.0)


@vector_kernel
def advance(
    q: np.ndarray, z: np.ndarray, target: np.ndarray, alpha: float, beta: float, ridge: float
) -> None:
    """Move `q` on by one date, in place."""
    size = len(z)
    order, seen = _seen_first(z)
    filled = z.copy()
    spread = np.zeros((0, 0))
    if seen < size:
        root = _root(q, order, size, seen, ridge)
        white = _whiten(root, z, order, seen)
        for i in range(seen, size):
            mean = 0.0
            for k in range(seen):
                mean += root[i, k] * white[k]
            filled[order[i]] = mean
        rest = root[seen:, seen:].copy()
        spread = rest @ rest.T  # the covariance of the missing cells given the seen ones
    weight = target_weight(alpha, beta)
    for i in range(size):
        for j in range(size):
            q[i, j] = weight * target[i, j] + alpha * (filled[i] * filled[j]) + beta * q[i, j]
    for i in range(size - seen):
        for j in range(size - seen):
            q[order[seen + i], order[seen + j]] += alpha * spread[i, j]


@vector_kernel
def full_loglik(z: np.ndarray, target: np.ndarray, alpha: float, beta: float, ridge: float) -> float:
    """The Gaussian log-likelihood, each date on the cells that it has."""
    q = target.copy()
    total = 0.0
    for t in range(len(z)):
        order, seen = _seen_first(z[t])
        if seen:
            root = _root(q, order, seen, seen, 0.0)
            white = _whiten(root, z[t], order, seen)
            for i in range(seen):
                total -= np.log(root[i, i]) + (white[i] ** 2 + LOG_2PI) / 2
        advance(q, z[t], target, alpha, beta, ridge)
    return total


@kernel
def _seen_first(z: np.ndarray) -> tuple[np.ndarray, int]:
    order = np.empty(len(z), np.uint32)
    seen, last = 0, len(z)
    for i in range(len(z)):
        if np.isnan(z[i]):
            last -= 1
            order[last] = i
        else:
            order[seen] = i
            seen += 1
    return order, seen


@vector_kernel
def _root(q: np.ndarray, order: np.ndarray, size: int, seen: int, ridge: float) -> np.ndarray:
    """The Cholesky root of the correlations of the first `size` series in `order`."""
    scale = np.empty(size)
    for i in range(size):
        scale[i] = 1 / np.sqrt(q[order[i], order[i]])
    block = np.empty((size, size))
    for i in range(size):
        row = q[order[i]]
        for j in range(size):
            block[i, j] = row[order[j]] * scale[i] * scale[j]
        block[i, i] = 1 + ridge if i < seen else 1.0
    return np.linalg.cholesky(block.T)


@vector_kernel
def _whiten(root: np.ndarray, z: np.ndarray, order: np.ndarray, seen: int) -> np.ndarray:
    white = np.empty(seen)
    for i in range(seen):
        rest = z[order[i]]
        for k in range(i):
            rest -= root[i, k] * white[k]
        white[i] = rest / root[i, i]
    return white


@dataclass(frozen=True, eq=False)
class CorrelationPath:
    """Q before each row of `scores`, and after the last. Few are kept, and the rest are worked out again."""

    scores: np.ndarray
    target: np.ndarray
    alpha: float
    beta: float
    start: np.ndarray
    rescaled: bool = False  # whether Q returns to a unit diagonal after each date

    def walk(self, first: int = 0, q: np.ndarray | None = None) -> Iterator[np.ndarray]:
        """Q at each position from `first`, where it is `q`. The same array is overwritten each time."""
        q = np.array(self.start if q is None else q, order="C")
        target = np.array(self.target, order="C")
        yield q
        for row in self.scores[first:]:
            advance(q, row.copy(), target, self.alpha, self.beta, self._ridge)
            if self.rescaled:
                q[:] = unit_diagonal(q)
            yield q

    @serial_blas()
    def at(self, position: int) -> np.ndarray:
        kept, rest = divmod(position, self._spacing)
        steps = self.walk(position - rest, self._checkpoints[kept])
        return next(q for step, q in enumerate(steps) if step == rest)

    @serial_blas()
    def means(self, alive: np.ndarray) -> np.ndarray:
        """For each date and series, the mean correlation with the other series alive; NaN without any."""
        sums = np.empty(alive.shape)
        for t, q in zip(range(len(alive)), self.walk(), strict=False):
            weights = alive[t] / np.sqrt(np.diag(q))
            sums[t] = weights * (q @ weights) - 1
        others = alive.sum(axis=1, keepdims=True) - 1
        return np.where(alive & (others > 0), sums / np.maximum(others, 1), np.nan)

    @cached_property
    def _ridge(self) -> float:
        return ridge_for(self.target)

    @cached_property
    def _spacing(self) -> int:
        return int(len(self.scores) * self.target.nbytes / _CHECKPOINT_BYTES) + 1

    @cached_property
    def _checkpoints(self) -> list[np.ndarray]:
        return [q.copy() for position, q in enumerate(self.walk()) if position % self._spacing == 0]
