"""The liquidity coverage ratio under several sets of run-off rates (IMF 2017, Table 6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError
from calibration.inputs.schema import Schema
from calibration.results import Result
from simulate.arguments import require_between
from simulate.supervisory.checks import (
    amount,
    checked,
    key,
    matched,
    ratio,
    share,
    shortfall,
    source,
    text,
    undefined,
)
from simulate.supervisory.weights import supervisory_preset

LCR_ITEMS = Schema(
    "lcr_items",
    "Banks' liquid assets, and what can flow out and in within 30 days, before any weight",
    (
        key("bank", meaning="A name or code"),
        key("item", meaning="As in lcr_weights"),
        key("currency", meaning="The item's currency; amounts are all in the study's", required=False),
        amount("amount", meaning="Market value, or the balance", required=True),
    ),
)
LCR_WEIGHTS = Schema(
    "lcr_weights",
    "Replaces the preset: each item's kind, and a column of weights for each scenario",
    (
        key("item", meaning="Your own label"),
        text("kind", meaning="level1, level2a, level2b, outflow or inflow", required=True),
        text("source", meaning="Where the weights come from"),
    ),
    others=share("weight", meaning="One less the haircut, or the rate of outflow or inflow"),
)

_KINDS = ("level1", "level2a", "level2b", "outflow", "inflow")
LEVEL2_CAP, LEVEL2B_CAP, INFLOW_CAP = 0.4, 0.15, 0.75


@dataclass(frozen=True, repr=False, eq=False)
class LiquidityCoverage(Result):
    by_bank: pd.DataFrame  # by scenario and bank, over all currencies
    by_currency: pd.DataFrame  # by scenario, currency and bank; empty without currencies
    system: pd.DataFrame  # by scenario
    system_by_currency: pd.DataFrame
    hurdle: float

    def summary(self) -> pd.DataFrame:
        return self.system


def liquidity_coverage(
    items: pd.DataFrame, weights: pd.DataFrame | None = None, *, hurdle: float = 1.0
) -> LiquidityCoverage:
    """LCR = liquid assets / (outflows - min(inflows, 75% of outflows)).

    Level 2 assets count for at most 40% of the liquid assets, and level 2B for at most 15%. The caps bind
    bank by bank, and within each currency. One bank's surplus does not cover another's shortfall.
    """
    require_between("hurdle", hurdle, 0, 5)
    table = supervisory_preset("lcr_weights") if weights is None else weights
    rates = checked(table, LCR_WEIGHTS, optional=["source"])
    rates["kind"] = matched(rates, "kind", _KINDS, "is not known")
    scenarios = [
        name for name in table.columns if name in rates and name not in (*LCR_WEIGHTS.names, "origin")
    ]
    if not scenarios:
        raise InputError("There are no weights.", where=source(rates), fix="Add a column for each scenario.")
    rows = checked(items, LCR_ITEMS)
    own = rates.set_index("item").loc[matched(rows, "item", rates["item"], "has no LCR weight")]
    weighted = pd.concat(
        rows.assign(scenario=name, kind=own["kind"].to_numpy(), amount=rows["amount"] * own[name].to_numpy())
        for name in scenarios
    )
    by_bank = _coverage(weighted, ["scenario", "bank"], hurdle)
    findings = undefined("LCR", by_bank.index[by_bank["ratio"].isna()].get_level_values("bank"), "outflows")
    by_currency = system_by_currency = pd.DataFrame()
    if "currency" in rows:
        by_currency = _coverage(weighted, ["scenario", "currency", "bank"], hurdle)
        system_by_currency = _system(by_currency, ["scenario", "currency"])
        lacking = by_currency.index[by_currency["ratio"].isna()]
        findings += undefined("LCR by currency", (f"{bank} in {c}" for _, c, bank in lacking), "outflows")
    return LiquidityCoverage(
        by_bank,
        by_currency,
        _system(by_bank, ["scenario"]),
        system_by_currency,
        hurdle,
        findings=tuple(findings),
    )


def _coverage(weighted: pd.DataFrame, by: list[str], hurdle: float) -> pd.DataFrame:
    parts = {kind: weighted["amount"].where(weighted["kind"] == kind, 0.0) for kind in _KINDS}
    sums = weighted[by].assign(**parts).groupby(by, sort=False).sum()
    one, two_a, two_b, outflows, inflows = (sums[kind] for kind in _KINDS)
    most = np.minimum(one / (1 - LEVEL2_CAP), (one + two_a) / (1 - LEVEL2B_CAP))
    liquid = np.minimum(one + two_a + two_b, most)
    net = outflows - np.minimum(inflows, INFLOW_CAP * outflows)
    return sums.assign(
        lost_to_caps=one + two_a + two_b - liquid,
        liquid_assets=liquid,
        net_outflows=net,
        ratio=ratio(liquid, net),
        shortfall=shortfall(liquid, hurdle * net),
    )


def _system(banks: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    counted = banks.assign(banks=1, banks_below=banks["shortfall"] > 0).groupby(by, sort=False)
    sums = counted[["banks", "banks_below", "liquid_assets", "net_outflows", "shortfall"]].sum()
    return sums.assign(
        ratio=ratio(sums["liquid_assets"], sums["net_outflows"]), lowest=counted["ratio"].min()
    )
