"""Market shocks to insurers' own funds, by duration. A top-down approximation of their own models."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.schema import Schema
from calibration.results import Result
from simulate.arguments import require_between
from simulate.supervisory.checks import (
    amount,
    checked,
    key,
    price_change,
    rate_change,
    ratio,
    share,
    shortfall,
    signed_amount,
    source,
    text,
    undefined,
    years,
    zero_where_absent,
)
from simulate.supervisory.weights import shock_table

INSURERS = Schema(
    "insurers",
    "Insurers' balance sheets at market value, without unit-linked assets and liabilities",
    (
        key("insurer", meaning="A name or code"),
        signed_amount("own_funds", meaning="Eligible own funds", required=True),
        amount("scr", meaning="Solvency capital requirement", required=True),
        amount("sovereign_bonds", meaning="Market value"),
        years("sovereign_duration", meaning="Their modified duration"),
        amount("corporate_bonds", meaning="Market value"),
        years("corporate_duration", meaning="Their modified duration"),
        amount("equities", meaning="Market value"),
        amount("property", meaning="Market value"),
        signed_amount("fx_position", meaning="Net open position in foreign currencies"),
        amount("unit_linked_profits", meaning="Future fees from unit-linked business that own funds count"),
        amount("technical_provisions", meaning="Discounted at the risk-free rate", required=True),
        years("liability_duration", meaning="Their modified duration", required=True),
        share("loss_absorption", meaning="The share of a net change that policyholders and tax take"),
    ),
)
_RATES = ("rate", "sovereign_spread", "corporate_spread")
_PRICES = {
    "equities": "equities",
    "property": "property",
    "currencies": "fx_position",
    "fund_assets": "unit_linked_profits",
}
INSURER_SHOCKS = Schema(
    "insurer_shocks",
    "Replaces the preset of market shocks to insurers",
    (
        key("shock", meaning="Your own label"),
        *(rate_change(name, meaning="Parallel shift") for name in _RATES),
        *(price_change(name, meaning="Relative change in value") for name in _PRICES),
        text("source", meaning="Where the shock comes from"),
    ),
)
_PLAUSIBLE_RATIO = (0.05, 50.0)


@dataclass(frozen=True, repr=False, eq=False)
class InsurerStress(Result):
    by_insurer: pd.DataFrame  # by shock and insurer: each driver's change in own funds, and the ratios
    sector: pd.DataFrame  # by shock
    hurdle: float

    def summary(self) -> pd.DataFrame:
        return self.sector


def insurer_stress(
    insurers: pd.DataFrame, shocks: pd.DataFrame | None = None, *, hurdle: float = 1.0
) -> InsurerStress:
    """Own funds change by -value * duration * shift on bonds, less the same on technical provisions, plus
    the price change on other assets. The capital requirement stays as it is.
    """
    require_between("hurdle", hurdle, 0, 5)
    findings: list[Finding] = []
    rows = checked(insurers, INSURERS)
    for kind in ("sovereign", "corporate"):
        if f"{kind}_bonds" in rows and f"{kind}_duration" not in rows:
            raise InputError(
                f"Column '{kind}_duration' is missing.", where=source(rows), fix="Add it, in years."
            )
    typical = ratio(rows["own_funds"].abs(), rows["scr"]).median()
    if typical < _PLAUSIBLE_RATIO[0] or typical > _PLAUSIBLE_RATIO[1]:
        what = f"The typical insurer's own funds are {typical:.3g} times its SCR."
        raise InputError(what, where=source(rows), fix="Check the units of both.")
    rows = zero_where_absent(rows, INSURERS.names, findings).set_index("insurer")
    table = shock_table(shocks, INSURER_SHOCKS, findings)
    table = zero_where_absent(table, [*_RATES, *_PRICES], findings).set_index("shock")
    each = pd.concat({name: _changes(rows, shock) for name, shock in table.iterrows()}, names=["shock"])
    each["shortfall"] = shortfall(each["own_funds_after"], hurdle * each["scr"])
    sector = each.assign(insurers=1, insurers_below=each["shortfall"] > 0).groupby("shock", sort=False).sum()
    for sums in (each, sector):
        sums["ratio_before"] = ratio(sums["own_funds"], sums["scr"])
        sums["ratio_after"] = ratio(sums["own_funds_after"], sums["scr"])
        sums["own_funds_change"] = ratio(sums["own_funds_after"], sums["own_funds"]) - 1
    sector["lowest"] = each["ratio_after"].groupby("shock").min()
    findings += undefined("solvency ratio", rows.index[rows["scr"] == 0], "a capital requirement")
    return InsurerStress(each, sector, hurdle, findings=tuple(findings))


def _changes(rows: pd.DataFrame, shock: pd.Series) -> pd.DataFrame:
    def moved(value: str, duration: str, shift: float) -> pd.Series:
        """Nothing falls below a value of zero."""
        return rows[value] * np.maximum(-rows[duration] * shift, -1.0)

    kinds, rate = ("sovereign", "corporate"), shock["rate"]
    by_rate = sum(moved(f"{kind}_bonds", f"{kind}_duration", rate) for kind in kinds)
    by_both = sum(
        moved(f"{kind}_bonds", f"{kind}_duration", rate + shock[f"{kind}_spread"]) for kind in kinds
    )
    changes = pd.DataFrame(
        {
            "rates": by_rate - moved("technical_provisions", "liability_duration", rate),
            "spreads": by_both - by_rate,
            **{name: rows[held] * shock[name] for name, held in _PRICES.items()},
        }
    )
    changes["absorbed"] = -rows["loss_absorption"] * changes.sum(axis="columns")
    return (
        rows[["own_funds", "scr"]]
        .join(changes)
        .assign(own_funds_after=rows["own_funds"] + changes.sum(axis="columns"))
    )
