"""The two fund models: flows on returns, and returns on the market."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from calibration.regressions.flows import FlowPerformanceFit
from calibration.regressions.least_squares import RegressionFit
from calibration.regressions.market_shocks import MarketShockFit
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.wording import count, fixed, number, percent

_MOST_POINTS = 1500


def flows_section(fit: FlowPerformanceFit) -> Section:
    table = fit.summary().reset_index()
    columns: Columns = {
        "fund_type": ("Fund type", str),
        "elasticity": ("Elasticity", number),
        "std_error": ("Standard error", number),
        "r_squared": ("R²", fixed),
        "observations": ("Observations", count),
    }
    points = fit.data.filter(["date", "fund_type", "flow"]).assign(
        last_return=fit.data.filter(["return_lag1", "loss_lag1", "gain_lag1"]).sum(axis="columns")
    )
    step = -(-points.groupby("fund_type").size().max() // _MOST_POINTS)
    points = points[points.groupby("fund_type").cumcount() % step == 0]
    note = f"One observation in {step} is drawn." if step > 1 else ""
    return Section(
        "Flows and performance",
        (
            Text(
                "The elasticity is the share of NAV that investors withdraw for each unit of last period's "
                "loss, given earlier flows and returns."
            ),
            Table("flow_elasticities", "Flow-performance elasticities", table, view(table, columns)),
            Chart("Net flow against last period's return", partial(_flows, points), note),
            _regressions("flow_regressions", "All coefficients of the flow regressions", fit.regressions),
            Table("flow_points", "Flows and last period's returns", points, note=note),
        ),
    )


def shocks_section(fit: MarketShockFit) -> Section:
    table = fit.summary().reset_index()
    columns: Columns = {
        "fund_type": ("Fund type", str),
        "beta": ("Beta", number),
        "std_error": ("Standard error", number),
        "r_squared": ("R²", partial(fixed, digits=3)),
        "residual_std": ("Innovations' deviation", percent),
        "observations": ("Observations", count),
    }
    points = (
        fit.returns.rename_axis(index="date", columns="fund_type")
        .stack(future_stack=True)
        .dropna()
        .rename("fund_return")
        .reset_index()
    )
    points = points.join(fit.market.rename("market_return"), on="date").dropna()
    blocks: list[Block] = [
        Text(
            "A fund type's shock is its beta times the market's fall. Stochastic runs add an innovation, "
            "drawn from the law of this regression's residuals."
        ),
        Table("market_betas", "Market betas", table, view(table, columns)),
        Chart("Fund return against market return", partial(_market, points, fit.regressions)),
        _regressions("market_regressions", "All coefficients of the market regressions", fit.regressions),
        Table("market_points", "Fund and market returns", points),
    ]
    if fit.marginals:
        tails = pd.concat(
            {name: law.summary() for name, law in fit.marginals.items()}, names=["fund_type"]
        ).reset_index()
        columns = {
            "fund_type": ("Fund type", str),
            "tail": ("Tail", str),
            "threshold": ("Threshold", percent),
            "shape": ("Shape", fixed),
            "scale": ("Scale", percent),
            "excesses": ("Excesses", count),
        }
        blocks.append(
            Table(
                "innovation_tails", "Generalised Pareto tails of the innovations", tails, view(tails, columns)
            )
        )
    if fit.copula is not None:
        copula, names = fit.copula, fit.copula.correlation.index
        first, second = np.triu_indices(len(names), 1)
        pairs = pd.DataFrame(
            {
                "first": names[first],
                "second": names[second],
                "correlation": copula.correlation.to_numpy()[first, second],
                "tail_dependence": copula.tail_dependence.to_numpy()[first, second],
            }
        )
        low, high = copula.dof_interval
        note = (
            f"Student copula with {copula.dof:.1f} degrees of freedom (95% interval {low:.1f} to {high:.1f})."
        )
        columns = {
            "first": ("Fund type", str),
            "second": ("With", str),
            "correlation": ("Correlation", fixed),
            "tail_dependence": ("Tail dependence", fixed),
        }
        blocks.append(
            Table(
                "innovation_copula",
                "Dependence of the innovations",
                pairs.assign(dof=copula.dof, dof_lower=low, dof_upper=high),
                view(pairs, columns),
                note,
            )
        )
    return Section("Market shocks", tuple(blocks))


def _regressions(name: str, title: str, fits: Mapping[str, RegressionFit]) -> Table:
    table = pd.concat(
        {label: fit.summary() for label, fit in fits.items()}, names=["fund_type", "term"]
    ).reset_index()
    columns: Columns = {
        "fund_type": ("Fund type", str),
        "term": ("Term", str),
        "estimate": ("Estimate", number),
        "std_error": ("Standard error", number),
        "pvalue": ("p-value", partial(fixed, digits=3)),
    }
    return Table(name, title, table, view(table, columns), folded=True)


def _scatter(points: pd.DataFrame, x: tuple[str, str], y: tuple[str, str]) -> Figure:
    groups = dict(list(points.groupby("fund_type")))
    figure, axes = charts.panels(list(groups))
    for axis, rows in zip(axes, groups.values(), strict=True):
        axis.plot(100 * rows[x[0]], 100 * rows[y[0]], ".", markersize=3, alpha=0.6)
        axis.set(xlabel=x[1], ylabel=y[1])
    return figure


def _flows(points: pd.DataFrame) -> Figure:
    return _scatter(points, ("last_return", "Last period's return, %"), ("flow", "Net flow, % of NAV"))


def _market(points: pd.DataFrame, fits: Mapping[str, RegressionFit]) -> Figure:
    figure = _scatter(points, ("market_return", "Market return, %"), ("fund_return", "Fund return, %"))
    for axis, name in zip(figure.axes, sorted(fits), strict=True):
        params = fits[name].params
        axis.axline((0, 100 * params["const"]), slope=params["market"], color=charts.COLOURS[1], linewidth=1)
    return figure
