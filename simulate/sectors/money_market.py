"""The shadow NAV of constant-NAV money-market funds (IMF 2017, Appendix VII)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from calibration.inputs.frames import numeric_series
from calibration.inputs.schema import Schema
from calibration.results import Result
from simulate.arguments import require_between
from simulate.supervisory.checks import (
    amount,
    checked,
    key,
    matched,
    ratio,
    shortfall,
    source,
    text,
    undefined,
    years,
)
from simulate.tables import flag

MMF_HOLDINGS = Schema(
    "mmf_holdings",
    "The whole portfolios of constant-NAV money-market funds",
    (
        key("fund", meaning="A name or code"),
        key("holding", meaning="An ISIN, or any name"),
        text("instrument", meaning="sovereign, credit or cash", required=True),
        amount("value", meaning="Market value", required=True),
        amount("amortised_cost", meaning="Book value; without it the fund starts at par"),
        years("duration", meaning="Modified duration, in years", required=True),
        years("spread_duration", meaning="Longer than the duration for floating-rate paper"),
    ),
)
SHOCKS_BP = (0.0, 10.0, 25.0, 50.0, 75.0, 100.0, 150.0, 200.0)
_LONGEST = 2.0  # years; no money-market paper runs longer


@dataclass(frozen=True, repr=False, eq=False)
class ShadowNav(Result):
    by_fund: pd.DataFrame  # durations, and the shocks in bp that reach the threshold
    sector: pd.Series  # the same for all portfolios together
    deviations: pd.DataFrame  # by fund and the two shocks: the shadow NAV, and its fall below par in bp
    grid: pd.DataFrame  # by the two shocks: the sector's fall, and the funds at or past the threshold
    threshold_bp: float

    def summary(self) -> pd.DataFrame:
        return self.by_fund


def shadow_nav(
    holdings: pd.DataFrame,
    *,
    rates_bp: Sequence[float] = SHOCKS_BP,
    spreads_bp: Sequence[float] = SHOCKS_BP,
    threshold_bp: float = 20.0,
) -> ShadowNav:
    """shadow NAV = sum(value * (1 - duration * rate shock - spread duration * spread shock)) / par.

    Sovereign paper and cash take no spread shock.
    """
    require_between("threshold_bp", threshold_bp, 0, 10_000)
    rates, spreads = (
        numeric_series(pd.Series(shocks), name).dropna().unique()
        for name, shocks in (("rates_bp", rates_bp), ("spreads_bp", spreads_bp))
    )
    rows = checked(holdings, MMF_HOLDINGS)
    credit = matched(rows, "instrument", ("sovereign", "credit", "cash"), "is not known") == "credit"
    spread_duration = rows.get("spread_duration", rows["duration"])
    problems = Problems()
    too_long = np.maximum(rows["duration"], spread_duration) > _LONGEST
    flag(problems, rows, too_long, "The duration is over two years.", "Give it in years, not days.")
    problems.raise_any()
    parts = {
        "par": rows.get("amortised_cost", rows["value"]),
        "value": rows["value"],
        "rate_risk": rows["value"] * rows["duration"],
        "spread_risk": rows["value"] * spread_duration * credit,
    }
    sums = pd.DataFrame(parts).groupby(rows["fund"], sort=False).sum()
    if len(odd := sums.index[~ratio(sums["value"], sums["par"]).between(0.5, 1.5)]):
        what = f"The value of {listing(odd)} is zero, or nowhere near the amortised cost."
        raise InputError(what, where=source(rows), fix="Check the amounts and their units.")
    funds = _breaking(sums, threshold_bp)
    index = pd.MultiIndex.from_product([sums.index, rates, spreads], names=["fund", "rate_bp", "spread_bp"])
    cells = index.to_frame(index=False).join(sums, on="fund")
    cells["value"] -= (
        cells["rate_risk"] * cells["rate_bp"] + cells["spread_risk"] * cells["spread_bp"]
    ) / 1e4
    cells["broken"] = shortfall(cells["par"] * (1 - threshold_bp / 1e4), cells["value"]) == 0
    grid = cells.groupby(["rate_bp", "spread_bp"])[["par", "value", "broken"]].sum()
    findings = undefined("the breaking rate shock", funds.index[funds["breaking_rate_bp"].isna()], "duration")
    findings += undefined(
        "the breaking spread shock", funds.index[funds["breaking_spread_bp"].isna()], "credit risk"
    )
    if len(already := funds.index[funds["start_bp"] >= threshold_bp]):
        what = f"Before any shock, {listing(already)} stand {threshold_bp:g} bp or more below par."
        findings.append(Finding("below-par", "warning", what, source(rows)))
    deviations = cells.assign(shadow_nav=cells["value"] / cells["par"], fall_bp=_fall_bp(cells)).set_axis(
        index
    )
    return ShadowNav(
        funds,
        _breaking(sums.sum().to_frame("all").T, threshold_bp).iloc[0],
        deviations[["shadow_nav", "fall_bp", "broken"]],
        pd.DataFrame({"fall_bp": _fall_bp(grid), "funds_broken": grid["broken"]}),
        threshold_bp,
        findings=tuple(findings),
    )


def _fall_bp(sums: pd.DataFrame) -> pd.Series:
    return 1e4 * (1 - sums["value"] / sums["par"])


def _breaking(sums: pd.DataFrame, threshold_bp: float) -> pd.DataFrame:
    room = (threshold_bp - _fall_bp(sums)).clip(lower=0) * sums["par"]
    return sums[["par"]].assign(
        start_bp=_fall_bp(sums),
        duration_days=365 * sums["rate_risk"] / sums["value"],
        spread_duration_days=365 * sums["spread_risk"] / sums["value"],
        breaking_rate_bp=ratio(room, sums["rate_risk"]),
        breaking_spread_bp=ratio(room, sums["spread_risk"]),
        breaking_both_bp=ratio(room, sums["rate_risk"] + sums["spread_risk"]),
    )
