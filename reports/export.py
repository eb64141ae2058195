"""A parameter set in the formats that other engines read, at full precision."""

from __future__ import annotations

import dataclasses
import io
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from calibration.parameters.parameter_set import ParameterSet
from calibration.parameters.tidy import stored_values
from reports.document import Document, Section, Table
from reports.sheets import csv_text, render_workbook


def json_schema() -> bytes:
    schema = {"$schema": "https://json-schema.org/draft/2020-12/schema"} | ParameterSet.model_json_schema()
    return (json.dumps(schema, indent=1, ensure_ascii=False) + "\n").encode()


def _tables(parameters: ParameterSet) -> dict[str, pd.DataFrame]:
    return {"parameters": parameters.summary(), "models": stored_values(parameters)}


def _csv(parameters: ParameterSet) -> dict[str, bytes]:
    label = {"data": "synthetic"} if parameters.synthetic else {}
    main, models = (csv_text(table.assign(**label)).encode() for table in _tables(parameters).values())
    return {"": main, "-models.csv": models}


def _excel(parameters: ParameterSet) -> dict[str, bytes]:
    titles = {"parameters": "A row for each parameter", "models": "All else, by its place in the JSON file"}
    section = Section(
        "", tuple(Table(name, titles[name], table) for name, table in _tables(parameters).items())
    )
    document = Document(
        parameters.name, f"Parameters as of {parameters.as_of}", parameters.synthetic, (section,)
    )
    return {"": render_workbook(document)}


def _matlab(parameters: ParameterSet) -> dict[str, bytes]:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, _for_matlab(parameters), long_field_names=True)
    return {"": buffer.getvalue()}


def _for_matlab(value: Any) -> Any:
    """Records become structs. Labels are no valid field names, so a mapping has `keys` and `values`."""
    if isinstance(value, BaseModel) or dataclasses.is_dataclass(value):
        return {name: _for_matlab(item) for name, item in vars(value).items()}
    if isinstance(value, dict):
        return {"keys": _for_matlab(list(value)), "values": _for_matlab(list(value.values()))}
    if isinstance(value, list | tuple):
        items = [_for_matlab(item) for item in value]
        rows = all(
            isinstance(item, np.ndarray) and item.dtype == float and item.shape == items[0].shape
            for item in items
        )
        if rows or all(isinstance(item, float) for item in items):
            return np.array(items, dtype=float)
        cells = np.empty(len(items), dtype=object)
        for i, item in enumerate(items):
            cells[i] = item
        return cells
    if value is None:
        return np.zeros((0, 0))
    return (
        value if isinstance(value, bool) else float(value) if isinstance(value, int | float) else str(value)
    )


# Each gives the main file under "", and any other under what it adds to that file's stem.
FORMATS: dict[str, Callable[[ParameterSet], dict[str, bytes]]] = {
    "json": lambda parameters: {"": parameters.to_json().encode(), ".schema.json": json_schema()},
    "csv": _csv,
    "xlsx": _excel,
    "mat": _matlab,
}


def scenarios_file(draws: pd.DataFrame, kind: str) -> bytes:
    return csv_text(draws).encode() if kind == "csv" else draws.rename(columns=str).to_parquet(index=False)
