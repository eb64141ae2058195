"""Whose shocks move whom, over the whole sample and in rolling windows."""

from __future__ import annotations

from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.dependence.spillovers import Spillovers
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.network_charts import MOST_ARROWS, network, pairs
from reports.wording import fixed

_tenths = partial(fixed, digits=1)


def spillovers_answer(result: Spillovers) -> Text:
    net, rolling = result.summary()["net"], result.stable_totals.dropna()
    text = (
        f"Spillovers: {_tenths(result.total)}% of the forecast error variance of the {len(net)} series comes "
        f"from one another, and {net.idxmax()} is the largest net source."
    )
    if len(rolling):
        text += (
            f" In stable rolling windows the share peaked at {_tenths(rolling.max())}% on "
            f"{rolling.idxmax():%Y-%m-%d}, "
            f"and was last {_tenths(rolling.iloc[-1])}%."
        )
    return Text(text)


def spillovers_section(result: Spillovers, subject: str) -> Section:
    summary = result.summary()
    series = summary.sort_values("net", ascending=False).rename_axis("series").reset_index()
    columns: Columns = {
        "series": ("Series", str),
        "own": ("Own share", _tenths),
        "from_others": ("From others", _tenths),
        "to_others": ("To others", _tenths),
        "net": ("Net", _tenths),
    }
    totals = pd.DataFrame(
        [
            {
                "total": result.total,
                "lags": result.lags,
                "horizon": result.horizon,
                "sample": str(result.sample),
            }
        ]
    )
    blocks: list[Block] = [
        spillovers_answer(result),
        Text(
            f"A VAR({result.lags}) is fitted to {subject} ({result.sample}). The error of its forecast "
            f"{result.horizon} periods ahead is split by the series whose shocks cause it. Series that move "
            "together share their variance, so this measures connection, not cause."
        ),
        Chart(
            "Spillovers, from source to receiver",
            partial(
                network,
                result.table.T,
                summary["to_others"],
                summary["net"] > 0,
                ("Net source", "Net receiver"),
            ),
            f"Nodes are sized by spillovers to others. At most the {MOST_ARROWS} strongest links are drawn.",
        ),
        Table("spillover_total", "Total spillovers, %", totals),
        Table(
            "spillover_series",
            "Spillovers by series, % of one series' variance",
            series,
            view(series, columns),
            folded=len(series) > 25,
        ),
        Table("spillover_table", "Variance shares, %", pairs(result.table, "receiver", "source", "share")),
    ]
    if result.rolling["total"].notna().any():
        title = f"Total spillovers in windows of {result.window:,} dates, %"
        blocks += [
            Chart(
                title,
                partial(_rolling, result),
                "Each window is shown at its last date. Grey dots, if any, are windows whose VAR is "
                "explosive.",
            ),
            Table("spillover_rolling", title, result.rolling.rename_axis("date").reset_index()),
            Table(
                "spillover_rolling_net",
                "Net spillovers by window, %",
                pairs(result.rolling_net, "date", "series", "net").dropna(),
            ),
        ]
    return Section("Spillovers", tuple(blocks))


def _rolling(result: Spillovers) -> Figure:
    figure, (axis,) = charts.panels([""], height=1.9)
    charts.lines(axis, result.stable_totals.to_frame())
    explosive = result.rolling["total"][result.stable_totals.isna()]
    axis.plot(explosive.index, explosive, ".", color=charts.GREY, markersize=3)
    return figure
