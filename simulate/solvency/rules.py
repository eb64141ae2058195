"""The assumptions of the solvency tests, with the values of IMF (2017) where it prints them."""

from __future__ import annotations

from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.validation import Strict
from simulate.supervisory.checks import shortfall

Share = Annotated[float, Field(ge=0, le=1)]
RATIOS = ("cet1", "tier1", "total", "leverage")


class Hurdles(Strict):
    cet1: Share = 0.045
    tier1: Share = 0.06
    total: Share = 0.08
    leverage: Share = 0.03


class SharedRules(Strict):
    hurdles: Hurdles = Hurdles()
    pit_factor: float = Field(1.5, gt=0, le=10)  # point-in-time over through-the-cycle PD, at the start
    sale_discount: float = Field(0.2, ge=0, lt=1)  # on repossessed property; assumed


class SolvencyRules(SharedRules):
    cyclicality: Share = 0.5  # the share of a change in the point-in-time PD that reaches the risk weights
    growing: bool = True  # balance sheets and income follow nominal GDP
    interest: Literal["lending-rate", "gap", "both"] | None = None  # the first that the data allows
    pass_through: float = Field(0.5893, ge=-1, le=3)
    funding_effect: float = Field(-0.0014, ge=-1, le=1)
    funding_pass_through: float = Field(1.0, ge=0, le=2)
    funding_run_off: Share = 0.0  # funding lost in the first year; it only moves lending rates
    income_haircut: Share = 0.0  # on positive income before provisions, in every year
    tax_rate: float = Field(0.25, ge=0, lt=1)  # assumed
    payout: Share = 0.5


def with_ratios(sheets: pd.DataFrame, hurdles: Hurdles) -> pd.DataFrame:
    """Add the four ratios, and the capital that each lacks to its hurdle."""
    columns = {}
    for name, (above, below) in _sides(sheets).items():
        columns[f"{name}_ratio"] = above / below.where(below > 0)
        columns[f"{name}_shortfall"] = shortfall(above, getattr(hurdles, name) * below)
    # New common equity counts towards every ratio, so the largest shortfall mends them all.
    largest = np.max([columns[f"{name}_shortfall"] for name in RATIOS], axis=0)
    return sheets.assign(**columns, shortfall=largest)


def added_up(banks: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Groups of banks: amounts and shortfalls are summed, and the ratios are those of the sums."""
    below = {f"below_{name}": banks[f"{name}_shortfall"] > 0 for name in RATIOS}
    failing = banks["shortfall"] > 0
    marked = banks.assign(banks=1, **below, banks_below=failing, assets_below=banks["total_assets"] * failing)
    sums = marked.groupby(by, sort=False).sum(numeric_only=True)
    sums["assets_below"] /= sums["total_assets"]
    return sums.assign(**{f"{name}_ratio": above / under for name, (above, under) in _sides(sums).items()})


def _sides(sheets: pd.DataFrame) -> dict[str, tuple[pd.Series, pd.Series]]:
    tier1 = sheets["capital"] + sheets["additional_tier1"]
    return {
        "cet1": (sheets["capital"], sheets["rea"]),
        "tier1": (tier1, sheets["rea"]),
        "total": (tier1 + sheets["tier2"], sheets["rea"]),
        "leverage": (tier1, sheets["total_assets"]),
    }
