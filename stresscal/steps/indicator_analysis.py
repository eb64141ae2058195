"""The study's section [indicator_analysis]: what needs new fits, which a parameter file cannot give."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, located
from calibration.findings import Finding, placed
from calibration.inputs.calendars import lagged
from calibration.inputs.frames import on_one_calendar
from calibration.regressions.macro_regressions import fit_macro_regressions
from calibration.regressions.predictive import PredictiveFit, fit_predictive
from calibration.results import Result
from calibration.validation import Strict
from reports.document import Block, Section
from reports.sections.indicator_analysis import determinant_blocks, growth_blocks, real_time_blocks
from reports.sections.indicator_names import title
from simulate.indicators.outcome import RiskIndicators
from simulate.indicators.real_time import real_time_indicators
from stresscal.context import Context
from stresscal.scenarios import other_series, series_of
from stresscal.step import Outcome, Plan, Progress, Review
from stresscal.steps.indicators import Inputs, crises, indicator_inputs

KEY = "indicator_analysis"
Fit = TypeVar("Fit", bound=Result)


class AnalysisSettings(Strict):
    real_time: bool = False
    first_window: int = Field(60, ge=20)
    refit_every: int = Field(12, ge=1)
    publication_lag: int = Field(0, ge=0, le=24)  # months
    determinants: list[str] = []
    growth: str | None = None
    growth_average: int = Field(1, ge=1, le=24)
    controls: list[str] = []
    horizons: int = Field(12, ge=1, le=60)
    own_lags: int = Field(12, ge=0, le=60)
    overlap: int | None = Field(None, ge=1)
    newey_west_lags: int | None = Field(None, ge=0)
    by_business_model: bool = True


def plan_analysis(
    context: Context, settings: AnalysisSettings, progress: Callable[[], Progress]
) -> Plan | None:
    if settings.controls and not settings.growth:
        raise InputError(
            "There are controls, but nothing to predict.",
            where=context.key(f"{KEY}.growth"),
            fix="Name a series.",
        )
    if not (settings.real_time or settings.determinants or settings.growth):
        return None
    lag = settings.publication_lag if settings.real_time else 0
    inputs = indicator_inputs(context, lag=lag)
    if inputs is None:
        raise InputError(
            "The study has no indicators.", where=context.key(KEY), fix="Add their tables, or remove this."
        )
    if settings.real_time:
        _require_no_hindsight(context, settings, inputs)
    determinants = _series(context, settings.determinants)
    growth = _series(context, [settings.growth, *settings.controls] if settings.growth else [])

    def run() -> Outcome:
        result = progress().outcomes.get("indicators", Outcome()).result
        if result is None:
            what = "There are no indicators in this run to analyse."
            return Outcome(
                findings=(Finding("analysis-skipped", "note", what, "indicators", "Use `stresscal run`."),)
            )
        blocks: list[Block] = []
        findings: list[Finding] = []
        known = _real_time(context, settings, inputs, result, findings) if settings.real_time else None
        if known is not None:
            blocks += real_time_blocks(result, known, crises(context), settings.refit_every)
        with located(context.key(KEY)):
            blocks += _determinants(result, determinants, settings, findings) if determinants else []
            blocks += _growth(result, growth, settings, findings) if growth else []
        section = Section(
            "The indicators in real time, and the economy" if known else "The indicators and the economy",
            tuple(blocks),
        )
        return Outcome(sections=(section,), findings=tuple(findings), result=known)

    return Plan("Indicators in real time and regressions", run)


def _require_no_hindsight(context: Context, settings: AnalysisSettings, inputs: Inputs) -> None:
    where = context.key(f"{KEY}.real_time")
    if any(panel.firms.interpolated for panel in (inputs.panel, inputs.assets) if panel):
        what = "Interpolated values use each report before its date."
        raise InputError(what, where=where, fix="Remove `interpolate` under [copula], or this.")
    if settings.publication_lag and inputs.panel.basis == "book_equity":
        what = "Returns of book equity are dated by their balance sheets, and cannot be delayed."
        raise InputError(
            what, where=where, fix="Remove `publication_lag`, and read each date as published later."
        )
    if (returns := inputs.panel.returns[inputs.panel.market].count()) < settings.first_window:
        what = f"The market has {returns} returns, and the first fit is to take {settings.first_window}."
        raise InputError(what, where=where, fix="Lower `first_window`.")


def _real_time(
    context: Context,
    settings: AnalysisSettings,
    inputs: Inputs,
    whole: RiskIndicators,
    findings: list[Finding],
) -> RiskIndicators:
    study = vars(context.study)
    with located(f"{inputs.files}, real time"):
        known = real_time_indicators(
            inputs.panel.returns,
            inputs.panel.market,
            inputs.sheets,
            inputs.assets.returns if inputs.assets else None,
            first_window=settings.first_window,
            refit_every=settings.refit_every,
            copula_options=study["copula"].options(),
            asset_decay=study["copula"].fixed_asset_decay(inputs.assets.frequency) if inputs.assets else None,
            dates=inputs.dates,
            seed=context.study.study.seed,
            workers=context.workers,
            **study["indicators"].rules,
        )
    findings += placed([f for f in known.findings if f not in whole.findings], "real time")
    if not settings.publication_lag:
        what = "Each balance sheet is used from its own date, before it was published."
        findings.append(Finding("books-early", "note", what, "real time", "Set `publication_lag`."))
    return known


def _series(context: Context, names: Sequence[str]) -> dict[str, pd.Series]:
    """Columns of the scenario's history, or else variables of [macro_series]."""
    history = context.history("macro") if names else None
    columns = pd.DataFrame() if history is None else series_of(history)
    declared = vars(context.study)["macro_series"].variables
    others = [name for name in names if name in declared or name not in columns]
    found = other_series(context, others, KEY) if others else columns
    return {name: (found if name in others else columns)[name].dropna() for name in names}


def _samples(
    result: RiskIndicators, measures: Sequence[str], settings: AnalysisSettings
) -> dict[str, dict[str, pd.Series]]:
    """The system's series of each measure. Then the business models' of those in a crash."""
    total = result.total
    measures = [name for name in measures if name in total]
    samples = {"total": {title(name): total[name] for name in measures}}
    if settings.by_business_model and "business_model" in result.groups:
        groups = result.by_group.xs("business_model", level="breakdown")
        crashed = [name for name in measures if name.startswith(("co_", "srisk_"))]
        samples |= {name: dict(groups[name].unstack("group").items()) for name in crashed}
    return samples


def _regressions(
    samples: dict[str, dict[str, pd.Series]],
    macro: dict[str, pd.Series],
    regress: Callable[[pd.DataFrame, pd.DataFrame], Fit],
    findings: list[Finding],
) -> dict[str, Fit]:
    """Fit each sample on one calendar, without the indicators that allow no fit, such as an SRISK of 0."""
    fits = {}
    for sample, indicators in samples.items():
        series = dict(enumerate([*indicators.values(), *macro.values()]))
        frame = on_one_calendar(series, dict.fromkeys(series, "last"))[0]
        own = frame.iloc[:, : len(indicators)].set_axis(list(indicators), axis="columns")
        others = frame.iloc[:, len(indicators) :].set_axis(list(macro), axis="columns")
        try:
            fits[sample] = regress(own, others)
        except InputError:
            for name in indicators:
                try:
                    regress(own[[name]], others)
                except InputError as error:
                    own = own.drop(columns=name)
                    what = f"It is left out. {error.problems[0].what}"
                    findings.append(Finding("regression-skipped", "warning", what, f"'{name}'"))
            if not own.empty:
                fits[sample] = regress(own, others)
    findings += [finding for fit in fits.values() for finding in fit.findings]
    return fits


def _determinants(
    result: RiskIndicators, macro: dict[str, pd.Series], settings: AnalysisSettings, findings: list[Finding]
) -> list[Block]:
    measures = [
        result.rules.headline,
        *(c + m + "pd" for m in ("", "merton_", "short_", "forward_") for c in ("", "co_")),
    ]
    notes: list[Finding] = []
    regress = partial(fit_macro_regressions, lags=settings.newey_west_lags)
    fits = _regressions(_samples(result, measures, settings), macro, regress, notes)
    findings += _merged(notes, "determinants")
    return determinant_blocks(fits)


def _growth(
    result: RiskIndicators, macro: dict[str, pd.Series], settings: AnalysisSettings, findings: list[Finding]
) -> list[Block]:
    name = str(settings.growth)
    macro = macro | {name: _trailing_mean(macro[name], settings.growth_average)}
    options = settings.model_dump(include={"horizons", "own_lags", "overlap"})
    measures = ["es_money", "co_es_money", result.rules.headline]
    measures += [f"{model}_expected_loss" for model in ("merton", "co_short", "forward")]

    def regress(indicators: pd.DataFrame, others: pd.DataFrame) -> PredictiveFit:
        controls = others[settings.controls] if settings.controls else None
        return fit_predictive(others[name], indicators, controls, settings.newey_west_lags, **options)

    notes: list[Finding] = []
    fits = _regressions(_samples(result, measures, settings), macro, regress, notes)
    findings += _merged(notes, "growth")
    return growth_blocks(fits, name)


def _merged(findings: list[Finding], where: str) -> list[Finding]:
    """Many regressions on the same data raise the same doubts. Each is told once, with its other places."""
    merged = []
    for code in dict.fromkeys(finding.code for finding in findings):
        first, *others = {f.where: f for f in findings if f.code == code}.values()
        more = f" Likewise for {', '.join(f.where for f in others)}." if others else ""
        merged.append(replace(first, what=first.what + more))
    return placed(merged, where)


def _trailing_mean(series: pd.Series, periods: int) -> pd.Series:
    return pd.concat([lagged(series, lag) for lag in range(periods)], axis="columns").dropna().mean(axis=1)


STEPS = (Review(key=KEY, order=5, settings=AnalysisSettings, plan=plan_analysis),)
