"""A scenario as the solvency test sees it: a row for each year."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, suggest
from calibration.inputs.frames import numeric_frame

_PRICE, _RATE = (-1.0, 10.0), (-0.3, 0.3)
ECONOMY = {
    "gdp": (-0.6, 3.0),
    "short_rate": _RATE,
    "equities": _PRICE,
    "house_prices": _PRICE,
    "fund_assets": _PRICE,
}


@dataclass(frozen=True, eq=False)
class SolvencyPath:
    """Changes since the start, as fractions, in tables whose rows are the years 1, 2, 3 and so on.

    `economy` has any of `gdp` (nominal), `equities`, `house_prices` and `fund_assets` at the year's end, and
    `short_rate` as the year's mean. `yields` has a column for each bond portfolio, and `currencies` one for
    each currency's value. `pds` holds levels, a column for each satellite, and starts with a year 0.
    """

    economy: pd.DataFrame
    pds: pd.DataFrame | None = None
    yields: pd.DataFrame | None = None
    currencies: pd.DataFrame | None = None
    name: str = "scenario"

    def __post_init__(self) -> None:
        problems = Problems()
        years = len(self.economy) if isinstance(self.economy, pd.DataFrame) else 0
        if not years:
            raise InputError(
                "There are no years.", where="economy", fix="Give a DataFrame with a row for each."
            )
        tiny = np.finfo(float).eps
        for name, first, bounds in (
            ("economy", 1, None),
            ("pds", 0, (tiny, 1 - tiny)),
            ("yields", 1, _RATE),
            ("currencies", 1, _PRICE),
        ):
            if getattr(self, name) is not None:
                with problems.collect():
                    table = _yearly(getattr(self, name), name, range(first, years + 1), bounds)
                    object.__setattr__(self, name, table)
        problems.raise_any()

    @property
    def years(self) -> int:
        return len(self.economy)

    def change(self, name: str) -> np.ndarray:
        """A variable of the economy from year 0 on, as a column. One that is absent does not move."""
        return from_start(self.economy.reindex(columns=[name], fill_value=0.0))


def from_start(changes: pd.DataFrame) -> np.ndarray:
    return np.vstack([np.zeros(changes.shape[1]), changes.to_numpy()])


def _yearly(data: pd.DataFrame, name: str, years: range, bounds: tuple[float, float] | None) -> pd.DataFrame:
    table = data if name == "economy" and data.empty else numeric_frame(data, name).rename(columns=str)
    if len(table) != len(years):
        fix = f"Give one for each year from {years[0]} to {years[-1]}."
        raise InputError(f"There are {len(table)} rows.", where=name, fix=fix)
    problems = Problems()
    for column, values in table.items():
        where = f"{name}, column '{column}'"
        if bounds is None and column not in ECONOMY:
            problems.add("This variable is not known.", where=where, fix=suggest(column, ECONOMY))
            continue
        low, high = bounds or ECONOMY[column]
        if not (inside := values.between(low, high)).all():
            fix = f"Give every year a fraction between {round(low, 9):g} and {high:g}, not a percentage."
            problems.add(f"{values[~inside].iloc[0]:g} cannot be used.", where=where, fix=fix)
    problems.raise_any()
    return table.set_axis(pd.RangeIndex(years.start, years.stop, name="year"))
