"""The study's sections [scenario], [redemptions] and [satellites]."""

from __future__ import annotations

from calibration.errors import InputError, Problems, located
from calibration.findings import Finding
from calibration.parameters.macro import MacroParameters
from calibration.regressions.redemptions import RedemptionFit
from calibration.regressions.satellites import SatelliteFit
from calibration.scenarios.shock import scenario_shock
from calibration.scenarios.variables import declared
from data_samples.macro import macro_tables
from reports.sections.macro_equations import redemptions_section, satellites_section
from reports.sections.scenario import scenario_section
from stresscal.context import Context
from stresscal.macro_equations import (
    SATELLITE_PDS,
    Redemptions,
    Satellites,
    chosen,
    pd_history,
    plan_redemptions,
    plan_satellites,
)
from stresscal.scenarios import (
    MACRO,
    SCENARIO,
    ScenarioSettings,
    check_generator,
    has_scenario,
    macro_history,
    other_series,
    stored_beside,
    study_scenario,
)
from stresscal.step import Calibration, Outcome, Plan


def plan_scenario(context: Context, settings: ScenarioSettings) -> Plan | None:
    """The scenario and the equations that follow it are one step, because they are stored together."""
    if not (settings.model_fields_set or {"macro", "scenario"} & set(context.tables)):
        return None
    history = macro_history(context)
    model: Redemptions = vars(context.study)["redemptions"]
    problems = Problems()
    fit_flows = fit_pds = None
    with problems.collect():
        _check_path(context, settings)
    with problems.collect():
        if model.estimate:
            macro = chosen(context, history, model, "redemptions")
            fit_flows = plan_redemptions(context, model, macro, "redemptions", context.files("macro"))
    with problems.collect():
        fit_pds = plan_satellites(context, history)
    problems.raise_any()
    return Plan(
        "Macro scenario",
        lambda: _outcome(
            context, settings, fit_flows() if fit_flows else None, fit_pds() if fit_pds else None
        ),
    )


def _check_path(context: Context, settings: ScenarioSettings) -> None:
    if settings.generate is None:
        if "scenario" in context.tables and settings.market:
            with located(context.key("scenario")):
                scenario_shock(study_scenario(context), horizon=settings.horizon)
        return
    if "scenario" in context.tables:
        what = "The scenario is both read from a table and generated."
        raise InputError(what, where=context.key("scenario.generate"), fix="Keep one.")
    check_generator(context)
    if (settings.horizon or 0) > settings.generate.periods:
        what = f"The scenario has only {settings.generate.periods} periods."
        raise InputError(what, where=context.key("scenario.horizon"), fix="Give a shorter one.")


def _outcome(
    context: Context, settings: ScenarioSettings, flows: RedemptionFit | None, pds: SatelliteFit | None
) -> Outcome:
    scenario = study_scenario(context) if has_scenario(context) else None
    shock, sections = None, []
    if scenario is not None and settings.market:
        with located(context.key("scenario")):
            shock = scenario_shock(
                scenario,
                flows,
                pds,
                horizon=settings.horizon,
                band=settings.band,
                seed=context.study.study.seed,
            )
    findings = [f for part in (scenario, flows, pds, shock) if part is not None for f in part.findings]
    if scenario is not None:
        sections.append(scenario_section(scenario, shock, flows, settings.band))
        if shock is None:
            what = "The scenario names no market index, so it does not drive the system-wide stress test."
            findings.append(Finding("scenario-no-market", "warning", what, "scenario", "Set `market`."))
    if flows is not None:
        sections.append(redemptions_section(flows, "Redemptions and the economy", "redemptions"))
    if pds is not None:
        sections.append(satellites_section(pds))
    stored = MacroParameters(
        variables=declared(settings.variables),
        market=settings.market,
        path={} if scenario is None else scenario.path.rename(index=lambda day: day.date()).to_dict(),
        redemptions={} if flows is None else flows.equations,
        tail_flows={} if flows is None else flows.challenger["flow"].to_dict(),
        satellites={} if pds is None else pds.equations,
        shock=None if shock is None else shock.shock,
    )
    return Outcome(sections=tuple(sections), findings=tuple(findings), stored={"macro": stored})


def plan_other_redemptions(context: Context, settings: Redemptions) -> Plan | None:
    """Further models on the table macro_series. They are reported and stored, and drive nothing."""
    if not settings.estimate:
        return None
    if settings.model_fields_set - {"others", "estimate", "skip"}:
        _require_data(context, "redemptions", context.funds is not None, "funds' flows")
    fits = {}
    for name, model in settings.others.items():
        key = f"redemptions.others.{name}"
        if not model.variables:
            raise InputError("This key is required.", where=context.key(f"{key}.variables"), fix="Add it.")
        macro = other_series(context, model.variables, f"{key}.variables")
        fit = plan_redemptions(context, model, macro, key, context.files("macro_series"))
        if fit is None:
            raise InputError(
                "No fund type has flows.", where=context.key(key), fix="Add them, or remove this."
            )
        fits[name] = fit

    def run() -> Outcome:
        results = {name: fit() for name, fit in fits.items()}
        sections = tuple(
            redemptions_section(fit, f"Redemptions, for comparison: {name}", f"redemptions{number}")
            for number, (name, fit) in enumerate(results.items(), 2)
        )
        equations = {name: fit.equations for name, fit in results.items()}
        return Outcome(
            sections=sections,
            findings=tuple(f for fit in results.values() for f in fit.findings),
            stored=stored_beside(context, other_redemptions=equations),
        )

    return Plan("Other redemption models", run) if fits else None


def check_satellites(context: Context, settings: Satellites) -> None:
    """They are fitted with the scenario. Settings that nothing would use are refused here."""
    if settings.estimate and (settings.model_fields_set or "satellite_pds" in context.tables):
        _require_data(context, "satellites", pd_history(context) is not None, "a history of PDs")


def _require_data(context: Context, key: str, present: bool, needed: str) -> None:
    if not present or "macro" not in context.tables:
        what = f"This model needs {needed} and the table 'macro'."
        raise InputError(what, where=context.key(key), fix="Add them, or set estimate = false.")


STEPS = (
    Calibration(
        key="scenario",
        order=20,
        settings=ScenarioSettings,
        tables=(MACRO, SCENARIO),
        example=macro_tables,
        plan=plan_scenario,
    ),
    Calibration(key="redemptions", order=21, settings=Redemptions, plan=plan_other_redemptions),
    Calibration(
        key="satellites", order=22, settings=Satellites, tables=(SATELLITE_PDS,), plan=check_satellites
    ),
)
