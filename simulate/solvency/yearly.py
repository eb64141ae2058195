"""Turn a scenario's quarters or months into the years of a solvency test."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from calibration.errors import InputError, located, suggest
from calibration.inputs.calendars import PERIODS_A_YEAR
from calibration.inputs.frames import numeric_frame
from calibration.inputs.units import PER_ONE
from calibration.scenarios.scenario import Scenario
from calibration.validation import Strict, validated
from simulate.solvency.path import SolvencyPath

# A rate that is never this far from zero, in history or on the path, was a fraction before it was divided.
_LEAST_RATE, _MOST_RATE = 0.002, 0.75


class Driver(Strict):
    """A scenario's column and how to read it, or the `changes` since the start for each year.

    A plain name stands for a level, and a plain list for the changes.
    """

    column: str | None = None
    plus: str | None = None  # a spread to add to a rate
    holds: Literal["level", "inverse-level", "growth", "annualised-growth"] = "level"
    unit: Literal["fraction", "percent", "bp"] = "fraction"  # of a rate, of growth or of the changes
    changes: list[float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_shorthand(cls, value: object) -> object:
        if isinstance(value, str):
            return {"column": value}
        return {"changes": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.column is None) == (self.changes is None):
            raise ValueError("Give either `column` or `changes`.")
        if self.changes is not None and (self.plus or self.holds != "level"):
            raise ValueError("`plus` and `holds` describe a column. Remove them.")
        return self


class Drivers(Strict):
    years: int = Field(3, ge=1, le=30)
    economy: dict[Literal["gdp", "short_rate", "equities", "house_prices", "fund_assets"], Driver] = {}
    yields: dict[str, Driver] = {}  # by bond portfolio
    currencies: dict[str, Driver] = {}

    def columns(self) -> list[str]:
        drivers = (*self.economy.values(), *self.yields.values(), *self.currencies.values())
        return list(dict.fromkeys(name for d in drivers for name in (d.column, d.plus) if name))


def solvency_path(scenario: Scenario, pds: pd.DataFrame | None = None, **drivers: Any) -> SolvencyPath:
    """Prices and yields are taken at each year's end, and the short rate and PDs as its mean.

    `pds` are the `pd_paths` of `scenario_shock`. The keywords are `years`, and `economy`, `yields` and
    `currencies`, which say what drives each: a variable's name, a mapping with `column`, `plus`, `holds`
    and `unit`, or a list of the changes since the start.
    """
    chosen = validated(Drivers, drivers, "solvency_path")
    each = PERIODS_A_YEAR[scenario.frequency]
    if len(scenario.path) < chosen.years * each:
        what = (
            f"The scenario has {len(scenario.path)} {scenario.frequency} periods, too few for "
            f"{chosen.years} years."
        )
        raise InputError(what, where="years", fix="Lower it, or extend the scenario.")
    year = pd.Index(np.arange(chosen.years * each) // each + 1, name="year")

    def yearly(name: str, own: Mapping[Any, Driver]) -> pd.DataFrame | None:
        columns = {}
        for label, driver in own.items():
            with located(f"{name}.{label}"):
                if driver.changes is None:
                    short = (name, label) == ("economy", "short_rate")
                    change = _change(scenario, driver, is_rate=short or name == "yields")
                    columns[label] = change.iloc[: len(year)].groupby(year).agg("mean" if short else "last")
                elif len(driver.changes) == chosen.years:
                    columns[label] = pd.Series(driver.changes, year.unique()) / PER_ONE[driver.unit]
                else:
                    what = f"There are {len(driver.changes)} changes for {chosen.years} years."
                    raise InputError(what, fix="Give one for each year.")
        return pd.DataFrame(columns) if columns else None

    if pds is not None:
        pds = numeric_frame(pds, "pds")
        if len(pds) != len(scenario.path) + 1 or pds.isna().any(axis=None):
            fix = "Give the PDs at the end of history, and in each of the scenario's periods."
            raise InputError("The PDs do not span the scenario.", where="pds", fix=fix)
        pds = pds.iloc[: len(year) + 1].groupby(year.insert(0, 0)).mean()
    economy = yearly("economy", chosen.economy)
    if economy is None:
        economy = pd.DataFrame(index=year.unique())
    return SolvencyPath(
        economy, pds, yearly("yields", chosen.yields), yearly("currencies", chosen.currencies), scenario.name
    )


def _change(scenario: Scenario, driver: Driver, *, is_rate: bool) -> pd.Series:
    """The change since the end of history, period by period."""
    names = list(filter(None, [driver.column, driver.plus]))
    for name in (name for name in names if name not in scenario.path):
        raise InputError(f"The scenario lacks '{name}'.", fix=suggest(name, scenario.path.columns))
    if driver.plus and not is_rate:
        raise InputError("`plus` is for rates and yields.", fix="Remove it.")
    name = " + ".join(names)
    past, path = (
        table[names].sum(axis="columns", skipna=False) / PER_ONE[driver.unit]
        for table in (scenario.history, scenario.path)
    )
    if is_rate and driver.holds != "level":
        raise InputError(f"A rate cannot hold '{driver.holds}'.", fix="Give the column with its level.")
    if is_rate or driver.holds.endswith("growth"):
        sizes = pd.concat([past, path]).abs()
        if sizes.quantile(0.9) > _MOST_RATE or (driver.unit != "fraction" and 0 < sizes.max() < _LEAST_RATE):
            what = f"Read as '{driver.unit}', '{name}' reaches {100 * sizes.max():.3g}%."
            raise InputError(what, fix='Set its `unit`, such as unit = "percent".')
        if is_rate:
            return path - past.iloc[-1]
        power = 1 / PERIODS_A_YEAR[scenario.frequency] if driver.holds == "annualised-growth" else 1
        return ((1 + path).clip(lower=0) ** power).cumprod() - 1
    if not (past.iloc[-1] > 0 and (path > 0).all()):
        raise InputError(f"'{name}' is not always positive, so it is no level.", fix='Set holds = "growth".')
    return (path / past.iloc[-1]) ** (1 if driver.holds == "level" else -1) - 1
