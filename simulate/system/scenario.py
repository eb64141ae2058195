"""The system-wide stress test, started by a macro scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass

import pandas as pd

from calibration.errors import listing
from calibration.findings import Finding, placed, ranked
from calibration.parameters.macro import Shock
from calibration.parameters.parameter_set import LEVELS, ParameterSet, StressLevel
from calibration.results import Result
from simulate.banks.basel import PD_CAP
from simulate.system.exercise import by_severity
from simulate.system.model import Switches
from simulate.system.outcome import StressResult
from simulate.system.stress import stress_test
from simulate.system.system import System

SCENARIO, MARKET_ONLY, HISTORICAL = "scenario", "market fall alone", "historical tail flows"
STEEP_REA = "rea-rises-steeply"
_STEEP = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class ScenarioStress(Result):
    shock: Shock
    results: dict[StressLevel, StressResult]
    variants: pd.DataFrame  # adverse losses, with the first round's flows and PDs set in other ways

    def summary(self) -> pd.DataFrame:
        return by_severity(self.results, StressResult.summary)


def scenario_stress(
    system: System,
    parameters: ParameterSet,
    shock: Shock,
    tail_flows: Mapping[str, float],
    switches: Switches,
) -> ScenarioStress:
    """The shock's flows and PDs replace those of the elasticity and the credit beta in the first round."""
    findings: list[Finding] = []
    flows = _flows(system, shock, findings)
    pds = _pds(system, shock, findings) if switches.banks and switches.credit_risk else {}

    def run(level: StressLevel, flows: Mapping[str, float], pds: Mapping[str, float]) -> StressResult:
        return stress_test(
            system,
            parameters,
            severity=level,
            market_shock=shock.market_return,
            flows=flows,
            pds=pds,
            **asdict(switches),
        )

    results = {level: run(level, flows, pds) for level in LEVELS}
    if pds and not results["adverse"].channels.loc["Credit losses", "on"]:
        what = "The scenario's PDs cause no loss, because the channel of credit losses is off."
        findings.append(
            Finding("scenario-pds-unused", "critical", what, action="Add what that channel lacks.")
        )
    findings += _risk_weights(results["adverse"])
    variants = {SCENARIO: results["adverse"], MARKET_ONLY: run("adverse", {}, {})}
    if flows and set(flows) <= set(tail_flows):
        variants[HISTORICAL] = run("adverse", {name: tail_flows[name] for name in flows}, pds)
    for level, result in results.items():
        findings += placed(result.run_findings, level.replace("_", " "))
    table = pd.concat({name: result.summary() for name, result in variants.items()}, names=["variant"])
    setup = [finding for result in results.values() for finding in result.setup_findings]
    return ScenarioStress(
        shock,
        results,
        table.reset_index(),
        findings=ranked([*placed(findings, "scenario stress test"), *setup]),
    )


def _flows(system: System, shock: Shock, findings: list[Finding]) -> dict[str, float]:
    types = [] if system.funds is None else list(system.funds.index)
    if lacking := [name for name in types if name not in shock.flows]:
        what = f"The scenario has no flows for {listing(lacking)}, so these follow the flow elasticity."
        findings.append(
            Finding("scenario-partial", "warning", what, action="Estimate [redemptions] for them.")
        )
    return {name: shock.flows[name] for name in types if name in shock.flows}


def _pds(system: System, shock: Shock, findings: list[Finding]) -> dict[str, float]:
    """Each bank's own starting PD, times the ratio of its own satellite or else of its business model's."""
    banks = system.banks
    if banks is None or "pd" not in banks:
        return {}
    known = pd.Series(shock.pd_ratios, dtype=float)
    ratios = known.reindex(banks.index).fillna(banks["business_model"].map(known))
    if ratios.hasnans:
        what = (
            f"The scenario has no PDs for {listing(ratios.index[ratios.isna()])}, so these follow the "
            "credit beta."
        )
        findings.append(
            Finding("scenario-partial", "warning", what, action="Estimate [satellites] for them.")
        )
    pds = (banks["pd"] * ratios).dropna()
    if (pds > PD_CAP).any():
        what = f"The PD of {listing(pds.index[pds > PD_CAP])} would pass 100%, and stops just below."
        findings.append(Finding("pd-capped", "warning", what, action="Check the starting PDs."))
    return pds.clip(upper=PD_CAP).to_dict()


def _risk_weights(result: StressResult) -> list[Finding]:
    """A scenario's PDs can move capital ratios more through REA than through losses."""
    banks = result.banks
    if banks.empty or (rise := banks["rea_after"].sum() / banks["rea"].sum() - 1) < _STEEP:
        return []
    what = (
        f"REA rises by {rise:.0%}, because risk weights follow the scenario's PDs in full, by Basel's IRB "
        f"formula. On the starting REA the capital ratio would be "
        f"{banks['capital_after'].sum() / banks['rea'].sum():.2%}."
    )
    action = "Defaults and distress are overstated for banks with standardised or through-the-cycle weights."
    return [Finding(STEEP_REA, "warning", what, action=action)]
