"""Two conventions of statistical offices: flags beside values, and SDMX's row for each observation."""

from __future__ import annotations

import re

import pandas as pd

from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.dates import is_date
from calibration.inputs.headers import column_names
from calibration.inputs.names import folded, label

_DIMENSIONS = re.compile(r"(.+)\\(time(?:_period)?|geo)", re.IGNORECASE)
_FLAGGED = re.compile(r"(:|[-+\d.,eE]*\d) ?([a-z|@CNP]{1,5})")
_FLAG = re.compile(r"\(?[a-z]{0,4}\)?")


def without_flags(cells: pd.DataFrame, name: str, findings: list[Finding]) -> pd.DataFrame:
    """Eurostat packs a row's dimensions into one cell, and puts flags after values or in untitled columns."""
    flags: list[str] = []
    packed = _DIMENSIONS.fullmatch(cells.columns[0])
    if packed:
        dimensions = packed[1].split(",")
        parts = [label(cell).split(",") for cell in cells.iloc[:, 0]]
        if all(len(part) == len(dimensions) for part in parts):

            def bare(cell: object) -> object:
                match = _FLAGGED.fullmatch(cell) if isinstance(cell, str) else None
                flags.extend([match[2]] if match else [])
                return match[1] if match else cell

            titles = column_names([*dimensions, *cells.columns[1:]], name)
            cells = pd.concat([pd.DataFrame(parts, cells.index), cells.iloc[:, 1:].map(bare)], axis="columns")
            cells = cells.set_axis(titles, axis="columns").astype(object)
    beside = [
        title
        for before, title in zip(cells.columns, cells.columns[1:], strict=False)
        if re.fullmatch(r"column \d+", title)
        and is_date(before)
        and all(_FLAG.fullmatch(label(cell)) for cell in cells[title])
    ]
    flags += [label(cell) for title in beside for cell in cells[title] if cell != ""]
    if flags:
        what = (
            f"{len(flags):,} cells carry the publisher's flags {listing(sorted(set(flags)))}. The values "
            "were kept without them."
        )
        findings.append(Finding("flags-removed", "note", what, name))
    return cells.drop(columns=beside)


def sdmx_as_columns(cells: pd.DataFrame, name: str, findings: list[Finding]) -> pd.DataFrame:
    """An SDMX table with a column for each series. Any other table comes back as it is."""
    codes = {folded(title.split(":")[0]): title for title in cells.columns[::-1]}
    if not {"time_period", "obs_value"} <= set(codes):
        return cells
    time, value = codes["time_period"], codes["obs_value"]
    dimensions = cells.iloc[:, : cells.columns.get_loc(time)].drop(columns=value, errors="ignore").map(label)
    telling = (
        [codes["key"]]
        if codes.get("key") in dimensions
        else [t for t in dimensions if dimensions[t].nunique() > 1]
    )
    series = dimensions[telling].agg(", ".join, axis="columns") if telling else pd.Series(value, cells.index)
    long = pd.DataFrame({"date": cells[time].map(label), "series": series, "value": cells[value]})
    twice = long.duplicated(["date", "series"])
    if twice.any():
        what = f"'{series[twice].iloc[0]}' has more than one value for {long['date'][twice].iloc[0]}."
        raise InputError(what, where=f"{name}, row {long.index[twice][0]}", fix="Keep one.")
    what = (
        "This SDMX table was given a column for each series. Its attributes, such as UNIT_MULT, were not "
        "applied."
    )
    findings.append(Finding("sdmx-pivoted", "note", what, name))
    first = long.drop_duplicates("date")
    wide = long.pivot(index="date", columns="series", values="value").reindex(
        first["date"], columns=series.unique()
    )
    wide.insert(0, "date", wide.index, allow_duplicates=True)
    return wide.set_axis(first.index).set_axis(column_names(list(wide.columns), name), axis="columns")
