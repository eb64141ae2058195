"""Single funds' liquidity and concentration."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import pandas as pd

from reports.document import Block, Chart, Columns, Section, Text
from reports.sections.supervisory import data_only, defined, dot_chart, money, share, some_of, table
from reports.wording import count, fixed, joined, number, rough_percent
from simulate.sectors.concentration import FundConcentration
from simulate.sectors.funds import FundLiquidity

_SHOCKS = {
    "historical": ("their own historical tail outflows", "each fund's own tail outflow in one period"),
    "macro": (
        "the scenario's redemptions",
        "the flow that the redemption model gives each fund type up to the scenario's horizon",
    ),
    "uniform": ("the uniform redemption", "the share of NAV that the study sets for all funds"),
}
_TYPES: Columns = {
    "shock": ("Shock", str),
    "fund_type": ("Fund type", str),
    "funds": ("Funds", count),
    "mean_redemption": ("Mean redemption", share),
    "mean_liquid_assets": ("Mean liquid assets", share),
    "share_uncovered_short_term": ("Not covered by cash and short-term debt", share),
    "share_uncovered": ("Not covered by liquid assets", share),
    "funds_beyond_limit": ("Funds beyond the borrowing limit", count),
}
_FUNDS: Columns = {
    "shock": ("Shock", str),
    "fund": ("Fund", str),
    "redemption": ("Redemption", share),
    "liquid_assets": ("Liquid assets", share),
    "coverage": ("Coverage ratio", fixed),
    "shortfall": ("Shortfall", share),
    "beyond_limit": ("Beyond the limit", share),
}
_DRAWS: Columns = {
    "shock": ("Shock", str),
    "depositary": ("Bank", str),
    "cash": ("Funds' deposits", number),
    "waterfall": ("Drawn, waterfall", number),
    "pro_rata": ("Drawn, pro rata", number),
    "average_share": ("Mean of the two, of deposits", share),
}


def fund_answer(results: Mapping[str, FundLiquidity], currency: str | None) -> Text:
    parts = [
        f"{some_of(result.by_type['funds_uncovered'].sum(), len(result.by_fund), 'funds')} under "
        f"{_SHOCKS[name][0]}"
        for name, result in results.items()
    ]
    text = f"Liquid assets fall short at {joined(parts)}."
    draws = {name: result.total_deposits for name, result in results.items() if len(result.total_deposits)}
    if draws:
        name, total = max(draws.items(), key=lambda item: item[1]["average"])
        text += (
            f" Under {_SHOCKS[name][0]}, funds draw {money(total['average'], currency)} from banks, or "
            f"{defined(total['average_share'])} of their deposits."
        )
    return Text(text)


def fund_section(
    results: Mapping[str, FundLiquidity], concentration: FundConcentration | None, currency: str | None
) -> Section:
    def stacked(name: str) -> pd.DataFrame:
        return pd.concat({shock: getattr(result, name) for shock, result in results.items()}, names=["shock"])

    funds, limit = stacked("by_fund"), rough_percent(next(iter(results.values())).borrowing_limit)
    groups = {
        f"{kind}, {shock}": rows["coverage"]
        for (shock, kind), rows in funds.groupby(["shock", "fund_type"], sort=False)
    }
    shocks = " ".join(f"The {name} shock is {_SHOCKS[name][1]}." for name in results)
    note = (
        "Shares of NAV, or of the number of funds. A negative redemption is an inflow. A fund may borrow "
        f"{limit} of its NAV."
    )
    short = funds[funds["shortfall"] > 0].sort_values("shortfall", ascending=False)
    blocks: list[Block] = [
        fund_answer(results, currency),
        Text(
            f"{shocks} Liquid assets are holdings weighted by instrument and rating. The coverage ratio "
            "sets them against the outflow."
        ),
        table("fundliq_types", "Redemptions against liquid assets", stacked("by_type"), _TYPES, note),
        Chart(
            "Each fund's redemption coverage",
            partial(dot_chart, groups, 1.0, "Liquid assets, % of the outflow", 10),
            "A triangle lies further right. A fund with inflows has no ratio.",
        ),
        table(
            "fundliq_funds",
            "Funds with a shortfall, as shares of NAV",
            funds,
            _FUNDS,
            shown=short,
            folded=True,
        ),
    ]
    draws = {
        name: pd.concat([result.total_deposits.to_frame("All banks").T, result.deposits])
        for name, result in results.items()
        if len(result.total_deposits)
    }
    if draws:
        note = (
            "In billions. In the waterfall a fund sells liquid securities before it uses cash; pro rata it "
            "uses both alike. "
            "Inflows to other funds are not netted. Historical shocks come from different dates, and are "
            "not added up."
        )
        blocks.append(
            table(
                "fundliq_deposits",
                "Deposits drawn from banks",
                pd.concat(draws, names=["shock", "depositary"]),
                _DRAWS,
                note,
            )
        )
    return Section("Fund liquidity", (*blocks, *(_concentration(concentration) if concentration else ())))


def _concentration(result: FundConcentration) -> list[Block]:
    types: Columns = {
        "fund_type": ("Fund type", str),
        "funds": ("Funds", count),
        "funds_above_limit": (f"With an issuer above {rough_percent(result.limit)} of NAV", count),
        "largest_share": ("Largest single exposure", share),
        "overlap": ("Mean overlap of two funds", share),
    }
    common: Columns = {
        "fund_type": ("Fund type", str),
        "issuer": ("Issuer", str),
        "holders": ("Funds that hold it", count),
        "share": ("Share of the type's NAV", share),
    }
    note = "Overlap is the share of NAV that two funds have in the same issuers."
    return [
        table(
            "fundliq_concentration",
            "Concentration on single issuers",
            result.by_type,
            types,
            note,
            ratios=("overlap",),
        ),
        table(
            "fundliq_common",
            "The largest common exposures",
            result.common,
            common,
            shown=result.common.groupby("fund_type").head(3),
        ),
        data_only("fundliq_fund_issuers", "Each fund's concentration", result.by_fund),
    ]
