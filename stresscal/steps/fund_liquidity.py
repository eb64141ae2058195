"""The study's section [fund_liquidity]."""

from __future__ import annotations

from functools import partial
from typing import NoReturn

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, Problems, listing, located
from calibration.findings import Finding
from calibration.inputs.schema import Column, Schema
from calibration.parameters.parameter_set import ParameterSet
from data_samples.sectors import fund_tables
from reports.sections.fund_liquidity import fund_answer, fund_section
from simulate.sectors.concentration import fund_concentration
from simulate.sectors.funds import LEAST_PERIODS, fund_liquidity, historical_redemptions
from simulate.sectors.holdings import (
    FUND_ASSETS,
    FUND_LIQUIDITY_WEIGHTS,
    FUND_PROFILES,
    portfolios,
    with_weights,
)
from simulate.supervisory.checks import key
from simulate.tables import flag
from stresscal.context import Context
from stresscal.scenarios import has_scenario, stored_shock
from stresscal.step import Plan, Simulation
from stresscal.supervisory import Switch, frame, main_table, reported

FUND_FLOW_HISTORY = Schema(
    "fund_flow_history",
    "Single funds' past flows, if `funds` does not have them",
    (
        Column("date", "date", "The period's date", key=True, required=True),
        key("fund", meaning="As in fund_profiles"),
        Column("flow", "ratio", "Net flow over last NAV", required=True, rule="sum", typical=(0.001, 0.5)),
    ),
)


class FundSettings(Switch):
    historical: bool = True
    tail: float = Field(0.01, ge=0, le=0.5)
    macro: bool = True
    redemption: float | None = Field(None, gt=0, le=1)
    borrowing_limit: float = Field(0.1, ge=0, le=1)
    issuer_limit: float = Field(0.05, ge=0, le=1)


def plan_funds(context: Context, settings: FundSettings, parameters: ParameterSet) -> Plan | None:
    funds = main_table(
        context, settings, FUND_PROFILES, FUND_ASSETS, FUND_LIQUIDITY_WEIGHTS, FUND_FLOW_HISTORY
    )
    holdings = main_table(context, settings, FUND_ASSETS, FUND_PROFILES)
    if funds is None or holdings is None:
        return None
    findings: list[Finding] = []
    weights = frame(context, FUND_LIQUIDITY_WEIGHTS)
    with_weights(portfolios(funds, holdings, findings)[1], weights)
    shocks = {
        "historical": _historical(context, funds, settings.tail, findings) if settings.historical else None,
        "macro": _macro(parameters, funds, findings) if settings.macro else None,
        "uniform": None if settings.redemption is None else pd.Series(settings.redemption, funds["fund"]),
    }
    results = {
        name: fund_liquidity(
            funds[funds["fund"].isin(shock.index)],
            holdings[holdings["fund"].isin(shock.index)],
            shock,
            weights,
            borrowing_limit=settings.borrowing_limit,
            simultaneous=name != "historical",
        )
        for name, shock in shocks.items()
        if shock is not None
    }

    def refuse() -> NoReturn:
        fix = "Add a history of flows or a scenario with redemption models, or set `redemption`."
        raise InputError("There is no redemption shock.", where=context.key("fund_liquidity"), fix=fix)

    if not results:
        # Before the fit, the scenario's shock is still to come.
        return Plan("Fund liquidity", refuse) if settings.macro and has_scenario(context) else refuse()
    concentration = (
        fund_concentration(funds, holdings, limit=settings.issuer_limit) if "issuer" in holdings else None
    )
    findings += [finding for result in results.values() for finding in result.findings]
    currency = context.study.study.currency
    section = partial(fund_section, results, concentration, currency)
    return reported("Fund liquidity", section, partial(fund_answer, results, currency), findings)


def _historical(
    context: Context, funds: pd.DataFrame, tail: float, findings: list[Finding]
) -> pd.Series | None:
    """Each fund's own history, or where that is too short, its type's."""
    table, series = context.history(FUND_FLOW_HISTORY.name), context.funds
    flows: dict[str, pd.Series] = {}
    types: dict[str, pd.Series] = {}
    if series is not None and "flow" in series.rows:
        for kind, rows in series.rows.dropna(subset="flow").groupby("fund_type"):
            # In a panel the type's funds are pooled, because their sum is calmer than any one of them.
            types[kind] = rows["flow"]
            flows |= dict(iter(rows.groupby("fund")["flow"])) if series.is_panel else {}
    if table is not None:
        flows |= dict(iter(table.frame.dropna(subset="flow").groupby("fund")["flow"]))
    if not flows and not types:
        return None
    own = funds["fund"].map(lambda name: len(flows.get(name, ())) >= LEAST_PERIODS)
    problems = Problems()
    what = f"Neither this fund nor its type has {LEAST_PERIODS} past flows."
    wrong = ~own & funds["fund_type"].map(lambda kind: len(types.get(kind, ())) < LEAST_PERIODS)
    flag(problems, funds, wrong, what, "Add them, or set fund_liquidity.historical = false.")
    problems.raise_any()
    if not own.all():
        what = (
            "For want of their own flows, their type's give the historical shock of "
            f"{listing(funds['fund'][~own])}."
        )
        action = "A whole type's flows are calmer than one fund's. Add `fund_flow_history`."
        findings.append(Finding("flows-of-type", "warning", what, "fund liquidity", action))
    histories = {
        name: (flows[name] if has_own else types[kind]).reset_index(drop=True)
        for name, kind, has_own in zip(funds["fund"], funds["fund_type"], own, strict=True)
    }
    with located(context.files(FUND_FLOW_HISTORY.name, "funds")):
        result = historical_redemptions(pd.DataFrame(histories), tail=tail)
    findings += result.findings
    return result.redemptions


def _macro(parameters: ParameterSet, funds: pd.DataFrame, findings: list[Finding]) -> pd.Series | None:
    shock = stored_shock(parameters)
    redemptions = -funds.set_index("fund")["fund_type"].map(shock.flows if shock else {}).astype(float)
    if len(lacking := funds["fund_type"][redemptions.isna().to_numpy()].unique()):
        what = f"No scenario gives flows for {listing(lacking)}, so those funds meet no macro shock."
        action = "Add a scenario and their redemption models, or set fund_liquidity.macro = false."
        findings.append(
            Finding("shock-absent", "warning" if shock else "note", what, "fund liquidity", action)
        )
    return redemptions.dropna() if redemptions.notna().any() else None


STEPS = (
    Simulation(
        key="fund_liquidity",
        order=70,
        settings=FundSettings,
        tables=(FUND_PROFILES, FUND_ASSETS, FUND_LIQUIDITY_WEIGHTS, FUND_FLOW_HISTORY),
        plan=plan_funds,
        example=fund_tables,
    ),
)
