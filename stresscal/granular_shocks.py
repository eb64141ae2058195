"""The settings of [granular], and the shock that they, the study's tables and its scenario make up."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from calibration.errors import InputError, listing, located, suggest
from calibration.findings import Finding
from calibration.parameters.macro import Shock
from calibration.parameters.parameter_set import StressLevel
from calibration.regressions.asset_processes import (
    AssetFactors,
    AssetProcessFit,
    asset_sample,
    fit_asset_processes,
)
from calibration.validation import Strict
from simulate.granular.model import GranularRules, Liquidation
from simulate.granular.shocks import EVERY, GranularShock, fund_groups
from simulate.granular.system import GranularSystem
from stresscal.context import Context
from stresscal.scenarios import has_scenario, macro_history, require_variables, study_scenario

Change = Annotated[float, Field(ge=-1, le=1)]
Share = Annotated[float, Field(ge=0, le=1)]
ByCountry = Annotated[dict[str, Change], BeforeValidator(lambda v: v if isinstance(v, dict) else {EVERY: v})]


class Assets(Strict):
    factors: int = Field(1, ge=1, le=50)
    variables: list[str] = []  # all that the scenario declares, if empty
    lags: int = Field(0, ge=0, le=12)
    own_lags: int = Field(1, ge=0, le=12)
    correlation: Share = 0.2  # without the table granular_assets


class Granular(Strict):
    run: bool = True
    draws: int = Field(1000, ge=2, le=1_000_000)
    tail: float = Field(0.05, ge=1e-6, le=0.5)
    severity: StressLevel = "adverse"
    banks_only: bool = True
    assumptions: list[str] = []
    consolidate: bool = False
    totals: list[str] = []
    scenario: bool = True
    equity_returns: ByCountry = {}
    bond_returns: ByCountry = {}
    flows: dict[str, Change] = {}
    observed_flows: dict[str, Change] = {}
    income_factor: float = Field(1.0, ge=-10, le=10)
    assets: Assets = Assets()
    liquidation: Liquidation = GranularRules.liquidation
    sell_eligible: bool = GranularRules.sell_eligible
    flow_performance: bool = GranularRules.flow_performance
    interbank_lgd: Share = GranularRules.interbank_lgd
    bond_recovery: Share = GranularRules.bond_recovery
    max_rounds: int = Field(GranularRules.max_rounds, ge=1, le=10_000)
    tolerance: float = Field(GranularRules.tolerance, ge=1e-16, le=1e-3)

    def rules(self) -> GranularRules:
        return GranularRules(**{field.name: getattr(self, field.name) for field in fields(GranularRules)})


def study_shock(
    context: Context,
    settings: Granular,
    system: GranularSystem,
    stored: Shock | None,
    findings: list[Finding],
) -> GranularShock:
    """What the study sets comes before what the scenario gives."""
    equities, flows = settings.equity_returns, settings.flows
    if stored is not None:
        # A flow for a type and country would win over the study's own for the type, so it is not taken.
        groups = fund_groups(system.funds)
        unset = set(groups[~groups["type"].isin(list(flows))].to_numpy().ravel())
        equities = {EVERY: stored.market_return} | equities
        flows = {group: flow for group, flow in stored.flows.items() if group in unset} | flows
        findings += stored.findings
    if len(system.funds) and not flows and not settings.flow_performance:
        what = "Outside investors redeem nothing, because neither the study nor a scenario gives flows."
        findings.append(
            Finding("shock-missing", "warning", what, "granular test", "Set `flows` or `flow_performance`.")
        )
    return GranularShock(
        equity_returns=equities or 0.0,
        bond_returns=settings.bond_returns or 0.0,
        flows=flows,
        credit=_credit(context, settings, system, stored, findings),
        income_factor=settings.income_factor,
        asset_correlation=settings.assets.correlation,
    )


def _credit(
    context: Context,
    settings: Granular,
    system: GranularSystem,
    stored: Shock | None,
    findings: list[Finding],
) -> pd.DataFrame | None:
    table = context.tables.get("granular_credit")
    satellites = (
        {name: (stored.starting_pds[name], value) for name, value in stored.pds.items()} if stored else {}
    )
    if table is not None:
        rows = table.frame
    elif satellites and len(system.exposures):
        what = "All aggregate exposures follow the mean PD of the scenario's satellites."
        findings.append(
            Finding(
                "credit-shock-mean", "note", what, "granular test", "Assign them in [tables.granular_credit]."
            )
        )
        rows = pd.DataFrame([dict.fromkeys(["country", "sector", "satellite"], EVERY)])
    else:
        return None
    if "satellite" not in rows:
        return rows
    rows = rows.reindex(columns=rows.columns.union(["top_down_pd", "pd_multiplier"]))
    if satellites:
        satellites.setdefault(EVERY, tuple(np.mean(list(satellites.values()), axis=0)))
    # Before the scenario has been fitted there are no satellites yet, and the rest is checked without them.
    pending = stored is None and settings.scenario and has_scenario(context)
    for row in rows.dropna(subset="satellite").itertuples():
        if not (np.isnan(row.top_down_pd) and np.isnan(row.pd_multiplier)):
            raise InputError(
                "The row has both a satellite and its own PD shock.", where=row.origin, fix="Keep one."
            )
        if row.satellite not in satellites and not pending:
            raise InputError(
                f"The scenario has no satellite '{row.satellite}'.",
                where=row.origin,
                fix=suggest(row.satellite, satellites),
            )
        start, end = satellites.get(row.satellite, (0.5, 0.5))
        rows.loc[row.Index, ["top_down_pd", "pd_multiplier"]] = start, end / start
    return rows


def plan_assets(
    context: Context, settings: Granular, system: GranularSystem
) -> Callable[[], tuple[AssetProcessFit, AssetFactors]] | None:
    """Check the firms' histories, and return their fit to come, with the processes under the scenario."""
    table = context.history("granular_assets")
    if table is None:
        return None
    values, model = table.frame.pivot(index="date", columns="firm", values="value"), settings.assets
    unknown = values.columns.difference(context.tables["granular_entities"].frame["entity"]).difference(
        system.firms.index
    )
    if len(unknown):
        raise InputError(
            f"No entity is called {listing(unknown)}.", where=table.files, fix="Add it, or correct the name."
        )
    macro = macro_history(context) if settings.scenario and has_scenario(context) else None
    if macro is not None:
        require_variables(context, model.variables, list(macro.columns), "granular.assets.variables")
        macro, values = macro[model.variables or macro.columns], values.loc[: macro.index[-1]]
    sectors = context.tables["granular_entities"].frame.set_index("entity").get("sector")
    options = model.model_dump(include={"factors", "lags", "own_lags"}) | {"sectors": sectors}
    with located(table.files):
        asset_sample(values, macro, **options)

    def fit() -> tuple[AssetProcessFit, AssetFactors]:
        with located(table.files):
            processes = fit_asset_processes(values, macro, **options, workers=context.workers)
            return processes, processes.under(None if macro is None else study_scenario(context))

    return fit
