"""How sure the result is: intervals, the parameters that matter, and the reverse stress test."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.parameters.kinds import KINDS
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.losses import named
from reports.wording import joined, percent, plain, rough_percent
from simulate.system.reverse import ReverseResult
from simulate.system.uncertainty import Uncertainty

_TOP = 8
_SIDES = {"all_funds": "Funds' loss, points of NAV", "all_banks": "Banks' loss, points of REA"}


def uncertainty_answer(result: Uncertainty) -> tuple[Block, ...]:
    if result.intervals is None:
        return ()
    rows = result.intervals.query("severity == 'adverse' and measure == 'total' and breakdown != 'fund_type'")
    ranges = joined(
        f"{percent(row.lower, 1 + (row.breakdown == 'all_banks'))} to "
        f"{percent(row.upper, 1 + (row.breakdown == 'all_banks'))} for {row.breakdown[4:]}"
        for row in rows.itertuples()
    )
    return (
        Text(
            f"Allowing for error in the estimated parameters, the 95% range of the adverse loss is {ranges}."
        ),
    )


def uncertainty_section(result: Uncertainty, tail: float) -> Section:
    blocks: list[Block] = []
    if result.intervals is not None:
        rows = named(result.intervals, ("all_funds", "fund_type", "all_banks"))
        rows = rows.assign(
            range=[
                f"{percent(low)} to {percent(high)}"
                for low, high in zip(rows["lower"], rows["upper"], strict=True)
            ]
        )
        adverse, severe = (rows[rows["severity"] == level] for level in ("adverse", "severely_adverse"))
        rows = adverse.merge(
            severe, on=["measure", "breakdown", "group"], suffixes=("", "_severe")
        ).sort_values("measure", ascending=False, kind="stable")
        columns: Columns = {
            "name": ("Loss of", str),
            "measure": (
                "Measure",
                lambda measure: "Deterministic" if measure == "total" else f"ES {rough_percent(tail)}",
            ),
            "loss": ("Adverse", percent),
            "range": ("95% interval", str),
            "loss_severe": ("Severely adverse", percent),
            "range_severe": ("Its 95% interval", str),
        }
        blocks += [
            Text(
                "The history was resampled, the betas and elasticities were estimated again each time, and "
                "the "
                "stress test was run with them. The intervals cover that error only, not the model's own."
            ),
            Table(
                "loss_intervals",
                "Headline losses with intervals",
                result.intervals,
                view(rows, columns),
                f"From {result.method}.",
            ),
        ]
    note = (
        "Each parameter is moved away from zero on its own. One that was not resampled has no standard "
        "error, and is ranked by the 10% move."
    )
    ranking = result.ranking[
        result.ranking[["effect_of_10_percent", "effect_of_one_error"]].abs().max(axis="columns") > 1e-12
    ]
    if len(ranking):
        blocks.append(
            Chart(
                "The parameters that matter most: change in the adverse deterministic loss",
                partial(_ranking, ranking),
                note,
            )
        )
    blocks.append(
        Table(
            "parameter_ranking",
            "Effect of each parameter on the adverse deterministic loss",
            result.ranking,
            note=note,
        )
    )
    return Section("How sure the result is", tuple(blocks))


def _ranking(table: pd.DataFrame) -> Figure:
    sides = dict(list(table.groupby("breakdown", sort=False)))
    figure, axes = charts.panels([_SIDES[side] for side in sides], height=charts.bar_height(_TOP))
    for axis, rows in zip(axes, sides.values(), strict=True):
        top = rows.head(_TOP)
        names = [
            f"{KINDS[name].title.removeprefix('Beta of ').capitalize()} {group}"
            for name, group in zip(top["name"], top["group"], strict=True)
        ]
        handles = charts.bars(
            axis,
            100 * top[["effect_of_one_error", "effect_of_10_percent"]].set_axis(names),
            colours=(charts.COLOURS[0], charts.GREY),
        )
    charts.legend(figure, handles, ["One standard error more", "10% more"])
    return figure


def reverse_sections(result: ReverseResult) -> tuple[Section, ...]:
    table = result.falls
    if table.empty:
        return ()
    words = {
        "first_distress": "A bank is in distress or default",
        "first_default": "A bank defaults",
        "fund_loss": "Funds lose {} of NAV",
        "bank_loss": "Banks lose {} of REA",
    }
    rows = table.assign(
        outcome=[
            words[target].format(rough_percent(loss) if loss > 0 else "")
            for target, loss in zip(table["target"], table["loss"], strict=True)
        ],
        fall=[
            "not even at 100%" if pd.isna(fall) else "without any fall" if fall == 0 else percent(fall, 1)
            for fall in table["fall"]
        ],
    )
    columns: Columns = {
        "outcome": ("Outcome", str),
        "severity": ("Parameters", plain),
        "fall": ("Market fall", str),
        "banks": ("Banks", partial(charts.short, width=90)),
    }
    shown = view(rows.sort_values("target", ascending=False, kind="stable"), columns)
    return (
        Section(
            "Reverse stress test",
            (
                Table(
                    "reverse_stress", "The smallest market fall that brings each outcome about", table, shown
                ),
            ),
        ),
    )
