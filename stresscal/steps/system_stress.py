"""The study's section [stress]."""

from __future__ import annotations

from dataclasses import asdict
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, model_validator

from calibration.errors import InputError, Problems, located
from calibration.findings import Finding
from calibration.parameters.parameter_set import ParameterSet
from calibration.validation import Strict
from reports.sections.stress import stress_sections
from reports.sections.stress_answer import stress_answer
from reports.sections.uncertainty import reverse_sections
from simulate.system.exercise import run_exercise
from simulate.system.model import Accounting, Switches, build_model
from simulate.system.reverse import reverse_stress_test
from simulate.system.stored import BALANCE_SHEETS, StoredSystem
from simulate.system.stress import LEAST_IN_TAIL, market_betas
from simulate.system.sweeps import SHOCKS
from simulate.system.system import FOREIGN
from stresscal.context import Context
from stresscal.settings import Date
from stresscal.snapshots import balance_sheets, check_history, stress_date, systems_at
from stresscal.step import Outcome, Plan, Simulation

Return = Annotated[float, Field(ge=-1, le=1)]


class Reverse(Strict):
    fund_loss: float | None = Field(None, gt=0, le=1)
    bank_loss: float | None = Field(None, gt=0, le=1)


class Stress(Strict):
    run: bool = True
    market_shock: Return = -0.2
    draws: int = Field(20_000, ge=0, le=2_000_000)
    tail: float = Field(0.1, gt=0, le=0.5)
    dates: list[Date] = []
    sweep: list[Return] = Field(list(SHOCKS), min_length=1)
    accounting: Accounting = "balanced"
    banks: bool = True
    credit_risk: bool = True
    foreign_lenders: bool = True
    interbank_lgd: float = Field(1.0, ge=0, le=1)
    foreign: str = FOREIGN
    reverse: Reverse = Reverse()

    @model_validator(mode="after")
    def _fills_the_tail(self) -> Self:
        if 0 < self.draws * self.tail < LEAST_IN_TAIL:
            raise ValueError(f"Set `draws` to 0, or high enough to leave {LEAST_IN_TAIL} in the tail.")
        return self

    def switches(self) -> Switches:
        return Switches(**self.model_dump(include=set(Switches.__dataclass_fields__)))


def plan_stress(context: Context, settings: Stress, parameters: ParameterSet) -> Plan | None:
    problems = Problems()
    with problems.collect():
        check_history(context)
    tables = balance_sheets(context)
    findings = [
        Finding(
            "table-not-stressed",
            "warning",
            f"The table '{name}' is not in the stress test, because NAVs, or capital and REA, are missing.",
            context.files(name),
        )
        for name in ("funds", "banks", "interbank", "fund_links")
        if name in context.tables and name not in tables
    ]
    if not settings.run or not tables:
        problems.raise_any()
        return (
            Plan("Stress test", lambda: Outcome(findings=tuple(findings)))
            if settings.run and findings
            else None
        )
    with problems.collect():
        if settings.dates and not any("date" in table.frame for table in tables.values()):
            raise InputError(
                "The balance sheets have no dates.", where=context.key("stress.dates"), fix="Remove this key."
            )
        dates = [
            stress_date(context),
            *(pd.Timestamp(date) + pd.offsets.MonthEnd(0) for date in settings.dates),
        ]
        systems = systems_at(context, list(dict.fromkeys(dates)), settings.foreign, findings)
        with located(str(context.path)):
            for system in systems.values():
                model = build_model(system, parameters, "adverse", settings.switches())
                market_betas(model, parameters, "adverse")
    problems.raise_any()

    def run() -> Outcome:
        law, draws = parameters.innovations, settings.draws
        if draws and (law is None or model.funds.index.intersection(law.fund_types).empty):
            what = "There is no stochastic run, because its innovations need fund and market history."
            findings.append(
                Finding("channel-off", "warning", what, "stress test", "Add the history, or set draws = 0.")
            )
            draws = 0
        if settings.market_shock > 0:
            what = "The market shock is positive, so this test shows a rise."
            findings.append(
                Finding(
                    "shock-positive", "warning", what, "stress test", "Write a fall as a negative number."
                )
            )
        exercise = run_exercise(
            systems,
            parameters,
            market_shock=settings.market_shock,
            sweep=settings.sweep,
            switches=settings.switches(),
            draws=draws,
            seed=context.study.study.seed,
            tail=settings.tail,
            workers=context.workers,
        )
        currency, system = context.study.study.currency, exercise.system
        reverse = reverse_stress_test(
            system, parameters, **settings.reverse.model_dump(), **asdict(exercise.switches)
        )
        stored = StoredSystem.of(
            system,
            exercise.date,
            exercise.market_shock,
            exercise.switches,
            synthetic=context.study.study.synthetic,
        )
        return Outcome(
            result=exercise,
            sections=(*stress_sections(exercise), *reverse_sections(reverse)),
            files={BALANCE_SHEETS: stored.to_json().encode()},
            answer=stress_answer(exercise, f" {currency}" if currency else ""),
            findings=(*findings, *exercise.findings),
        )

    return Plan("Stress test", run)


STEPS = (Simulation(key="stress", order=10, settings=Stress, plan=plan_stress),)
