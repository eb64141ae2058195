"""The study's sections [flows] and [market_shocks]."""

from __future__ import annotations

import pandas as pd
from pydantic import Field

from calibration.errors import located
from calibration.findings import Finding, placed
from calibration.parameters.parameter_set import Parameter
from calibration.regressions.flows import (
    FlowPerformanceFit,
    PanelEstimator,
    fit_flow_performance,
    flow_samples,
)
from calibration.regressions.fund_series import fund_series, has_flows
from calibration.regressions.market_shocks import MarketShockFit, fit_market_shocks, shock_sample
from calibration.regressions.panel import Cluster
from reports.sections.funds import flows_section, shocks_section
from stresscal.context import Context
from stresscal.settings import Estimation
from stresscal.step import Calibration, Outcome, Plan, estimated, way_out


class Flows(Estimation):
    lags: int = Field(1, ge=0, le=36)
    estimator: PanelEstimator = "pooled"
    cluster: Cluster = "both"
    winsorise: float = Field(0.0, ge=0, lt=0.25)
    asymmetric: bool = False


class MarketShocks(Estimation):
    tail_fraction: float = Field(0.1, gt=0, lt=0.5)


def plan_flows(context: Context, settings: Flows) -> Plan | None:
    context.require_labels(settings.skip, "fund_type", "flows.skip")
    table = context.history("funds")
    if not settings.estimate or table is None or context.funds is None:
        return None
    with_flows = [
        name
        for name, rows in table.frame.groupby("fund_type")
        if has_flows(rows) and name not in settings.skip
    ]
    funds = table.frame[table.frame["fund_type"].isin(with_flows)]
    if funds.empty:
        return None
    with located(table.files, fix=way_out("flows")):
        flow_samples(fund_series(funds), settings.lags, settings.winsorise, settings.asymmetric)

    def run() -> Outcome:
        with located(table.files):
            fit = fit_flow_performance(funds, **settings.model_dump(exclude={"estimate", "skip"}))
        findings = tuple(placed(fit.findings, "flows"))
        parameters = _parameters("flow_elasticity", fit.elasticity, fit, findings)
        return Outcome(sections=(flows_section(fit),), findings=findings, parameters=parameters, result=fit)

    return Plan("Flow elasticities", run, tuple(("flow_elasticity", name) for name in with_flows))


def plan_market_shocks(context: Context, settings: MarketShocks) -> Plan | None:
    context.require_labels(settings.skip, "fund_type", "market_shocks.skip")
    if not settings.estimate or context.funds is None or context.market_return is None:
        return None
    files, market = context.files("funds", "market"), context.market_return
    with located(files, fix=way_out("market_shocks")):
        returns = (
            context.funds.returns()
            .drop(columns=settings.skip, errors="ignore")
            .dropna(how="all", axis="columns")
        )
        if returns.empty:
            return None
        shock_sample(returns, market)

    def run() -> Outcome:
        with located(files):
            fit = fit_market_shocks(returns, market, tail_fraction=settings.tail_fraction)
        findings = tuple(placed(fit.findings, "market shocks"))
        parameters = _parameters("market_beta", fit.beta, fit, findings)
        return Outcome(
            sections=(shocks_section(fit),),
            findings=findings,
            parameters=parameters,
            result=fit,
            stored={"innovations": fit.innovations},
        )

    return Plan("Market shocks", run, tuple(("market_beta", name) for name in returns.columns))


def _parameters(
    kind: str, slopes: pd.Series, fit: FlowPerformanceFit | MarketShockFit, findings: tuple[Finding, ...]
) -> tuple[Parameter, ...]:
    return tuple(
        estimated(
            kind,
            name,
            slopes[name],
            std_error=fit.std_error[name],
            method=regression.method,
            sample=regression.sample,
            details={"r_squared": regression.r_squared},
            findings=findings,
        )
        for name, regression in fit.regressions.items()
    )


STEPS = (
    Calibration(key="flows", order=10, settings=Flows, plan=plan_flows),
    Calibration(key="market_shocks", order=11, settings=MarketShocks, plan=plan_market_shocks),
)
