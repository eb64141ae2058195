"""The study's sections [scenario_stress] and [scenario_funds], which apply the stored shock."""

from __future__ import annotations

import math

import pandas as pd

from calibration.errors import InputError, located
from calibration.findings import Finding, placed
from calibration.inputs.schema import Column, Schema
from calibration.parameters.macro import MacroParameters
from calibration.parameters.parameter_set import ParameterSet
from calibration.regressions.allocation import allocate_flows
from calibration.scenarios.shock import scenario_shock
from calibration.validation import Strict
from data_samples.macro import fund_mix
from reports.sections.scenario_stress import allocation_section, scenario_answer, scenario_stress_section
from simulate.system.model import build_model
from simulate.system.scenario import scenario_stress
from simulate.system.stress import market_betas
from stresscal.context import Context
from stresscal.scenarios import has_scenario, scenario_settings, stored_shock, study_scenario
from stresscal.snapshots import balance_sheets, stress_date, systems_at
from stresscal.step import Outcome, Plan, Simulation

FUND_MIX = Schema(
    "scenario_fund_mix",
    "What single funds hold, by the fund type whose flows each holding follows",
    (
        Column("fund", "label", "A single fund", key=True, required=True),
        Column("fund_type", "label", "As in funds", key=True, required=True),
        Column("amount", "money", "The holding", required=True, bounds=(0, math.inf)),
        Column("nav", "money", "The fund's NAV; the sum of its holdings if absent", bounds=(0, math.inf)),
        Column("external_share", "ratio", "The part of the fund held outside the system", bounds=(0, 1)),
    ),
)


class Switch(Strict):
    run: bool = True


def plan_scenario_stress(context: Context, settings: Switch, parameters: ParameterSet) -> Plan | None:
    if not (settings.run and _expects_shock(context, parameters) and balance_sheets(context)):
        return None
    stress, findings = vars(context.study)["stress"], list[Finding]()
    (system,) = systems_at(context, [stress_date(context)], stress.foreign, findings).values()
    with located(str(context.path)):
        market_betas(build_model(system, parameters, "adverse", stress.switches()), parameters, "adverse")

    def run() -> Outcome:
        macro = parameters.macro
        if macro is None or macro.shock is None:
            return _without_shock()
        result = scenario_stress(system, parameters, macro.shock, macro.tail_flows, stress.switches())
        currency = f" {context.study.study.currency or ''}".rstrip()
        return Outcome(
            sections=(scenario_stress_section(result, currency),),
            answer=(scenario_answer(result, currency),),
            findings=(*findings, *result.findings, *_other_scenario(context, macro)),
        )

    return Plan("Scenario stress test", run)


def plan_scenario_funds(context: Context, settings: Switch, parameters: ParameterSet) -> Plan | None:
    table = context.tables.get("scenario_fund_mix")
    if not settings.run or table is None:
        return None
    if not _expects_shock(context, parameters):
        fix = "Add a scenario with its `market`, or set run = false under [scenario_funds]."
        raise InputError("There are no scenario flows to allocate.", where=table.files, fix=fix)
    rows = table.frame
    for row in rows[rows["amount"].isna()].itertuples():
        raise InputError("The amount is empty.", where=row.origin, fix="Fill it in, with 0 if there is none.")
    holdings = rows.pivot(index="fund", columns="fund_type", values="amount")
    by_fund = {name: _by_fund(rows, name) for name in ("nav", "external_share") if table.has(name)}
    shock = stored_shock(parameters)
    flows = pd.Series(shock.flows if shock else dict.fromkeys(context.labels("fund_type"), 0.0), dtype=float)
    with located(table.files):
        result = allocate_flows(flows, holdings, **by_fund)
    findings = tuple(placed(result.findings, table.files))

    def run() -> Outcome:
        return (
            Outcome(sections=(allocation_section(result),), findings=findings) if shock else _without_shock()
        )

    return Plan("Scenario flows of single funds", run)


def _by_fund(rows: pd.DataFrame, name: str) -> pd.Series:
    values = rows.dropna(subset=name).drop_duplicates(["fund", name])
    for row in values[values["fund"].duplicated()].itertuples():
        raise InputError(f"'{row.fund}' has two values of '{name}'.", where=row.origin, fix="Give it one.")
    return values.set_index("fund")[name]


def _expects_shock(context: Context, parameters: ParameterSet) -> bool:
    return bool(stored_shock(parameters) or (has_scenario(context) and scenario_settings(context).market))


def _without_shock() -> Outcome:
    what = "The study has a scenario, but the parameter file has no shock from it, so it was not run."
    return Outcome(
        findings=(Finding("scenario-not-applied", "warning", what, "parameters", "Calibrate again."),)
    )


def _other_scenario(context: Context, macro: MacroParameters) -> list[Finding]:
    """As with overrides, the parameter file wins over a study that has changed since."""
    if macro.shock is None or "scenario" not in context.tables:
        return []
    try:
        horizon = scenario_settings(context).horizon
        ours = scenario_shock(
            study_scenario(context), macro.redemptions, macro.satellites, horizon=horizon
        ).shock
        mine, stored = ([s.market_return, *s.flows.values(), *s.pds.values()] for s in (ours, macro.shock))
        if all(math.isclose(a, b, abs_tol=1e-12) for a, b in zip(mine, stored, strict=True)):
            return []
        what = "The study's scenario gives another shock than the one in the parameter file, which was used."
    except InputError as error:
        what = (
            "The parameter file's shock was used. The study's scenario does not fit it: "
            f"{error.problems[0].what}"
        )
    return [Finding("scenario-not-applied", "critical", what, "parameters", "Calibrate again to apply it.")]


STEPS = (
    Simulation(key="scenario_stress", order=20, settings=Switch, plan=plan_scenario_stress),
    Simulation(
        key="scenario_funds",
        order=21,
        settings=Switch,
        tables=(FUND_MIX,),
        example=fund_mix,
        plan=plan_scenario_funds,
    ),
)
