"""The study's sections [credit_betas] and [securities_betas]."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Self

import pandas as pd
from pydantic import Field, model_validator

from calibration.errors import InputError, listing, located
from calibration.findings import Finding, placed
from calibration.inputs.calendars import Rule
from calibration.parameters.parameter_set import Parameter
from calibration.regressions import securities_betas
from calibration.regressions.credit_betas import credit_samples, fit_credit_betas
from calibration.regressions.window_betas import BetaFit
from reports.sections.betas import credit_section, securities_section
from simulate.banks.sheets import loss_rates
from stresscal.context import Context
from stresscal.settings import Estimation
from stresscal.step import Calibration, Outcome, Plan, estimated, way_out


class CreditBetas(Estimation):
    min_years: int = Field(3, ge=1, le=100)
    max_years: int = Field(10, ge=1, le=100)
    replications: int = Field(500, ge=0, le=100_000)

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if self.max_years < self.min_years:
            raise ValueError("`max_years` must be at least `min_years`.")
        return self

    def windows(self, seed: int) -> dict[str, Any]:
        return self.model_dump(exclude={"estimate", "skip"}) | {"seed": seed}


class SecuritiesBetas(CreditBetas):
    min_years: int = Field(2, ge=1, le=100)


def plan_credit(context: Context, settings: CreditBetas) -> Plan | None:
    context.require_labels(settings.skip, "business_model", "credit_betas.skip")
    table = context.history("banks")
    if not settings.estimate or table is None or context.funds is None:
        return None
    rates = loss_rates(table.frame.dropna(how="all", axis="columns"))
    banks = table.frame.assign(loss_rate=rates).dropna(subset="loss_rate")
    banks = banks[~banks["business_model"].isin(settings.skip)]
    if banks["date"].nunique() < 2:  # balance sheets at one date are no history
        return None
    if (unsorted := banks[banks["business_model"].isna()]).size:
        what = f"There is no business model for {listing(unsorted['bank'].unique())}."
        raise InputError(what, where=unsorted["origin"].iloc[0], fix="Give every bank one.")
    files = context.files("banks", "funds", "market")
    controls, rules, notes = _controls(context)
    with located(files, fix=way_out("credit_betas")):
        factor, weighting = context.funds.weighted_return()
        samples, _ = credit_samples(banks, factor, controls, (settings.min_years, settings.max_years), rules)

    def run() -> Outcome:
        with located(files):
            fit = fit_credit_betas(
                banks, factor, controls, rules=rules, **settings.windows(context.study.study.seed)
            )
        findings = tuple(placed([*notes, *weighting, *fit.findings], "credit betas"))
        parameters = tuple(_parameter("credit_beta", model, fit, model, findings) for model in samples)
        return Outcome(sections=(credit_section(fit),), findings=findings, parameters=parameters, result=fit)

    return Plan("Credit betas", run, tuple(("credit_beta", model) for model in samples))


def _controls(context: Context) -> tuple[pd.DataFrame | None, dict[str, Rule], list[Finding]]:
    table = context.history("market")
    rates = (
        pd.DataFrame() if table is None else table.frame.set_index("date").dropna(how="all", axis="columns")
    )
    if "term_spread" not in rates and {"long_rate", "short_rate"} <= set(rates):
        rates = rates.assign(term_spread=rates["long_rate"] - rates["short_rate"])
    wanted = ["short_rate", "term_spread"]
    missing = [name for name in wanted if name not in rates]
    what = f"The market table gives no {listing(missing)}, so the regression does without."
    notes = [Finding("controls-missing", "warning", what, action="Add the rates.")] if missing else []
    rules = {} if table is None else {"term_spread": table.rules.get("long_rate", "mean")} | table.rules
    return (None if missing == wanted else rates.filter(wanted)), rules, notes


def plan_securities(context: Context, settings: SecuritiesBetas) -> Plan | None:
    context.require_labels(settings.skip, "business_model", "securities_betas.skip")
    table = context.history("securities")
    if not settings.estimate or table is None:
        return None
    rows = table.frame[~table.frame["business_model"].isin(settings.skip)]
    returns = (
        pd.DataFrame() if context.funds is None else context.funds.returns().dropna(how="all", axis="columns")
    )
    factors = {market: returns.get(label) for market, label in context.markets}
    unpriced = [
        name
        for name, market in securities_betas.SECURITIES.items()
        if table.has(name) and factors[market] is None
    ]
    what = f"There are no returns of the matching fund type, so no beta is estimated for {listing(unpriced)}."
    notes = (
        [
            Finding(
                "factor-missing",
                "warning",
                what,
                table.files,
                "Add the funds' history, and name the types in [markets].",
            )
        ]
        if unpriced
        else []
    )
    rows = rows.drop(columns=unpriced)
    if rows.filter(list(securities_betas.SECURITIES)).count().sum() == 0:
        return Plan("Securities betas", lambda: Outcome(findings=tuple(notes)))
    files = context.files("securities", "funds")
    with located(files, fix=way_out("securities_betas")):
        samples, _ = securities_betas.securities_samples(
            rows, factors, (settings.min_years, settings.max_years)
        )

    def run() -> Outcome:
        with located(files):
            fit = securities_betas.fit_securities_betas(
                rows,
                equity_return=factors["equities"],
                bond_return=factors["bonds"],
                **settings.windows(context.study.study.seed),
            )
        parameters = tuple(
            _parameter(
                f"{security}_beta",
                model,
                fit,
                (security, model),
                [f for f in fit.findings if f.where.startswith(security)],
            )
            for security, model in samples
        )
        return Outcome(
            sections=(securities_section(fit),),
            findings=(*notes, *fit.findings),
            parameters=parameters,
            result=fit,
        )

    return Plan("Securities betas", run, tuple((f"{security}_beta", model) for security, model in samples))


def _parameter(name: str, group: str, fit: BetaFit, key: Any, findings: Iterable[Finding]) -> Parameter:
    row = fit.estimates.loc[key].to_dict()
    return estimated(
        name,
        group,
        row.pop("beta"),
        std_error=row.pop("std_error"),
        method=fit.method,
        sample=fit.samples[key],
        details=row,
        findings=findings,
    )


STEPS = (
    Calibration(key="credit_betas", order=12, settings=CreditBetas, plan=plan_credit),
    Calibration(key="securities_betas", order=13, settings=SecuritiesBetas, plan=plan_securities),
)
