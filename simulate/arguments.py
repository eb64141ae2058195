"""Check the numbers that simulations are given beside their tables."""

from __future__ import annotations

import math
from numbers import Real

from calibration.errors import InputError


def require_between(name: str, value: object, low: float, high: float, wanted: str = "") -> None:
    """Refuse all but a finite number from `low` to `high`. `wanted` says what to give, in other words."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (math.isfinite(number) and low <= number <= high):
        span = f"a number from {low:g} " + (f"to {high:g}" if high < math.inf else "up")
        raise InputError(f"{value!r} cannot be used.", where=name, fix=f"Give {wanted or span}.")
