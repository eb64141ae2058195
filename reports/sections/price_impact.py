"""The price impact of sales, by fund type and by security."""

from __future__ import annotations

from calibration.regressions.price_impact import PriceImpactFit
from reports.document import Columns, Section, Table, Text, view
from reports.wording import count, number, percent


def price_impact_section(fit: PriceImpactFit) -> Section:
    types, securities = fit.fund_types.reset_index(), fit.securities.reset_index()
    by_type: Columns = {
        "fund_type": ("Fund type", str),
        "impact_bp": ("Impact used", number),
        "pro_rata_bp": ("Sale spread over all holdings", number),
        "concentrated_bp": ("Sale of one typical holding", number),
        "bound": ("Bound on the fall", percent),
    }
    by_security: Columns = {
        "security": ("Security", str),
        "amihud_bp": ("Amihud", number),
        "kyle_bp": ("Kyle", number),
        "depth_bp": ("Depth", number),
        "daily_volatility": ("Daily volatility", percent),
        "daily_volume": ("Billions a day", number),
        "bound": ("Bound", percent),
        "observations": ("Days", count),
    }
    years = fit.by_year.stack(future_stack=True).dropna().rename_axis(["year", "security"])
    return Section(
        "Price impact",
        (
            Text(
                "The price impact is the fall in prices, in basis points, for each billion that funds sell "
                f"in one round. It comes from daily returns and the money traded ({fit.method}). It averages "
                "calm days with crises and all trades with forced ones, so a fire sale can cost more."
            ),
            Table(
                "impact_fund_types",
                "Price impact by fund type, bp per billion",
                types,
                view(types, by_type),
                "The system-wide stress test uses the linear impact, without the bound.",
            ),
            Table(
                "impact_securities",
                "Each security by each method, bp per billion",
                securities,
                view(securities, by_security),
                folded=len(securities) > 10,
            ),
            Table("impact_by_year", "Each year alone", years.rename("impact_bp").reset_index()),
        ),
    )
