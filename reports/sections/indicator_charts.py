"""Pictures of the systemic risk indicators."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from reports import charts
from reports.sections.indicator_names import title, unit

MOST_BANKS = 15


def histories(tables: Mapping[str, pd.DataFrame], crises: pd.DataFrame, columns: int = 3) -> Figure:
    """A panel for each measure. The tables have the same columns, one for each line."""
    figure, axes = charts.panels([title(name) + unit(name)[0] for name in tables], columns, height=1.7)
    for axis, (name, table) in zip(axes, tables.items(), strict=True):
        handles = charts.lines(axis, unit(name)[1] * table, linewidth=1.0)
        if table.isna().all(axis=None):
            axis.text(0.5, 0.5, "Undefined at every date", ha="center", transform=axis.transAxes)
            axis.set_axis_off()
        _calendar(axis, table.index, crises)
    charts.legend(figure, handles, list(table.columns))
    return figure


def stacks(parts: Mapping[str, pd.DataFrame], crises: pd.DataFrame) -> Figure:
    """A panel for each measure, with the same groups stacked in each."""
    figure, axes = charts.panels([title(name) + unit(name)[0] for name in parts], height=1.9)
    for axis, (name, table) in zip(axes, parts.items(), strict=True):
        colours = np.resize(charts.COLOURS, table.shape[1])
        handles = axis.stackplot(table.index, unit(name)[1] * table.to_numpy().T, colors=colours, linewidth=0)
        _calendar(axis, table.index, crises)
    charts.legend(figure, handles, list(table.columns))
    return figure


def ranking(banks: pd.DataFrame) -> Figure:
    """A panel for each column, with the banks in the order given."""
    shown = banks.head(MOST_BANKS)
    titles = [title(name) + unit(name)[0] for name in shown]
    figure, axes = charts.panels(titles, height=0.6 + 0.16 * len(shown), sharey=True)
    for axis, name in zip(axes, shown, strict=True):
        charts.bars(axis, unit(name)[1] * shown[[name]])
    return figure


def _calendar(axis: Axes, dates: pd.Index, crises: pd.DataFrame) -> None:
    for start, end in zip(crises["start"], crises["end"], strict=True):
        if start < dates[-1] and end > dates[0]:
            axis.axvspan(
                max(start, dates[0]), min(end, dates[-1]), color=charts.GREY, alpha=0.2, linewidth=0, zorder=0
            )
    locator = AutoDateLocator(minticks=3, maxticks=7)
    axis.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    axis.grid(False, axis="x")
