"""The granular test's charts, and its words for channels and flows."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from reports import charts
from reports.wording import plain
from simulate.granular.state import CHANNELS

_LABELS = {
    "firm_securities": "Defaulted firms' securities",
    "firm_loans": "Loans to defaulted firms",
    "aggregate_loans": "Loans by country and sector",
    "fund_shares": "Fund shares held",
    "bank_defaults": "Claims on failed banks",
    "fund_defaults": "Loans to failed funds",
    "shock_redemptions": "Outside investors' redemptions in the shock",
    "performance_redemptions": "Outside investors' redemptions after losses",
    "deposits_moved": "Funds' deposits moved from troubled banks",
    "fund_sales": "Fire sales by funds",
    "firms_defaulted": "Firms in default",
    "banks_distressed": "Banks in distress",
    "banks_defaulted": "Banks in default",
    "banks_illiquid": "Of which for lack of liquidity",
    "funds_defaulted": "Funds in default",
    "banks_total": "Banks' loss",
    "banks_total_es": "ES of banks' loss",
    "aggregate_pd": "PD of loans by country and sector",
    "aggregate_loss_rate": "Their loss rate",
    "firm_pd": "PD of single firms",
    "income_over_rea": "Banks' income over REA",
}


def label(name: str) -> str:
    return _LABELS.get(name, plain(name))


def histograms(table: pd.DataFrame) -> Figure:
    groups = dict(list(table.groupby(["sector", "stage"], sort=False)))
    figure, axes = charts.panels(
        [f"{label(sector)}: {stage}" for sector, stage in groups], height=1.5, sharey=True
    )
    for axis, bins in zip(axes, groups.values(), strict=True):
        axis.stairs(bins["share"], [*bins["from"], bins["to"].iloc[-1]], fill=True)
        axis.set_yscale("log")
        axis.set_ylim(table["share"][table["share"] > 0].min() / 2, 1.2)
        axis.yaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
        axis.yaxis.set_minor_locator(NullLocator())
        axis.locator_params(axis="x", nbins=4)
    return figure


def channels(table: pd.DataFrame) -> Figure:
    means = table.pivot(index="channel", columns="sector", values="mean")
    means = means.reindex([name for name in CHANNELS if name in means.index]).rename(index=label)
    figure, axes = charts.panels(
        [label(name) for name in means], height=charts.bar_height(len(means)) - 0.4, sharey=True
    )
    for axis, sector in zip(axes, means, strict=True):
        charts.bars(axis, means[[sector]])
    return figure


def rounds(table: pd.DataFrame) -> Figure:
    later = table[table["round"] > 0]
    used = [name for name in CHANNELS if later[name].any()]
    figure, axes = charts.panels([label(name) for name in later["sector"].unique()], height=1.8)
    handles = {}
    for axis, (_, rows) in zip(axes, later.groupby("sector", sort=False), strict=True):
        above, below = np.zeros((2, len(rows)))
        for name, colour in zip(used, charts.COLOURS, strict=False):
            values = rows[name].to_numpy()
            handles[label(name)] = axis.bar(
                rows["round"], values, bottom=np.where(values < 0, below, above), color=colour
            )
            above, below = above + np.maximum(values, 0), below + np.minimum(values, 0)
        axis.use_sticky_edges = False
        axis.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        axis.set_xlabel("Round")
    if handles:
        charts.legend(figure, list(handles.values()), list(handles))
    return figure


def heat_map(similarity: pd.DataFrame) -> Figure:
    figure, (axis,) = charts.panels([""], height=3.4)
    values = np.where(np.eye(len(similarity), dtype=bool), np.nan, similarity)
    image = axis.imshow(values, cmap="Blues", vmin=0, vmax=max(np.nanmax(values), 0.1), interpolation="none")
    figure.colorbar(image, ax=axis, label="Cosine similarity", shrink=0.8, anchor=(0, 0.5))
    sectors = pd.Series(range(len(similarity)), similarity.index.get_level_values("sector")).groupby(level=0)
    for ticks in (axis.set_xticks, axis.set_yticks):
        ticks(sectors.mean(), [label(name) for name in sectors.groups])
    for edge in sectors.min().iloc[1:] - 0.5:
        axis.axhline(edge, color="black", linewidth=0.6)
        axis.axvline(edge, color="black", linewidth=0.6)
    axis.grid(False)
    return figure
