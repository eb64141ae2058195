"""Pictures of a fitted copula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calibration.inputs.calendars import Frequency
from reports import charts

_BLUE, _RED = charts.COLOURS[:2]
_MOST_LABELS = 45


def histories(by_date: Mapping[Frequency, pd.DataFrame]) -> Figure:
    titles = [
        f"{what}, {name} returns"
        for name in by_date
        for what in ("Annual volatility in %", "Mean correlation")
    ]
    figure, axes = charts.panels(titles, columns=2, height=2.0)
    for table, left, right in zip(by_date.values(), axes[::2], axes[1::2], strict=True):
        band = 100 * table[["volatility_p25", "volatility_p75"]].to_numpy().T
        left.fill_between(
            table.index, *band, color=_BLUE, alpha=0.2, linewidth=0, rasterized=len(table) > 1000
        )
        volatilities = 100 * table.filter(["volatility_median", "market_volatility"])
        handles = charts.lines(left, volatilities, linewidth=0.9)
        charts.lines(right, table[["mean_correlation"]], color="#3b4654", linewidth=0.9)
    charts.legend(figure, handles, ["Median firm", "Market"][: len(handles)])
    return figure


def life_spans(observed: pd.DataFrame) -> Figure:
    """A line for each run of dates with a return."""
    figure, (axis,) = charts.panels([""], height=min(0.5 + 0.13 * observed.shape[1], 6.5))
    edges = np.diff(np.pad(observed.to_numpy(int).T, ((0, 0), (1, 1))), axis=1)
    (rows, starts), stops = np.nonzero(edges == 1), np.nonzero(edges == -1)[1]
    width = 4 if observed.shape[1] <= _MOST_LABELS else 1.5
    axis.hlines(
        rows, observed.index[starts], observed.index[stops - 1], _BLUE, linewidth=width, capstyle="projecting"
    )
    if observed.shape[1] <= _MOST_LABELS:
        charts.label_rows(axis, list(observed.columns))
    else:
        axis.set(yticks=[], ylabel="Series")
    return figure


def spreads(estimates: Mapping[str, tuple[pd.Series, float]]) -> Figure:
    figure, axes = charts.panels(list(estimates), height=1.5)
    for axis, (values, used) in zip(axes, estimates.values(), strict=True):
        axis.hist(values, bins=20, color=_BLUE, histtype="stepfilled")
        axis.axvline(used, color=_RED)
        axis.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure


def tails(thresholds: pd.DataFrame, quantiles: pd.DataFrame, marginals: Sequence[str]) -> Figure:
    kinds = ("mean excess", "shape", "observed and fitted")
    figure, axes = charts.panels([f"{name}: {kind}" for name in marginals for kind in kinds], height=1.8)
    thresholds, quantiles = thresholds.sort_index(), quantiles.sort_index()
    for name, excess, shape, points in zip(marginals, axes[::3], axes[1::3], axes[2::3], strict=True):
        handles = []
        for side, colour in (("lower", _RED), ("upper", _BLUE)):
            table = thresholds.loc[name, side]
            for axis, column in ((excess, "mean_excess"), (shape, "shape")):
                x, y, error = table["threshold"].abs(), table[column], 2 * table[f"{column}_error"]
                axis.fill_between(x, y - error, y + error, color=colour, alpha=0.15, linewidth=0)
                line = axis.plot(x, y, ".-", color=colour)[0]
                axis.set_xlabel("Size of the threshold")
            handles.append(line)
            own = quantiles.loc[name]
            own = own[own.index.get_level_values("tail") == side]
            points.plot(own["fitted"], own["observed"], ".", color=colour, markersize=3)
        points.axline((0, 0), slope=1, color=charts.GREY, linewidth=0.8)
        points.set(xlabel="Fitted", ylabel="Observed")
    charts.legend(figure, handles, ["Lower tail", "Upper tail"])
    return figure
