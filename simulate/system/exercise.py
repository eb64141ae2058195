"""The paper's whole set of runs on one system: both severities, the variants, and other dates."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd

from calibration.findings import Finding, placed, ranked
from calibration.parameters.parameter_set import LEVELS, ParameterSet, StressLevel
from calibration.results import Result
from simulate.system.model import Switches
from simulate.system.outcome import StressResult
from simulate.system.stress import stress_test
from simulate.system.sweeps import SweepResult, shock_sweep
from simulate.system.system import System

BASE = "as set"


@dataclass(frozen=True, repr=False, eq=False)
class Exercise(Result):
    system: System
    date: str | None
    market_shock: float
    tail: float
    seed: int
    switches: Switches
    deterministic: dict[StressLevel, StressResult]
    stochastic: dict[StressLevel, StressResult]  # empty without draws
    sweep: SweepResult
    variants: pd.DataFrame  # the deterministic losses with one switch turned
    over_time: pd.DataFrame | None  # stochastic losses by date, or deterministic ones without draws

    def summary(self) -> pd.DataFrame:
        return by_severity(self.deterministic, StressResult.summary)


def by_severity(
    results: Mapping[StressLevel, StressResult], part: Callable[[StressResult], pd.DataFrame]
) -> pd.DataFrame:
    """One table of each severity's result, stacked, with the index as columns."""
    table = pd.concat({level: part(result) for level, result in results.items()}, names=["severity"])
    return table.reset_index([name for name in table.index.names if name]).reset_index(drop=True)


def run_exercise(
    systems: Mapping[str | None, System],
    parameters: ParameterSet,
    *,
    market_shock: float,
    sweep: Sequence[float],
    switches: Switches,
    draws: int,
    seed: int,
    tail: float,
    workers: int | None,
) -> Exercise:
    """Stress the first of `systems` in full. The others, by date, get the same shocks for comparison."""
    (date, system), *others = systems.items()
    findings: list[Finding] = []

    def run(
        which: System, draws: int, how: Switches = switches, place: str = ""
    ) -> dict[StressLevel, StressResult]:
        common: dict[str, Any] = {
            "market_shock": market_shock,
            "draws": draws,
            "seed": seed,
            "tail": tail,
            "workers": workers,
        }
        results = {
            level: stress_test(which, parameters, severity=level, **common, **asdict(how)) for level in LEVELS
        }
        for level, result in results.items():
            where = ", ".join(
                filter(None, [place, "stochastic" if draws else "deterministic", level.replace("_", " ")])
            )
            findings.extend(placed(result.run_findings, where))
            if how == switches:
                findings.extend(placed((f for f in result.setup_findings if f not in findings), place))
        return results

    deterministic = run(system, 0)
    stochastic = run(system, draws) if draws else {}
    variants = {BASE: deterministic} | {
        name: run(system, 0, how, name) for name, how in _variants(switches, deterministic["adverse"]).items()
    }
    swept = shock_sweep(system, parameters, sweep, **asdict(switches))
    over_time = None
    if others:
        hows = {BASE: switches} | {
            name: how
            for name, how in _variants(switches, deterministic["adverse"]).items()
            if how.credit_risk != switches.credit_risk
        }
        tables = {}
        for when in sorted(systems, key=str):
            for name, how in hows.items():
                done = (stochastic or deterministic) if (when, name) == (date, BASE) else None
                place = str(when) if name == BASE else f"{when}, {name}"
                tables[when, name] = by_severity(
                    done or run(systems[when], draws, how, place), StressResult.summary
                )
        over_time = _stacked(tables, ["date", "variant"])
    return Exercise(
        system=system,
        date=date,
        market_shock=market_shock,
        tail=tail,
        seed=seed,
        switches=switches,
        deterministic=deterministic,
        stochastic=stochastic,
        sweep=swept,
        variants=_stacked(
            {name: by_severity(results, StressResult.summary) for name, results in variants.items()},
            ["variant"],
        ),
        over_time=over_time,
        findings=ranked([*findings, *swept.findings]),
    )


def _variants(switches: Switches, base: StressResult) -> dict[str, Switches]:
    """The other accounting, and each switch that would make a difference."""
    on = base.channels["on"]
    has_funds = "all_funds" in base.losses.index
    variants = {}
    if has_funds:
        other = replace(switches, accounting="published" if switches.accounting == "balanced" else "balanced")
        variants[f"{other.accounting} accounting"] = other
    if has_funds and len(base.banks):
        variants["without banks"] = replace(switches, banks=False)
    if on["Credit losses"]:
        variants["without credit risk"] = replace(switches, credit_risk=False)
    if on["Run-offs with foreign banks"]:
        variants["without foreign lenders"] = replace(switches, foreign_lenders=False)
    return variants


def _stacked(tables: dict[Any, pd.DataFrame], names: list[str]) -> pd.DataFrame:
    return pd.concat(tables, names=[*names, None]).reset_index(names).reset_index(drop=True)
