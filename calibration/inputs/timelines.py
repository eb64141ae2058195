"""Put in order, and line up, the arguments of estimators for which the order of the rows is time."""

from __future__ import annotations

from typing import Any, Literal

import pandas as pd

from calibration.errors import InputError
from calibration.inputs.calendars import Frequency, period_ends
from calibration.inputs.dates import is_date
from calibration.inputs.frames import as_dates, frequency_of, numeric_frame, numeric_series, span


def time_frame(data: Any, name: str) -> pd.DataFrame:
    """`numeric_frame`, but labels that spell dates are dates: as text, newest first would run backwards."""
    frame = numeric_frame(data, name)
    if isinstance(frame.index, pd.DatetimeIndex | pd.MultiIndex) or not all(map(_spells_date, frame.index)):
        return frame
    try:
        dates = as_dates(frame.index, name)
    except InputError as error:
        raise InputError(error.problems[0].what, where=name, fix="Give it a DatetimeIndex.") from None
    return numeric_frame(frame.set_axis(dates), name)


def paired(
    y: Any, x: Any, names: tuple[str, str] = ("y", "x"), join: Literal["outer", "right"] = "outer"
) -> tuple[pd.Series, pd.DataFrame, Frequency | None]:
    """Line a series and a table up by period, however each stamps its dates. Arrays go by position."""
    first, second = names
    series, table = numeric_series(y, first), numeric_frame(x, second)
    y_has_labels, x_has_labels = (isinstance(data, pd.Series | pd.DataFrame) for data in (y, x))
    if not (y_has_labels and x_has_labels):
        if len(series) != len(table):
            what = f"{first} has {len(series)} rows but {second} has {len(table)}."
            raise InputError(what, fix="Give as many of each, or give both an index.")
        # The order is the one given, since `numeric_frame` has sorted whichever has dates.
        if y_has_labels:
            table = table.set_axis(y.index)
        elif x_has_labels:
            series = series.set_axis(x.index)
    series, table = time_frame(series, first).iloc[:, 0], time_frame(table, second)
    frequency, other = frequency_of(series.index), frequency_of(table.index)
    if frequency != other:
        what = f"{first} is {frequency or 'undated'} but {second} is {other or 'undated'}."
        raise InputError(what, fix="Bring them to one frequency.")
    if series.index.equals(table.index):
        return series, table, frequency
    if frequency is not None:
        series = numeric_series(series.set_axis(period_ends(series.index, frequency)), first)
        table = numeric_frame(table.set_axis(period_ends(table.index, frequency)), second)
    if series.index.intersection(table.index).empty:
        what = (
            f"There are no common dates: {first} covers {span(series.index)} and {second} covers "
            f"{span(table.index)}."
        )
        raise InputError(what, fix="Give both for the same periods.")
    rows = table.index
    if join == "outer":
        # The alphabet is no order of time, so text keeps that of the longer index.
        longer, shorter = sorted([series.index, table.index], key=len, reverse=True)
        in_order = frequency is not None or pd.api.types.is_numeric_dtype(longer)
        rows = longer.union(shorter, sort=None if in_order else False)
    return series.reindex(rows), table.reindex(rows), frequency


def _spells_date(label: object) -> bool:
    """Short numbers may count rows, but 202312 and 20231231 do not."""
    return is_date(label, numbers=len(str(label)) >= 6 and str(label).isdigit())
