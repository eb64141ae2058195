"""Pictures of a matrix of links: arrows around a circle, and a heat map."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from reports import charts

MOST_NODES, MOST_ARROWS = 30, 45
_RED, _BLUE = charts.COLOURS[1], charts.COLOURS[0]


def network(links: pd.DataFrame, sizes: pd.Series, marked: pd.Series, meanings: tuple[str, str]) -> Figure:
    """The strongest links from row to column among the largest nodes. `meanings` are of marked and not."""
    nodes = sizes.index[sizes.index.isin(sizes.nlargest(MOST_NODES).index)]
    strength = links.loc[nodes, nodes].to_numpy(copy=True)
    np.fill_diagonal(strength, 0.0)
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(nodes)) / len(nodes)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    areas = 25 + 330 * sizes[nodes].to_numpy() / (sizes.max() or 1.0)
    figure = Figure(figsize=(charts.WIDTH, 5.2), layout="constrained")
    axis = figure.subplots()
    for cell in np.argsort(strength, axis=None, kind="stable")[-MOST_ARROWS:]:
        source, target = divmod(int(cell), len(nodes))
        if strength[source, target] > 0:
            weight = strength[source, target] / strength.max()
            arrow = FancyArrowPatch(
                tuple(places[source]),
                tuple(places[target]),
                arrowstyle="-|>",
                connectionstyle="arc3,rad=0.12",
                mutation_scale=9,
                shrinkA=np.sqrt(areas[source]) / 2,
                shrinkB=np.sqrt(areas[target]) / 2 + 2,
                linewidth=0.3 + 2.4 * weight,
                alpha=0.25 + 0.65 * weight,
                color="#3b4654",
            )
            axis.add_artist(arrow).set_in_layout(False)
    axis.scatter(places[:, 0], places[:, 1], areas, np.where(marked[nodes], _RED, _BLUE).tolist(), zorder=3)
    for name, (x, y) in zip(nodes, places, strict=True):
        side = "center" if abs(x) < 0.05 else "left" if x > 0 else "right"
        axis.text(
            1.09 * x, 1.09 * y + 0.06 * y * (side == "center"), charts.short(name, 22), ha=side, va="center"
        )
    axis.set(xlim=(-1.7, 1.7), ylim=(-1.2, 1.2), aspect="equal")
    axis.set_axis_off()
    handles = [Line2D([], [], marker="o", linestyle="", color=colour) for colour in (_RED, _BLUE)]
    charts.legend(figure, handles, meanings)
    return figure


def heat_map(matrix: pd.DataFrame, rows: str, columns: str, unit: str) -> Figure:
    """The diagonal is left blank, so that it does not set the scale."""
    figure = Figure(figsize=(charts.WIDTH, min(2.2 + 0.17 * len(matrix), 7.5)), layout="constrained")
    axis = figure.subplots()
    cells = np.ma.masked_array(matrix.to_numpy(), np.eye(len(matrix), dtype=bool))
    image = axis.imshow(cells, cmap="Blues", vmin=0, aspect="auto", interpolation="none")
    figure.colorbar(image, label=unit)
    if len(matrix) <= 45:
        charts.label_rows(axis, list(matrix.index))
        axis.set_xticks(range(len(matrix)), [charts.short(name, 16) for name in matrix.columns], rotation=90)
    axis.set(xlabel=columns, ylabel=rows)
    axis.grid(False)
    return figure


def pairs(matrix: pd.DataFrame, row: str, column: str, value: str) -> pd.DataFrame:
    """A matrix as a long table, where no user's label can clash with a column's name."""
    index = pd.MultiIndex.from_product([matrix.index, matrix.columns], names=[row, column])
    return pd.DataFrame({value: matrix.to_numpy().ravel()}, index).reset_index()
