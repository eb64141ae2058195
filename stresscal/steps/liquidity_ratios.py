"""The study's sections [lcr], [nsfr] and [ladder]."""

from __future__ import annotations

from functools import partial

from pydantic import Field

from calibration.parameters.parameter_set import ParameterSet
from data_samples.bank_books import liquidity_tables
from reports.sections.liquidity_ratios import (
    ladder_answer,
    ladder_section,
    lcr_answer,
    lcr_section,
    nsfr_answer,
    nsfr_section,
)
from simulate.ratios.ladder import LADDER_FLOWS, LADDER_RATES, cash_flow_ladder
from simulate.ratios.lcr import LCR_ITEMS, LCR_WEIGHTS, liquidity_coverage
from simulate.ratios.nsfr import NSFR_ITEMS, NSFR_WEIGHTS, stable_funding
from stresscal.context import Context
from stresscal.step import Plan, Simulation
from stresscal.supervisory import Switch, frame, main_table, reported


class Ratio(Switch):
    hurdle: float = Field(1.0, ge=0, le=5)


def plan_lcr(context: Context, settings: Ratio, _: ParameterSet) -> Plan | None:
    if (items := main_table(context, settings, LCR_ITEMS, LCR_WEIGHTS)) is None:
        return None
    result = liquidity_coverage(items, frame(context, LCR_WEIGHTS), hurdle=settings.hurdle)
    shown = result, context.study.study.currency
    return reported("LCR", partial(lcr_section, *shown), partial(lcr_answer, *shown), result.findings)


def plan_nsfr(context: Context, settings: Ratio, _: ParameterSet) -> Plan | None:
    if (items := main_table(context, settings, NSFR_ITEMS, NSFR_WEIGHTS)) is None:
        return None
    result = stable_funding(items, frame(context, NSFR_WEIGHTS), hurdle=settings.hurdle)
    shown = result, context.study.study.currency
    return reported("NSFR", partial(nsfr_section, *shown), partial(nsfr_answer, *shown), result.findings)


def plan_ladder(context: Context, settings: Switch, _: ParameterSet) -> Plan | None:
    if (flows := main_table(context, settings, LADDER_FLOWS, LADDER_RATES)) is None:
        return None
    result = cash_flow_ladder(flows, frame(context, LADDER_RATES))
    shown = result, context.study.study.currency
    return reported(
        "Cash-flow ladder", partial(ladder_section, *shown), partial(ladder_answer, *shown), result.findings
    )


STEPS = (
    Simulation(
        key="lcr",
        order=50,
        settings=Ratio,
        tables=(LCR_ITEMS, LCR_WEIGHTS),
        plan=plan_lcr,
        example=liquidity_tables,
    ),
    Simulation(key="nsfr", order=51, settings=Ratio, tables=(NSFR_ITEMS, NSFR_WEIGHTS), plan=plan_nsfr),
    Simulation(
        key="ladder", order=52, settings=Switch, tables=(LADDER_FLOWS, LADDER_RATES), plan=plan_ladder
    ),
)
