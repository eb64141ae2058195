"""Banks' solvency under a macro scenario."""

from __future__ import annotations

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calibration.regressions.lending_rates import LendingRateFit
from reports import charts
from reports.document import Block, Chart, Columns, Section, Text
from reports.sections.supervisory import data_only, money, point_change, share, some_of, table
from reports.wording import count, fixed, number, percent, rough_percent
from simulate.solvency.projection import SolvencyProjection
from simulate.solvency.rules import Hurdles

_DRIVERS = {
    "start": "At the start",
    "income": "Income before provisions",
    "interest_rates": "Interest margin",
    "lost_interest": "Interest lost on defaults",
    "credit_losses": "Credit losses",
    "bonds": "Bonds",
    "equities": "Equities",
    "currencies": "Currencies",
    "tax": "Tax",
    "dividends": "Dividends",
    "growth": "Balance-sheet growth",
    "risk_weights": "Risk weights",
    "end": "At the end",
}
_RATIOS: Columns = {
    "cet1_ratio": ("CET1 ratio", percent),
    "tier1_ratio": ("Tier 1 ratio", percent),
    "total_ratio": ("Total capital ratio", percent),
    "leverage_ratio": ("Leverage ratio", percent),
}
BELOW: Columns = {
    "banks_below": ("Banks below a hurdle", count),
    "assets_below": ("Their share of assets", share),
    "shortfall": ("Shortfall, billions", number),
}
_YEAR: Columns = {"year": ("Year", lambda year: str(year) if year else "Start")}
_ECONOMY: Columns = {
    "gdp": ("Nominal GDP", share),
    "short_rate": ("Short rate, points", point_change),
    "equities": ("Equity prices", share),
    "house_prices": ("House prices", share),
    "fund_assets": ("Funds' assets", share),
}


def solvency_answer(result: SolvencyProjection, currency: str | None) -> Text:
    ratios, shortfalls = result.system["cet1_ratio"], result.lowest["shortfall"]
    course = (
        f"falls from {share(ratios[0])} to a low of {share(ratios[result.trough])} in year {result.trough}"
        if ratios[result.trough] < ratios[0]
        else f"never ends a year below its start of {share(ratios[0])}"
    )
    below = (
        "A capital or leverage hurdle is missed at "
        f"{some_of((shortfalls > 0).sum(), len(shortfalls), 'banks')}, by "
        f"{money(shortfalls.sum(), currency)} in all."
        if shortfalls.any()
        else "No bank misses a capital or leverage hurdle."
    )
    return Text(
        f"Over {result.path.years} years of the scenario '{result.path.name}', banks' CET1 ratio {course}. "
        f"{below}"
    )


def solvency_section(
    result: SolvencyProjection,
    baseline: SolvencyProjection | None,
    lending: LendingRateFit | None,
    start: str | None,
    currency: str | None,
) -> Section:
    drivers = result.system_drivers.rename(_DRIVERS).rename_axis("driver").to_frame("change")
    moving = drivers[drivers["change"] != 0]
    lowest: Columns = {
        "bank": ("Bank", str),
        "start": ("CET1 at the start", percent),
        **_RATIOS,
        "year": ("Year of lowest CET1", str),
    }
    models: Columns = {"business_model": ("Business model", str), **_YEAR, **_RATIOS, **BELOW}
    blocks: list[Block] = [
        solvency_answer(result, currency),
        Text(
            f"The test starts from the balance sheets{f' of {start}' if start else ''}. Each year, income "
            "is added to capital, and provisions "
            "on new defaults, market losses, tax and dividends are taken off. PDs follow the satellite "
            "models. "
            "Banks raise no capital, and their balance sheets "
            f"{'follow nominal GDP' if result.rules.growing else 'keep their size'}."
        ),
        table(
            "solvency_system",
            "The system, at each year's end",
            result.system,
            _YEAR | _RATIOS | BELOW,
            hurdles_note(result.rules.hurdles),
        ),
        Chart(
            "From the starting CET1 ratio to the final one, in percent and points",
            partial(_waterfall, 100 * moving["change"]),
        ),
        data_only("solvency_drivers", "The change in the system's CET1 ratio by cause", drivers),
        Chart(
            "CET1 ratios, %",
            partial(_paths, result),
            "Grey lines are banks, the blue line is the system, and the dashed one the hurdle.",
        ),
        table(
            "solvency_lowest",
            "Each bank's lowest ratios after the start",
            result.lowest,
            lowest | BELOW,
            shown=result.lowest.sort_values("cet1_ratio"),
            folded=len(result.lowest) > 20,
        ),
        *(
            [table("solvency_models", "By business model", result.by_model, models, folded=True)]
            if len(result.by_model)
            else []
        ),
        *_assumptions(result, lending),
        data_only("solvency_by_bank", "Each bank, year by year", result.by_bank),
        data_only("solvency_bank_drivers", "The change in each bank's CET1 ratio by cause", result.drivers),
    ]
    if baseline is not None:
        blocks.insert(
            3,
            table(
                "solvency_baseline",
                "The same under the baseline",
                baseline.system,
                _YEAR | _RATIOS | BELOW,
                "The baseline has no cut in income, no run-off of funding, and no change that the study "
                "writes out by hand.",
            ),
        )
        blocks.append(
            data_only("solvency_baseline_by_bank", "Each bank under the baseline", baseline.by_bank)
        )
    if len(result.portfolios):
        blocks.append(data_only("solvency_portfolios", "Each portfolio, year by year", result.portfolios))
    return Section("Bank solvency under the scenario", tuple(blocks))


def _assumptions(result: SolvencyProjection, lending: LendingRateFit | None) -> list[Block]:
    path, rules = result.path, result.rules
    parts, columns = [path.economy], _YEAR | _ECONOMY
    for prefix, more, form in (
        ("Yield, points", path.yields, point_change),
        ("Currency", path.currencies, share),
    ):
        if more is not None:
            parts.append(more.add_prefix(f"{prefix}: "))
            columns |= {name: (name, form) for name in parts[-1]}
    credit: Columns = {
        **_YEAR,
        "mean_pd": ("Mean PD, or non-performing ratio", percent),
        "default_rate": ("Defaults, of loans", percent),
        "loss_rate": ("Provisions, of loans", percent),
        "risk_weight": ("Mean risk weight", share),
    }
    haircut = (
        f" Income before provisions is cut by {rough_percent(rules.income_haircut)} in every year."
        if rules.income_haircut
        else ""
    )
    note = (
        f"Assumed: tax of {rough_percent(rules.tax_rate)} on profits, and a payout of "
        f"{rough_percent(rules.payout)} of the rest.{haircut}"
    )
    settings = (
        pd.Series(pd.json_normalize(rules.model_dump()).iloc[0], name="value").astype(str).rename_axis("rule")
    )
    blocks: list[Block] = [
        table(
            "solvency_path",
            "The scenario, as changes since the start",
            pd.concat(parts, axis="columns"),
            columns,
            note,
        ),
        data_only("solvency_rules", "The rules of the projection", settings.to_frame()),
    ]
    if len(result.credit):
        blocks.append(table("solvency_credit", "The loan books", result.credit, credit))
    if lending is not None:
        terms: Columns = {
            "term": ("Term", str),
            "estimate": ("Estimate", partial(fixed, digits=4)),
            "std_error": ("Standard error", partial(fixed, digits=4)),
        }
        names = {"rate_change": "Change in the short rate", "funding_growth": "Last year's growth in funding"}
        fit = lending.summary().rename(names).rename_axis("term")
        blocks.append(
            table(
                "solvency_lending_rates",
                "The yearly change in lending rates",
                fit,
                terms,
                f"Bank fixed effects, Driscoll-Kraay errors; {lending.regression.sample}.",
            )
        )
    return blocks


def hurdles_note(hurdles: Hurdles) -> str:
    cet1, tier1, total, leverage = map(rough_percent, hurdles.model_dump().values())
    return (
        f"The hurdles are {cet1} for CET1, {tier1} for Tier 1, {total} for total capital and {leverage} for "
        "leverage. The shortfall is the new equity that meets all four."
    )


def _waterfall(steps: pd.Series) -> Figure:
    figure, (axis,) = charts.panels([""], height=charts.bar_height(len(steps)) - 0.6)
    ends = steps.index.isin([_DRIVERS["start"], _DRIVERS["end"]])
    left = np.where(ends, 0, steps.cumsum() - steps)
    colours = np.select([ends, steps < 0], charts.COLOURS[:2], charts.COLOURS[2])
    axis.barh(range(len(steps)), steps, 0.7, left=left, color=colours)
    for row, (value, edge) in enumerate(zip(steps, left + steps.clip(lower=0), strict=True)):
        axis.annotate(fixed(value), (edge, row), (4, 0), textcoords="offset points", va="center")
    axis.use_sticky_edges = False
    axis.margins(x=0.06)
    charts.label_rows(axis, steps.index)
    return figure


def _paths(result: SolvencyProjection) -> Figure:
    figure, (axis,) = charts.panels([""], height=2.4)
    banks = 100 * result.by_bank["cet1_ratio"].unstack("bank")
    axis.plot(banks.index, banks.to_numpy(), color=charts.GREY, linewidth=0.6, linestyle="-", alpha=0.7)
    axis.plot(100 * result.system["cet1_ratio"], color=charts.COLOURS[0], linewidth=2.5, linestyle="-")
    axis.axhline(100 * result.rules.hurdles.cet1, color=charts.COLOURS[1], linestyle="--")
    axis.set_xticks(banks.index, ["Start", *(f"Year {year}" for year in banks.index[1:])])
    return figure
