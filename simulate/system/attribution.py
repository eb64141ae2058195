"""Split the change in stress losses between two years into its causes, by Shapley values."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import pandas as pd

from calibration.errors import listing
from calibration.findings import Finding
from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import LEVELS, Parameter, ParameterSet, StressLevel
from calibration.results import Result
from simulate.system.headlines import Case

OLD, NEW, SHEETS, SETTINGS = "Old loss", "New loss", "Balance sheets", "Shock and switches"
_SECURITIES = "Securities betas"
_GROUPS = {
    "Market betas": ("market_beta",),
    "Flow elasticities": ("flow_elasticity",),
    "Price impacts": ("price_impact_bp",),
    "Credit betas": ("credit_beta",),
    _SECURITIES: ("equities_held_beta", "bonds_held_beta", "bonds_issued_beta"),
    "Credit constraint": ("credit_constraint",),
}


@dataclass(frozen=True, repr=False, eq=False)
class Attribution(Result):
    """For each severity and headline loss: the old loss, each cause's share of the change, the new loss."""

    steps: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        return self.steps.pivot_table("value", "step", ["severity", "breakdown", "group"], sort=False)


def attribute_change(old: tuple[Case, ParameterSet], new: tuple[Case, ParameterSet]) -> Attribution:
    """A cause's share is its effect averaged over all orders in which the causes could have come.

    The shares add up to the change exactly. The losses are the deterministic ones.
    """
    findings: list[Finding] = []
    years = [
        {cause: _completed(kinds, own, other, findings) for cause, kinds in _GROUPS.items()}
        for own, other in ((old[1], new[1]), (new[1], old[1]))
    ]
    differs = {cause: _values(years[0][cause]) != _values(years[1][cause]) for cause in _GROUPS}
    differs[_SECURITIES] |= old[1].markets != new[1].markets
    differs[SETTINGS] = (old[0].market_shock, old[0].switches) != (new[0].market_shock, new[0].switches)
    causes = [SHEETS, *(cause for cause, changed in differs.items() if changed)]

    def loss(changed: frozenset[str], level: StressLevel) -> pd.Series:
        if len(changed) in (0, len(causes)):
            case, parameters = new if changed else old
        else:
            settings = (old, new)[SETTINGS in changed][0]
            case = Case((old, new)[SHEETS in changed][0].system, settings.market_shock, settings.switches)
            values = tuple(p for cause in _GROUPS for p in years[cause in changed][cause])
            parameters = ParameterSet(
                parameters=values, markets=(old, new)[_SECURITIES in changed][1].markets
            )
        return case.losses(parameters, level).iloc[0]

    subsets = [
        frozenset(some) for size in range(len(causes) + 1) for some in itertools.combinations(causes, size)
    ]
    parts = {}
    for level in LEVELS:
        losses = {subset: loss(subset, level) for subset in subsets}
        steps = {OLD: losses[subsets[0]]}
        for cause in causes:
            without = [subset for subset in subsets if cause not in subset]
            steps[cause] = sum(
                (losses[s | {cause}] - losses[s]) / (len(causes) * math.comb(len(causes) - 1, len(s)))
                for s in without
            )
        table = pd.DataFrame(steps | {NEW: losses[subsets[-1]]}).reindex(
            losses[subsets[-1]].index.union(steps[OLD].index, sort=False)
        )
        parts[level] = table.dropna().rename_axis(columns="step").stack(future_stack=True)
    if len(alone := table.index[table.isna().any(axis="columns")]):
        what = (
            f"Only one of the years has the losses of {listing(' '.join(key) for key in alone)}, so they "
            "are not compared."
        )
        findings.append(Finding("losses-not-compared", "warning", what, "comparison"))
    return Attribution(
        pd.concat(parts, names=["severity"]).rename("value").reset_index(), findings=tuple(findings)
    )


def _completed(
    kinds: tuple[str, ...], own: ParameterSet, other: ParameterSet, findings: list[Finding]
) -> list[Parameter]:
    """One year's parameters must also serve the other year's balance sheets, which may have more groups."""
    mine = {(p.name, p.group): p for p in own.parameters if p.name in kinds}
    present = {name for name, _ in mine}
    borrowed = [p for p in other.parameters if p.name in present and (p.name, p.group) not in mine]
    if borrowed:
        what = (
            f"Only one year has a {KINDS[borrowed[0].name].title.lower()} for "
            f"{listing(p.group for p in borrowed)}. It serves for both, so its effect counts with the "
            "balance sheets."
        )
        findings.append(Finding("parameter-borrowed", "note", what, "comparison"))
    return [*mine.values(), *borrowed]


def _values(parameters: list[Parameter]) -> set[tuple[str, str | None, float, float]]:
    return {(p.name, p.group, p.adverse, p.severely_adverse) for p in parameters}
