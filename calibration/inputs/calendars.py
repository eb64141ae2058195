"""Frequencies: tell them from dates, number the periods, and move a series to a coarser one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "half-yearly", "yearly"]
Rule = Literal["last", "mean", "sum", "compound"]

PERIODS_A_YEAR: dict[Frequency, int] = dict(zip(get_args(Frequency), (252, 52, 12, 4, 2, 1), strict=True))
_MONTHS: dict[Frequency, int] = {"yearly": 12, "half-yearly": 6, "quarterly": 3, "monthly": 1}
# Markets close for holidays, but hardly ever for more than a week: a longer pause is a gap.
_LONGEST_HOLIDAY = 7


def infer_frequency(dates: Iterable[object]) -> Frequency:
    """The coarsest calendar on which the dates lie. A period may be stamped with its first day or its end."""
    days = pd.DatetimeIndex(pd.Index(dates).unique()).sort_values()
    if len(days) < 2:
        return "monthly"
    step = np.median(np.diff(_day_numbers(days)))
    if step < 20:
        return "daily" if step < 5 else "weekly"
    for frequency, months in _MONTHS.items():
        closes = (days.month % months == 0).all()
        opens = ((days.month - 1) % months == 0).all() and (days.day <= 4).all()
        if closes or opens:
            return frequency
    return "monthly"


def coarsest(frequencies: Iterable[Frequency]) -> Frequency:
    return min(frequencies, key=PERIODS_A_YEAR.__getitem__)


def period_ends(dates: pd.Index, frequency: Frequency) -> pd.DatetimeIndex:
    """The last day of each date's period. Days and weeks keep their dates."""
    dates = pd.DatetimeIndex(dates)
    if frequency not in _MONTHS:
        return dates.normalize().as_unit("ns")
    next_month = ((period_numbers(dates, frequency) + 1) * _MONTHS[frequency]).astype("datetime64[M]")
    return pd.DatetimeIndex(next_month.astype("datetime64[D]") - 1, name=dates.name).as_unit("ns")


def period_numbers(index: pd.Index, frequency: Frequency | None = None) -> np.ndarray:
    """Number the periods so that neighbours on the calendar differ by one, and a gap by more.

    A plain index of rising integers is its own calendar. Any other plain index counts rows.
    """
    if not isinstance(index, pd.DatetimeIndex):
        if pd.api.types.is_integer_dtype(index) and index.is_monotonic_increasing and index.is_unique:
            numbers = index.to_numpy(dtype=np.int64)
            return numbers // max(int(np.gcd.reduce(np.diff(numbers))), 1)
        return np.arange(len(index))
    frequency = frequency or infer_frequency(index)
    if frequency in _MONTHS:
        return index.to_numpy().astype("datetime64[M]").astype(np.int64) // _MONTHS[frequency]
    days, position = np.unique(_day_numbers(index), return_inverse=True)
    pauses = np.diff(days, prepend=days[:1])
    if frequency == "weekly":
        steps = np.maximum(np.rint(pauses / 7), 1)
    else:
        steps = np.where(pauses <= _LONGEST_HOLIDAY, 1, np.rint(pauses * 5 / 7))
    return np.cumsum(steps.astype(np.int64))[position]


def lagged(series: pd.Series, periods: int = 1, frequency: Frequency | None = None) -> pd.Series:
    """The value `periods` earlier on the calendar: NaN after a gap, never the row above."""
    numbers = period_numbers(series.index, frequency)
    earlier = pd.Series(series.to_numpy(), numbers).reindex(numbers - periods)
    return pd.Series(earlier.to_numpy(), series.index, name=series.name)


def align(series: pd.Series, to: Frequency, rule: Rule, weekday: int = 4) -> tuple[pd.Series, list[Finding]]:
    """Move a dated series to the same or a coarser frequency, stamped at period ends.

    A period that the data does not cover is left out, with a finding: `last` needs the period's end,
    and the other rules need all of it. Weeks end on `weekday`, which counts from Monday as 0.
    """
    series = series.dropna().sort_index()
    own = infer_frequency(series.index)
    if PERIODS_A_YEAR[own] <= PERIODS_A_YEAR[to]:
        return _restamped(series, own if own in _MONTHS and len(series) > 1 else to), []
    series = _restamped(series, own)
    to_week_end = pd.to_timedelta((weekday - series.index.day_of_week) % 7, unit="D")
    ends = series.index + to_week_end if to == "weekly" else period_ends(series.index, to)
    periods = (1 + series if rule == "compound" else series).groupby(ends)
    values = periods.prod() - 1 if rule == "compound" else periods.agg(rule)
    complete = _covered(series.index, ends, own, to, end_only=rule == "last")
    findings = []
    if not complete.all():
        left = values.index[~complete]
        what = (
            f"{len(left)} {to} periods are not fully covered and were left out, the first ending "
            f"{left[0]:%Y-%m-%d}."
        )
        findings.append(Finding("period-incomplete", "note", what, str(series.name or "")))
    return values[complete].rename_axis(series.index.name), findings


def _restamped(series: pd.Series, frequency: Frequency) -> pd.Series:
    ends = period_ends(series.index, frequency)
    if ends.has_duplicates:
        raise InputError(
            f"The {frequency} period ending {ends[ends.duplicated()][0]:%Y-%m-%d} appears twice.",
            where=str(series.name or ""),
            fix="Keep one value for each period.",
        )
    return series.set_axis(ends)


def _covered(
    dates: pd.DatetimeIndex, ends: pd.DatetimeIndex, own: Frequency, to: Frequency, *, end_only: bool
) -> np.ndarray:
    days = pd.Series(_day_numbers(dates))
    last_day = _day_numbers(ends.unique())
    periods = days.groupby(_day_numbers(ends))
    if to == "weekly":
        # Only the first and last week can be cut short by more than a holiday.
        whole = np.ones(len(last_day), bool)
        whole[0] = end_only or periods.size().iloc[0] >= 4
        whole[-1] &= days.iloc[-1] == last_day[-1] or periods.size().iloc[-1] >= 5
        return whole
    if own in _MONTHS:
        if end_only:
            return periods.max().to_numpy() == last_day
        return periods.size().to_numpy() == _MONTHS[to] // _MONTHS[own]
    slack = _LONGEST_HOLIDAY + (own == "weekly")
    reaches_end = last_day - periods.max().to_numpy() < slack
    # Where the data stops, a weekday still to come is missing data and not a holiday.
    if own == "daily":
        stop, end = np.array([days.iloc[-1], last_day[-1]]).astype("datetime64[D]")
        reaches_end[-1] &= np.busday_count(stop + 1, end + 1) <= 1
    if end_only:
        return reaches_end
    opening = (
        (period_numbers(ends.unique(), to) * _MONTHS[to]).astype("datetime64[M]").astype("datetime64[D]")
    )
    from_start = periods.min().to_numpy() - opening.astype(np.int64) < slack
    longest_pause = periods.diff().fillna(0).groupby(_day_numbers(ends)).max().to_numpy()
    return reaches_end & from_start & (longest_pause <= slack + 3 * (own == "weekly"))


def _day_numbers(dates: pd.DatetimeIndex) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[D]").astype(np.int64)
