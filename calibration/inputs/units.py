"""Bring a column to the units used inside, and catch percent taken for fractions."""

from __future__ import annotations

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.schema import Column, Source

PER_BILLION = {"units": 1e9, "thousands": 1e6, "millions": 1e3, "billions": 1.0, "trillions": 1e-3}
PER_ONE = {"fraction": 1.0, "percent": 1e2, "bp": 1e4}


def converted(
    rows: pd.DataFrame, column: Column, source: Source, where: str, findings: list[Finding]
) -> pd.Series:
    """The `value` of each row in billions or as a fraction. `percent` marks cells that had the sign."""
    name = column.name
    unit = source.units.get(name)
    allowed = PER_BILLION if column.kind == "money" else PER_ONE
    if unit is not None and unit not in allowed:
        raise InputError(
            f"'{name}' cannot be in {unit}.", where=where, fix=f"Use one of {', '.join(allowed)}."
        )
    signed, plain = rows["percent"], ~rows["percent"] & rows["value"].fillna(0).ne(0)
    if signed.any() and (column.kind == "money" or (unit is None and plain.any())):
        what = (
            "An amount has a percent sign."
            if column.kind == "money"
            else "Only some cells have a percent sign."
        )
        raise InputError(
            what, where=f"{where}, row {rows['row'][signed].iloc[0]}", fix="Write all cells alike."
        )
    if column.kind == "money":
        unit = unit or source.money
        if unit is None:
            raise InputError(
                "The unit of money is not stated, and the price impact depends on it.",
                where=where,
                fix='Set `money` for the table or the study, such as money = "millions".',
            )
    values = rows["value"] * source.scale.get(name, 1.0)
    values = values.where(signed, values / allowed[unit or "fraction"])
    if name in source.units_checked:
        findings.append(Finding("units-vouched", "note", "The study vouches for this column's unit.", where))
    elif column.typical is not None and not signed.any():
        _check_size(values, column, unit or "fraction", where)
    _check_bounds(values, rows["row"], column, where)
    return values


def _check_size(values: pd.Series, column: Column, unit: str, where: str) -> None:
    """Judge by the 95th percentile of the sizes, which one outlier or a run of zeros does not move."""
    sizes = values.abs()[values.abs() > 0]
    if sizes.empty or column.typical is None:
        return
    size = float(np.quantile(sizes, 0.95, method="lower"))
    low, high = column.typical
    if low <= size <= high:
        return
    written = size * PER_ONE[unit]
    likely = next((name for name, factor in PER_ONE.items() if low <= written / factor <= high), None)
    if likely is not None:
        raise InputError(
            f"The values reach about {written:.3g}, which as '{unit}' means {100 * size:.3g}%. "
            f"They look like '{likely}'.",
            where=where,
            fix=f'Set units.{column.name} = "{likely}". If they are right as they are, '
            f'set units_checked = ["{column.name}"].',
        )


def _check_bounds(values: pd.Series, rows: pd.Series, column: Column, where: str) -> None:
    low, high = column.bounds
    outside = (values < low) | (values > high) | np.isinf(values)
    if not outside.any():
        return
    value = values[outside].iloc[0]
    limit, side = (low, "below") if value < low else (high, "above")
    factor, unit = {"ratio": (100, "%"), "money": (1, " billion")}.get(column.kind, (1, ""))
    raise InputError(
        f"'{column.name}' is {factor * value:.6g}{unit}, but cannot be {side} {factor * limit:g}{unit}.",
        where=f"{where}, row {rows[outside].iloc[0]}",
        fix="Correct the cell, or the column's `units` or `scale`.",
    )
