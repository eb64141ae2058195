"""Check a table against its schema, so that a study and a direct call refuse the same things."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import partial

import pandas as pd

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from calibration.inputs.files import folded
from calibration.inputs.schema import Column, Schema
from simulate.tables import flag, keyed

key = partial(Column, kind="label", key=True, required=True)
text = partial(Column, kind="label")
amount = partial(Column, kind="money", bounds=(0, math.inf))
signed_amount = partial(Column, kind="money")
share = partial(Column, kind="ratio", bounds=(0, 1))
years = partial(Column, kind="number", bounds=(0, 100))
price_change = partial(Column, kind="ratio", bounds=(-1, 1))
rate_change = partial(Column, kind="ratio", bounds=(-0.2, 0.2))

_ROUNDING = 1e-12
_NAMED = 10  # unknown labels that get a message of their own


def checked(table: pd.DataFrame, schema: Schema, *, optional: Sequence[str] = ()) -> pd.DataFrame:
    """The schema's columns that `table` has, within their bounds, with each row's `origin`.

    Only the `optional` columns may have empty cells. Rows keep their order.
    """
    if not isinstance(table, pd.DataFrame):
        raise InputError("This is not a table.", where=schema.name, fix="Give a DataFrame.")
    table = table.reset_index(drop=not set(schema.keys) & set(table.index.names) - set(table.columns))
    others = [c for c in table.columns if schema.others and c not in (*schema.names, "origin")]
    columns = [schema[name] for name in (*schema.names, *others)]
    keys = [c.name for c in columns if c.key and (c.required or c.name in table)]
    rows = keyed(
        table.assign(_row=range(len(table))),
        schema.name,
        keys,
        ["_row", *(c.name for c in columns if c.numeric)],
        required=[c.name for c in columns if c.required],
        labels=[c.name for c in columns if c.kind == "label" and not c.key],
        optional=optional,
    )
    rows = rows.sort_values("_row").drop(columns="_row").reset_index()
    problems = Problems()
    for column in (c for c in columns if c.numeric and c.name in rows):
        low, high = column.bounds
        fix = "Give it as a fraction." if column.kind == "ratio" else "Correct it."
        flag(problems, rows, rows[column.name] < low, f"'{column.name}' is below {low:g}.", fix)
        flag(problems, rows, rows[column.name] > high, f"'{column.name}' is above {high:g}.", fix)
    problems.raise_any()
    return rows


def matched(rows: pd.DataFrame, column: str, known: Iterable[object], lack: str) -> pd.Series:
    """The column in the spelling of `known`. Each label that is not among them is refused by name."""
    exact = dict.fromkeys(map(str, known))
    spellings = {folded(name): name for name in exact}
    labels = rows[column].map(
        {name: name if name in exact else spellings.get(folded(name)) for name in rows[column].unique()}
    )
    problems = Problems()
    unknown = list(rows[column][labels.isna()].unique())
    for name in unknown[:_NAMED]:
        what = f"The {column.replace('_', ' ')} '{name}' {lack}."
        flag(problems, rows, rows[column] == name, what, suggest(name, spellings.values()))
    if unknown[_NAMED:]:
        problems.add(f"The same holds for {listing(unknown[_NAMED:])}.", where=source(rows))
    problems.raise_any()
    return labels


def source(rows: pd.DataFrame) -> str:
    """The file, or else the argument, that a checked table came from."""
    return str(rows["origin"].iloc[0]).split(", ")[0]


def require_positive(rows: pd.DataFrame, *columns: str) -> None:
    problems = Problems()
    for name in columns:
        flag(
            problems, rows, rows[name] <= 0, f"'{name}' is not positive.", "Correct it, or leave the row out."
        )
    problems.raise_any()


def zero_where_absent(rows: pd.DataFrame, columns: Sequence[str], findings: list[Finding]) -> pd.DataFrame:
    absent = [name for name in columns if name not in rows]
    if absent:
        what = f"Not given, and taken as zero: {listing(absent, 20)}."
        findings.append(Finding("columns-absent", "note", what, source(rows), "Add any that apply."))
    return rows.assign(**dict.fromkeys(absent, 0.0))


def ratio(above: pd.Series, below: pd.Series) -> pd.Series:
    """Undefined, not infinite, where there is nothing below the line."""
    return above / below.where(below > 0)


def shortfall(held: pd.Series, needed: pd.Series) -> pd.Series:
    """What is exactly at its hurdle does not fail by a rounding error."""
    return (needed - held).where(needed - held > _ROUNDING * needed.abs(), 0.0)


def undefined(name: str, labels: Iterable[object], reason: str) -> list[Finding]:
    labels = list(dict.fromkeys(labels))
    what = f"It is undefined for {listing(labels)}, for want of {reason}."
    return [Finding("ratio-undefined", "note", what, name)] if labels else []
