"""Generate a scenario from a BVAR, around the paths that the user chooses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, require_count, suggest
from calibration.findings import ranked
from calibration.inputs.calendars import Frequency, period_ends, period_numbers
from calibration.inputs.frames import as_numbers, numeric_frame, span
from calibration.parameters.macro import Variable
from calibration.regressions.unit_roots import unit_root_findings
from calibration.scenarios.arima import arima_path
from calibration.scenarios.bvar import BvarFit, bvar_sample, fit_bvar
from calibration.scenarios.checks import require_same_units, vouched
from calibration.scenarios.conditional import conditional_forecast
from calibration.scenarios.scenario import Scenario, beyond, market_return, periods_from
from calibration.scenarios.variables import (
    Declarations,
    declared,
    restored,
    source_columns,
    source_table,
    transformed,
)

Conditions: TypeAlias = pd.DataFrame | Mapping[str, Sequence[float]]


@dataclass(frozen=True, repr=False, eq=False)
class GeneratedScenario(Scenario):
    conditions: pd.DataFrame  # NaN where the path was left to the models
    lower: pd.DataFrame
    upper: pd.DataFrame
    bvar: BvarFit


@dataclass(frozen=True)
class ScenarioPlan:
    """Checked inputs, ready to fit."""

    variables: dict[str, Variable]
    levels: pd.DataFrame
    history: pd.DataFrame
    conditions: pd.DataFrame
    frequency: Frequency
    market_variable: str | None


def generate_scenario(
    history: pd.DataFrame,
    variables: Declarations,
    *,
    periods: int = 12,
    conditions: Conditions | None = None,
    exogenous: Sequence[str] = (),
    market: str | None = None,
    name: str = "generated",
    lags: int = 2,
    exogenous_lags: int = 0,
    tightness: float | None = None,
    persistence: Mapping[str, float] | float = 0.0,
    units_checked: Sequence[str] = (),
    band: float = 0.9,
    draws: int = 1000,
    seed: int = 0,
) -> GeneratedScenario:
    """Project the declared variables for `periods`: the `exogenous` ones by ARIMA, the others by `fit_bvar`.

    `conditions` fixes values of any variable, in its transformed units: a dated table, or lists that start in
    the first period; NaN leaves a value free. `market` is the column with the market index's level, and some
    variable must be built from it alone. The band takes the exogenous paths as known.
    """
    require_count("draws", draws, 100)
    require_count("seed", seed)
    if not 0 < band < 1:
        raise InputError(f"{band} cannot be used.", where="band", fix="Give a probability such as 0.9.")
    plan = scenario_plan(
        history,
        variables,
        periods=periods,
        conditions=conditions,
        exogenous=exogenous,
        market=market,
        lags=lags,
        exogenous_lags=exogenous_lags,
        units_checked=units_checked,
    )
    past, outside = plan.history, list(exogenous)
    fit = fit_bvar(
        past.drop(columns=outside),
        past[outside] if outside else None,
        lags=lags,
        exogenous_lags=exogenous_lags,
        tightness=tightness,
        persistence=persistence,
    )
    findings = [*fit.findings, *unit_root_findings(past, plan.frequency)]
    findings += [vouched(f"variable '{variable}'") for variable in units_checked]
    given = plan.conditions.copy()
    every_period = periods_from(
        past.index[0], int(np.ptp(period_numbers(past.index, plan.frequency))) + 1, plan.frequency
    )
    for variable in outside:
        if given[variable].hasnans:
            given[variable], notes = arima_path(past[variable].reindex(every_period), given[variable])
            findings += notes
    forecast = conditional_forecast(fit, given, draws, np.random.default_rng(seed))
    path, lower, upper = (
        given.fillna(pd.DataFrame(values, given.index, forecast.path.columns))
        for values in (forecast.path, *np.quantile(forecast.draws, [(1 - band) / 2, (1 + band) / 2], axis=0))
    )
    returns = None
    if plan.market_variable is not None:
        index, rule = plan.levels[market], plan.variables[plan.market_variable]
        levels = restored(path[plan.market_variable], index, plan.frequency, rule)
        returns = market_return(index.iloc[-1], levels.rename(market))
    return GeneratedScenario(
        name=name,
        history=past,
        path=path,
        market_return=returns,
        variables=plan.variables,
        frequency=plan.frequency,
        conditions=plan.conditions,
        lower=lower,
        upper=upper,
        bvar=fit,
        findings=ranked([*findings, *forecast.findings, *beyond(past, path)]),
    )


def scenario_plan(
    history: pd.DataFrame,
    variables: Declarations,
    *,
    periods: int = 12,
    conditions: Conditions | None = None,
    exogenous: Sequence[str] = (),
    market: str | None = None,
    lags: int = 2,
    exogenous_lags: int = 0,
    units_checked: Sequence[str] = (),
) -> ScenarioPlan:
    """Check the arguments of `generate_scenario` without fitting."""
    require_count("periods", periods, 1)
    known = declared(variables)
    levels, frequency = source_table(history, source_columns(known), "history")
    past = transformed(levels, frequency, known)
    dates = periods_from(past.index[-1], periods + 1, frequency)[1:]
    given = _conditions({} if conditions is None else conditions, dates, frequency)
    for setting, names in (("exogenous", exogenous), ("conditions", given), ("units_checked", units_checked)):
        for name in set(names).difference(known):
            raise InputError(f"'{name}' is not a declared variable.", where=setting, fix=suggest(name, known))
    outside = list(exogenous)
    if set(outside) == set(known):
        raise InputError(
            "Every variable is exogenous.", where="exogenous", fix="Leave at least one to the BVAR."
        )
    bvar_sample(past.drop(columns=outside), past[outside] if outside else None, lags, exogenous_lags)
    start = past.iloc[-max(lags, exogenous_lags) :]
    if start.isna().any(axis=None) or np.ptp(period_numbers(start.index, frequency)) >= len(start):
        lacking = start.columns[start.isna().any()] if start.isna().any(axis=None) else start.columns
        what = (
            f"The last {len(start)} periods, from which the path starts, lack values of {listing(lacking)}."
        )
        raise InputError(what, where="history", fix="Add them, or end the history earlier.")
    for name in given.columns.difference(list(units_checked)):
        if given[name].count():
            require_same_units(past[name], given[name].dropna())
    from_market = [name for name, rule in known.items() if rule.column == market and not rule.minus]
    if market is not None and not from_market:
        what = f"No variable is built from '{market}' alone, so its path cannot be generated."
        raise InputError(what, where="market", fix="Declare one, such as its growth.")
    market_variable = from_market[0] if from_market else None
    return ScenarioPlan(known, levels, past, given.reindex(columns=past.columns), frequency, market_variable)


def _conditions(conditions: Conditions, dates: pd.DatetimeIndex, frequency: Frequency) -> pd.DataFrame:
    if isinstance(conditions, pd.DataFrame):
        table = numeric_frame(conditions, "conditions")
        if not isinstance(table.index, pd.DatetimeIndex):
            raise InputError(
                "There are no dates.", where="conditions", fix="Put the dates in the index, or give lists."
            )
        table = numeric_frame(table.set_axis(period_ends(table.index, frequency)), "conditions")
        if not table.index.isin(dates).all():
            what = f"The conditions cover {span(table.index)}, but the path covers {span(dates)}."
            raise InputError(what, where="conditions", fix="Change their dates, or `periods`.")
        return table.reindex(dates)
    columns = {}
    for name, values in conditions.items():
        numbers = as_numbers(pd.Series(values), f"conditions, variable '{name}'")
        if len(numbers) > len(dates):
            what = f"'{name}' has {len(numbers)} values for {len(dates)} periods."
            raise InputError(what, where="conditions", fix="Raise `periods`.")
        columns[name] = pd.Series(numbers, dates[: len(numbers)])
    return pd.DataFrame(columns, dates, dtype=float)
