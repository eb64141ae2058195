"""The study's sections [money_market], [households] and [insurers]."""

from __future__ import annotations

from functools import partial

from pydantic import Field

from calibration.parameters.parameter_set import ParameterSet
from data_samples.sectors import household_tables, insurer_tables, money_market_tables
from reports.sections.households import household_answer, household_section
from reports.sections.insurers import insurer_answer, insurer_section
from reports.sections.money_market import money_market_answer, money_market_section
from simulate.sectors.households import HOUSEHOLD_SHOCKS, HOUSEHOLDS, HouseholdRules, household_stress
from simulate.sectors.insurers import INSURER_SHOCKS, INSURERS, insurer_stress
from simulate.sectors.money_market import MMF_HOLDINGS, SHOCKS_BP, shadow_nav
from stresscal.context import Context
from stresscal.step import Plan, Simulation
from stresscal.supervisory import Switch, frame, main_table, reported


class MoneyMarket(Switch):
    rates_bp: list[float] = Field(list(SHOCKS_BP), min_length=1)
    spreads_bp: list[float] = Field(list(SHOCKS_BP), min_length=1)
    threshold_bp: float = Field(20.0, ge=1, le=10_000)


class Households(Switch, HouseholdRules):
    pass


class Insurers(Switch):
    hurdle: float = Field(1.0, ge=0, le=5)


def plan_money_market(context: Context, settings: MoneyMarket, _: ParameterSet) -> Plan | None:
    if (holdings := main_table(context, settings, MMF_HOLDINGS)) is None:
        return None
    result = shadow_nav(holdings, **settings.model_dump(exclude={"run"}))
    return reported(
        "Money-market funds",
        partial(money_market_section, result),
        partial(money_market_answer, result),
        result.findings,
    )


def plan_households(context: Context, settings: Households, _: ParameterSet) -> Plan | None:
    if (survey := main_table(context, settings, HOUSEHOLDS, HOUSEHOLD_SHOCKS)) is None:
        return None
    result = household_stress(
        survey, frame(context, HOUSEHOLD_SHOCKS), **settings.model_dump(exclude={"run"})
    )
    shown = result, context.study.study.currency
    return reported(
        "Households", partial(household_section, *shown), partial(household_answer, *shown), result.findings
    )


def plan_insurers(context: Context, settings: Insurers, _: ParameterSet) -> Plan | None:
    if (insurers := main_table(context, settings, INSURERS, INSURER_SHOCKS)) is None:
        return None
    result = insurer_stress(insurers, frame(context, INSURER_SHOCKS), hurdle=settings.hurdle)
    return reported(
        "Insurers", partial(insurer_section, result), partial(insurer_answer, result), result.findings
    )


STEPS = (
    Simulation(
        key="money_market",
        order=71,
        settings=MoneyMarket,
        tables=(MMF_HOLDINGS,),
        plan=plan_money_market,
        example=money_market_tables,
    ),
    Simulation(
        key="households",
        order=72,
        settings=Households,
        tables=(HOUSEHOLDS, HOUSEHOLD_SHOCKS),
        plan=plan_households,
        example=household_tables,
    ),
    Simulation(
        key="insurers",
        order=73,
        settings=Insurers,
        tables=(INSURERS, INSURER_SHOCKS),
        plan=plan_insurers,
        example=insurer_tables,
    ),
)
