"""Screen a panel of returns: who is alive when, and which values cannot be used."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import span

# A few zero returns in a row happen in any market. From this one on, the value is no longer being updated.
STALE_RUN = 5
_ROUNDING = 1e-12
_OUTLIER_VOLATILITIES = 25
_OUTLIER_MEDIANS = 200


def require_number(name: str, value: object, low: float, high: float, *, ends: bool = False) -> None:
    """Refuse an argument that is not a number between `low` and `high`, or on them if `ends` allows it."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (low < number < high or (ends and number in (low, high))):
        raise InputError(
            f"{value!r} cannot be used.", where=name, fix=f"Give a number between {low:g} and {high:g}."
        )


def label(date: Any) -> str:
    return f"{date:%Y-%m-%d}" if isinstance(date, pd.Timestamp) else str(date)


def position_after(index: pd.Index, date: Any) -> int:
    """The number of rows up to and including `date`; all of them for None."""
    if date is None:
        return len(index)
    try:
        position = index.get_loc(date)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        position = None
    if isinstance(position, slice) and position.stop - position.start == 1:  # a month names its one date
        position = position.start
    if not isinstance(position, int | np.integer):
        raise InputError(
            f"'{label(date)}' is not one date of the data.",
            where="date",
            fix=f"Give a date of its index ({span(index)}).",
        )
    return int(position) + 1


def life_mask(frame: pd.DataFrame) -> np.ndarray:
    """True from each series' first observation to its last: a hole is not an exit."""
    seen = ~np.isnan(frame.to_numpy())
    return np.logical_or.accumulate(seen) & np.logical_or.accumulate(seen[::-1])[::-1]


def life_spans(frame: pd.DataFrame) -> pd.DataFrame:
    """The first and last date of each series that has any, and what lies between."""
    frame = frame.loc[:, frame.notna().any()]
    seen = frame.notna().to_numpy()
    first, last = seen.argmax(axis=0), len(frame) - 1 - seen[::-1].argmax(axis=0)
    spans = {
        "first": frame.index[first],
        "last": frame.index[last],
        "observations": seen.sum(axis=0),
        "missing": last - first + 1 - seen.sum(axis=0),
        "live": last == len(frame) - 1,
    }
    return pd.DataFrame(spans, frame.columns).rename_axis("series")


def varying(frame: pd.DataFrame, where: str) -> tuple[pd.DataFrame, list[Finding]]:
    """The series that take more than one value."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise InputError("The columns have several levels.", where=where, fix="Give each series one name.")
    values = frame.to_numpy()
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    varies = high - low > 1e-9 * np.maximum(np.abs(low), np.abs(high))
    if varies.all():
        return frame, []
    what = f"{listing(frame.columns[~varies])} never vary, or have fewer than two values"
    if not varies.any():
        raise InputError(f"{what}.", where=where, fix="Give series that move.")
    return frame.loc[:, varies], [Finding("series-constant", "warning", f"{what}, and are left out.")]


def zero_runs(values: np.ndarray, before: np.ndarray | int = 0) -> np.ndarray:
    """How many zero returns in a row each series has had by each date, after `before` at the start."""
    size = np.abs(values)
    zero = size <= _ROUNDING * np.fmax.accumulate(size)
    zeros = np.cumsum(zero, axis=0) + before
    return zeros - np.maximum.accumulate(np.where(~zero & ~np.isnan(values), zeros, 0))


def without_stale(frame: pd.DataFrame, before: np.ndarray | int = 0) -> tuple[pd.DataFrame, list[Finding]]:
    """Blank the zeros of a stale run, which would drive the variance to zero. No later date is consulted."""
    values = frame.to_numpy()
    runs, seen = zero_runs(values, before), ~np.isnan(values)
    stale = seen & (runs >= STALE_RUN)
    findings = [
        Finding(
            "stale-values",
            "warning",
            f"{stale[:, i].sum()} zero returns, the first on {label(frame.index[stale[:, i].argmax()])}, "
            f"come after {STALE_RUN - 1} others in a row. They count as missing.",
            str(frame.columns[i]),
            "Check whether the value was carried forward.",
        )
        for i in np.flatnonzero(stale.any(axis=0))
    ]
    used = seen & ~stale
    idle = (used & (runs > 0)).sum(axis=0) > np.maximum(used.sum(axis=0) / 3, STALE_RUN)
    if idle.any():
        what = (
            f"Over a third of the returns of {listing(frame.columns[idle])} are zero, which distorts "
            "volatilities and tails."
        )
        findings.append(Finding("many-zero-returns", "warning", what, action="Use a coarser frequency."))
    return (frame.mask(stale) if stale.any() else frame), findings


def gap_findings(frame: pd.DataFrame) -> list[Finding]:
    findings = []
    holes = life_mask(frame) & np.isnan(frame.to_numpy())
    if holes.any():
        what = (
            f"{holes.sum()} returns are missing within the lives of "
            f"{listing(frame.columns[holes.any(axis=0)])}. Volatility is held over them."
        )
        findings.append(Finding("returns-missing", "note", what))
    jumps = np.flatnonzero(np.diff(period_numbers(frame.index)) > 1)
    if len(jumps):
        what = (
            f"The calendar has {len(jumps)} gaps, the first after {label(frame.index[jumps[0]])}. "
            "Volatilities and correlations are held over them."
        )
        findings.append(Finding("calendar-gaps", "note", what))
    return findings


def outlier_findings(returns: pd.DataFrame, residuals: pd.DataFrame) -> list[Finding]:
    """An early outlier hides in its own starting variance, so returns are judged by their median too."""
    sizes = np.abs(np.nan_to_num(returns.to_numpy()))
    typical = np.array([np.median(size[size > 0]) if size.any() else np.inf for size in sizes.T])
    findings = {}
    for ratios, limit, unit in (
        (sizes / typical, _OUTLIER_MEDIANS, "the series' median size"),
        (np.abs(np.nan_to_num(residuals.to_numpy())), _OUTLIER_VOLATILITIES, "its forecast volatility"),
    ):
        for i in np.flatnonzero(ratios.max(axis=0) > limit):
            what = (
                f"The return of {label(returns.index[ratios[:, i].argmax()])} is {ratios[:, i].max():.3g} "
                f"times {unit}. It is kept, and weighs on the tail and on volatility."
            )
            action = "Check it, and make it NaN if it is an error."
            findings[i] = Finding("return-outlier", "warning", what, str(returns.columns[i]), action)
    return list(findings.values())
