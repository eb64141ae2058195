"""The study's section [price_impact]."""

from __future__ import annotations

import math
from typing import Annotated

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, listing, located, suggest
from calibration.findings import Finding, placed
from calibration.inputs.schema import Column, Schema
from calibration.regressions.price_impact import ImpactMethod, Sale, fit_price_impact, portfolio_weights
from calibration.regressions.trading_days import trading_days
from data_samples.trading import trading_tables
from reports.sections.price_impact import price_impact_section
from stresscal.context import Context
from stresscal.settings import Estimation
from stresscal.step import Calibration, Outcome, Plan, estimated

_SECURITY = Column("security", "label", "A security or an index", key=True, required=True)
_POSITIVE = (0, math.inf)
TRADING = Schema(
    "impact_trading",
    "Daily prices, and the money traded",
    (
        Column("date", "date", "The trading day", key=True, required=True),
        _SECURITY,
        Column("price", "number", "The closing price", required=True, bounds=_POSITIVE),
        Column(
            "volume", "money", "Traded in a day, or a period's daily mean", required=True, bounds=_POSITIVE
        ),
    ),
    aligned=False,
)
HOLDINGS = Schema(
    "impact_holdings",
    "The weights of those securities in each fund type",
    (
        Column("date", "date", "Each fund type's latest date is used", key=True),
        Column("fund_type", "label", "As in funds", key=True, required=True),
        _SECURITY,
        Column("weight", "number", "A value or a share, in any one unit", required=True, bounds=_POSITIVE),
        Column("coverage", "ratio", "The share of its market that the sample makes up", bounds=(0, 1)),
    ),
    aligned=False,
)


class PriceImpact(Estimation):
    method: ImpactMethod = "amihud"
    sale: Sale = "pro-rata"
    days: int = Field(5, ge=1, le=250)
    depth_factor: float = Field(0.4, gt=0)
    # By fund type, the weights of securities, or of the fund types listed before it.
    portfolios: dict[str, dict[str, Annotated[float, Field(gt=0)]]] = {}
    caveats: dict[str, str] = {}  # by fund type: what its estimate assumes, to go with it as a finding


def plan_price_impact(context: Context, settings: PriceImpact) -> Plan | None:
    table = context.history("impact_trading") if settings.estimate else None
    if table is None:
        if settings.estimate and (settings.portfolios or "impact_holdings" in context.tables):
            where = context.key("price_impact")
            raise InputError(
                "There are no prices and volumes.", where=where, fix="Add [tables.impact_trading]."
            )
        return None
    holdings, coverage = _holdings(context, settings, list(table.frame["security"].unique()))
    if holdings.empty:
        return None
    held = table.frame[table.frame["security"].isin(holdings.index)]
    prices, volumes = (held.pivot(index="date", columns="security", values=v) for v in ("price", "volume"))
    files = context.files("impact_trading", "impact_holdings")
    with located(files):
        trading_days(prices, volumes, "billions")
        portfolio_weights(holdings, coverage, list(prices.columns), [])

    def run() -> Outcome:
        options = settings.model_dump(include={"method", "sale", "days", "depth_factor"})
        with located(files):
            fit = fit_price_impact(
                prices, volumes, money="billions", holdings=holdings, coverage=coverage, **options
            )
        notes = [
            Finding("impact-caveat", "warning", text, f"fund type '{name}'")
            for name, text in settings.caveats.items()
        ]
        if unheld := sorted(set(table.frame["security"]).difference(holdings.index)):
            notes.append(Finding("security-unheld", "note", f"No fund type holds {listing(unheld)}."))
        findings = tuple(placed([*fit.findings, *notes], "price impact"))
        parameters = tuple(
            estimated(
                "price_impact_bp",
                name,
                fit.impact_bp[name],
                method=fit.method,
                sample=fit.sample,
                details=fit.fund_types.loc[name].drop("impact_bp").to_dict(),
                findings=findings,
            )
            for name in holdings.columns
        )
        return Outcome(sections=(price_impact_section(fit),), findings=findings, parameters=parameters)

    return Plan("Price impact", run, tuple(("price_impact_bp", name) for name in holdings.columns))


def _holdings(context: Context, settings: PriceImpact, priced: list[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Weights with a column per fund type, and each security's coverage."""
    weights, coverage = _listed(context)
    for name, parts in settings.portfolios.items():
        where = context.key(f"price_impact.portfolios.{name}")
        if name in weights or not parts:
            what = "The portfolio is empty, or is also in the table 'impact_holdings'."
            raise InputError(what, where=where, fix="Give it once.")
        for part in parts:
            if (part in weights) == (part in priced):
                what = f"'{part}' must be either a priced security or a fund type given before."
                raise InputError(what, where=where, fix=suggest(part, [*weights, *priced]))
        pieces = [share * weights.get(part, pd.Series({part: 1.0})) for part, share in parts.items()]
        weights[name] = pd.concat(pieces).groupby(level=0).sum() / sum(parts.values())
    if not weights:
        fix = "Add [tables.impact_holdings], or `portfolios`."
        raise InputError("Nothing says what the funds hold.", where=context.key("price_impact"), fix=fix)
    if context.labels("fund_type"):
        context.require_labels(weights, "fund_type", "price_impact")
    for key in ("skip", "caveats"):
        for name in set(getattr(settings, key)).difference(weights):
            where = context.key(f"price_impact.{key}")
            raise InputError(f"'{name}' has no portfolio.", where=where, fix=suggest(name, weights))
    table = pd.DataFrame(weights).drop(columns=settings.skip).dropna(how="all")
    return table, coverage.reindex(table.index).fillna(1.0)


def _listed(context: Context) -> tuple[dict[str, pd.Series], pd.Series]:
    table = context.history("impact_holdings") or context.tables.get("impact_holdings")
    if table is None:
        return {}, pd.Series(dtype=float)
    rows = table.frame.dropna(subset="weight")
    if "date" in rows:
        rows = rows[rows["date"] == rows.groupby("fund_type")["date"].transform("max")]
    weights = {}
    for name, own in rows.groupby("fund_type"):
        if own["weight"].sum() == 0:
            raise InputError(f"'{name}' holds nothing.", where=own["origin"].iloc[0], fix="Give its weights.")
        weights[name] = own[own["weight"] > 0].set_index("security")["weight"] / own["weight"].sum()
    shares = rows.reindex(columns=["security", "coverage", "origin"]).dropna()
    shares = shares.drop_duplicates(["security", "coverage"])
    for row in shares[shares["security"].duplicated()].itertuples():
        raise InputError(f"'{row.security}' has two coverages.", where=row.origin, fix="Give it one.")
    return weights, shares.set_index("security")["coverage"].astype(float)


STEPS = (
    Calibration(
        key="price_impact",
        order=24,
        settings=PriceImpact,
        tables=(TRADING, HOLDINGS),
        example=trading_tables,
        plan=plan_price_impact,
    ),
)
