"""Funds' concentration on single issuers, and the exposures that they have in common (IMF 2017, §62)."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from calibration.errors import InputError, Problems
from calibration.findings import Finding
from calibration.results import Result
from simulate.arguments import require_between
from simulate.sectors.holdings import is_cash, portfolios
from simulate.supervisory.checks import ratio, shortfall, source
from simulate.tables import flag


@dataclass(frozen=True, repr=False, eq=False)
class FundConcentration(Result):
    by_fund: pd.DataFrame
    by_type: pd.DataFrame
    common: pd.DataFrame  # by fund type and issuer, the largest first
    limit: float

    def summary(self) -> pd.DataFrame:
        return self.by_type


def fund_concentration(
    funds: pd.DataFrame, holdings: pd.DataFrame, *, limit: float = 0.05
) -> FundConcentration:
    """Exposures to each issuer as shares w of NAV, without cash.

    Two funds overlap by the sum over issuers of min(w1, w2). A type's `overlap` is the mean over its pairs.
    """
    require_between("limit", limit, 0, 1)
    findings: list[Finding] = []
    profiles, rows = portfolios(funds, holdings, findings)
    if "issuer" not in rows:
        raise InputError("Column 'issuer' is missing.", where=source(rows), fix="Add it.")
    rows = rows[~is_cash(rows)]
    problems = Problems()
    flag(problems, rows, rows["issuer"].isna(), "'issuer' is empty.", "Fill it in.")
    problems.raise_any()
    held = rows.groupby(["fund", "issuer"], as_index=False)["value"].sum().join(profiles, on="fund")
    held = held.assign(share=held["value"] / held["nav"]).sort_values("share", ascending=False, kind="stable")
    large = shortfall(limit * held["nav"], held["value"]) > 0
    # In falling order, a holding is the smaller one in its pair with each fund above it.
    pairs = held["share"] * held.groupby(["fund_type", "issuer"]).cumcount()
    held = held.assign(large=large, in_large=held["share"] * large, squared=held["share"] ** 2, pairs=pairs)
    own = held.groupby("fund").agg(
        largest_issuer=("issuer", "first"),
        largest_share=("share", "first"),
        issuers_above_limit=("large", "sum"),
        share_above_limit=("in_large", "sum"),
        herfindahl=("squared", "sum"),
    )
    by_fund = profiles[["fund_type", "nav"]].join(own)
    by_fund = by_fund.fillna(dict.fromkeys(own.columns[1:], 0))  # a fund that holds only cash
    by_type = (
        by_fund.assign(above=by_fund["issuers_above_limit"] > 0)
        .groupby("fund_type")
        .agg(
            funds=("nav", "size"),
            nav=("nav", "sum"),
            funds_above_limit=("above", "sum"),
            largest_share=("largest_share", "max"),
        )
    )
    shared = held.groupby("fund_type")["pairs"].sum().reindex(by_type.index, fill_value=0.0)
    by_type["overlap"] = ratio(shared, by_type["funds"] * (by_type["funds"] - 1) / 2)
    common = held.groupby(["fund_type", "issuer"]).agg(value=("value", "sum"), holders=("fund", "size"))
    common["share"] = common["value"].div(by_type["nav"], level="fund_type")
    common = common.sort_values(["fund_type", "share"], ascending=[True, False], kind="stable")
    return FundConcentration(by_fund, by_type, common, limit, findings=tuple(findings))
