"""The Basel risk weight for corporate exposures (Fique and Jin 2025, eq. 1)."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, ndtri

from calibration.kernels import kernel

# Basel's floor. Further down, the maturity adjustment has a pole.
PD_FLOOR = 0.0003
PD_CAP = 0.9999
MATURITY = 2.5

_LOW, _HIGH = math.log(PD_FLOOR / (1 - PD_FLOOR)), math.log(PD_CAP / (1 - PD_CAP))
_PIECES = 1024


def risk_weight(pd: Any, lgd: Any, maturity: Any = MATURITY) -> Any:
    """The one-year weight at the corporate correlation, times (1 + (M - 2.5) b) / (1 - 1.5 b)."""
    share = np.expm1(-50 * pd) / np.expm1(-50)
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    adjustment = (1 + (maturity - MATURITY) * slope) / (1 - 1.5 * slope)
    return one_year_weight(pd, lgd, 0.12 * share + 0.24 * (1 - share)) * adjustment


def one_year_weight(pd: Any, lgd: Any, correlation: Any) -> Any:
    """12.5 LGD (N[(G(PD) + sqrt(R) G(0.999)) / sqrt(1 - R)] - PD), with no adjustment for maturity."""
    stressed = ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(0.999)) / np.sqrt(1 - correlation))
    return 12.5 * lgd * (stressed - pd)


@functools.cache
def weight_table() -> np.ndarray:
    """A cubic spline of the weight at an LGD of 1, in the PD's logit. It is within 1e-8 of the formula."""
    from scipy.interpolate import CubicSpline

    weights = risk_weight(expit(np.linspace(_LOW, _HIGH, _PIECES + 1)), 1.0)
    return np.ascontiguousarray(CubicSpline(np.arange(_PIECES + 1), weights).c.T)


@kernel
def tabled_weight(table: np.ndarray, pd: float, lgd: float) -> float:
    """`risk_weight` for a PD between the floor and the cap, without its four special functions."""
    position = (math.log(pd / (1 - pd)) - _LOW) * (_PIECES / (_HIGH - _LOW))
    piece = min(max(int(position), 0), _PIECES - 1)
    x = position - piece
    return lgd * (((table[piece, 0] * x + table[piece, 1]) * x + table[piece, 2]) * x + table[piece, 3])
