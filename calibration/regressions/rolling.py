"""One slope in every rolling window of a pooled regression, and its block bootstrap.

The cross products of each date are added up once. A window's normal equations are then the difference
of two running sums, so its cost does not depend on its length or on the number of entities.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from calibration.kernels import kernel

# A window counts only if this share of its periods has data.
MIN_COVERAGE = 0.75
# Below this share of its whole-sample variance, what is left of a regressor is rounding noise.
_NO_VARIATION = 1e-10


@dataclass(frozen=True)
class RollingRegression:
    """A pooled sample reduced to its cross products by date, and the windows to fit on it."""

    moments: np.ndarray  # (dates, k + 2, k + 2), ordered constant, controls, factor, target
    unit: float  # undoes the standardising of the factor
    first: np.ndarray  # each window's first date, as a position in `moments`
    stop: np.ndarray  # and one past its last
    length: np.ndarray  # in periods
    thin: int  # windows left out for too little data

    @classmethod
    def build(
        cls,
        target: np.ndarray,
        factor: np.ndarray,
        controls: np.ndarray,
        periods: np.ndarray,
        lengths: list[int],
    ) -> RollingRegression:
        # Centring and scaling keep the differences of running sums accurate.
        columns = np.column_stack([controls, factor, target])
        spread = columns.std(axis=0)
        spread[
            (spread <= 1e-12 * np.abs(columns).max(axis=0)) | (np.arange(len(spread)) == len(spread) - 1)
        ] = 1.0
        data = np.column_stack([np.ones(len(target)), (columns - columns.mean(axis=0)) / spread])
        dates, position = np.unique(periods, return_inverse=True)
        moments = _moments(data, position, len(dates))
        length, end = (grid.ravel() for grid in np.meshgrid(lengths, dates, indexing="ij"))
        inside = end - length + 1 >= dates[0]
        length, end = length[inside], end[inside]
        first, stop = np.searchsorted(dates, end - length + 1), np.searchsorted(dates, end, side="right")
        # The regressors vary by date alone, so a window needs more dates than coefficients.
        enough = (stop - first >= MIN_COVERAGE * length) & (stop - first >= data.shape[1])
        return cls(moments, 1 / spread[-2], first[enough], stop[enough], length[enough], int((~enough).sum()))

    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each window's slope (NaN where the factor does not vary), and whether it lost a control."""
        slopes, reduced = _slopes(self.moments, np.arange(len(self.moments)), self.first, self.stop)
        return slopes * self.unit, reduced

    def observations(self) -> np.ndarray:
        running = np.concatenate([[0], np.cumsum(self.moments[:, 0, 0])])
        return (running[self.stop] - running[self.first]).astype(int)

    def resampled_slopes(self, replications: int, block: int, rng: np.random.Generator) -> np.ndarray:
        """Every window's slope in each circular block resample of the dates. Entities stay together."""
        orders = block_orders(len(self.moments), block, replications, rng)
        return np.array([self.reordered_slopes(order) for order in orders])

    def reordered_slopes(self, order: np.ndarray) -> np.ndarray:
        """Every window's slope if the dates had come in this order."""
        return _slopes(self.moments, np.ascontiguousarray(order), self.first, self.stop)[0] * self.unit


def block_orders(dates: int, block: int, replications: int, rng: np.random.Generator) -> np.ndarray:
    """A row of positions for each circular block resample."""
    starts = rng.integers(dates, size=(replications, -(-dates // block)))
    return ((starts[:, :, None] + np.arange(block)) % dates).reshape(replications, -1)[:, :dates]


@kernel
def _moments(data: np.ndarray, position: np.ndarray, dates: int) -> np.ndarray:
    size = data.shape[1]
    moments = np.zeros((dates, size, size))
    for row in range(len(data)):
        for i in range(size):
            for j in range(i, size):
                moments[position[row], i, j] += data[row, i] * data[row, j]
    return moments


@kernel
def _slopes(
    moments: np.ndarray, order: np.ndarray, first: np.ndarray, stop: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    size = moments.shape[1]
    factor = size - 2
    running = np.zeros((len(order) + 1, size, size))
    for t in range(len(order)):
        for i in range(size):
            for j in range(i, size):
                running[t + 1, i, j] = running[t, i, j] + moments[order[t], i, j]
    slopes = np.full(len(first), np.nan)
    reduced = np.zeros(len(first), np.bool_)
    cross = np.zeros((size, size))
    for w in range(len(first)):
        for i in range(size):
            for j in range(i, size):
                cross[i, j] = running[stop[w], i, j] - running[first[w], i, j]
        least = _NO_VARIATION * cross[0, 0]
        # Partial out the constant and the controls; the slope is what then links factor and target.
        for pivot in range(factor):
            if cross[pivot, pivot] <= least:
                reduced[w] = True
                continue
            for i in range(pivot + 1, size - 1):
                weight = cross[pivot, i] / cross[pivot, pivot]
                for j in range(i, size):
                    cross[i, j] -= weight * cross[pivot, j]
        if cross[factor, factor] > least:
            slopes[w] = cross[factor, factor + 1] / cross[factor, factor]
    return slopes, reduced
