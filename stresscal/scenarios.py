"""The study's macro history and scenario, for every step that follows one.

`study_scenario` gives the history and the path. The equations that were estimated on that history are
`parameters.macro.redemptions` and `.satellites`, and `calibration.scenario_shock` runs them along it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Annotated, Any

import pandas as pd
from pydantic import BeforeValidator, Field

from calibration.errors import InputError, listing, located, suggest
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import span
from calibration.inputs.loading import ORIGIN, Table
from calibration.inputs.schema import Column, Schema
from calibration.parameters.macro import MacroParameters, Shock, Variable
from calibration.parameters.parameter_set import ParameterSet
from calibration.scenarios.generate import generate_scenario, scenario_plan
from calibration.scenarios.scenario import Scenario, build_scenario, periods_from
from calibration.scenarios.variables import declared, macro_variables
from calibration.validation import Strict
from stresscal.context import Context


def series_schema(name: str, meaning: str) -> Schema:
    """A table of dates and any number of series, which keep the publisher's units."""
    date = Column("date", "date", "The period's date", key=True, required=True)
    return Schema(name, meaning, (date,), others=Column("series", "number", "A series, in its own unit"))


MACRO = series_schema("macro", "The history that is published with a scenario, a column per series")
SCENARIO = series_schema("scenario", "A scenario's path, with the columns and units of the table macro")
MACRO_SERIES = series_schema("macro_series", "Other series, for regressions that follow no scenario")

Variables = dict[
    str, Annotated[Variable, BeforeValidator(lambda v: {"transform": v} if isinstance(v, str) else v)]
]


class Generate(Strict):
    periods: int = Field(12, ge=1, le=120)
    conditions: dict[str, list[Annotated[float, Field(allow_inf_nan=True)]]] = {}  # nan leaves a value free
    exogenous: list[str] = []
    lags: int = Field(2, ge=1, le=24)
    exogenous_lags: int = Field(0, ge=0, le=24)
    tightness: float | None = Field(None, gt=0)
    persistence: dict[str, float] | float = 0.0


class ScenarioSettings(Strict):
    name: str = "scenario"
    variables: Variables = {}
    market: str | None = None
    horizon: int | None = Field(None, ge=1)
    band: float = Field(0.9, gt=0, lt=1)
    units_checked: list[str] = []
    generate: Generate | None = None


class MacroSeries(Strict):
    variables: Variables = {}


def scenario_settings(context: Context) -> ScenarioSettings:
    return vars(context.study)["scenario"]


def has_scenario(context: Context) -> bool:
    return "macro" in context.tables and (
        "scenario" in context.tables or scenario_settings(context).generate is not None
    )


def macro_history(context: Context) -> pd.DataFrame:
    """The scenario's variables up to the study's date, and up to the path's start: estimate on this."""
    if "scenario" in context.tables:
        return study_scenario(context).history
    with located(context.files("macro")):
        return macro_variables(_known(context, "macro"), _declared(context))


def study_scenario(context: Context, table: str = "scenario") -> Scenario:
    """The path in `table`, or else the generated one. Only generating fits anything.

    A path that is published for a later start is moved back to follow the study's date.
    """
    settings = scenario_settings(context)
    if table not in context.tables:
        arguments = _generator_arguments(context)
        with located(context.key("scenario.generate")):
            return generate_scenario(
                **arguments, name=settings.name, band=settings.band, seed=context.study.study.seed
            )
    variables = _declared(context)
    _known(context, "macro")
    # History is whole here, because the path's first change is taken from the period before it.
    with located(context.files("macro", table)):
        scenario = build_scenario(
            series_of(context.tables["macro"]),
            series_of(context.tables[table]),
            variables,
            market=settings.market,
            name=settings.name if table == "scenario" else table,
            units_checked=settings.units_checked,
        )
    return scenario if context.as_of is None else _as_of(scenario, context.as_of, context.files(table))


def check_generator(context: Context) -> None:
    """What `study_scenario` would refuse in [scenario.generate], without fitting."""
    arguments = _generator_arguments(context)
    del arguments["tightness"], arguments["persistence"]
    with located(context.key("scenario.generate")):
        scenario_plan(**arguments)


def stored_shock(parameters: ParameterSet) -> Shock | None:
    """None without a scenario, and while a simulation is planned before the fit."""
    return parameters.macro.shock if parameters.macro else None


def other_series(context: Context, names: list[str], key: str) -> pd.DataFrame:
    """Variables of [macro_series], or plain columns of its table, up to the study's date."""
    table = _known(context, "macro_series", key)
    known = dict.fromkeys(table.columns, Variable()) | vars(context.study)["macro_series"].variables
    require_variables(context, names, list(known), key)
    with located(context.files("macro_series")):
        return macro_variables(table, {name: known[name] for name in names})


def stored_beside(context: Context, **models: Any) -> dict[str, MacroParameters]:
    """Models of the other series as their part of the parameter set, with what their variables mean."""
    variables = vars(context.study)["macro_series"].variables
    return {"macro": MacroParameters(other_variables=declared(variables) if variables else {}, **models)}


def require_variables(context: Context, names: list[str], known: list[str], key: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"'{name}' is not a variable.", where=context.key(key), fix=suggest(name, known))
        if names.count(name) > 1:
            raise InputError(f"'{name}' is named twice.", where=context.key(key), fix="Name it once.")


def series_of(table: Table) -> pd.DataFrame:
    return table.frame.drop(columns=ORIGIN).set_index("date")


def _known(context: Context, name: str, key: str = "scenario") -> pd.DataFrame:
    table = context.history(name)
    if table is None:
        raise InputError(
            f"The table '{name}' is missing.", where=context.key(key), fix=f"Add [tables.{name}]."
        )
    return series_of(table)


def _declared(context: Context) -> dict[str, Variable]:
    if not (variables := scenario_settings(context).variables):
        fix = 'Declare each under [scenario.variables], such as gdp = "growth".'
        raise InputError("No variable is declared.", where=context.key("scenario.variables"), fix=fix)
    return variables


def _generator_arguments(context: Context) -> dict[str, Any]:
    settings = scenario_settings(context)
    if settings.generate is None:
        fix = "Add [tables.scenario], or [scenario.generate]."
        raise InputError("The study has no scenario.", where=context.key("scenario"), fix=fix)
    return settings.generate.model_dump() | {
        "history": _known(context, "macro"),
        "variables": _declared(context),
        "market": settings.market,
        "units_checked": settings.units_checked,
    }


def _as_of(scenario: Scenario, as_of: pd.Timestamp, where: str) -> Scenario:
    """Otherwise the models would have to be run through years that the study must not know."""
    history, published = scenario.history.loc[:as_of], scenario.path.index
    if as_of >= published[0]:
        what = (
            f"The scenario starts from {history.index[-1]:%Y-%m-%d}, before the study's date. The models use "
            f"nothing later, and its whole shock falls on the balance sheets of {as_of:%Y-%m-%d}."
        )
        late = Finding("scenario-started", "warning", what, where, "Use a scenario that starts at that date.")
        return replace(scenario, findings=(*scenario.findings, late))
    if len(history) == len(scenario.history):
        return scenario
    if history.empty:
        what = f"The history of the scenario's variables starts after the study's date, {as_of:%Y-%m-%d}."
        raise InputError(what, where=where, fix="Change study.as_of, or add history.")
    dates = periods_from(history.index[-1], len(published) + 1, scenario.frequency)[1:]
    shift = (period_numbers(published, scenario.frequency) - period_numbers(dates, scenario.frequency))[0]
    levels = [name for name, v in scenario.variables.items() if v.transform in ("level", "log", "spread")]
    what = (
        f"The scenario is published for {span(published)}. It was moved back {shift} periods, to "
        f"{span(dates)}, so that its changes start from the flows and PDs at the study's date."
        + (f" These keep their published values: {listing(levels)}." if levels else "")
    )
    action = "Read the result as this scenario striking then. It was designed for another starting point."
    return replace(
        scenario,
        history=history,
        path=scenario.path.set_axis(dates),
        market_return=None if scenario.market_return is None else scenario.market_return.set_axis(dates),
        findings=(*scenario.findings, Finding("scenario-moved", "warning", what, where, action)),
    )
