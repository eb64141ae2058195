"""What the sections on supervisory tests share."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from reports import charts
from reports.document import Columns, Table, view
from reports.wording import count, fixed, number, percent

UNDEFINED = "undefined"
_MOST_SHOWN = 200  # rows on the page; the files have all of them

share = partial(percent, digits=1)
whole = partial(fixed, digits=0)


def point_change(value: float) -> str:
    return fixed(100 * value, 2)


def defined(value: float) -> str:
    """A ratio in a sentence."""
    return UNDEFINED if pd.isna(value) else share(value)


def money(value: float, currency: str | None) -> str:
    size, unit = (1000 * value, "million") if 0 < abs(value) < 0.1 else (value, "billion")
    return f"{number(size)} {unit}{f' {currency}' if currency else ''}"


def some_of(part: float, total: float, things: str) -> str:
    return f"{count(part) if part else 'none'} of {count(total)} {things}"


def table(
    name: str,
    title: str,
    data: pd.DataFrame,
    columns: Columns,
    note: str = "",
    *,
    shown: pd.DataFrame | None = None,
    ratios: tuple[str, ...] = (),
    folded: bool = False,
) -> Table:
    """`data` with its index as columns. The page has the rows `shown`; missing `ratios` are undefined."""
    rows = _flat(data if shown is None else shown)
    if len(rows) > _MOST_SHOWN:
        rows, note = rows.iloc[:_MOST_SHOWN], f"The first {_MOST_SHOWN} rows are shown. {note}".strip()
    page = view(rows, columns)
    for ratio in ratios:
        page[columns[ratio][0]] = [cell or UNDEFINED for cell in page[columns[ratio][0]]]
    return Table(name, title, _flat(data), page, note, folded)


def data_only(name: str, title: str, data: pd.DataFrame) -> Table:
    return Table(name, title, _flat(data))


def _flat(data: pd.DataFrame) -> pd.DataFrame:
    return data.reset_index(drop=data.index.names == [None])


def bar_chart(values: pd.DataFrame, unit: str, *, line: float | None = None, stacked: bool = False) -> Figure:
    figure, (axis,) = charts.panels([""], height=charts.bar_height(len(values)) + 0.15 * values.shape[1])
    handles = charts.bars(axis, values, stacked=stacked)
    axis.set_xlabel(unit)
    if line is not None:
        axis.axvline(line, color="black", linewidth=0.8)
    if values.shape[1] > 1:
        charts.legend(figure, handles, list(values.columns))
    return figure


def dot_chart(groups: Mapping[str, pd.Series], hurdle: float, unit: str, edge: float = 5) -> Figure:
    """A row for each group and a dot for each member. Ratios above `edge` stand there, as triangles."""
    groups = {name: ratios for name, ratios in groups.items() if ratios.notna().any()} or groups
    figure, (axis,) = charts.panels([""], height=0.6 + 0.36 * len(groups))
    for row, ratios in enumerate(groups.values()):
        values = ratios.dropna().to_numpy()
        heights = row + 0.45 * (np.arange(len(values)) * 0.618 % 1 - 0.5)
        colours = np.where(values < hurdle, charts.COLOURS[1], charts.COLOURS[0])
        for marker, kept in (("o", values <= edge), (">", values > edge)):
            axis.scatter(
                100 * np.minimum(values[kept], edge), heights[kept], 12, colours[kept], marker=marker
            )
    axis.axvline(100 * hurdle, color="black", linewidth=0.8)
    axis.set_xlabel(unit)
    charts.label_rows(axis, list(groups))
    return figure
