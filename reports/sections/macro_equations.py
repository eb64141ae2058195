"""The estimated equations of fund flows and of PDs."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from calibration.regressions.redemptions import RedemptionFit
from calibration.regressions.satellites import SatelliteFit
from reports import charts
from reports.document import Block, Chart, Columns, Section, Table, Text, view
from reports.sections.regressions import TERMS, best_models, coefficient, probability
from reports.wording import count, fixed, joined, percent

_LONG_RUN: Columns = {
    "group": ("Fund type", str),
    "model": ("Equation of", str),
    "variable": ("Variable", str),
    "inclusion": ("Inclusion probability", probability),
    "multiplier": ("Long-run multiplier", coefficient),
    "std": ("Deviation", coefficient),
}


def redemptions_section(fit: RedemptionFit, title: str, prefix: str) -> Section:
    """`prefix` starts the names of the data tables."""
    averages = {name: group.bma for name, group in fit.groups.items()}
    first = next(iter(averages.values()))
    summary, long_run = fit.summary().reset_index(), fit.long_run.reset_index()
    drivers = [
        f"{joined(rows.loc[rows['inclusion'] > 0.5, 'variable']) or 'no variable'} for '{name}'"
        for name, rows in long_run.groupby("group")
    ]
    terms = _stacked({name: bma.summary().rename_axis("term") for name, bma in averages.items()})
    filters = _stacked({name: group.filters for name, group in fit.groups.items()})
    fitted = _stacked({name: bma.fitted for name, bma in averages.items()})
    overview: Columns = {
        "group": ("Fund type", str),
        "observations": ("Periods", count),
        "models_kept": ("Models kept", count),
        "r_squared": ("R²", fixed),
        "best_model": ("Most probable model", str),
        "its_probability": ("Its probability", probability),
        "historical_tail_flow": ("Historical tail flow", percent),
    }
    removed: Columns = {
        "group": ("Fund type", str),
        "filter": ("Filter", str),
        "removed": ("Models removed", count),
        "left": ("Left", count),
        "weight_left": ("Weight left", probability),
    }
    blocks: list[Block] = [
        Text(
            f"Each fund type's {first.sample.frequency} net flow, as a share of NAV, is explained by its own "
            "past and by macro variables. No one equation is chosen: all that pass the filters are averaged "
            f"by their probability. More likely in than out: {'; '.join(drivers)}."
        ),
        Table(f"{prefix}_summary", "The averaged equations", summary, view(summary, overview), first.method),
        Table(
            f"{prefix}_long_run",
            "What moves flows",
            long_run,
            view(long_run, _LONG_RUN),
            "The multiplier is the lasting change in a period's flow, as a fraction of NAV, if the variable "
            "stays one unit higher.",
            folded=len(long_run) > 15,
        ),
        Chart("Net flow, % of NAV: observed, and fitted one period ahead", partial(_fitted, fitted)),
        Table(f"{prefix}_terms", "Every term", terms, view(terms, TERMS), folded=True),
        best_models(averages, prefix),
        Table(f"{prefix}_filters", "What the filters remove", filters, view(filters, removed), folded=True),
        Table(f"{prefix}_fitted", "Observed and fitted flows", fitted),
        Table(f"{prefix}_historical", "The worst flows in history", fit.challenger.reset_index()),
    ]
    return Section(title, tuple(blocks))


def satellites_section(fit: SatelliteFit) -> Section:
    coefficients, long_run = fit.coefficients.reset_index(), fit.long_run.reset_index()
    columns: Columns = {
        "model": ("Equation of", str),
        "term": ("Term", str),
        "estimate": ("Estimate", coefficient),
        "std_error": ("Standard error", coefficient),
        "pvalue": ("p-value", partial(fixed, digits=3)),
        "inclusion": ("Inclusion probability", probability),
    }
    sides = {"observed": fit.observed, "fitted": fit.fitted}
    fitted = pd.DataFrame({name: table.stack(future_stack=True) for name, table in sides.items()}).dropna()
    many, method = len(fit.models) > 2, next(iter(fit.equations.values())).method
    return Section(
        "Credit satellites",
        (
            Text(
                f"The logit of each of {fit.observed.shape[1]} PDs is explained by its own past and by macro "
                "variables. For small PDs, a change of 0.1 in the logit is a rise of about a tenth."
            ),
            Table(
                "satellite_coefficients",
                "Coefficients",
                coefficients,
                view(coefficients, columns),
                method if len(fit.models) == 1 else "",
                folded=many,
            ),
            Table(
                "satellite_long_run",
                "Long-run multipliers, in logits",
                long_run,
                view(long_run, _LONG_RUN),
                "They are imprecise when the own lags add up to nearly 1. A scenario's path does not use "
                "them.",
                folded=True,
            ),
            Table("satellite_fit", "R² of the logits", fit.r_squared.rename_axis("entity").reset_index()),
            Table(
                "satellite_fitted",
                "Observed and fitted PDs",
                fitted.rename_axis(["date", "entity"]).reset_index(),
            ),
        ),
    )


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["group"]).reset_index()


def _fitted(fitted: pd.DataFrame) -> Figure:
    groups = dict(list(fitted.groupby("group")))
    figure, axes = charts.panels(list(groups))
    for axis, rows in zip(axes, groups.values(), strict=True):
        handles = charts.lines(axis, 100 * rows.set_index("date")[["observed", "fitted"]], linewidth=0.9)
    charts.legend(figure, handles, ["Observed", "Fitted"])
    return figure
