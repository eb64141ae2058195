"""Variables declared once and built the same way from history and from a scenario's path."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, located, suggest
from calibration.inputs.calendars import Frequency, lagged
from calibration.parameters.macro import Variable
from calibration.regressions.lag_samples import dated_frame
from calibration.validation import validated

Declarations = Mapping[str, Variable | Mapping[str, Any] | str]


def macro_variables(table: pd.DataFrame, variables: Declarations) -> pd.DataFrame:
    """Build the declared variables from the columns of a dated table. Changes follow the calendar.

    A declaration is a `Variable`, its keys as a mapping, or just the name of a transformation of the column
    with the variable's name: "level", "growth", "log-growth", "difference", "log" or "spread".
    """
    known = declared(variables)
    return transformed(*source_table(table, source_columns(known), "history"), known)


def declared(variables: Declarations) -> dict[str, Variable]:
    if not isinstance(variables, Mapping) or not variables:
        fix = "Declare each by name, such as {'gdp': 'growth'}."
        raise InputError("No variable is declared.", where="variables", fix=fix)
    problems = Problems()
    known = {}
    for name, entry in variables.items():
        with problems.collect():
            keys = {"transform": entry} if isinstance(entry, str) else entry
            variable = validated(Variable, keys, f"variable '{name}'")
            known[name] = variable.model_copy(update={"column": variable.column or name})
    problems.raise_any()
    return known


def source_columns(variables: Mapping[str, Variable], *more: str | None) -> list[str]:
    named = [column for variable in variables.values() for column in (variable.column, variable.minus)]
    return list(dict.fromkeys(filter(None, [*named, *more])))


def source_table(table: pd.DataFrame, columns: Iterable[str], name: str) -> tuple[pd.DataFrame, Frequency]:
    """Only the columns in use, so that a publisher's labels and notes do no harm."""
    if not isinstance(table, pd.DataFrame):
        raise InputError("This is not a table.", where=name, fix="Give a DataFrame.")
    problems = Problems()
    for column in (columns := list(columns)):
        if column not in table.columns:
            fix = f"Add it, or drop the variables that use it. {suggest(column, table.columns)}"
            problems.add(f"Column '{column}' is missing.", where=name, fix=fix)
    problems.raise_any()
    return dated_frame(table[columns], name)


def transformed(table: pd.DataFrame, frequency: Frequency, variables: Mapping[str, Variable]) -> pd.DataFrame:
    problems = Problems()
    columns = {}
    for name, variable in variables.items():
        with problems.collect(), located(f"variable '{name}'"):
            columns[name] = variable.scale * _transform(table, frequency, variable)
    problems.raise_any()
    return pd.DataFrame(columns).rename_axis("date")


def restored(values: pd.Series, past: pd.Series, frequency: Frequency, variable: Variable) -> pd.Series:
    """Undo a transformation along a path that follows the levels `past`."""
    steps = values / variable.scale
    if variable.transform in ("level", "log"):
        return np.exp(steps) if variable.transform == "log" else steps
    levels = pd.concat([past, steps * np.nan])
    for date, step in steps.items():
        base = lagged(levels, variable.periods, frequency)[date]
        if variable.transform == "difference":
            levels[date] = base + step
        else:
            levels[date] = base * (1 + step if variable.transform == "growth" else np.exp(step))
    return levels[values.index]


def is_relative(variable: Variable) -> bool:
    return variable.transform in ("growth", "log-growth", "log")


def _transform(table: pd.DataFrame, frequency: Frequency, variable: Variable) -> pd.Series:
    values = table[variable.column] - (table[variable.minus] if variable.minus else 0.0)
    if is_relative(variable) and (values <= 0).any():
        what = (
            f"'{variable.transform}' needs positive values, but '{variable.column}' gives {values.min():g} "
            "on "
            f"{values.idxmin():%Y-%m-%d}."
        )
        raise InputError(what, fix="Use 'difference' or 'level'.")
    if variable.transform in ("log", "log-growth"):
        values = np.log(values)
    if variable.transform in ("level", "spread", "log"):
        return values
    before = lagged(values, variable.periods, frequency)
    return values / before - 1 if variable.transform == "growth" else values - before
