"""The study's section [cascade]."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.errors import InputError, located
from calibration.findings import Finding, placed
from calibration.inputs.schema import Column, Schema
from calibration.parameters.parameter_set import ParameterSet
from calibration.validation import Strict
from data_samples.networks import core_periphery_claims
from data_samples.system import SyntheticSystem
from reports.sections.cascade import cascade_answer, cascade_section
from simulate.network.cascade import LGDS, default_cascade
from simulate.network.exposures import Blanks, checked_exposures, square
from stresscal.context import Context
from stresscal.dated import rows_at
from stresscal.step import Outcome, Plan, Simulation

_DATE = Column("date", "date", "The date; without it, the rows hold at every date", key=True)
CLAIMS = Schema(
    "cascade_claims",
    "Claims among banks: a list, or a square matrix with the lenders down",
    (
        _DATE,
        Column("lender", "label", "Who holds the claim", key=True, required=True),
        Column("borrower", "label", "Who owes it", key=True, required=True),
        Column("amount", "money", "The gross claim", required=True, bounds=(0, math.inf)),
    ),
)
CAPITAL = Schema(
    "cascade_capital",
    "The capital of everyone in the claims",
    (
        _DATE,
        Column("bank", "label", "As in the claims", key=True, required=True),
        Column("capital", "money", "What absorbs losses, such as Tier 1", required=True),
    ),
)
Fraction = Annotated[float, Field(ge=0, le=1)]


class CascadeSettings(Strict):
    run: bool = True
    lgd: Fraction = 0.4
    funding_loss: Fraction = 0.35
    discount: float = Field(1.0, ge=0)
    lgd_sweep: list[Fraction] = list(LGDS)
    blanks: Blanks = "warn"
    assumed_capital_ratio: float | None = Field(None, gt=0, le=1)


def plan_cascade(context: Context, settings: CascadeSettings, _: ParameterSet) -> Plan | None:
    if not settings.run or not {CLAIMS.name, CAPITAL.name} & set(context.tables):
        return None
    if CLAIMS.name not in context.tables:
        where = context.key(f"tables.{CAPITAL.name}")
        raise InputError(
            "There are no claims to go with it.", where=where, fix=f"Add [tables.{CLAIMS.name}]."
        )
    rows = rows_at(context.tables[CLAIMS.name], context.as_of)
    claims = _matrix(context, rows)
    capital, findings = _capital(
        context, settings, claims, rows["date"].iloc[0] if "date" in rows else context.as_of
    )
    with located(context.files(CLAIMS.name, CAPITAL.name)):
        checked_exposures(claims, capital, settings.blanks)
    assumed = settings.assumed_capital_ratio is not None or any(
        "capital" in source.constants for source in context.study.tables.get(CAPITAL.name, [])
    )

    def run() -> Outcome:
        terms = (settings.lgd, settings.funding_loss, settings.discount)
        result = default_cascade(
            claims,
            capital,
            *terms,
            lgd_sweep=settings.lgd_sweep,
            blanks=settings.blanks,
            workers=context.workers,
        )
        return Outcome(
            sections=(cascade_section(result, *terms, assumed),),
            answer=(cascade_answer(result, assumed),),
            findings=tuple(placed([*findings, *result.findings], "default cascade")),
        )

    return Plan("Default cascade", run)


def _matrix(context: Context, rows: pd.DataFrame) -> pd.DataFrame:
    """A pair that a list does not have is no claim, and an empty amount stays a blank."""
    claims = rows.set_index(["lender", "borrower"])["amount"].unstack(fill_value=0.0)
    if all(source.layout == "wide" for source in context.study.tables[CLAIMS.name]):
        return square(claims, context.files(CLAIMS.name))
    banks = claims.index.union(claims.columns)
    return claims.reindex(index=banks, columns=banks, fill_value=0.0)


def _capital(
    context: Context, settings: CascadeSettings, claims: pd.DataFrame, date: pd.Timestamp | None
) -> tuple[pd.Series, list[Finding]]:
    ratio = settings.assumed_capital_ratio
    if (ratio is None) != (CAPITAL.name in context.study.tables):
        raise InputError(
            "The cascade has no capital." if ratio is None else "Capital is both given and assumed.",
            where=context.key("cascade"),
            fix=f"Give either [tables.{CAPITAL.name}] or cascade.assumed_capital_ratio.",
        )
    if ratio is not None:
        others = claims.mask(np.eye(len(claims), dtype=bool))
        what = (
            f"Capital is not in the data. It is assumed to be {100 * ratio:g}% of claims plus borrowing, "
            "and who fails depends on that."
        )
        finding = Finding(
            "capital-assumed", "critical", what, "capital", "Read the results as an illustration."
        )
        return ratio * (others.sum(axis="columns") + others.sum(axis="index")), [finding]
    if CAPITAL.name not in context.tables:
        raise InputError("The table cannot be read.", where=context.key(f"tables.{CAPITAL.name}"))
    return rows_at(context.tables[CAPITAL.name], date).set_index("bank")["capital"], []


def _example(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    banks = system.banks[system.banks["date"] == system.banks["date"].max()]
    claims = core_periphery_claims(np.random.default_rng(80), banks.set_index("bank")["capital"])
    return {CLAIMS.name: claims, CAPITAL.name: banks[["bank", "capital"]]}


STEPS = (
    Simulation(
        key="cascade",
        order=80,
        settings=CascadeSettings,
        tables=(CLAIMS, CAPITAL),
        example=_example,
        plan=plan_cascade,
    ),
)
