"""The study's section [granular]."""

from __future__ import annotations

from dataclasses import replace

from calibration.errors import InputError, Problems, listing, located
from calibration.findings import Finding
from calibration.parameters.parameter_set import ParameterSet
from data_samples.firms import granular_tables
from reports.sections.granular import granular_answer, granular_section
from simulate.granular.model import build_model
from simulate.granular.stress import checked_flows, granular_stress
from simulate.granular.system import GranularSystem, granular_system
from stresscal.context import Context
from stresscal.granular_schemas import ASSETS, CREDIT, ENTITIES, SYSTEM
from stresscal.granular_shocks import Granular, plan_assets, study_shock
from stresscal.scenarios import has_scenario, scenario_settings, stored_shock
from stresscal.step import Outcome, Plan, Simulation

_TABLES = (*SYSTEM, CREDIT, ASSETS)


def plan_granular(context: Context, settings: Granular, parameters: ParameterSet) -> Plan | None:
    listed = {schema.name for schema in _TABLES} & set(context.study.tables)
    # A table that could not be read has been reported, and without it the others would only seem at fault.
    if not settings.run or not (listed or settings.model_fields_set) or listed - set(context.tables):
        return None
    if ENTITIES.name not in listed:
        raise InputError(
            "The granular test has no entities.",
            where=context.key("granular"),
            fix=f"Add [tables.{ENTITIES.name}].",
        )
    tables = {
        schema.name.removeprefix("granular_"): context.tables[schema.name].frame
        for schema in SYSTEM
        if schema.name in listed
    }
    system = granular_system(**tables, consolidate=settings.consolidate, totals=settings.totals)
    findings = [Finding("input-assumed", "warning", text, "granular test") for text in settings.assumptions]
    stored = stored_shock(parameters) if settings.scenario else None
    parameters, problems = _completed(context, settings, system, parameters, findings), Problems()
    with problems.collect():
        fit_assets = plan_assets(context, settings, system)
    with problems.collect(), located(context.key("granular")):
        shock = study_shock(context, settings, system, stored, findings)
        checked_flows(system, settings.observed_flows)
        build_model(system, shock, settings.rules(), parameters, settings.severity, None, [])
    problems.raise_any()

    def run() -> Outcome:
        if (
            stored is None
            and settings.scenario
            and has_scenario(context)
            and scenario_settings(context).market
        ):
            raise InputError(
                "The study has a scenario, but the parameter file has no shock from it.",
                where=context.key("granular"),
                fix="Calibrate again, or set scenario = false.",
            )
        processes, assets = fit_assets() if fit_assets else (None, None)
        result = granular_stress(
            system,
            replace(shock, assets=assets),
            parameters,
            rules=settings.rules(),
            **settings.model_dump(include={"severity", "observed_flows", "banks_only", "draws", "tail"}),
            seed=context.study.study.seed,
            workers=context.workers,
        )
        currency = f" {context.study.study.currency or ''}".rstrip()
        return Outcome(
            sections=(granular_section(system, result, processes, settings.assumptions, currency),),
            answer=(granular_answer(result, currency),),
            findings=(*findings, *(processes.findings if processes else ()), *result.findings),
            result=result,
        )

    return Plan("Security-level contagion", run)


def _completed(
    context: Context,
    settings: Granular,
    system: GranularSystem,
    parameters: ParameterSet,
    findings: list[Finding],
) -> ParameterSet:
    """The set has values only for the labels of the aggregate tables. The preset gives the rest."""
    wanted: set[tuple[str, str | None]] = {("credit_constraint", None)} if len(system.banks) > 1 else set()
    wanted |= {("flow_elasticity", name) for name in system.funds["fund_type"] if settings.flow_performance}
    wanted -= {(p.name, p.group) for p in parameters.parameters}
    name = context.study.preset.name
    taken = (
        [p for p in ParameterSet.preset(name).parameters if (p.name, p.group) in wanted]
        if wanted and name != "none"
        else []
    )
    if taken:
        values = (
            " of ".join(filter(None, [p.name, p.group])) + f" = {getattr(p, settings.severity):g}"
            for p in taken
        )
        what = f"Not in the parameters, and taken from the preset {name}: {listing(values)}."
        findings.append(Finding("preset-used", "warning", what, "granular test"))
    return parameters.model_copy(update={"parameters": (*parameters.parameters, *taken)})


STEPS = (
    Simulation(
        key="granular",
        order=25,
        settings=Granular,
        tables=_TABLES,
        example=granular_tables,
        plan=plan_granular,
    ),
)
