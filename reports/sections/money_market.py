"""Money-market funds' shadow NAV."""

from __future__ import annotations

from functools import partial

import pandas as pd

from reports.document import Columns, Section, Table, Text
from reports.sections.supervisory import data_only, table, whole
from reports.wording import fixed, number
from simulate.sectors.money_market import ShadowNav


def money_market_answer(result: ShadowNav) -> Text:
    shocks, threshold = result.by_fund["breaking_both_bp"], f"{result.threshold_bp:g} bp"
    if shocks.isna().all():
        return Text(
            "The money-market funds have no duration, so no shock to rates or spreads moves their shadow NAV."
        )
    return Text(
        f"Money-market funds' shadow NAV falls {threshold} below par if rates and spreads each rise by "
        f"{whole(result.sector['breaking_both_bp'])} bp. The weakest fund gets there at "
        f"{whole(shocks.min())} bp."
    )


def money_market_section(result: ShadowNav) -> Section:
    breaking: Columns = {
        "breaking_rate_bp": ("Rates alone", whole),
        "breaking_spread_bp": ("Spreads alone", whole),
        "breaking_both_bp": ("Each, if both rise", whole),
    }
    funds: Columns = {
        "fund": ("Fund", str),
        "par": ("Size, billions", number),
        "duration_days": ("Duration, days", whole),
        "start_bp": ("Below par now", fixed),
    }
    cells = result.grid["fall_bp"].map(partial(fixed, digits=1)) + result.grid["funds_broken"].map(
        lambda n: "*" if n else ""
    )
    page = (
        cells.unstack()
        .rename(columns=lambda bp: f"Spreads {bp:+g}", index=lambda bp: f"{bp:+g}")
        .rename_axis("Rates")
    )
    everyone = pd.concat([result.by_fund, result.sector.to_frame("All funds").T]).rename_axis("fund")
    blocks = (
        money_market_answer(result),
        Text(
            "These funds redeem at par, while the market value of their holdings, the shadow NAV, moves. "
            "Rates affect "
            "all holdings by their duration. Spreads affect all but sovereign paper and cash."
        ),
        table(
            "mmf_funds",
            f"The rise that takes the shadow NAV {result.threshold_bp:g} bp below par, in bp",
            everyone,
            funds | breaking,
            ratios=tuple(breaking),
        ),
        Table(
            "mmf_grid",
            "The sector's shadow NAV below par, in bp",
            result.grid.reset_index(),
            page.reset_index(),
            "A star marks shocks that take at least one fund to the threshold.",
        ),
        data_only("mmf_deviations", "Each fund's shadow NAV", result.deviations),
    )
    return Section("Constant-NAV money-market funds", blocks)
