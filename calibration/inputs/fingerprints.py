"""Short hashes of a table's months, by which a later year tells revised data from new data."""

from __future__ import annotations

import hashlib

import numpy as np
import pandas as pd

from calibration.inputs.loading import ORIGIN

UNDATED = "undated"


def monthly_hashes(frame: pd.DataFrame, last: pd.Timestamp | None) -> dict[str, str]:
    """Hash the values of each month up to `last`. The file's layout, units and empty columns do not count."""
    frame = frame.drop(columns=ORIGIN).sort_index(axis="columns")
    if "date" not in frame:
        return {UNDATED: _hash({name: _plain(values) for name, values in frame.items()})}
    frame = frame if last is None else frame[frame["date"] <= last]
    columns = {name: _plain(values) for name, values in frame.items()}
    months = frame.groupby(frame["date"].to_numpy().astype("datetime64[M]").astype(str)).indices
    return {
        month: _hash({name: values[rows] for name, values in columns.items()})
        for month, rows in months.items()
    }


def _plain(values: pd.Series) -> np.ndarray:
    if pd.api.types.is_float_dtype(values):
        # Single precision hides the last digits, which a change of unit moves. Infinity marks a gap.
        with np.errstate(over="ignore"):
            return (values.fillna(np.inf).to_numpy() + 0.0).astype("<f4")
    if pd.api.types.is_datetime64_any_dtype(values):
        return values.to_numpy().astype("datetime64[D]").astype("<i8")
    return values.fillna("").to_numpy(dtype=object)


def _hash(columns: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name, values in columns.items():
        if values.dtype == object:
            digest.update("\n".join([name, *map(str, values)]).encode())
        elif not np.isinf(values).all():
            digest.update(name.encode() + values.tobytes())
    return digest.hexdigest()[:10]
