"""Run a fitted equation along a scenario."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, suggest
from calibration.findings import Finding
from calibration.inputs.calendars import lagged, period_numbers
from calibration.parameters.macro import Equation, Regressor
from calibration.regressions.screening import largest_root
from calibration.scenarios.checks import outside_findings
from calibration.scenarios.scenario import Scenario

# In standard deviations: more than data revisions usually come to, and less than another definition does.
_REVISION = 0.5
_OTHER_UNITS = 5


@dataclass(frozen=True)
class Projection:
    start: float  # y at the end of the scenario's history
    path: pd.Series
    draws: np.ndarray | None  # a row per period and a column per draw
    findings: tuple[Finding, ...]


def project(
    equation: Equation,
    scenario: Scenario,
    parameter_draws: pd.DataFrame | None = None,
    rng: np.random.Generator | None = None,
) -> Projection:
    """Iterate from the equation's last observation, through any history left, to the scenario's end.

    With `parameter_draws` (intercept, the terms, sigma) it is also simulated, with normal errors.
    """
    terms = _terms(equation, scenario)
    findings = _doubts(equation, scenario, len(terms) - len(scenario.path))
    slopes = [
        value
        for regressor in equation.regressors.values()
        for _, value in sorted(regressor.coefficients.items())
    ]
    values = _iterate(
        equation, np.array([equation.own_lags]), (equation.intercept + terms @ slopes)[:, None]
    )[:, 0]
    length, draws = len(scenario.path), None
    if parameter_draws is not None and rng is not None:
        table, order = parameter_draws.to_numpy(), len(equation.own_lags)
        errors = table[:, -1] * rng.standard_normal((len(terms), len(table)))
        pushes = table[:, 0] + terms @ table[:, 1 + order : -1].T + errors
        draws = _iterate(equation, table[:, 1 : 1 + order], pushes)[-length:]
    return Projection(
        values[-length - 1], pd.Series(values[-length:], scenario.path.index), draws, tuple(findings)
    )


def _iterate(equation: Equation, own_lags: np.ndarray, pushes: np.ndarray) -> np.ndarray:
    """y[t] = pushes[t] + the own lags' terms, below the recent values that it starts from."""
    start = len(equation.recent)
    values = np.vstack([np.outer(equation.recent[::-1], np.ones(pushes.shape[1])), pushes])
    for row in range(start, len(values)):
        for lag, coefficients in enumerate(own_lags.T, start=1):
            values[row] += coefficients * values[row - lag]
    return values


def _terms(equation: Equation, scenario: Scenario) -> np.ndarray:
    """The lagged regressors for each period after the equation's last observation."""
    if equation.frequency != scenario.frequency:
        what = f"The model is {equation.frequency} but the scenario is {scenario.frequency}."
        raise InputError(what, fix="Estimate on the scenario's own history.")
    last, data = pd.Timestamp(equation.last_date), pd.concat([scenario.history, scenario.path])
    if last >= scenario.path.index[0]:
        what = f"The model has seen data up to {last:%Y-%m-%d}, after the scenario starts."
        raise InputError(what, fix="Estimate on the scenario's own history.")
    ahead = data.index[data.index > last]
    if (np.diff(period_numbers(ahead.insert(0, last), scenario.frequency)) != 1).any():
        what = (
            "The scenario's history does not hold every period since the model's data ends, on "
            f"{last:%Y-%m-%d}."
        )
        raise InputError(what, fix="Add them.")
    columns = []
    for name, regressor in equation.regressors.items():
        if name not in data.columns:
            raise InputError(
                f"The scenario lacks '{name}'.", fix=f"Declare it. {suggest(name, data.columns)}"
            )
        for lag in sorted(regressor.coefficients):
            columns.append(lagged(data[name], lag, scenario.frequency)[ahead])
            if columns[-1].hasnans:
                what = (
                    f"The history of '{name}' lacks the value at lag {lag} from "
                    f"{columns[-1].isna().idxmax():%Y-%m-%d}."
                )
                raise InputError(what, fix="Add it.")
    return np.column_stack(columns) if columns else np.zeros((len(ahead), 0))


def _doubts(equation: Equation, scenario: Scenario, bridged: int) -> list[Finding]:
    """Findings on a variable are placed at it; those on the equation are left for the caller to place."""
    findings = []
    if bridged:
        what = (
            f"The data ends on {equation.last_date}, {bridged} periods before the scenario's history does. "
            "The "
            "model was run over those periods to get a starting point."
        )
        findings.append(Finding("start-projected", "warning", what, action="Add the latest data."))
    if largest_root(np.array([equation.own_lags]))[0] >= 1:
        what = "The equation is explosive, so its path grows with the horizon whatever the scenario."
        findings.append(Finding("equation-explosive", "warning", what, action="Try fewer own lags."))
    for name, regressor in equation.regressors.items():
        range_ = (regressor.minimum, regressor.maximum, regressor.std)
        findings += outside_findings(scenario.path[name], *range_, "the estimation sample")
        findings += _recognise(name, regressor, scenario)
    return findings


def _recognise(name: str, regressor: Regressor, scenario: Scenario) -> list[Finding]:
    """A model and a scenario can share a variable's name and mean different things by it."""
    history = lagged(scenario.history[name], min(regressor.coefficients), scenario.frequency)
    pairs = [(history.get(pd.Timestamp(day), np.nan), value) for day, value in regressor.landmarks.items()]
    known = np.array([pair for pair in pairs if not np.isnan(pair[0])]).reshape(-1, 2)
    place, action = (
        f"variable '{name}'",
        "Estimate on the scenario's own history, with the same declarations.",
    )
    if len(known) == 0:
        what = (
            "The scenario's history does not reach the estimation sample, so the two could not be compared."
        )
        return [Finding("history-unchecked", "note", what, place)]
    theirs, ours = known[np.abs(known[:, 0] - known[:, 1]).argmax()]
    if abs(theirs - ours) <= _REVISION * regressor.std:
        return []
    what = f"The model was estimated on a value of {ours:.4g} where the scenario's history has {theirs:.4g}"
    ranges = np.ptp(known, axis=0)
    if ranges[1] >= regressor.std and ranges.max() > _OTHER_UNITS * ranges.min():
        raise InputError(f"{what}, so the two are in other units.", where=place, fix=action)
    return [
        Finding(
            "history-differs", "critical", f"{what}, so the two differ in base or definition.", place, action
        )
    ]
