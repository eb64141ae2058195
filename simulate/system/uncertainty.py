"""How sure the stress test is: parameter uncertainty carried through it, and the parameters that matter."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.parallel import map_tasks, slices
from calibration.parameters.innovations import Innovations
from calibration.parameters.kinds import KINDS, SEVERITY_MULTIPLIER
from calibration.parameters.parameter_set import LEVELS, Parameter, ParameterSet
from calibration.regressions.joint_bootstrap import JointBootstrap
from calibration.results import Result
from simulate.system.exercise import Exercise
from simulate.system.headlines import Case
from simulate.tails import tail_risk

Changes = Mapping[tuple[str, str | None], float]

_CHUNK = 10
_ENOUGH = 200  # replications, which leave five beyond each end
_BUMP = 0.1
_KEYS = ["severity", "measure", "breakdown", "group"]


@dataclass(frozen=True, repr=False, eq=False)
class Uncertainty(Result):
    intervals: pd.DataFrame | None  # 95%, on each headline loss; absent where nothing was estimated
    ranking: pd.DataFrame  # each parameter's effect on the adverse deterministic loss of funds and of banks
    method: str

    def summary(self) -> pd.DataFrame:
        return self.ranking if self.intervals is None else self.intervals


def loss_uncertainty(
    exercise: Exercise,
    parameters: ParameterSet,
    bootstrap: JointBootstrap | None,
    *,
    draws: int,
    workers: int | None = None,
) -> Uncertainty:
    """Run the stress test with each replication's parameters.

    A replication's expected shortfall comes from `draws` draws, always the same random numbers. Its
    distance from the whole sample's at those draws is added to the full run's figure, so that the
    intervals show the parameters' error and hardly any of the draws'.
    """
    case = Case(exercise.system, exercise.market_shock, exercise.switches)
    estimated = {(p.name, p.group) for p in parameters.parameters if p.source == "estimated"}
    used = [] if bootstrap is None else [key for key in bootstrap.draws if key in estimated]
    fixed = dict.fromkeys(
        KINDS[p.name].title.lower() for p in parameters.parameters if (p.name, p.group) not in used
    )
    what = f"The intervals treat as certain the values of {', '.join(fixed)} that were not resampled."
    findings = (
        [
            Finding(
                "uncertainty-partial",
                "note",
                what,
                "bootstrap",
                "The ranking shows what a 10% error in them would do.",
            )
        ]
        if fixed
        else []
    )
    if bootstrap is None or not used:
        return Uncertainty(None, _ranking(case, parameters, pd.DataFrame()), "", findings=tuple(findings))
    moves = (bootstrap.draws - bootstrap.estimates)[used]
    laws: list[Innovations | None] = [*bootstrap.innovations] if exercise.stochastic else []
    work = partial(_replicate, case, parameters, draws, exercise.seed, exercise.tail)
    tasks = list(zip(moves.to_dict("records"), laws or [None] * len(moves), strict=True))
    losses = pd.concat(map_tasks(work, [tasks[rows] for rows in slices(len(tasks), _CHUNK)], workers))
    shifts = losses - work([({}, bootstrap.whole_sample if laws else None)]).iloc[0]
    runs = {"total": exercise.deterministic, "es": exercise.stochastic}
    centre = pd.Series(
        [
            runs[measure][level].losses[measure][breakdown, group]
            for level, measure, breakdown, group in shifts
        ],
        shifts.columns,
    )
    intervals = pd.DataFrame(
        {
            "loss": centre,
            "std_error": shifts.std(),
            "lower": centre + shifts.quantile(0.025),
            "upper": centre + shifts.quantile(0.975),
        }
    )
    method = bootstrap.method + (f"; {draws:,} draws in each" if laws else "")
    if len(moves) < _ENOUGH:
        method += f". That is few, to save time, and the ends are rough: use {_ENOUGH} or more"
    return Uncertainty(
        intervals.reset_index(),
        _ranking(case, parameters, moves),
        method,
        findings=(*bootstrap.findings, *findings),
    )


def moved(parameters: ParameterSet, changes: Changes) -> ParameterSet:
    """The set with some adverse values moved by `changes`, and their severely adverse ones in step."""

    def one(p: Parameter) -> Parameter:
        change = changes.get((p.name, p.group), 0.0)
        severe = change * (SEVERITY_MULTIPLIER if KINDS[p.name].scaled else 1)
        return p.model_copy(
            update={"adverse": p.adverse + change, "severely_adverse": p.severely_adverse + severe}
        )

    return parameters.model_copy(update={"parameters": tuple(map(one, parameters.parameters))})


def _replicate(
    case: Case,
    parameters: ParameterSet,
    draws: int,
    seed: int,
    tail: float,
    tasks: list[tuple[Changes, Innovations | None]],
) -> pd.DataFrame:
    rows = []
    for changes, law in tasks:
        drawn, row = law.draw(draws, seed=seed) if law else None, {}
        for level in LEVELS:
            for key, losses in case.losses(moved(parameters, changes), level, drawn).items():
                row[level, "total", *key] = losses.iloc[0]
                if law:
                    row[level, "es", *key] = tail_risk(losses.to_numpy()[1:], tail).es
        rows.append(row)
    return pd.DataFrame(rows, columns=pd.MultiIndex.from_tuples(rows[0], names=_KEYS))


def _ranking(case: Case, parameters: ParameterSet, moves: pd.DataFrame) -> pd.DataFrame:
    """Move one parameter at a time, away from zero: by its standard error, and by a tenth of its value."""

    def totals(changes: Changes) -> pd.Series:
        return (
            case.losses(moved(parameters, changes), "adverse")
            .iloc[0]
            .drop("fund_type", level="breakdown", errors="ignore")
            .droplevel("group")
        )

    base, parts = totals({}), []
    for p in parameters.parameters:
        key = p.name, p.group
        error = np.copysign(moves[key].std(), p.adverse) if key in list(moves) else np.nan
        effects = {"effect_of_10_percent": totals({key: _BUMP * p.adverse}) - base}
        effects["effect_of_one_error"] = base * np.nan if np.isnan(error) else totals({key: error}) - base
        parts.append(
            pd.DataFrame(
                {
                    "name": p.name,
                    "group": p.group or "",
                    "source": p.source,
                    "std_error": abs(error),
                    **effects,
                }
            )
        )
    table = pd.concat(parts).reset_index()
    size = table["effect_of_one_error"].fillna(table["effect_of_10_percent"]).abs()
    table = table.assign(
        rank=size.groupby(table["breakdown"]).rank(ascending=False, method="first").astype(int)
    )
    return table.sort_values(["breakdown", "rank"], ascending=[False, True], ignore_index=True)
