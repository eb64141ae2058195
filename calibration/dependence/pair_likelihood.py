"""The Gaussian likelihood of many bivariate DCC models, one pair in each lane of a vector register.

Q[t] = (1 - alpha - beta) * target + alpha * z[t-1] z[t-1]' + beta * Q[t-1], from Q[0] = target, over
the dates that the pair shares.
"""

from __future__ import annotations

import numpy as np

from calibration.dependence.recursion import LOG_2PI, target_weight
from calibration.kernels import kernel, vector_kernel

# What Q stands for. LEARNING is a correlation whose Q is the mean of past z z' with weights beta**age: the
# first date has the weight alpha, and the target the rest.
CORRELATION, COVARIANCE, LEARNING = range(3)

LANES = 32
# The lanes' state is one array with fixed offsets, so the compiler can see that its parts do not overlap.
_Q11, _Q22, _Q12, _C11, _C22, _C12 = range(0, 6 * LANES, LANES)
_ALPHA, _BETA, _DECAY, _COUNT, _PRODUCT, _SUM, _STATE = range(6 * LANES, 13 * LANES, LANES)
_XX, _YY, _XY, _ROW = range(0, 4 * LANES, LANES)
# Determinants are multiplied, and logged only when underflow nears. That is checked after this many dates.
_STRETCH = 16


@kernel
def pair_logliks(
    series: np.ndarray,
    pairs: np.ndarray,
    targets: np.ndarray,
    alpha: np.ndarray,
    beta: np.ndarray,
    form: int,
) -> np.ndarray:
    """The log-likelihood of each pair (row) at each of its points (column) of `alpha` and `beta`.

    `series` has a row for each series, and `targets` holds (q11, q22, q12) for each pair.
    """
    logliks = np.empty(alpha.shape)
    state = _aligned(_STATE)
    products = _aligned(series.shape[1] * _ROW).reshape(-1, _ROW)
    for first in range(0, len(pairs), LANES):
        longest = 0
        for lane in range(LANES):
            pair = min(first + lane, len(pairs) - 1)  # spare lanes repeat the last pair
            count = _pack(series[pairs[pair, 0]], series[pairs[pair, 1]], products, lane)
            state[_COUNT + lane] = count
            longest = max(longest, count)
        for point in range(alpha.shape[1]):
            for lane in range(LANES):
                pair = min(first + lane, len(pairs) - 1)
                a, b = alpha[pair, point], beta[pair, point]
                state[_ALPHA + lane], state[_DECAY + lane], state[_SUM + lane] = a, b, 0.0
                state[_BETA + lane] = 1 - a if form == LEARNING else b
                weight = target_weight(1 - b if form == LEARNING else a, b)
                for cell in range(3):
                    state[_Q11 + cell * LANES + lane] = targets[pair, cell]
                    state[_C11 + cell * LANES + lane] = weight * targets[pair, cell]
            _run(products, longest, state, form)
            for lane in range(min(LANES, len(pairs) - first)):
                logliks[first + lane, point] = -state[_SUM + lane] / 2 - state[_COUNT + lane] * LOG_2PI
    return logliks


@kernel
def _aligned(size: int) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector straddles two."""
    room = np.zeros(size + 8)
    skip = -np.int64(room.ctypes.data) % 64 // 8
    return room[skip : skip + size]


@kernel
def _pack(x: np.ndarray, y: np.ndarray, products: np.ndarray, lane: int) -> int:
    """Put the squares and products of the shared dates at the top of a lane, and count them."""
    count = 0
    for t in range(len(x)):
        product = x[t] * y[t]
        if not np.isnan(product):
            products[count, _XX + lane] = x[t] * x[t]
            products[count, _YY + lane] = y[t] * y[t]
            products[count, _XY + lane] = product
            count += 1
    return count


@vector_kernel
def _run(products: np.ndarray, dates: int, state: np.ndarray, form: int) -> None:
    for lane in range(LANES):
        state[_PRODUCT + lane] = 1.0
    for start in range(0, dates, _STRETCH):
        for t in range(start, min(start + _STRETCH, dates)):
            for lane in range(LANES):
                xx, yy, xy = products[t, _XX + lane], products[t, _YY + lane], products[t, _XY + lane]
                q11, q22, q12 = state[_Q11 + lane], state[_Q22 + lane], state[_Q12 + lane]
                diagonal = q11 * q22
                determinant = diagonal - q12 * q12
                inverse = 1 / (determinant * diagonal)
                if form == COVARIANCE:
                    distance = (q22 * xx + q11 * yy - 2 * q12 * xy) * diagonal * inverse
                else:
                    distance = (diagonal * (xx + yy) - 2 * q12 * np.sqrt(diagonal) * xy) * diagonal * inverse
                    determinant *= determinant * inverse
                counts = t < state[_COUNT + lane]
                state[_SUM + lane] += distance if counts else 0.0
                state[_PRODUCT + lane] *= determinant if counts else 1.0
                a, b = state[_ALPHA + lane], state[_BETA + lane]
                state[_Q11 + lane] = state[_C11 + lane] + a * xx + b * q11
                state[_Q22 + lane] = state[_C22 + lane] + a * yy + b * q22
                state[_Q12 + lane] = state[_C12 + lane] + a * xy + b * q12
            if form == LEARNING:
                for lane in range(LANES):
                    state[_ALPHA + lane] /= state[_ALPHA + lane] + state[_DECAY + lane]
                    state[_BETA + lane] = 1 - state[_ALPHA + lane]
        for lane in range(LANES):
            if start + _STRETCH >= dates or not 1e-80 < state[_PRODUCT + lane] < 1e80:
                state[_SUM + lane] += np.log(state[_PRODUCT + lane])
                state[_PRODUCT + lane] = 1.0
