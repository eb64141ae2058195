"""Insurers' own funds and solvency ratios after market shocks."""

from __future__ import annotations

from functools import partial

from reports.document import Chart, Columns, Section, Text
from reports.sections.supervisory import bar_chart, defined, share, some_of, table
from reports.wording import count, number, rough_percent
from simulate.sectors.insurers import InsurerStress

_COLUMNS: Columns = {
    "shock": ("Shock", str),
    "insurer": ("Insurer", str),
    "own_funds": ("Own funds", number),
    "own_funds_change": ("Their change", share),
    "ratio_before": ("Solvency ratio before", share),
    "ratio_after": ("After", share),
    "lowest": ("Lowest insurer", share),
    "insurers_below": ("Below the hurdle", count),
    "shortfall": ("Shortfall", number),
}
_DRIVERS = {
    "rates": "Risk-free rate, net",
    "spreads": "Credit spreads",
    "equities": "Equities",
    "property": "Property",
    "currencies": "Currencies",
    "fund_assets": "Unit-linked fees",
    "absorbed": "Policyholders and tax",
}
_ratios = partial(table, columns=_COLUMNS, ratios=("own_funds_change", "ratio_before", "ratio_after"))


def insurer_answer(result: InsurerStress) -> Text:
    worst = result.sector.loc[result.sector["own_funds_after"].idxmin()]
    return Text(
        f"Insurers' solvency ratio goes from {defined(worst['ratio_before'])} to "
        f"{defined(worst['ratio_after'])} under the worst "
        f"shock, '{worst.name}', with {some_of(worst['insurers_below'], worst['insurers'], 'insurers')} "
        f"below {rough_percent(result.hurdle)}."
    )


def insurer_section(result: InsurerStress) -> Section:
    drivers = result.sector[list(_DRIVERS)].rename(columns=_DRIVERS).T
    each = result.by_insurer
    blocks = (
        insurer_answer(result),
        Text(
            "This is a top-down approximation. Bonds and technical provisions move by their durations, and "
            "other assets "
            "with their prices. The capital requirement is unchanged, and there is no volatility or "
            "matching adjustment."
        ),
        _ratios(
            "insurer_sector", "The sector after each shock", result.sector, note="Amounts are in billions."
        ),
        Chart("Change in own funds by cause", partial(bar_chart, drivers, "Billions", line=0)),
        _ratios(
            "insurer_results",
            "Each insurer, the lowest ratio first",
            each,
            shown=each.sort_values("ratio_after"),
            folded=True,
        ),
    )
    return Section("Insurers", blocks)
