"""The preset tables of weights, rates and shocks."""

from __future__ import annotations

import functools
from importlib import resources

import pandas as pd

from calibration.errors import InputError, require_choice, suggest
from calibration.findings import Finding
from calibration.inputs.schema import Schema
from calibration.inputs.table import read_table
from simulate.supervisory.checks import checked

_FOLDER = resources.files("simulate.supervisory") / "presets"


def supervisory_preset(name: str) -> pd.DataFrame:
    """A copy of a preset table, to edit and pass in its place. It has the name of the study's table.

    They are `lcr_weights`, `nsfr_weights`, `ladder_rates`, `fund_liquidity_weights`, `household_shocks` and
    `insurer_shocks`. The column `source` says where each row comes from.
    """
    require_choice("name", name, sorted(file.name.removesuffix(".csv") for file in _FOLDER.iterdir()))
    return _read(name).copy()


def shock_table(shocks: pd.DataFrame | None, schema: Schema, findings: list[Finding]) -> pd.DataFrame:
    """The user's shocks, or else the preset, with a warning that it was made for another case."""
    if shocks is None:
        shocks = supervisory_preset(schema.name)
        what = "The preset's shocks follow the IMF's 2017 scenario for Luxembourg, not a scenario of yours."
        findings.append(
            Finding("preset-used", "warning", what, schema.name, "Give this table to set your own.")
        )
    table = checked(shocks, schema, optional=["source"])
    for name in (name for name in shocks.columns if name not in (*schema.names, "origin")):
        raise InputError(
            f"Nothing is shocked by '{name}'.", where=schema.name, fix=suggest(name, schema.names)
        )
    return table


@functools.cache
def _read(name: str) -> pd.DataFrame:
    with resources.as_file(_FOLDER / f"{name}.csv") as path:
        table = read_table(path, separator=",", decimal=".", encoding="utf-8", header_row=1)
    table.attrs = {}
    return table
