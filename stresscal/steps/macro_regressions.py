"""The study's sections [macro_series], [bma], [macro_regressions] and [predictive]."""

from __future__ import annotations

from typing import Any

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, located
from calibration.findings import Finding, placed
from calibration.inputs.loading import ORIGIN
from calibration.inputs.schema import Column, Schema
from calibration.parameters.macro import Regression
from calibration.regressions.bma.fit import Search, bma_sample, fit_bma
from calibration.regressions.bma.space import model_space
from calibration.regressions.lag_samples import dated_frame, lag_sample, term_name
from calibration.regressions.least_squares import CONSTANT, RegressionFit
from calibration.regressions.macro_regressions import fit_macro_regressions, macro_samples
from calibration.regressions.predictive import fit_predictive, predictive_samples
from calibration.validation import Strict
from data_samples.macro import monthly_series
from reports.document import Section, Text
from reports.sections.regressions import bma_blocks, macro_regression_blocks, predictive_blocks
from stresscal.context import Context
from stresscal.macro_equations import Lag, Lags, Priors
from stresscal.scenarios import MACRO_SERIES, MacroSeries, other_series, require_variables, stored_beside
from stresscal.step import Calibration, Outcome, Plan

BMA_DATA = Schema(
    "bma_data",
    "A cross-section for model averaging, a column per variable",
    (Column("id", "label", "What the row is about", key=True, required=True),),
    others=Column("variable", "number", "The dependent variable or a candidate"),
)


class Bma(Priors):
    dependent: str | None = None
    candidates: list[str] = []  # in bma_data, all other columns if empty
    lags: Lags = 0
    own_lags: Lag = 0
    max_size: int | None = Field(None, ge=0)
    method: Search = "auto"


class MacroRegressionSettings(Strict):
    dependent: list[str] = []
    regressors: list[str] = []
    own_lags: Lag = 1
    macro_lag: Lag = 1
    newey_west_lags: int | None = Field(None, ge=0)
    small_sample: bool = False


class Predictive(Strict):
    dependent: str | None = None
    indicators: list[str] = []
    controls: list[str] = []
    horizons: int = Field(12, ge=1, le=60)
    own_lags: Lag = 12
    overlap: int | None = Field(None, ge=1)
    newey_west_lags: int | None = Field(None, ge=0)


def plan_macro_series(context: Context, settings: MacroSeries) -> None:
    """It fits nothing, but a faulty declaration is refused even if no model uses it."""
    if settings.variables:
        other_series(context, list(settings.variables), "macro_series.variables")


def plan_bma(context: Context, settings: Bma) -> Plan | None:
    if not (settings.model_fields_set or "bma_data" in context.tables):
        return None
    _require(context, settings, "bma", "dependent")
    name = str(settings.dependent)
    where = f"{context.files('bma_data') or context.files('macro_series')}, [bma]"
    if "bma_data" in context.tables:
        y, x, notes = *_cross_section(context, settings, name), list[Finding]()
    else:
        _require(context, settings, "bma", "candidates")
        series = other_series(context, [name, *settings.candidates], "bma")
        with located(where):
            series, frequency = dated_frame(series, "series")
            sample = lag_sample(
                series[name], series.drop(columns=name), frequency, settings.lags, settings.own_lags
            )
        y, x, notes = sample.y, sample.x, list(sample.findings)
    priors = settings.model_dump(include={"g", "model_prior", "prior_size", "forced", "max_size"})
    with located(where):
        model_space(
            *bma_sample(y, x)[:2],
            *(priors[key] for key in ("g", "model_prior", "prior_size", "forced", "max_size")),
        )

    def run() -> Outcome:
        search: dict[str, Any] = {
            "method": settings.method,
            "draws": settings.draws,
            "seed": context.study.study.seed,
        }
        with located(where):
            fit = fit_bma(y, x, **priors, **search, workers=context.workers)
        section = Section("Model averaging", tuple(bma_blocks(fit, name, "bma")))
        stored = Regression(
            estimates={CONSTANT: fit.intercept, **fit.mean},
            std_errors=fit.std.to_dict(),
            inclusion=fit.inclusion.to_dict(),
            method=fit.method,
            sample=fit.sample,
        )
        return Outcome(
            sections=(section,),
            findings=tuple(placed([*notes, *fit.findings], "model averaging")),
            stored=stored_beside(context, bma={name: stored}),
        )

    return Plan("Model averaging", run)


def _cross_section(context: Context, settings: Bma, name: str) -> tuple[pd.Series, pd.DataFrame]:
    if settings.lags or settings.own_lags:
        fix = "Remove the lags, or use the table 'macro_series'."
        raise InputError("The table 'bma_data' has no dates to lag by.", where=context.key("bma"), fix=fix)
    table = context.tables["bma_data"].frame.drop(columns=ORIGIN).set_index("id")
    require_variables(context, [name, *settings.candidates], list(table.columns), "bma")
    return table[name], table[settings.candidates] if settings.candidates else table.drop(columns=name)


def plan_macro_regressions(context: Context, settings: MacroRegressionSettings) -> Plan | None:
    if not settings.model_fields_set:
        return None
    _require(context, settings, "macro_regressions", "dependent", "regressors")
    series = other_series(context, [*settings.dependent, *settings.regressors], "macro_regressions")
    data = (series[settings.dependent], series[settings.regressors], settings.newey_west_lags)
    lags = settings.model_dump(include={"own_lags", "macro_lag"})
    where = f"{context.files('macro_series')}, [macro_regressions]"
    with located(where):
        macro_samples(*data, **lags)

    def run() -> Outcome:
        with located(where):
            fit = fit_macro_regressions(*data, **lags, small_sample=settings.small_sample)
        text = Text(
            "Each column is one regression. All series are standardised, so a coefficient is the move in "
            "standard deviations that follows a rise of one standard deviation."
        )
        section = Section("Macro regressions", (text, *macro_regression_blocks(fit, "macro_regression")))
        stored = {name: _record(one, list(one.params.index)) for name, one in fit.regressions.items()}
        return Outcome(
            sections=(section,),
            findings=tuple(placed(fit.findings, "macro regressions")),
            stored=stored_beside(context, regressions=stored),
        )

    return Plan("Macro regressions", run)


def plan_predictive(context: Context, settings: Predictive) -> Plan | None:
    if not settings.model_fields_set:
        return None
    _require(context, settings, "predictive", "dependent", "indicators")
    name = str(settings.dependent)
    series = other_series(context, [name, *settings.indicators, *settings.controls], "predictive")
    controls = series[settings.controls] if settings.controls else None
    data = (series[name], series[settings.indicators], controls, settings.newey_west_lags)
    lags = settings.model_dump(include={"horizons", "own_lags", "overlap"})
    where = f"{context.files('macro_series')}, [predictive]"
    with located(where):
        predictive_samples(*data, **lags)

    def run() -> Outcome:
        with located(where):
            fit = fit_predictive(*data, **lags)
        text = Text(
            f"Does an indicator foretell '{name}', beyond that series' own past and the controls? There is "
            "one "
            "regression for each indicator and horizon, fitted on the whole sample."
        )
        section = Section("Predictive regressions", (text, *predictive_blocks(fit, name, "predictive")))
        stored: dict[str, dict[int, Regression]] = {indicator: {} for indicator in settings.indicators}
        for (indicator, horizon), one in fit.regressions.items():
            stored[indicator][horizon] = _record(one, [term_name(indicator, horizon)])
        return Outcome(
            sections=(section,),
            findings=tuple(placed(fit.findings, "predictive regressions")),
            stored=stored_beside(context, predictive=stored),
        )

    return Plan("Predictive regressions", run)


def _record(fit: RegressionFit, terms: list[str]) -> Regression:
    estimates, errors = fit.params[terms].to_dict(), fit.std_errors[terms].to_dict()
    return Regression(estimates=estimates, std_errors=errors, method=fit.method, sample=fit.sample)


def _require(context: Context, settings: Strict, key: str, *names: str) -> None:
    for name in names:
        if not getattr(settings, name):
            raise InputError(
                "This key is required.", where=context.key(f"{key}.{name}"), fix=f"Add '{name}'."
            )


STEPS = (
    Calibration(
        key="macro_series",
        order=25,
        settings=MacroSeries,
        tables=(MACRO_SERIES,),
        example=lambda system: {"macro_series": monthly_series(system)},
        plan=plan_macro_series,
    ),
    Calibration(key="bma", order=26, settings=Bma, tables=(BMA_DATA,), plan=plan_bma),
    Calibration(
        key="macro_regressions", order=27, settings=MacroRegressionSettings, plan=plan_macro_regressions
    ),
    Calibration(key="predictive", order=28, settings=Predictive, plan=plan_predictive),
)
