"""The study's scenario and satellites, as the years of a solvency test."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd
from scipy.special import expit

from calibration.errors import InputError, located, suggest
from calibration.findings import Finding, placed
from calibration.parameters.macro import Equation, Variable
from calibration.scenarios.projection import project
from calibration.scenarios.scenario import Scenario
from calibration.scenarios.variables import declared, restored
from simulate.solvency.path import SolvencyPath
from simulate.solvency.yearly import Drivers, solvency_path
from stresscal.context import Context
from stresscal.scenarios import scenario_settings, series_of, study_scenario


def study_path(
    context: Context,
    table: str,
    drivers: Drivers,
    satellites: Mapping[str, Equation],
    findings: list[Finding],
) -> SolvencyPath:
    """The path in `table`, or else the generated one."""
    scenario = study_scenario(context, table)
    findings += scenario.findings
    pds = {}
    for name, equation in satellites.items():
        with located(f"PD of '{name}'"):
            projection = project(equation, scenario)
        pds[name] = expit([projection.start, *projection.path])
        findings += [f if f.where else placed([f], f"PD of '{name}'")[0] for f in projection.findings]
    with located(context.key("solvency")):
        if drivers.columns():
            levels = (
                _published(context, table, drivers)
                if table in context.tables
                else _generated(context, scenario, drivers)
            )
            scenario = replace(scenario, history=levels[0], path=levels[1])
        chosen = drivers.model_dump(include=set(Drivers.model_fields))
        return solvency_path(scenario, pd.DataFrame(pds) if pds else None, **chosen)


def _published(context: Context, table: str, drivers: Drivers) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The columns as published, so that changes count from the scenario's own start even if it was moved."""
    own, names = scenario_settings(context), drivers.columns()
    update = {
        "variables": dict.fromkeys(names, Variable()),
        "market": None,
        "units_checked": [name for name in own.units_checked if name in names],
    }
    study = context.study.model_copy(update={"scenario": own.model_copy(update=update)})
    levels = study_scenario(replace(context, study=study, as_of=None), table)
    return levels.history, levels.path


def generated_variables(context: Context, drivers: Drivers) -> dict[str, str]:
    """For each column in use, a generated variable from which it can be rebuilt."""
    variables = declared(scenario_settings(context).variables)
    built = {str(v.column): name for name, v in reversed(variables.items()) if not v.minus}
    for column in (column for column in drivers.columns() if column not in built):
        fix = f"Declare one under [scenario.variables]. {suggest(column, built)}"
        raise InputError(f"No generated variable is built from '{column}' alone.", fix=fix)
    return {column: built[column] for column in drivers.columns()}


def _generated(context: Context, scenario: Scenario, drivers: Drivers) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = generated_variables(context, drivers)
    past = series_of(context.tables["macro"]).loc[: scenario.history.index[-1], list(names)]
    path = {
        column: restored(scenario.path[name], past[column], scenario.frequency, scenario.variables[name])
        for column, name in names.items()
    }
    return past, pd.DataFrame(path)
