"""Blocks for model averaging and Newey-West regressions. `prefix` starts the names of their data tables."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from calibration.regressions.bma.posterior import BmaFit
from calibration.regressions.macro_regressions import MacroRegressions
from calibration.regressions.predictive import PredictiveFit
from reports import charts
from reports.document import Block, Chart, Columns, Table, Text, view
from reports.wording import count, fixed, joined, number, percent


def coefficient(value: float) -> str:
    """Three significant digits, however small the variable's unit makes it."""
    return np.format_float_positional(value, 3, fractional=False, trim="-").replace("-", "−")


probability = partial(percent, digits=1)
TERMS: Columns = {
    "group": ("Group", str),
    "term": ("Term", str),
    "inclusion": ("Inclusion probability", probability),
    "prior_inclusion": ("Before the data", probability),
    "mean": ("Posterior mean", coefficient),
    "std": ("Deviation", coefficient),
}
_BEST_SHOWN = 5


def bma_blocks(fit: BmaFit, dependent: str, prefix: str) -> list[Block]:
    terms = fit.summary().rename_axis("term").reset_index()
    likely = list(terms.loc[terms["inclusion"] > 0.5, "term"])
    verdict = f"More likely in than out: {joined(likely)}." if likely else "None is more likely in than out."
    return [
        Text(
            f"Which of {len(terms)} candidates explain '{dependent}'? Each of {count(fit.models)} "
            "regressions "
            f"is weighed by how well it fits for its size. {verdict}"
        ),
        Table(
            f"{prefix}_terms",
            "The candidates",
            terms,
            view(terms, TERMS),
            f"{fit.method}; {fit.sample}; R² {fixed(fit.r_squared)}. A model without a term counts it as 0.",
            folded=len(terms) > 25,
        ),
        best_models({dependent: fit}, prefix),
    ]


def best_models(fits: Mapping[str, BmaFit], prefix: str) -> Table:
    table = pd.concat({name: fit.best_models for name, fit in fits.items()}, names=["group"]).reset_index()
    table["regressors"] = [" + ".join(terms) or "constant" for terms in table["regressors"]]
    columns: Columns = {
        "group": ("Of", str),
        "regressors": ("Terms", str),
        "probability": ("Probability", probability),
        "r_squared": ("R²", fixed),
    }
    shown = view(table[table["rank"] <= _BEST_SHOWN], columns)
    return Table(f"{prefix}_best_models", "The most probable models", table, shown, folded=len(fits) > 1)


def macro_regression_blocks(fit: MacroRegressions, prefix: str) -> list[Block]:
    parts = {name: regression.summary() for name, regression in fit.regressions.items()}
    data = pd.concat(parts, names=["series", "term"]).reset_index()
    about = {name: (r.r_squared, r.sample.observations, r.lags) for name, r in fit.regressions.items()}
    data = data.join(pd.DataFrame(about.values(), about, ["r_squared", "observations", "lags"]), on="series")
    shown = fit.table().map(lambda cell: cell.replace("-", "−"))
    shown.insert(0, "Term", shown.index, allow_duplicates=True)
    note = "Newey-West errors. One, two and three stars mark significance at 10%, 5% and 1%."
    title = "Each series on its own past and on lagged macro variables"
    return [Table(f"{prefix}_coefficients", title, data, shown.reset_index(drop=True), note)]


def predictive_blocks(fit: PredictiveFit, dependent: str, prefix: str) -> list[Block]:
    slopes = fit.slopes.reset_index()
    columns: Columns = {
        "indicator": ("Indicator", str),
        "horizon": ("Periods ahead", count),
        "estimate": ("Slope", number),
        "std_error": ("Standard error", number),
        "pvalue": ("p-value", partial(fixed, digits=3)),
        "r_squared": ("R²", fixed),
        "lags": ("Newey-West lag", count),
    }
    note = "With 95% bands. Where a band leaves out zero, the indicator adds to what the controls foretell."
    return [
        Chart(
            f"Later '{dependent}' per standard deviation of each indicator", partial(_slopes, slopes), note
        ),
        Table(f"{prefix}_slopes", "Slopes by horizon", slopes, view(slopes, columns), folded=True),
    ]


def _slopes(slopes: pd.DataFrame) -> Figure:
    groups = dict(list(slopes.groupby("indicator", sort=False)))
    figure, axes = charts.panels(list(groups), sharey=True)
    for axis, rows in zip(axes, groups.values(), strict=True):
        axis.fill_between(rows["horizon"], rows["lower"], rows["upper"], alpha=0.2, linewidth=0)
        axis.plot(rows["horizon"], rows["estimate"], marker=".")
        axis.axhline(0, color="black", linewidth=0.6)
        axis.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axis.set_xlabel("Periods ahead")
    return figure
