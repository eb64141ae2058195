"""Households' financial margins, implied PDs and lenders' losses, on survey data (IMF 2017, Appendix VI)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import comb

from calibration.errors import InputError, Problems
from calibration.findings import Finding
from calibration.inputs.schema import Column, Schema
from calibration.results import Result
from calibration.validation import Strict, validated
from simulate.supervisory.checks import (
    amount,
    checked,
    key,
    price_change,
    rate_change,
    ratio,
    signed_amount,
    source,
    text,
    zero_where_absent,
)
from simulate.supervisory.weights import shock_table
from simulate.tables import flag

HOUSEHOLDS = Schema(
    "households",
    "A survey of households. Income and spending are yearly",
    (
        key("household", meaning="A code"),
        Column("weight", "number", "The households that this one stands for", bounds=(0, math.inf)),
        amount("wages", meaning="Income from work, after tax", required=True),
        Column("earners", "number", "Members who earn the wages; one if absent", bounds=(0, 20)),
        amount("transfers", meaning="Social transfers, without pensions"),
        signed_amount("other_income", meaning="Pensions and the rest; not shocked"),
        amount("expenditure", meaning="Living costs, without debt service", required=True),
        amount("debt_service", meaning="Interest and repayments", required=True),
        amount("debt", meaning="All debt", required=True),
        amount("floating_debt", meaning="The part whose rate moves; all of it if absent"),
        amount("real_assets", meaning="Property", required=True),
        amount("financial_assets", meaning="Deposits and securities", required=True),
    ),
)
_CHANGES = ("wages", "transfers", "expenditure", "house_prices", "financial_assets")
HOUSEHOLD_SHOCKS = Schema(
    "household_shocks",
    "Replaces the preset of shocks to households, each counted from the survey's date",
    (
        key("shock", meaning="Your own label"),
        *(price_change(name, meaning="Relative change") for name in _CHANGES),
        Column("unemployment", "ratio", "Rise in the unemployment rate", bounds=(0, 0.5)),
        rate_change("rate", meaning="Change in the lending rate"),
        text("source", meaning="Where the shock comes from"),
    ),
)
BEFORE = "Before stress"
_FEW_DEFAULTS = 10


class HouseholdRules(Strict):
    unemployment_rate: float = Field(0.064, ge=0, le=0.5)  # before stress
    replacement_rate: float = Field(0.5, ge=0, le=1)  # benefits over the wage that is lost
    sale_discount: float = Field(0.0, ge=0, le=1)  # on property that a lender sells
    buffer_months: float | None = Field(None, gt=0)  # if set, savings decide default instead of net assets


@dataclass(frozen=True, repr=False, eq=False)
class HouseholdStress(Result):
    by_shock: pd.DataFrame  # over indebted households, from the row "Before stress" on
    by_decile: pd.DataFrame  # by shock and decile of all households' income before stress
    pds: pd.DataFrame  # of each indebted household, a column per shock
    rules: HouseholdRules

    def summary(self) -> pd.DataFrame:
        return self.by_shock


def household_stress(
    households: pd.DataFrame, shocks: pd.DataFrame | None = None, **rules: float | None
) -> HouseholdStress:
    """A household defaults if its financial margin and its net assets are both negative.

    margin = income - living costs - debt service. Each earner loses work independently, with the probability
    that raises unemployment by the shock. The outcomes are weighted exactly, so nothing is drawn. The
    keywords are `unemployment_rate`, `replacement_rate`, `sale_discount` and `buffer_months`.
    """
    chosen = validated(HouseholdRules, rules, "household_stress")
    findings: list[Finding] = []
    rows = _survey(households, findings)
    table = shock_table(shocks, HOUSEHOLD_SHOCKS, findings)
    problems = Problems()
    flag(
        problems,
        table,
        table["shock"] == BEFORE,
        "This name is kept for the starting point.",
        "Choose another.",
    )
    problems.raise_any()
    sizes = [*_CHANGES, "unemployment", "rate"]
    table = zero_where_absent(table, sizes, findings).set_index("shock")[sizes]
    table = table.reindex([BEFORE, *table.index], fill_value=0.0)
    outcomes = pd.concat(
        {name: _outcome(rows, shock, chosen) for name, shock in table.iterrows()}, names=["shock"]
    )
    by_shock = _totals(outcomes, ["shock"])
    by_shock["pd_multiple"] = ratio(by_shock["pd"], pd.Series(by_shock["pd"].iloc[0], by_shock.index))
    pds = outcomes["pd"].unstack("shock").loc[rows.index, table.index]
    if (defaults := int((pds[BEFORE] > 0).sum())) < _FEW_DEFAULTS:
        what = (
            f"Only {defaults} households in the sample default before stress, so multiples of that PD are "
            "loose."
        )
        findings.append(Finding("few-defaults", "warning", what, source(rows)))
    by_decile = _totals(outcomes.sort_values("decile", kind="stable"), ["shock", "decile"]).loc[table.index]
    return HouseholdStress(by_shock, by_decile, pds, chosen, findings=tuple(findings))


def _survey(households: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """The indebted households, each with its decile among all households."""
    rows = zero_where_absent(checked(households, HOUSEHOLDS), ["transfers", "other_income"], findings)
    for name, value, what in (
        ("weight", 1.0, "There are no survey weights, so each household counts once."),
        (
            "earners",
            (rows["wages"] > 0).astype(float),
            "No earners are given, so one person earns all wages.",
        ),
        ("floating_debt", rows["debt"], "No floating debt is given, so the rate on all debt moves."),
    ):
        if name not in rows:
            rows[name] = value
            findings.append(Finding("value-assumed", "warning", what, source(rows), f"Add '{name}'."))
    problems = Problems()
    for wrong, what in (
        (rows["earners"] % 1 != 0, "'earners' is not a whole number."),
        ((rows["wages"] > 0) & (rows["earners"] == 0), "There are wages, but no earner."),
        (rows["floating_debt"] > rows["debt"], "'floating_debt' exceeds 'debt'."),
    ):
        flag(problems, rows, wrong, what, "Correct it.")
    problems.raise_any()
    indebted = (rows["debt"] > 0) & (rows["weight"] > 0)
    if not indebted.any():
        raise InputError(
            "No household has both debt and a weight.", where=source(rows), fix="Check both columns."
        )
    income = rows["wages"] + rows["transfers"] + rows["other_income"]
    # Households with the same income share a decile, so that the rows' order does not matter.
    mass = rows["weight"].groupby(income).sum()
    rank = income.map((mass.cumsum() - mass / 2) / mass.sum())
    return rows.assign(decile=(10 * rank).astype(int) + 1)[indebted].set_index("household")


def _outcome(rows: pd.DataFrame, shock: pd.Series, rules: HouseholdRules) -> pd.DataFrame:
    """Each household's expected outcome, over the number of its earners who lose their work."""
    own = {name: rows[name].to_numpy()[:, None] for name in HOUSEHOLDS.names[1:]}
    earners, lost = own["earners"], np.arange(rows["earners"].max() + 1)
    chance = shock["unemployment"] / (1 - rules.unemployment_rate)
    odds = comb(earners, lost) * chance**lost * (1 - chance) ** np.maximum(earners - lost, 0)
    idle = lost / np.maximum(earners, 1)
    wages = own["wages"] * (1 - idle) * (1 + shock["wages"])
    transfers = (own["transfers"] + rules.replacement_rate * own["wages"] * idle) * (1 + shock["transfers"])
    service = np.maximum(own["debt_service"] + shock["rate"] * own["floating_debt"], 0)
    costs = own["expenditure"] * (1 + shock["expenditure"]) + service
    margin = wages + transfers + own["other_income"] - costs
    homes = own["real_assets"] * (1 + shock["house_prices"])
    savings = own["financial_assets"] * (1 + shock["financial_assets"])
    # Surveys hold round numbers, so exact ties are common, and a change of unit must not decide them.
    negative = margin < -1e-9 * costs
    if rules.buffer_months is None:
        exhausted = homes + savings < own["debt"] * (1 - 1e-9)
    else:
        exhausted = savings < -margin * rules.buffer_months / 12 * (1 - 1e-9)
    default = (odds * (negative & exhausted)).sum(axis=1)
    uncovered = np.maximum(own["debt"] - savings - homes * (1 - rules.sale_discount), 0)[:, 0]
    return rows[["decile", "weight", "debt"]].assign(
        negative_margin=(odds * negative).sum(axis=1), pd=default, loss=default * uncovered
    )


def _totals(outcomes: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    weight, default = outcomes["weight"], outcomes["pd"]
    parts = outcomes[["negative_margin", "pd", "debt", "loss"]].mul(weight, axis="index")
    parts = parts.assign(
        sample=1, households=weight, at_risk=parts["debt"] * default, decile=outcomes["decile"]
    )
    groups = parts.groupby(by, sort=False)
    mean = groups["pd"].transform("sum") / groups["households"].transform("sum")
    sums = parts.assign(variance=(weight * (default - mean)) ** 2).groupby(by, sort=False).sum()
    return sums[["sample", "households", "debt", "loss"]].assign(
        negative_margin=sums["negative_margin"] / sums["households"],
        pd=sums["pd"] / sums["households"],
        pd_error=np.sqrt(sums["variance"]) / sums["households"],
        debt_at_risk=sums["at_risk"] / sums["debt"],
        lgd=ratio(sums["loss"], sums["at_risk"]),
        loss_rate=sums["loss"] / sums["debt"],
    )
