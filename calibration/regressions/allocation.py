"""From the flows of fund groups to those of single funds."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from calibration.errors import InputError, listing, suggest
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame, numeric_series
from calibration.results import Result


@dataclass(frozen=True, repr=False, eq=False)
class FundFlows(Result):
    flow: pd.Series  # net flow over NAV, by fund
    net_flow: pd.Series  # in the unit of the NAVs

    def summary(self) -> pd.DataFrame:
        return pd.concat([self.flow, self.net_flow], axis="columns")


def allocate_flows(
    flows: pd.Series,
    holdings: pd.DataFrame,
    *,
    nav: pd.Series | None = None,
    external_share: pd.Series | None = None,
) -> FundFlows:
    """Give each fund the mean of the groups' `flows`, weighted by its holdings (Sydow et al. 2021, §4.3).

    `holdings` has a row per fund and a column per group; NaN means none held. `nav` defaults to the sum of
    the holdings. Only the `external_share` of a fund, that held outside the modelled system, is redeemed.
    """
    flows, holdings = numeric_series(flows, "flows").dropna(), numeric_frame(holdings, "holdings").fillna(0.0)
    for group in holdings.columns.difference(flows.index):
        raise InputError(
            f"There is no flow for '{group}'.", where="holdings", fix=suggest(group, flows.index)
        )
    total = holdings.sum(axis="columns")
    faulty = holdings.index[(holdings < 0).any(axis="columns") | (total == 0)]
    if len(faulty):
        what = f"The holdings of {listing(faulty)} are negative or empty."
        raise InputError(what, where="holdings", fix="Give each fund's long positions.")
    findings = []
    if nav is None:
        findings.append(
            Finding("nav-assumed", "note", "Each fund's NAV was taken to be the sum of its holdings.")
        )
    size = total if nav is None else _by_fund(nav, holdings.index, "nav", float("inf"))
    share = 1.0 if external_share is None else _by_fund(external_share, holdings.index, "external_share", 1.0)
    flow = holdings @ flows[holdings.columns] / total * share
    return FundFlows(flow.rename("flow"), (flow * size).rename("net_flow"), findings=tuple(findings))


def _by_fund(values: pd.Series, funds: pd.Index, name: str, most: float) -> pd.Series:
    values = numeric_series(values, name).reindex(funds)
    faulty = funds[~values.between(0, most)]
    if len(faulty):
        what = f"The value is missing or out of range for {listing(faulty)}."
        raise InputError(what, where=name, fix=f"Give each fund a number from 0 to {most:g}.")
    return values
