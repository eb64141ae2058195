"""The study's sections [solvency] and [single_factor]."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import pandas as pd

from calibration.errors import InputError, located
from calibration.findings import Finding
from calibration.inputs.schema import Column, Schema
from calibration.parameters.parameter_set import ParameterSet
from calibration.regressions.lending_rates import fit_lending_rates, lending_rate_panel
from data_samples.bank_books import solvency_tables
from reports.sections.single_factor import single_factor_answer, single_factor_section
from reports.sections.solvency import solvency_answer, solvency_section
from simulate.solvency.books import BankBooks
from simulate.solvency.earnings import interest_method
from simulate.solvency.projection import SolvencyProjection, project_solvency
from simulate.solvency.rules import SharedRules, SolvencyRules
from simulate.solvency.single_factor import ShockSizes, has_positions, single_factor_tests
from simulate.solvency.yearly import Drivers
from simulate.supervisory.checks import amount, key
from stresscal.bank_books import BOOKS, bank_books
from stresscal.context import Context
from stresscal.scenarios import has_scenario, macro_history, series_schema
from stresscal.settings import Date
from stresscal.solvency_paths import generated_variables, study_path
from stresscal.step import Outcome, Plan, Simulation
from stresscal.supervisory import Switch, reported

LENDING_HISTORY = Schema(
    "lending_history",
    "Banks' yearly figures, for the model of lending rates",
    (
        Column("date", "date", "The year", key=True, required=True),
        key("bank", meaning="A name or code"),
        amount("interest_income", meaning="Over the year", required=True, rule="sum"),
        amount("loans", meaning="Net loans", required=True),
        amount("funding", meaning="Total funding", required=True),
    ),
)
BASELINE = series_schema(
    "solvency_baseline", "A baseline path, with the columns and units of the table macro"
)
_COEFFICIENTS = {"pass_through", "funding_effect"}
_MILD = 1.25  # peak over starting PD
_TITLE = "Bank solvency"


class Solvency(Switch, SolvencyRules, Drivers):
    start: Date | None = None


class SingleFactor(Switch, ShockSizes):
    pass


def plan_solvency(context: Context, settings: Solvency, parameters: ParameterSet) -> Plan | None:
    if not settings.run or (gathered := _books(context)) is None:
        return None
    books, date, findings = gathered
    if not has_scenario(context):
        what = "The study has no scenario, so banks' capital is not projected."
        off = Finding("channel-off", "warning", what, "solvency", "Add one, or set solvency.run = false.")
        return Plan(_TITLE, lambda: Outcome(findings=(off,)))
    with located(context.key("solvency")):
        uses_lending = interest_method(books, settings) in ("lending-rate", "both")
    history = _lending_history(context) if uses_lending else None
    rules = settings.model_dump(include=set(SolvencyRules.model_fields))
    if parameters.macro is None:
        _rehearse(context, settings, books)
    if date is not None and date != (end := macro_history(context).index[-1]):
        what = f"The balance sheets are of {date:%Y-%m-%d}, but the scenario starts from {end:%Y-%m-%d}."
        findings.append(Finding("start-differs", "warning", what, "solvency"))

    def run() -> Outcome:
        lending, unset = (
            fit_lending_rates(*history) if history else None,
            _COEFFICIENTS - settings.model_fields_set,
        )
        if lending is not None:
            rules.update({name: getattr(lending, name) for name in unset})
            findings.extend(lending.findings)
        elif uses_lending and unset:
            what = "Lending rates follow the coefficients that the IMF estimated for Luxembourg in 2017."
            findings.append(Finding("preset-used", "warning", what, "solvency", "Add `lending_history`."))
        satellites = parameters.macro.satellites if parameters.macro and books.loans is not None else {}
        result = project_solvency(
            books, study_path(context, "scenario", settings, satellites, findings), **rules
        )
        baseline = None
        if BASELINE.name in context.tables:
            calm = rules | {"income_haircut": 0.0, "funding_run_off": 0.0}
            baseline = project_solvency(
                books, study_path(context, BASELINE.name, _of_columns(settings), satellites, findings), **calm
            )
        currency = context.study.study.currency
        return Outcome(
            sections=(solvency_section(result, baseline, lending, date and f"{date:%Y-%m-%d}", currency),),
            answer=(solvency_answer(result, currency),),
            findings=(*findings, *result.findings, *_doubts(result)),
        )

    return Plan(_TITLE, run)


def _doubts(result: SolvencyProjection) -> list[Finding]:
    findings = []
    if cut := result.rules.income_haircut:
        what = f"Income before provisions is assumed to be {cut:.0%} lower in every year."
        findings.append(Finding("value-assumed", "warning", what, "solvency", "The result depends on it."))
    if len(result.credit) and (pds := result.credit["mean_pd"]).max() < _MILD * pds[0]:
        what = (
            f"The scenario hardly stresses credit: the mean PD starts at {pds[0]:.2%} and peaks at "
            f"{pds.max():.2%}."
        )
        findings.append(
            Finding(
                "credit-stress-mild",
                "warning",
                what,
                "solvency",
                "Check that the satellites have seen a crisis.",
            )
        )
    return findings


def _books(context: Context) -> tuple[BankBooks, pd.Timestamp | None, list[Finding]] | None:
    """At `start`, or else the study's date, or else the end of the scenario's history."""
    if not any(schema.name in context.tables for schema in BOOKS):
        return None
    start = vars(context.study)["solvency"].start
    date = context.as_of if start is None else pd.Timestamp(start) + pd.offsets.MonthEnd(0)
    if date is None and has_scenario(context):
        date = macro_history(context).index[-1]
    return bank_books(context, date)


def _of_columns(drivers: Drivers) -> Drivers:
    """Changes that the study writes out belong to the stress. In the baseline they are zero."""
    calm = {"changes": [0.0] * drivers.years}
    update = {
        name: {
            label: d if d.changes is None else d.model_copy(update=calm)
            for label, d in getattr(drivers, name).items()
        }
        for name in ("economy", "yields", "currencies")
    }
    return drivers.model_copy(update=update)


def _rehearse(context: Context, settings: Solvency, books: BankBooks) -> None:
    """Before the fit, run the test with flat PDs for every entity that may get a satellite."""
    if BASELINE.name in context.tables:
        study_path(context, BASELINE.name, settings, {}, [])
    if "scenario" not in context.tables:
        with located(context.key("solvency")):
            generated_variables(context, settings)
        return
    path = study_path(context, "scenario", settings, {}, [])
    name, column = ("satellite_pds", "entity") if "satellite_pds" in context.tables else ("banks", "bank")
    if name in context.tables:
        path = replace(
            path, pds=pd.DataFrame(0.01, range(path.years + 1), context.tables[name].frame[column].unique())
        )
    project_solvency(books, path, **settings.model_dump(include=set(SolvencyRules.model_fields)))


def _lending_history(context: Context) -> tuple[pd.DataFrame, pd.Series] | None:
    table, market = context.history(LENDING_HISTORY.name), context.history("market")
    if table is None:
        return None
    if market is None or not market.has("short_rate"):
        fix = "Add the table 'market' with that column."
        raise InputError("The model of lending rates needs a 'short_rate'.", where=table.files, fix=fix)
    history = table.frame, market.frame.set_index("date")["short_rate"]
    with located(table.files):
        lending_rate_panel(*history)
    return history


def plan_single_factor(context: Context, settings: SingleFactor, _: ParameterSet) -> Plan | None:
    gathered = _books(context) if settings.run else None
    if gathered is None or not (has_positions(gathered[0]) or settings.model_fields_set):
        return None
    shared = vars(context.study)["solvency"].model_dump(include=set(SharedRules.model_fields))
    result = single_factor_tests(gathered[0], **settings.model_dump(exclude={"run"}), **shared)
    shown = partial(single_factor_section, result), partial(single_factor_answer, result)
    return reported("Single shocks to banks", *shown, [*gathered[2], *result.findings])


STEPS = (
    Simulation(
        key="solvency",
        order=40,
        settings=Solvency,
        tables=(*BOOKS, LENDING_HISTORY, BASELINE),
        plan=plan_solvency,
        example=solvency_tables,
    ),
    Simulation(key="single_factor", order=41, settings=SingleFactor, plan=plan_single_factor),
)
