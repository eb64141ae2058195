"""The study's sections [scenario], [redemptions] and [satellites]."""

from __future__ import annotations

from calibration.parameters.macro import MacroParameters
from calibration.scenarios.shock import scenario_shock
from calibration.scenarios.variables import declared
from data_samples.macro import macro_tables
from stresscal.context import Context
from stresscal.macro_equations import (
    SATELLITE_PDS,
    Redemptions,
    Satellites,
    chosen,
    plan_redemptions,
    plan_satellites,
)
from stresscal.scenarios import (
    MACRO,
    SCENARIO,
    ScenarioSettings,
    has_scenario,
    macro_history,
    study_scenario,
)
from stresscal.step import Calibration, Outcome, Plan


def plan_scenario(context: Context, settings: ScenarioSettings) -> Plan | None:
    """The scenario and the equations that follow it are one step, because they are stored together."""
    if not (settings.model_fields_set or {"macro", "scenario"} & set(context.tables)):
        return None
    history = macro_history(context)
    model: Redemptions = vars(context.study)["redemptions"]
    fit_flows = None
    if model.estimate:
        macro = chosen(context, history, model, "redemptions")
        fit_flows = plan_redemptions(context, model, macro, "redemptions", context.files("macro"))
    fit_pds = plan_satellites(context, history)

    def run() -> Outcome:
        flows, pds = fit_flows() if fit_flows else None, fit_pds() if fit_pds else None
        shock = None
        if has_scenario(context) and settings.market:
            shock = scenario_shock(study_scenario(context), flows, pds, horizon=settings.horizon)
        stored = MacroParameters(
            variables=declared(settings.variables),
            market=settings.market,
            redemptions=flows.equations if flows else {},
            satellites=pds.equations if pds else {},
            shock=shock.shock if shock else None,
        )
        return Outcome(
            findings=tuple(f for part in (flows, pds, shock) if part for f in part.findings),
            stored={"macro": stored},
        )

    return Plan("Macro scenario", run)


STEPS = (
    Calibration(
        key="scenario",
        order=20,
        settings=ScenarioSettings,
        tables=(MACRO, SCENARIO),
        example=macro_tables,
        plan=plan_scenario,
    ),
    Calibration(key="redemptions", order=21, settings=Redemptions, plan=lambda *_: None),
    Calibration(
        key="satellites", order=22, settings=Satellites, tables=(SATELLITE_PDS,), plan=lambda *_: None
    ),
)
