"""The cash-flow ladder: stressed flows by maturity against counterbalancing capacity (IMF 2017, §81)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import pandas as pd

from calibration.errors import Problems
from calibration.findings import Finding
from calibration.inputs.schema import Column, Schema
from calibration.results import Result
from simulate.supervisory.checks import amount, checked, key, matched, share, shortfall, text
from simulate.supervisory.weights import supervisory_preset
from simulate.tables import flag

LADDER_FLOWS = Schema(
    "ladder_flows",
    "Banks' contractual flows by maturity, and their liquid assets",
    (
        key("bank", meaning="A name or code"),
        key("item", meaning="As in ladder_rates"),
        key("bucket", meaning="As in ladder_rates; for a liquid asset, when it can be sold"),
        amount("amount", meaning="What falls due in the bucket, or the asset's value", required=True),
    ),
)
LADDER_RATES = Schema(
    "ladder_rates",
    "Replaces the illustrative run-off rates, roll-off rates and haircuts",
    (
        key("item", meaning="Your own label"),
        key("bucket", meaning="Your own label"),
        text("kind", meaning="outflow, inflow or buffer", required=True),
        Column("until_days", "number", "The bucket's last day; empty for an open one", bounds=(1, math.inf)),
        share("rate", meaning="The share that flows, or one less the haircut", required=True),
        text("source", meaning="Where the rate comes from"),
    ),
)
_KINDS = ("outflow", "inflow", "buffer")


@dataclass(frozen=True, repr=False, eq=False)
class CashFlowLadder(Result):
    by_bucket: pd.DataFrame  # by bank and bucket
    by_bank: pd.DataFrame  # the first bucket in deficit, the days survived before it, and the largest deficit
    system: pd.DataFrame  # by bucket

    def summary(self) -> pd.DataFrame:
        return self.system


def cash_flow_ladder(flows: pd.DataFrame, rates: pd.DataFrame | None = None) -> CashFlowLadder:
    """position[b] = sum over buckets up to b of (buffer + inflows - outflows), each at its rate.

    A bank survives to the end of the bucket before its first negative position.
    """
    findings = []
    if rates is None:
        rates = supervisory_preset("ladder_rates")
        what = "The run-off and roll-off rates are illustrative. They come from no standard or estimate."
        findings.append(
            Finding(
                "rates-illustrative", "warning", what, "cash-flow ladder", "Give your own `ladder_rates`."
            )
        )
    known = checked(rates, LADDER_RATES, optional=["until_days", "source"])
    known["kind"] = matched(known, "kind", _KINDS, "is not known")
    days = _bucket_ends(known)
    rows = checked(flows, LADDER_FLOWS)
    problems = Problems()
    for name in ("item", "bucket"):
        with problems.collect():
            rows[name] = matched(rows, name, known[name], "has no rate in the ladder")
    problems.raise_any()
    rows = rows.merge(known[["item", "bucket", "kind", "rate"]], on=["item", "bucket"], how="left")
    what = "This item has no rate in this bucket."
    flag(problems, rows, rows["rate"].isna(), what, "Add one to `ladder_rates`, or move the amount.")
    problems.raise_any()
    parts = {kind: (rows["amount"] * rows["rate"]).where(rows["kind"] == kind, 0.0) for kind in _KINDS}
    grid = pd.MultiIndex.from_product([rows["bank"].unique(), days.index], names=["bank", "bucket"])
    ladder = rows[["bank", "bucket"]].assign(**parts).groupby(["bank", "bucket"]).sum()
    ladder = ladder.reindex(grid, fill_value=0.0)
    so_far = ladder.groupby("bank", sort=False).cumsum()
    ladder["cumulated_gap"] = so_far["inflow"] - so_far["outflow"]
    ladder["capacity"] = so_far["buffer"]
    ladder["position"] = ladder["cumulated_gap"] + ladder["capacity"]
    ladder["shortfall"] = shortfall(so_far["buffer"] + so_far["inflow"], so_far["outflow"])
    failed = (ladder["shortfall"] > 0).groupby("bank", sort=False).cummax()
    first = failed[failed].index.to_frame(index=False).groupby("bank")["bucket"].first()
    banks = ladder.groupby("bank", sort=False).agg(
        capacity=("capacity", "last"), lowest_position=("position", "min"), shortfall=("shortfall", "max")
    )
    banks = banks.assign(first_deficit=first, survival_days=first.map(days.shift(fill_value=0.0)))
    system = ladder.assign(banks_failed=failed).groupby("bucket", sort=False).sum()
    return CashFlowLadder(ladder, banks, system, findings=tuple(findings))


def _bucket_ends(rates: pd.DataFrame) -> pd.Series:
    """Each bucket's last day, in order. The open one ends at infinity."""
    ends = rates.assign(until_days=rates.get("until_days", math.nan)).fillna({"until_days": math.inf})
    ends = ends.drop_duplicates(["bucket", "until_days"])
    problems = Problems()
    fix = "Give each bucket one `until_days` of its own."
    flag(problems, ends, ends["bucket"].duplicated(), "This bucket ends on another day further up.", fix)
    flag(problems, ends, ends["until_days"].duplicated(), "Another bucket ends on the same day.", fix)
    problems.raise_any()
    return ends.set_index("bucket")["until_days"].sort_values()
