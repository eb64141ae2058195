"""The study's sections [cimdo] and [spillovers]."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.dependence.spillovers import fit_spillovers, spillover_sample
from calibration.errors import InputError, Problems, listing, located
from calibration.findings import Finding, placed
from calibration.inputs.calendars import Frequency
from calibration.inputs.frames import on_one_calendar
from calibration.inputs.schema import Column, Schema
from calibration.parameters.parameter_set import ParameterSet
from calibration.validation import Strict
from data_samples.networks import cds_spreads
from data_samples.system import SyntheticSystem
from reports.sections.joint_distress import cimdo_answer, cimdo_section
from reports.sections.spillovers import spillovers_answer, spillovers_section
from simulate.network.cimdo import Prior, cimdo
from simulate.network.cimdo_inputs import checked_inputs
from simulate.network.distress import (
    calendar_changes,
    distress_from_returns,
    distress_from_spreads,
    refuse_cells,
)
from simulate.tables import flag
from stresscal.context import Context
from stresscal.step import Outcome, Plan, Simulation

_DATE = Column("date", "date", "The date", key=True, required=True)
SIGNALS = Schema(
    "distress_signals",
    "Each entity's credit spread or its probability of distress, over time",
    (
        _DATE,
        Column("entity", "label", "A bank, insurer or fund", key=True, required=True),
        Column("spread", "ratio", "CDS or bond spread", bounds=(0, math.inf), typical=(0.001, 0.4)),
        Column("probability", "ratio", "One-year probability of distress", bounds=(0, 1)),
    ),
    aligned=False,
)
SERIES = Schema(
    "spillover_series",
    "Any series whose spillovers are wanted, such as returns or volatilities",
    (
        _DATE,
        Column("series", "label", "Its name", key=True, required=True),
        Column("value", "number", "Its value", required=True),
    ),
    aligned=False,
)
Transform = Literal["levels", "changes", "log-changes"]


class CimdoSettings(Strict):
    run: bool = True
    lgd: float = Field(0.6, gt=0, le=1)
    funds: bool = False
    fund_window: int = Field(12, ge=2)
    fund_quantile: float = Field(0.05, gt=0, lt=0.5)
    fund_floor: float = Field(0.001, gt=0, lt=0.5)
    frequency: Frequency | None = None
    prior: Prior = "student"
    dof: float = Field(5.0, ge=1)
    draws: int = Field(32_768, ge=1024, le=2**21)


class SpilloverSettings(Strict):
    run: bool = True
    lags: int = Field(2, ge=1)
    horizon: int = Field(10, ge=1, le=1000)
    window: int | None = Field(None, ge=1)
    step: int = Field(1, ge=1)
    transform: Transform | None = None
    frequency: Frequency | None = None
    funds: bool = False
    survivors: bool = True


def _probabilities(
    context: Context, funds: bool, frequency: Frequency | None
) -> tuple[pd.DataFrame, list[Finding]] | None:
    """From the table and, if wanted, the fund types' returns, by the rules under [cimdo]."""
    rules: CimdoSettings = dict(context.study)["cimdo"]
    table, parts, findings = context.history(SIGNALS.name), [], list[Finding]()
    if table is not None and table.has("spread"):
        with located(table.files):
            implied = distress_from_spreads(
                table.frame.pivot(index="date", columns="entity", values="spread"), lgd=rules.lgd
            )
        parts.append(implied.probabilities)
        findings += implied.findings
    if table is not None and table.has("probability"):
        problems = Problems()
        certain = table.frame["probability"].isin([0, 1])
        flag(problems, table.frame, certain, "The probability is 0 or 1.", "Correct it, or leave it empty.")
        problems.raise_any()
        parts.append(table.frame.pivot(index="date", columns="entity", values="probability"))
    if table is not None and not parts:
        raise InputError("There is no spread and no probability.", where=table.files, fix="Add one of them.")
    if funds:
        if context.funds is None:
            where = context.key("funds")
            raise InputError(
                "There is no history of funds' returns.", where=where, fix="Add it, or set funds = false."
            )
        with located(context.files("funds")):
            implied = distress_from_returns(
                context.funds.returns(),
                window=rules.fund_window,
                quantile=rules.fund_quantile,
                floor=rules.fund_floor,
            )
        parts.append(implied.probabilities)
        findings += implied.findings
    if not parts:
        return None
    series = [values.dropna() for part in parts for _, values in part.items() if values.notna().any()]
    names = pd.Index([values.name for values in series])
    if names.has_duplicates:
        what = f"There are two sources of distress for {listing(names[names.duplicated()])}."
        raise InputError(
            what, where=context.files(SIGNALS.name), fix="Keep one: a spread, a probability or a fund type."
        )
    empty = [] if table is None else sorted(set(table.frame["entity"]) - set(names))
    if empty:
        what = f"These have no spread and no probability, and were left out: {listing(empty)}."
        findings.append(Finding("entity-empty", "warning", what, context.files(SIGNALS.name)))
    if not series:
        raise InputError("Every spread is 0.", where=context.files(SIGNALS.name), fix="Give the quotes.")
    frame, notes = _on_calendar(dict(zip(names, series, strict=True)), frequency)
    return frame, findings + notes


def _on_calendar(
    series: dict[object, pd.Series], frequency: Frequency | None
) -> tuple[pd.DataFrame, list[Finding]]:
    """At the coarsest of the series' frequencies and `frequency`. Weeks end on Fridays."""
    frame, common, findings = on_one_calendar(series, dict.fromkeys(series, "last"), frequency)
    if common == "weekly":
        frame = frame.resample("W-FRI").last()
    return frame, findings


def plan_cimdo(context: Context, settings: CimdoSettings, _: ParameterSet) -> Plan | None:
    frequency = settings.frequency or context.study.study.frequency
    found = _probabilities(context, settings.funds, frequency) if settings.run else None
    if found is None:
        return None
    probabilities, findings = found
    files = context.files(SIGNALS.name, *["funds"] * settings.funds)
    with located(files):
        checked_inputs(probabilities, None, None)

    def run() -> Outcome:
        with located(files):
            result = cimdo(
                probabilities,
                prior=settings.prior,
                dof=settings.dof,
                draws=settings.draws,
                seed=context.study.study.seed,
                workers=context.workers,
            )
        student = f"a Student distribution of {settings.dof:g} degrees of freedom"
        return Outcome(
            sections=(
                cimdo_section(result, student if settings.prior == "student" else "a normal distribution"),
            ),
            answer=(cimdo_answer(result),),
            findings=tuple(placed([*findings, *result.findings], "joint distress")),
        )

    return Plan("Joint distress", run)


def plan_spillovers(context: Context, settings: SpilloverSettings, _: ParameterSet) -> Plan | None:
    if not settings.run:
        return None
    table = context.history(SERIES.name)
    if table is not None:
        if settings.funds:
            what = f"Funds join the probabilities of distress, but this study has '{SERIES.name}'."
            raise InputError(what, where=context.key("spillovers.funds"), fix="Remove one of the two.")
        wide = table.frame.pivot(index="date", columns="series", values="value")
        if (wide.count() == 0).any():
            what = f"There is no value for {listing(wide.columns[wide.count() == 0])}."
            raise InputError(what, where=table.files, fix="Fill them in, or list them in `exclude`.")
        levels, findings = _on_calendar(
            {name: values.dropna() for name, values in wide.items()}, settings.frequency
        )
        files, subject, transform = table.files, "the series", settings.transform or "levels"
    else:
        found = _probabilities(context, settings.funds, settings.frequency)
        if found is None:
            return None
        levels, findings = found
        files, subject = (
            context.files(SIGNALS.name, *["funds"] * settings.funds),
            "the probabilities of distress",
        )
        transform = settings.transform or "log-changes"
    with located(files, fix="To do without spillovers, set run = false under [spillovers]."):
        data = _transformed(levels, transform)
        spillover_sample(data, settings.lags, settings.window, settings.survivors)

    def run() -> Outcome:
        options = settings.model_dump(include={"lags", "horizon", "window", "step", "survivors"})
        with located(files):
            result = fit_spillovers(data, **options, workers=context.workers)
        return Outcome(
            sections=(spillovers_section(result, f"the {transform.replace('-', ' ')} of {subject}"),),
            answer=(spillovers_answer(result),),
            findings=tuple(placed([*findings, *result.findings], "spillovers")),
        )

    return Plan("Spillovers", run)


def _transformed(levels: pd.DataFrame, transform: Transform) -> pd.DataFrame:
    if transform == "levels":
        return levels
    if transform == "log-changes":
        refuse_cells(
            levels, levels <= 0, "data", "has no logarithm.", 'Correct it, or set transform = "changes".'
        )
        levels = np.log(levels)
    return calendar_changes(levels)


def _example(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    banks = system.banks[system.banks["date"] == system.banks["date"].max()].nlargest(6, "rea")
    market = system.market.set_index("date")["index"]
    return {SIGNALS.name: cds_spreads(np.random.default_rng(81), pd.Index(banks["bank"]), market.iloc[12:])}


STEPS = (
    Simulation(
        key="cimdo", order=81, settings=CimdoSettings, tables=(SIGNALS,), example=_example, plan=plan_cimdo
    ),
    Simulation(
        key="spillovers", order=82, settings=SpilloverSettings, tables=(SERIES,), plan=plan_spillovers
    ),
)
