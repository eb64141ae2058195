"""Households' implied PDs, and lenders' losses."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Chart, Columns, Section, Text
from reports.sections.supervisory import data_only, money, point_change, share, table
from reports.wording import count, fixed, percent, rough_percent
from simulate.sectors.households import HouseholdStress

_COLUMNS: Columns = {
    "shock": ("Shock", str),
    "negative_margin": ("Negative margin", share),
    "pd": ("PD", percent),
    "pd_error": ("Its error, points", point_change),
    "pd_multiple": ("Times the start", fixed),
    "debt_at_risk": ("Debt in default", percent),
    "lgd": ("LGD", share),
    "loss_rate": ("Loss, of all debt", percent),
}


def household_answer(result: HouseholdStress, currency: str | None) -> Text:
    start, worst = result.by_shock.iloc[0], result.by_shock.loc[_worst(result)]
    return Text(
        f"The share of indebted households in default goes from {share(start['pd'])} to "
        f"{share(worst['pd'])} under the "
        f"worst shock, '{worst.name}'. Lenders then lose {money(worst['loss'], currency)}, or "
        f"{percent(worst['loss_rate'])} of the debt."
    )


def household_section(result: HouseholdStress, currency: str | None) -> Section:
    rules = result.rules
    second = (
        "its debt exceeds its assets"
        if rules.buffer_months is None
        else f"its savings cover that for less than {rules.buffer_months:g} months"
    )
    note = (
        f"Weighted shares of the {count(result.by_shock['sample'].iloc[0])} indebted households in the "
        "sample. The standard "
        "error ignores the survey's strata and clusters. Assumed: benefits replace "
        f"{rough_percent(rules.replacement_rate)} of a lost wage, "
        f"and unemployment starts at {rough_percent(rules.unemployment_rate)}."
    )
    deciles = result.by_decile["pd"].unstack("shock")[[result.by_shock.index[0], _worst(result)]]
    blocks = (
        household_answer(result, currency),
        Text(
            "A household counts as in default if its income does not cover living costs and debt service, "
            f"and {second}. "
            "This is a measure of vulnerability at one date, not a yearly default rate."
        ),
        table(
            "household_results",
            "Households under each shock",
            result.by_shock,
            _COLUMNS,
            note,
            ratios=("pd_multiple", "lgd"),
        ),
        Chart("PD by income decile, %", partial(_deciles, deciles)),
        data_only("household_deciles", "Households by income decile", result.by_decile),
    )
    return Section("Households", blocks)


def _worst(result: HouseholdStress) -> str:
    return result.by_shock["pd"].iloc[1:].idxmax()


def _deciles(pds: pd.DataFrame) -> Figure:
    figure, (axis,) = charts.panels([""])
    handles = [
        axis.bar(pds.index + 0.4 * i - 0.2, 100 * pds.iloc[:, i], 0.4, color=charts.COLOURS[i])
        for i in range(2)
    ]
    axis.set_xticks(range(1, 11))
    axis.set_xlabel("Decile of income before stress, from the poorest")
    charts.legend(figure, handles, list(pds.columns))
    return figure
