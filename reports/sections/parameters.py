"""The parameter set, with intervals and sources."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import ParameterSet
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.wording import joined, number

_SOURCES = {
    "estimated": "estimated from the data",
    "preset": "taken from a preset",
    "override": "set by override",
}


def parameters_answer(parameters: ParameterSet) -> Text:
    counts = parameters.summary()["source"].value_counts()
    parts = joined(f"{counts[source]} {words}" for source, words in _SOURCES.items() if source in counts)
    return Text(
        f"The set has {counts.sum()} parameters: {parts}."
        if len(counts)
        else "The set has no parameter of the bank-and-fund model."
    )


def parameters_section(parameters: ParameterSet, true_values: pd.DataFrame | None = None) -> Section:
    table = parameters.summary().fillna({"group": ""})
    if true_values is not None:
        truth = true_values.rename(columns={"parameter": "name", "value": "true_value"})
        table = table.merge(truth[["name", "group", "true_value"]], how="left")
    shown = table.assign(
        title=[KINDS[name].title for name in table["name"]],
        interval=[
            None if pd.isna(low) else f"{number(low)} to {number(high)}"
            for low, high in zip(table["lower"], table["upper"], strict=True)
        ],
    )
    columns: Columns = {
        "title": ("Parameter", str),
        "group": ("Group", str),
        "adverse": ("Adverse", number),
        "interval": ("95% interval", str),
        "true_value": ("True value", number),
        "severely_adverse": ("Severely adverse", number),
        "source": ("Source", str),
    }
    units = "; ".join(f"{KINDS[name].title.lower()}: {KINDS[name].unit}" for name in table["name"].unique())
    blocks: list[Block] = []
    estimated = shown[shown["source"] == "estimated"]
    if len(estimated):
        blocks.append(Chart("Estimates with 95% intervals", partial(_intervals, estimated)))
    blocks.append(
        Table("parameters", "All parameters", table, view(shown, columns), f"The units are, for {units}.")
    )
    overrides = shown[shown["source"] == "override"]
    reasons: Columns = {key: columns[key] for key in ("title", "group", "adverse")} | {
        "reason": ("Reason", str)
    }
    blocks.append(Table("", "Overrides and their reasons", overrides, view(overrides, reasons)))
    methods: Columns = {key: columns[key] for key in ("title", "group")} | {
        "method": ("Method", str),
        "sample": ("Sample", str),
    }
    blocks.append(Table("", "Method and sample of each parameter", shown, view(shown, methods), folded=True))
    return Section("Parameters", tuple(blocks))


def _intervals(table: pd.DataFrame) -> Figure:
    groups = dict(list(table.groupby("title", sort=False)))
    figure, axes = charts.panels(
        list(groups), height=charts.bar_height(max(map(len, groups.values()))) * 0.85
    )
    handles: dict[str, object] = {}
    for axis, rows in zip(axes, groups.values(), strict=True):
        places = range(len(rows))
        axis.axvline(0, color=charts.GREY, linewidth=0.8)
        handles["95% interval"] = axis.hlines(
            places, rows["lower"], rows["upper"], color=charts.COLOURS[5], linewidth=4
        )
        handles["Adverse value"] = axis.scatter(
            rows["adverse"], places, s=12, color=charts.COLOURS[0], zorder=3
        )
        if "true_value" in rows:
            handles["True value"] = axis.scatter(
                rows["true_value"], places, s=90, marker="|", color=charts.COLOURS[1], zorder=4
            )
        charts.label_rows(axis, list(rows["group"]))
    charts.legend(figure, list(handles.values()), list(handles))
    return figure
