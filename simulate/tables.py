"""Check the tables of balance sheets and exposures that simulations are given."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from calibration.errors import InputError, Problems
from calibration.inputs.frames import as_numbers, require_columns, require_unique


def keyed(
    table: pd.DataFrame,
    name: str,
    keys: Sequence[str],
    numbers: Sequence[str],
    *,
    required: Sequence[str] = (),
    labels: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> pd.DataFrame:
    """The known columns of `table`, indexed by its `keys` as text, with each row's `origin` for messages.

    A column that is empty throughout counts as absent. An empty cell in another is refused, unless
    the column is `optional`.
    """
    if isinstance(table, pd.DataFrame) and set(keys) <= set(table.index.names) - set(table.columns):
        table = table.reset_index()
    require_columns(table, keys, name)
    if table.empty:
        raise InputError("There are no rows.", where=name, fix="Give some, or leave the table out.")
    table = table.dropna(how="all", axis="columns").reset_index(drop=True)
    origin = table.get("origin", pd.Series(name, table.index))
    require_columns(table, [*keys, *required], str(origin.iloc[0]).split(", row")[0])
    text = [column for column in (*keys, *labels) if column in table]
    checked = table[text].astype(object).map(str, na_action="ignore")
    for column in table.columns.intersection(numbers):
        checked[column] = as_numbers(table[column], f"{name}, column '{column}'")
    checked["origin"] = _origins(origin, checked, keys)
    problems = Problems()
    for column in checked.columns.difference(optional):
        fix = "Fill it in." if column in text else "Fill it in, with 0 if there is none."
        flag(problems, checked, checked[column].isna(), f"'{column}' is empty.", fix)
    problems.raise_any()
    require_unique(checked, keys, name)
    return checked.set_index(list(keys)).sort_index()


def _origins(origin: pd.Series, table: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    for key in keys:
        origin = origin + f", {key} '" + table[key].map(str) + "'"
    return origin


def flag(problems: Problems, table: pd.DataFrame, wrong: pd.Series, what: str, fix: str) -> None:
    """Name the first of the `wrong` rows, and count the others."""
    if wrong.any():
        more = f" {wrong.sum() - 1} more rows are alike." if wrong.sum() > 1 else ""
        problems.add(what + more, where=table["origin"][wrong].iloc[0], fix=fix)
