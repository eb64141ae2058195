"""The net stable funding ratio."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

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
    text,
    undefined,
)
from simulate.supervisory.weights import supervisory_preset

NSFR_ITEMS = Schema(
    "nsfr_items",
    "Banks' funding, assets and commitments, before any weight",
    (
        key("bank", meaning="A name or code"),
        key("item", meaning="As in nsfr_weights"),
        amount("amount", meaning="Carrying value", required=True),
    ),
)
NSFR_WEIGHTS = Schema(
    "nsfr_weights",
    "Replaces the preset of stable-funding factors",
    (
        key("item", meaning="Your own label"),
        text("kind", meaning="available or required", required=True),
        share("weight", meaning="The factor", required=True),
        text("source", meaning="Where the weight comes from"),
    ),
)
_KINDS = ("available", "required")


@dataclass(frozen=True, repr=False, eq=False)
class StableFunding(Result):
    by_bank: pd.DataFrame
    system: pd.DataFrame  # one row
    hurdle: float

    def summary(self) -> pd.DataFrame:
        return self.system


def stable_funding(
    items: pd.DataFrame, weights: pd.DataFrame | None = None, *, hurdle: float = 1.0
) -> StableFunding:
    """NSFR = sum(factor * funding) / sum(factor * assets and commitments)."""
    require_between("hurdle", hurdle, 0, 5)
    table = supervisory_preset("nsfr_weights") if weights is None else weights
    factors = checked(table, NSFR_WEIGHTS, optional=["source"])
    factors["kind"] = matched(factors, "kind", _KINDS, "is not known")
    rows = checked(items, NSFR_ITEMS)
    own = factors.set_index("item").loc[matched(rows, "item", factors["item"], "has no NSFR weight")]
    weighted = rows["amount"] * own["weight"].to_numpy()
    parts = {kind: weighted.where(own["kind"].to_numpy() == kind, 0.0) for kind in _KINDS}
    banks = pd.DataFrame(parts).groupby(rows["bank"], sort=False).sum()
    banks["shortfall"] = shortfall(banks["available"], hurdle * banks["required"])
    system = banks.assign(banks=1, banks_below=banks["shortfall"] > 0).groupby(lambda _: "all").sum()
    for sums in (banks, system):
        sums["ratio"] = ratio(sums["available"], sums["required"])
    findings = undefined("NSFR", banks.index[banks["ratio"].isna()], "required funding")
    return StableFunding(banks, system.assign(lowest=banks["ratio"].min()), hurdle, findings=tuple(findings))
