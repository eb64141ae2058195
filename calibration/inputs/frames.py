"""Check the pandas objects that library functions are given, and put them on one calendar."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError, suggest
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, Rule, align, coarsest, infer_frequency
from calibration.inputs.dates import is_date, parse_dates


def numeric_frame(data: Any, name: str) -> pd.DataFrame:
    """`data` as finite floats or NaN, with unique labels, and oldest first if it has dates."""
    try:
        unnamed = isinstance(data, pd.Series) and data.name is None
        frame = data.to_frame(name) if unnamed else pd.DataFrame(data)
    except (ValueError, TypeError):
        raise InputError(
            "This is not a table of numbers.", where=name, fix="Give a Series or a DataFrame."
        ) from None
    if frame.empty:
        raise InputError("There is no data.", where=name, fix="Give at least one column of numbers.")
    if _holds_dates(frame.index):
        frame = frame.set_axis(as_dates(frame.index, name)).sort_index(kind="stable")
    for axis, kind in ((frame.columns, "Column"), (frame.index, "Row")):
        if axis.has_duplicates:
            raise InputError(
                f"{kind} '{axis[axis.duplicated()][0]}' appears twice.", where=name, fix="Keep one."
            )
    if (frame.dtypes == np.float64).all() and not np.isinf(frame.to_numpy()).any():
        return pd.DataFrame(frame.to_numpy().copy(order="C"), frame.index, frame.columns)
    values = {column: as_numbers(frame[column], f"{name}, column '{column}'") for column in frame.columns}
    return pd.DataFrame(np.column_stack(list(values.values())), frame.index, frame.columns)


def _holds_dates(index: pd.Index) -> bool:
    """Dates may be spelled out, as `read_csv` leaves them."""
    if index.inferred_type == "string":
        return all(is_date(text, numbers=False) for text in index[:: max(len(index) // 20, 1)])
    return index.inferred_type in ("date", "datetime", "datetime64", "period")


def numeric_series(data: Any, name: str) -> pd.Series:
    frame = numeric_frame(data, name)
    if frame.shape[1] != 1:
        raise InputError(f"There are {frame.shape[1]} columns.", where=name, fix="Give one series.")
    return frame.iloc[:, 0]


def as_numbers(column: pd.Series, where: str) -> np.ndarray:
    if pd.api.types.is_datetime64_any_dtype(column):
        raise InputError("The column holds dates.", where=where, fix="Put the dates in the index.")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    bad = ~np.isfinite(values) & column.notna().to_numpy()
    if bad.any():
        raise InputError(
            f"'{column[bad].iloc[0]}' is not a finite number.",
            where=f"{where}, row {column.index[bad][0]}",
            fix="Put a number there, or NaN if it was not observed.",
        )
    return values


def as_dates(values: pd.Index | pd.Series, where: str) -> pd.DatetimeIndex:
    """Timestamps, periods or text as dates without a time zone."""
    index = pd.Index(values)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    elif not isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(parse_dates(pd.Series(index), None, where)[0], name=index.name)
    if index.hasnans:
        raise InputError("A date is missing.", where=where, fix="Give every row a date.")
    return index.tz_localize(None).as_unit("ns")


def require_columns(frame: pd.DataFrame, columns: Iterable[str], name: str) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError("This is not a table.", where=name, fix="Give a DataFrame.")
    for column in columns:
        if column not in frame.columns:
            raise InputError(
                f"Column '{column}' is missing.", where=name, fix=f"Add it. {suggest(column, frame.columns)}"
            )


def long_table(frame: pd.DataFrame, name: str, labels: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """The `date`, the `labels` and those of the `numbers` that a long table has, checked and sorted.

    The dates may be the index. Integers serve as dates where the data has no calendar.
    """
    if isinstance(frame, pd.DataFrame) and "date" not in frame.columns:
        unnamed_dates = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
        frame = frame.rename_axis("date") if unnamed_dates else frame
        frame = frame.reset_index() if "date" in frame.index.names else frame
    require_columns(frame, ["date", *labels], name)
    if frame.empty:
        raise InputError("There is no data.", where=name, fix="Give at least one row.")
    table = frame[["date", *labels]].reset_index(drop=True)
    for column in labels:
        if table[column].isna().any():
            row = frame.index[table[column].isna().to_numpy()][0]
            raise InputError(f"'{column}' is empty.", where=f"{name}, row {row}", fix="Give every row one.")
    counts_periods = pd.api.types.is_integer_dtype(table["date"]) and table["date"].min() < 1800
    if not counts_periods:
        table["date"] = as_dates(table["date"], f"{name}, column 'date'")
    for column in numbers:
        if column in frame.columns:
            table[column] = as_numbers(frame[column], f"{name}, column '{column}'")
    return table.sort_values([*labels, "date"], kind="stable", ignore_index=True)


def require_unique(table: pd.DataFrame, keys: Sequence[str], name: str) -> None:
    twice = table.duplicated(list(keys))
    if twice.any():
        key = describe_key(table.loc[twice, list(keys)].iloc[0])
        raise InputError(f"There is more than one row for {key}.", where=name, fix="Keep one.")


def describe_key(key: pd.Series) -> str:
    return ", ".join(
        f"{value:%Y-%m-%d}" if isinstance(value, date) else f"{name} '{value}'" for name, value in key.items()
    )


def frequency_of(index: pd.Index) -> Frequency | None:
    return infer_frequency(index) if isinstance(index, pd.DatetimeIndex) else None


def on_one_calendar(
    series: Mapping[Any, pd.Series], rules: Mapping[Any, Rule], at_least: Frequency | None = None
) -> tuple[pd.DataFrame, Frequency | None, list[Finding]]:
    """Put series side by side at the coarsest of their frequencies. Undated series are joined as they are."""
    dated = [isinstance(values.index, pd.DatetimeIndex) for values in series.values()]
    if not any(dated):
        return pd.DataFrame(dict(series)), None, []
    if not all(dated):
        raise InputError("Some series have dates and others have none.", fix="Give all of them a date index.")
    own = {
        name: infer_frequency(values.dropna().index) for name, values in series.items() if values.count() > 1
    }
    frequency = coarsest([*own.values(), *([at_least] if at_least else [])] or ["monthly"])
    weekly = [series[name].dropna().index for name in own if own[name] == "weekly"]
    weekday = int(weekly[0].day_of_week.value_counts().idxmax()) if weekly else 4
    columns, findings = {}, []
    for name, values in series.items():
        columns[name], notes = align(values.rename(name), frequency, rules[name], weekday)
        if own.get(name, frequency) != frequency:
            what = f"The {own[name]} values were made {frequency} by the rule '{rules[name]}'."
            findings.append(Finding("frequency-aligned", "note", what, str(name)))
        findings += notes
    return pd.DataFrame(columns).sort_index(), frequency, findings


def span(index: pd.Index) -> str:
    """The first and last date, for a message."""
    if len(index) == 0:
        return "no dates"
    first, last = index.min(), index.max()
    return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}" if isinstance(first, date) else f"{first} to {last}"
