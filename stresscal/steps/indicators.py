"""The study's section [indicators]."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.dependence.covariance import fit_ewma_covariance
from calibration.dependence.filtered import DynamicCopula
from calibration.errors import InputError, Problems, located
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, coarsest, period_numbers
from calibration.inputs.dates import parse_dates
from calibration.inputs.schema import Column, Schema
from calibration.parameters.copula import StoredPanel
from calibration.parameters.parameter_set import ParameterSet
from data_samples.listed_firms import crisis_periods
from reports.sections.indicators import indicators_answer, indicators_section
from simulate.indicators.history import (
    crash_threshold,
    market_dates,
    require_match,
    require_split,
    risk_indicators,
)
from simulate.indicators.rules import Rules
from simulate.indicators.sheets import BalanceSheets, panel_at
from simulate.tables import flag
from stresscal.context import Context
from stresscal.firm_sheets import Valuation, asset_returns, balance_sheets
from stresscal.firm_tables import BOOKS, MARKET_VALUES, FirmReturns
from stresscal.step import Outcome, Plan, Simulation
from stresscal.steps.copula import CopulaSettings

CRISES = Schema(
    "crisis_periods",
    "Periods to shade in the charts of the indicators",
    (
        Column("crisis", "label", "Its name", key=True, required=True),
        Column("start", "label", "Its first date", required=True),
        Column("end", "label", "Its last date", required=True),
    ),
)


class IndicatorSettings(Rules):
    run: bool = True
    equity: Valuation | None = None
    frequency: Frequency | None = None
    solvency: bool = True
    rate: float | None = Field(None, gt=-0.5, lt=0.5)
    long_rate: float | None = Field(None, gt=-0.5, lt=0.5)
    cross_groups: bool = True

    @property
    def rules(self) -> dict[str, Any]:
        return self.model_dump(include=set(Rules.model_fields))


@dataclass(frozen=True, eq=False)
class Inputs:
    panel: FirmReturns
    assets: FirmReturns | None
    sheets: BalanceSheets
    equity: Valuation
    dates: pd.DatetimeIndex
    files: str
    findings: tuple[Finding, ...]


def indicator_inputs(context: Context, frequency: Frequency | None = None, lag: int = 0) -> Inputs | None:
    """Checked, without fitting. `frequency` is that of a stored copula. Books count from `lag` months on."""
    settings: IndicatorSettings = vars(context.study)["indicators"]
    copula: CopulaSettings = vars(context.study)["copula"]
    if not settings.run:
        return None
    if not {MARKET_VALUES.name, BOOKS.name} & set(context.tables):
        if not settings.model_fields_set:
            return None
        fix = f"Add [tables.{MARKET_VALUES.name}] or [tables.{BOOKS.name}]."
        raise InputError("The study has no firms' equity.", where=context.key("indicators"), fix=fix)
    panel = copula.panel(context, frequency)
    if panel.market is None:
        fix = "Name an index among the prices, add [tables.market], or set run = false under [indicators]."
        raise InputError("The indicators need a market.", where=context.key("copula.market"), fix=fix)
    on_books = MARKET_VALUES.name not in context.tables or panel.basis == "book_equity"
    equity = settings.equity or ("book" if on_books else "market")
    sheets, findings = balance_sheets(context, equity, copula.assets, settings.cross_groups, lag), []
    split = sheets.short_term_debt is not None or settings.short_term_share is not None
    assets = None
    if sheets.debt is None:
        what = (
            f"Without assets in '{BOOKS.name}' there is no debt, and so no capital shortfall and no solvency."
        )
        findings.append(Finding("debt-missing", "warning", what))
    elif settings.solvency and not split:
        action = "Add `short_term_debt`, state `short_term_share`, or set solvency = false."
        findings.append(
            Finding(
                "debt-not-split",
                "warning",
                "Debt is not split by maturity, so there is no solvency.",
                action=action,
            )
        )
    elif settings.solvency:
        assets = asset_returns(
            context, copula.assets, copula.market, panel.frequency, copula.interpolate, lag
        )
        sheets = _with_rates(context, settings, sheets, findings)
    wanted = coarsest([panel.frequency, settings.frequency or context.study.study.frequency])
    dates = panel.returns.index[
        ~pd.Index(period_numbers(panel.returns.index, wanted)).duplicated(keep="last")
    ]
    if wanted == "weekly":
        dates = panel.returns.index[~panel.returns.index.to_period("W").duplicated(keep="last")]
    files = f"{context.files(MARKET_VALUES.name, BOOKS.name)}, [indicators]"
    with located(files):
        known = panel_at(
            sheets, market_dates(panel.returns, panel.market, dates)[0], settings.short_term_share, True
        )
        require_match(panel.returns, known)
        crash_threshold(panel.returns[panel.market], settings)
        if assets is not None:
            require_split(known)
    return Inputs(panel, assets, sheets, equity, dates, files, tuple(findings))


def _with_rates(
    context: Context, settings: IndicatorSettings, sheets: BalanceSheets, findings: list[Finding]
) -> BalanceSheets:
    """The study's numbers, or else the market table's series."""
    table = context.history("market")
    series = (
        {} if table is None else dict(table.frame.set_index("date").dropna(how="all", axis="columns").items())
    )
    rate = series.get("short_rate") if settings.rate is None else settings.rate
    if rate is None:
        action = "Set `rate`, or add `short_rate` to the market table."
        findings.append(
            Finding("value-assumed", "warning", "The risk-free rate is taken to be 0.", action=action)
        )
    long_rate = series.get("long_rate") if settings.long_rate is None else settings.long_rate
    return replace(sheets, rate=0.0 if rate is None else rate, long_rate=long_rate)


def crises(context: Context) -> pd.DataFrame:
    table = context.tables.get(CRISES.name)
    if table is None:
        return pd.DataFrame(columns=["crisis", "start", "end"])
    rows, problems = table.frame.copy(), Problems()
    flag(problems, rows, rows[["start", "end"]].isna().any(axis=1), "A date is empty.", "Give both.")
    problems.raise_any()
    order = context.study.tables[CRISES.name][0].date_order
    both = pd.concat([rows["start"], rows["end"]]).set_axis([f"of '{name}'" for name in rows["crisis"]] * 2)
    rows["start"], rows["end"] = parse_dates(both, order, table.files)[0].to_numpy().reshape(2, -1)
    flag(problems, rows, rows["end"] < rows["start"], "It ends before it starts.", "Correct the dates.")
    problems.raise_any()
    return rows[["crisis", "start", "end"]].sort_values("start")


def plan_indicators(context: Context, settings: IndicatorSettings, parameters: ParameterSet) -> Plan | None:
    stored = parameters.copula
    fitted = stored.panel if stored else None
    inputs = indicator_inputs(context, fitted.frequency if fitted else None)
    if inputs is None:
        return None
    shaded = crises(context)
    if fitted and fitted.market != inputs.panel.market:
        what = f"The stored copula's market is '{fitted.market}', and the study's is '{inputs.panel.market}'."
        raise InputError(what, where=context.key("copula.market"), fix="Name the same, or calibrate again.")

    def run() -> Outcome:
        if stored is None or fitted is None:
            what = "The parameters have no fitted copula, so there are no systemic risk indicators."
            return Outcome(
                findings=(
                    Finding("copula-missing", "warning", what, "indicators", "Calibrate with [copula]."),
                )
            )
        findings, covariance = list(inputs.findings), None
        with located(inputs.files):
            # Always from the stored numbers, so that a parameter file alone gives the same results.
            copula = stored.rebuild().filter(inputs.panel.returns, resume=False)
            if inputs.assets is not None and stored.asset_decay is not None:
                covariance = fit_ewma_covariance(
                    inputs.assets.returns,
                    decay=stored.asset_decay,
                    min_observations=vars(context.study)["copula"].min_observations,
                )
            elif inputs.assets is not None:
                what = "The parameters have no decay of assets, so there is no solvency."
                findings.append(
                    Finding(
                        "asset-decay-missing",
                        "warning",
                        what,
                        action="Set `asset_decay` under [copula], and calibrate.",
                    )
                )
            result = risk_indicators(
                copula,
                inputs.sheets,
                covariance,
                dates=inputs.dates,
                seed=context.study.study.seed,
                workers=context.workers,
                **settings.rules,
            )
        findings += _revised(copula, fitted)
        told = {(finding.code, finding.what) for finding in stored.findings}
        findings += [
            f for f in copula.findings if (f.code, f.what) not in told and f.code != "filter-restarted"
        ]
        refits = bool(vars(context.study)["indicator_analysis"].model_fields_set)
        return Outcome(
            sections=(indicators_section(result, shaded, inputs.panel.frequency, inputs.equity, refits),),
            answer=(indicators_answer(result),),
            findings=(*findings, *result.findings),
            result=result,
        )

    return Plan("Systemic risk indicators", run)


def _revised(copula: DynamicCopula, fitted: StoredPanel) -> list[Finding]:
    """The returns that were calibrated on lead back to the stored variances."""
    if fitted.last_date in copula.history.returns.index:
        variances = copula.state(fitted.last_date).variance
        if np.allclose(variances, [one.variance for one in fitted.series], rtol=1e-6, atol=0):
            return []
    what = "The study's returns are not those that the stored copula was fitted to."
    return [
        Finding(
            "returns-revised", "warning", what, action="Check `returns` under [copula], or calibrate again."
        )
    ]


STEPS = (
    Simulation(
        key="indicators",
        order=30,
        settings=IndicatorSettings,
        tables=(CRISES,),
        example=crisis_periods,
        plan=plan_indicators,
    ),
)
