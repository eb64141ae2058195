"""A QR factor that regressors can enter and leave, by orthogonal steps only.

`factor` is the rotated data, y last. Its columns `members[:size]` form an upper triangle, and its rows
from `size` down hold what those regressors leave unexplained of every column.
"""

from __future__ import annotations

import math

import numpy as np

from calibration.kernels import vector_kernel


@vector_kernel
def enter(factor: np.ndarray, size: int, candidate: int, scratch: np.ndarray) -> None:
    """Reflect the rows from `size` down so that the candidate's column ends at row `size`."""
    width = len(factor)
    length = 0.0
    for row in range(size, width):
        length += factor[row, candidate] ** 2
    length = math.copysign(math.sqrt(length), factor[size, candidate])
    head = factor[size, candidate] + length
    for column in range(width):
        scratch[column] = head * factor[size, column]
    for row in range(size + 1, width):
        entry = factor[row, candidate]
        for column in range(width):
            scratch[column] += entry * factor[row, column]
    scale = 1 / (head * length)
    for row in range(size, width):
        entry = (head if row == size else factor[row, candidate]) * scale
        for column in range(width):
            factor[row, column] -= entry * scratch[column]
        factor[row, candidate] = 0.0
    factor[size, candidate] = -length


@vector_kernel
def leave(factor: np.ndarray, members: np.ndarray, size: int, position: int) -> None:
    """Move the member at `position` to the last place of the triangle, from where it can be let go."""
    for row in range(position, size - 1):
        members[row], members[row + 1] = members[row + 1], members[row]
        upper, lower = factor[row], factor[row + 1]
        length = math.sqrt(upper[members[row]] ** 2 + lower[members[row]] ** 2)
        cosine, sine = upper[members[row]] / length, lower[members[row]] / length
        for column in range(len(factor)):
            above, below = upper[column], lower[column]
            upper[column], lower[column] = cosine * above + sine * below, cosine * below - sine * above
        lower[members[row]] = 0.0


@vector_kernel
def rss_after(
    factor: np.ndarray,
    members: np.ndarray,
    size: int,
    rss: float,
    position: int,
    candidate: int,
    scratch: np.ndarray,
) -> float:
    """The residual sum if the member at `position` left and `candidate` entered; -1 stands for none."""
    y = len(factor) - 1
    cross = square = 0.0
    if position >= 0:
        # The direction that only this member spans is its row of the triangle's inverse.
        length = along_y = along_candidate = 0.0
        for column in range(position, size):
            entry = 1.0 if column == position else 0.0
            for row in range(position, column):
                entry -= scratch[row] * factor[row, members[column]]
            scratch[column] = entry = entry / factor[column, members[column]]
            length += entry * entry
            along_y += entry * factor[column, y]
            along_candidate += entry * factor[column, max(candidate, 0)]
        rss += along_y**2 / length
        cross, square = along_y * along_candidate / length, along_candidate**2 / length
    if candidate < 0:
        return rss
    for row in range(size, y + 1):
        cross += factor[row, candidate] * factor[row, y]
        square += factor[row, candidate] ** 2
    return max(rss - cross * cross / square, 0.0)


@vector_kernel
def residual_sum(factor: np.ndarray, size: int) -> float:
    rss = 0.0
    for row in range(size, len(factor)):
        rss += factor[row, -1] ** 2
    return rss


@vector_kernel
def add_moments(
    factor: np.ndarray,
    members: np.ndarray,
    size: int,
    weight: float,
    variance: float,
    moments: np.ndarray,
    inverse: np.ndarray,
) -> None:
    """Add the model's coefficients b to the last row of `moments`, and bb' + variance * (X'X)^-1 above it.

    Each pair of regressors is added on one side of the diagonal only.
    """
    y = len(factor) - 1
    for row in range(size - 1, -1, -1):
        pivot, coefficient = 1 / factor[row, members[row]], factor[row, y]
        for column in range(size):
            inverse[row, column] = 0.0
        inverse[row, row] = pivot
        for later in range(row + 1, size):
            entry = factor[row, members[later]]
            coefficient -= entry * inverse[later, y]
            for column in range(size):
                inverse[row, column] -= entry * pivot * inverse[later, column]
        inverse[row, y] = coefficient = coefficient * pivot
        moments[y, members[row]] += weight * coefficient
        for later in range(row, size):
            product = 0.0
            for column in range(size):
                product += inverse[row, column] * inverse[later, column]
            moments[members[row], members[later]] += weight * (
                coefficient * inverse[later, y] + variance * product
            )
