"""Can funds meet redemptions, and what do they draw from banks? (IMF 2017, Appendix VIII)"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame, numeric_series
from calibration.results import Result
from simulate.arguments import require_between
from simulate.sectors.holdings import portfolios, with_weights
from simulate.supervisory.checks import ratio, shortfall, source, undefined
from simulate.tables import flag

LEAST_PERIODS = 12
_DRAWS = ["cash", "waterfall", "pro_rata", "average"]


@dataclass(frozen=True, repr=False, eq=False)
class HistoricalRedemptions(Result):
    by_fund: pd.DataFrame  # redemption, worst and observations

    @property
    def redemptions(self) -> pd.Series:
        return self.by_fund["redemption"]

    def summary(self) -> pd.DataFrame:
        return self.by_fund


@dataclass(frozen=True, repr=False, eq=False)
class FundLiquidity(Result):
    by_fund: (
        pd.DataFrame
    )  # redemption, liquid assets and shortfall as shares of NAV; cash and draws as amounts
    by_type: pd.DataFrame
    deposits: pd.DataFrame  # by depositary; empty unless the redemptions are simultaneous
    total_deposits: pd.Series  # the same over all banks
    borrowing_limit: float

    def summary(self) -> pd.DataFrame:
        return self.by_type


def historical_redemptions(flows: pd.DataFrame, *, tail: float = 0.01) -> HistoricalRedemptions:
    """Each fund's net outflow that a share `tail` of periods exceeded. A `tail` of 0 gives the worst.

    `flows` holds net flows over last period's NAV, a column per fund.
    """
    require_between("tail", tail, 0, 0.5)
    flows = numeric_frame(flows, "flows")
    counts = flows.count()
    if len(short := counts.index[counts < LEAST_PERIODS]):
        what = f"There are fewer than {LEAST_PERIODS} flows for {listing(short)}."
        raise InputError(what, where="flows", fix="Add history, or leave these funds out.")
    if len(wrong := flows.columns[flows.min() < -1]):
        what = f"More than the whole NAV flows out of {listing(wrong)}."
        raise InputError(what, where="flows", fix="Give flows as fractions of last period's NAV.")
    findings = []
    if tail and len(thin := counts.index[counts * tail < 1]):
        what = (
            f"The history of {listing(thin)} has under {1 / tail:.0f} periods, and probably understates the "
            "tail."
        )
        findings.append(Finding("tail-thin", "note", what, "historical redemptions"))
    table = pd.DataFrame({"redemption": -flows.quantile(tail), "worst": -flows.min(), "observations": counts})
    return HistoricalRedemptions(table.rename_axis("fund"), findings=tuple(findings))


def fund_liquidity(
    funds: pd.DataFrame,
    holdings: pd.DataFrame,
    redemptions: float | pd.Series | Mapping[str, float],
    weights: pd.DataFrame | None = None,
    *,
    borrowing_limit: float = 0.1,
    simultaneous: bool = True,
) -> FundLiquidity:
    """Redemption coverage = liquid assets / net outflows, on two measures of liquid assets.

    `redemptions` are shares of NAV, positive for outflows: one for all, or by fund or else by fund type. Set
    `simultaneous` to false for shocks from different dates, whose draws on banks do not add up.
    """
    require_between("borrowing_limit", borrowing_limit, 0, 1)
    findings: list[Finding] = []
    profiles, rows = portfolios(funds, holdings, findings)
    rows = with_weights(rows, weights)
    nav, shock = profiles["nav"], _by_fund(redemptions, profiles)

    def total(values: pd.Series) -> pd.Series:
        return values.groupby(rows["fund"]).sum().reindex(profiles.index)

    liquid = rows["value"] * rows["weight"]
    cash, securities = total(liquid.where(rows["is_cash"], 0.0)), total(liquid.mask(rows["is_cash"], 0.0))
    short_term = total(rows["value"] * _short_term(rows, findings)) if "maturity" in rows else nav * np.nan
    outflow = shock.clip(lower=0) * nav
    table = profiles.drop(columns="origin").assign(
        redemption=shock,
        short_term_assets=short_term / nav,
        liquid_assets=(cash + securities) / nav,
        short_term_coverage=ratio(short_term, outflow),
        coverage=ratio(cash + securities, outflow),
        shortfall=shortfall(cash + securities, outflow) / nav,
        beyond_limit=shortfall(cash + securities + borrowing_limit * nav, outflow) / nav,
        cash=cash,
        waterfall=(outflow - securities).clip(0, cash),
        pro_rata=(outflow * ratio(cash, cash + securities).fillna(0.0)).clip(upper=cash),
    )
    table["average"] = (table["waterfall"] + table["pro_rata"]) / 2
    findings += undefined("redemption coverage", table.index[outflow == 0], "net outflows")
    if "maturity" not in rows:
        what = "No maturities are given, so coverage by cash and short-term debt is undefined."
        findings.append(Finding("ratio-undefined", "note", what, "redemption coverage"))
    lacking = (shortfall(short_term, outflow) > 0).astype(float).where(short_term.notna())
    deposits, everywhere = pd.DataFrame(), pd.DataFrame({"": []})
    if simultaneous:
        everywhere = _draws(table.assign(depositary="all")).T
        deposits = _draws(table) if "depositary" in table else deposits
    return FundLiquidity(
        table,
        _by_type(table, lacking),
        deposits,
        everywhere.iloc[:, 0],
        borrowing_limit,
        findings=tuple(findings),
    )


def _by_fund(redemptions: float | pd.Series | Mapping[str, float], profiles: pd.DataFrame) -> pd.Series:
    if not isinstance(redemptions, pd.Series | Mapping):
        redemptions = pd.Series(redemptions, profiles.index)
    given = numeric_series(pd.Series(redemptions), "redemptions").rename(index=str)
    shock = given.reindex(profiles.index).fillna(profiles["fund_type"].map(given))
    problems = Problems()
    what = "There is no redemption shock for this fund or its type."
    flag(problems, profiles, shock.isna(), what, f"Give one. There are shocks for {listing(given.index)}.")
    flag(problems, profiles, shock.abs() > 1, "The redemption exceeds the NAV.", "Give it as a fraction.")
    problems.raise_any()
    return shock


def _short_term(rows: pd.DataFrame, findings: list[Finding]) -> pd.Series:
    """Cash, and debt with under a year left. A share or a derivative is no debt, whatever its maturity."""
    problems = Problems()
    flag(
        problems,
        rows,
        rows["is_bond"] & rows["maturity"].isna(),
        "'maturity' is empty.",
        "Give the years left.",
    )
    problems.raise_any()
    short = rows["maturity"] < 1
    counted = rows["is_cash"] | (rows["is_bond"] & short)
    if len(others := rows["instrument"][short & ~counted].unique()):
        what = (
            f"Holdings of {listing(others)} have a maturity under a year, but do not count as short-term "
            "debt."
        )
        action = "If they are debt, give them weights by rating."
        findings.append(Finding("maturity-unused", "note", what, source(rows), action))
    return counted


def _by_type(table: pd.DataFrame, lacking: pd.Series) -> pd.DataFrame:
    marked = table.assign(
        lacking=lacking,
        uncovered=table["shortfall"] > 0,
        over=table["beyond_limit"] > 0,
    )
    return marked.groupby("fund_type").agg(
        funds=("nav", "size"),
        nav=("nav", "sum"),
        mean_redemption=("redemption", "mean"),
        mean_short_term_assets=("short_term_assets", "mean"),
        mean_liquid_assets=("liquid_assets", "mean"),
        share_uncovered_short_term=("lacking", "mean"),
        share_uncovered=("uncovered", "mean"),
        funds_uncovered=("uncovered", "sum"),
        funds_beyond_limit=("over", "sum"),
        largest_shortfall=("shortfall", "max"),
    )


def _draws(table: pd.DataFrame) -> pd.DataFrame:
    sums = table.groupby("depositary")[_DRAWS].sum()
    return sums.assign(average_share=ratio(sums["average"], sums["cash"]))
