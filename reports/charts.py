"""The few kinds of chart that reports use, in one style, as SVG."""

from __future__ import annotations

import io
import math
import re
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31")
GREY = "#8a94a0"
WIDTH = 8.2  # inches

STYLE: Any = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # a label with two dollar signs is not a formula
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=COLOURS),
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "date.converter": "concise",
}


def svg(draw: Callable[[], Figure], key: str) -> str:
    """Draw a figure for inlining. `key` keeps its ids apart from those of the page's other charts."""
    buffer = io.StringIO()
    with mpl.rc_context(STYLE | {"svg.hashsalt": key}), warnings.catch_warnings():
        # The browser sets the text, in a font that has the glyph.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = FigureCanvasSVG(draw())
        canvas.print_svg(
            buffer, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"])
        )  # savefig draws twice
    text = buffer.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :])


def short(label: object, width: int = 34) -> str:
    text = re.sub(r"[\x00-\x1f]", " ", str(label))
    return text if len(text) <= width else text[: width - 1] + "…"


def panels(
    titles: Sequence[object], columns: int = 3, height: float = 2.1, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A grid with one titled panel for each of `titles`."""
    columns = min(columns, len(titles))
    rows = math.ceil(len(titles) / columns)
    figure = Figure(figsize=(WIDTH, rows * height + 0.4), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
    for spare in axes[len(titles) :]:
        spare.remove()
    for axis, title in zip(axes, titles, strict=False):
        axis.set_title(textwrap.fill(short(title, 80), 100 // columns), loc="left")
    return figure, axes[: len(titles)]


def legend(target: Figure | Axes, handles: Sequence[Any], labels: Sequence[object]) -> None:
    """Labels are passed outright, because matplotlib hides those that start with an underscore."""
    names = [short(label).replace("_", "\u200b_", 1) for label in labels]
    if isinstance(target, Figure):
        target.legend(handles, names, loc="outside lower center", ncols=min(len(names), 4))
    else:
        columns = 3 if max(map(len, names), default=0) < 10 else 2 if max(map(len, names)) < 16 else 1
        below: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 4.2}
        target.legend(handles, names, fontsize=7, ncols=columns, columnspacing=0.8, handlelength=1.2, **below)


def lines(axis: Axes, table: pd.DataFrame, **style: Any) -> list[Any]:
    """A line for each column against the index. Returns the handles."""
    if pd.api.types.is_integer_dtype(table.index):
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return [axis.plot(table.index, table.iloc[:, i], **style)[0] for i in range(table.shape[1])]


def bars(
    axis: Axes, table: pd.DataFrame, *, stacked: bool = False, colours: Sequence[str] = COLOURS
) -> list[Any]:
    """Horizontal bars: a group for each row, and a colour for each column. Returns the handles."""
    places = np.arange(len(table))
    thickness = 0.7 if stacked else 0.8 / table.shape[1]
    right, left = np.zeros((2, len(table)))
    handles = []
    for i in range(table.shape[1]):
        values = table.iloc[:, i].fillna(0).to_numpy()
        offset = 0 if stacked else (i - (table.shape[1] - 1) / 2) * thickness
        start = np.where(values < 0, left, right) if stacked else 0
        handles.append(
            axis.barh(places + offset, values, thickness, left=start, color=colours[i % len(colours)])
        )
        right, left = right + np.maximum(values, 0), left + np.minimum(values, 0)
    label_rows(axis, table.index)
    return handles


def label_rows(axis: Axes, labels: Sequence[object]) -> None:
    axis.set_yticks(range(len(labels)), [short(label, 28) for label in labels])
    axis.set_ylim(len(labels) - 0.5, -0.5)
    axis.grid(False, axis="y")


def bar_height(rows: int) -> float:
    return max(1.3, 0.7 + 0.26 * rows)
