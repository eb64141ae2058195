"""This year against last: parameters, data, and the change in stress losses."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.parameters.comparison import Comparison
from calibration.parameters.kinds import KINDS
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.losses import named
from reports.wording import count, fixed, joined, number, percent, plain
from simulate.system.attribution import NEW, OLD, Attribution

_TOTALS = {"all_funds": "Funds, % of NAV", "all_banks": "Banks, points of REA"}


def comparison_answer(comparison: Comparison, attribution: Attribution | None) -> tuple[Text, ...]:
    changes, data = comparison.changes, comparison.data
    moved = int((changes["cause"] != "unchanged").sum())
    revised = list(data.loc[data["revised"] + data["gone"] > 0, "table"])
    history = (
        f" Earlier data was revised in {joined(revised)}."
        if revised
        else " No earlier data was revised."
        if len(data)
        else ""
    )
    sentences = [
        f"Against the old set, {moved} of {len(changes)} parameters changed, {changes['material'].sum()} of "
        f"them materially.{history}"
    ]
    for breakdown, steps in _adverse_totals(attribution).items() if attribution else ():
        causes = steps.drop([OLD, NEW])
        largest = (
            f" The largest cause is the {causes.abs().idxmax().lower()}, at "
            f"{fixed(100 * causes[causes.abs().idxmax()], 3)} points."
            if causes.abs().max() > 1e-12
            else ""
        )
        sentences.append(
            f"The adverse loss of {breakdown[4:]} goes from {percent(steps[OLD], 3)} to "
            f"{percent(steps[NEW], 3)}.{largest}"
        )
    return (Text(" ".join(sentences)),)


def _digits(value: float) -> str:
    """A coefficient may be tiny only because of its variable's unit."""
    return fixed(value, 7) if 0 < abs(value) < 0.001 else number(value)


def change_view(changes: pd.DataFrame) -> pd.DataFrame:
    columns: Columns = {
        "name": ("Parameter", lambda name: KINDS[name].title if name in KINDS else plain(name)),
        "group": ("Group", str),
        "old": ("Old", _digits),
        "new": ("New", _digits),
        "change": ("Change", _digits),
        "in_errors": ("In standard errors", partial(fixed, digits=1)),
        "cause": ("Cause", str),
        "from_revisions": ("Due to revisions", _digits),
    }
    return view(
        changes
        if changes["from_revisions"].abs().gt(1e-12).any()
        else changes.drop(columns="from_revisions"),
        columns,
    )


def comparison_section(comparison: Comparison, attribution: Attribution | None, title: str) -> Section:
    changes, data = comparison.changes, comparison.data
    material = changes[changes["material"]]
    columns: Columns = {
        "table": ("Table", str),
        "new": ("New months", count),
        "revised": ("Revised", count),
        "gone": ("Gone", count),
        "first_revised": ("First revised or gone", str),
    }
    blocks: list[Block] = [
        Text(comparison.rule + ("" if len(material) else " None is.")),
        Table("", "Material changes", material, change_view(material)),
        Table("change_parameters", "Every parameter's change", changes, change_view(changes), folded=True),
        Table("change_data", "New and revised data", data, view(data, columns)),
    ]
    if attribution is not None:
        steps = attribution.steps
        wide = named(
            steps[steps["severity"] == "adverse"], ("all_funds", "fund_type", "all_banks")
        ).pivot_table("value", "step", ["breakdown", "name"], sort=False)
        shown = (
            wide.map(partial(percent, digits=3))
            .droplevel("breakdown", axis="columns")
            .rename_axis(index="Step")
            .reset_index(allow_duplicates=True)
        )
        note = (
            "Shapley values: each cause's effect, averaged over all orders in which the causes could have "
            "come. They add up exactly."
        )
        blocks.append(
            Chart(
                "From the old adverse loss to the new",
                partial(_waterfalls, _adverse_totals(attribution)),
                note,
            )
        )
        blocks.append(
            Table(
                "change_losses",
                "The change in deterministic losses by cause",
                steps,
                shown,
                "The page shows the adverse losses.",
            )
        )
    return Section(title, tuple(blocks))


def _adverse_totals(attribution: Attribution) -> dict[str, pd.Series]:
    steps = attribution.steps.query("severity == 'adverse' and breakdown != 'fund_type'")
    return {
        breakdown: rows.set_index("step")["value"]
        for breakdown, rows in steps.groupby("breakdown", sort=False)
    }


def _waterfalls(totals: dict[str, pd.Series]) -> Figure:
    figure, axes = charts.panels(
        [_TOTALS[name] for name in totals], height=charts.bar_height(max(map(len, totals.values()))) + 0.3
    )
    for axis, steps in zip(axes, totals.values(), strict=True):
        values = 100 * steps
        starts = values.cumsum().shift(fill_value=0.0).mask(values.index == NEW, 0.0)
        colours = [
            charts.GREY if name in (OLD, NEW) else charts.COLOURS[int(value > 0)]
            for name, value in values.items()
        ]
        drawn = axis.barh(range(len(values)), values, 0.65, left=starts, color=colours)
        for bar, start, value in zip(drawn, starts, values, strict=True):
            axis.annotate(
                fixed(value, 3),
                (max(start, start + value), bar.get_y() + 0.325),
                (3, 0),
                textcoords="offset points",
                va="center",
            )
        charts.label_rows(axis, list(values.index))
        axis.use_sticky_edges = False
        axis.set_xlim(min(0, (starts + values).min()), max((starts + values).max(), 1e-6) * 1.25)
    return figure
