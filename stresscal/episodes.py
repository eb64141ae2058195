"""The study's episodes: calibrate before a crisis, and predict it."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Self

import pandas as pd
from pydantic import model_validator

from calibration.errors import InputError, listing, located
from calibration.findings import Finding, placed
from calibration.validation import Strict
from simulate.backtests.episodes import Episode, EpisodeBacktest, observe_episode, predict_episode
from simulate.system.system import System
from stresscal.assemble import assemble
from stresscal.context import Context
from stresscal.settings import Date
from stresscal.snapshots import balance_sheets, systems_at
from stresscal.step import Calibration, Plan, Progress

_IMPACT = "price_impact"
_OF_THE_STRESS_TEST = ("flows", "market_shocks", "credit_betas", "securities_betas", _IMPACT)


class EpisodeSettings(Strict):
    name: str
    start: Date  # its first month
    end: Date  # and its last
    calibrated: Date | None = None  # by default, the end of the month before

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if _month_end(self.end) < _month_end(self.start) or self.as_of >= _month_end(self.start):
            raise ValueError("`calibrated` must be in a month before `start`, and `end` not before `start`.")
        return self

    @property
    def as_of(self) -> pd.Timestamp:
        return (
            _month_end(self.calibrated)
            if self.calibrated
            else _month_end(self.start) - pd.offsets.MonthEnd(1)
        )


def _month_end(day: object) -> pd.Timestamp:
    return pd.Timestamp(day) + pd.offsets.MonthEnd(0)


def episode_inputs(context: Context, settings: EpisodeSettings) -> tuple[Episode, System, list[Plan], bool]:
    """What happened, the balance sheets before it, and the calibrations as of then. Nothing is fitted.

    The flag says that the price impact cannot be calibrated then.
    """
    from stresscal.steps import STEPS  # the steps import this module

    with located(context.key(f"backtests.episodes, '{settings.name}'")):
        market, sheets = replace(context, as_of=None).market_return, balance_sheets(context)
        if market is None or "funds" not in sheets or "date" not in sheets["funds"].frame:
            raise InputError(
                "An episode needs the history of the market and of funds' NAVs.", fix="Add them."
            )
        banks = sheets["banks"].frame if "banks" in sheets else pd.DataFrame()
        dated = banks if {"date", "capital", "rea"} <= set(banks) else None
        happened = observe_episode(market, sheets["funds"].frame, settings.start, settings.end, dated)
        then = replace(context, as_of=settings.as_of)
        (system,) = systems_at(then, [settings.as_of], vars(context.study)["stress"].foreign, []).values()
        steps = [step for step in STEPS if isinstance(step, Calibration) and step.key in _OF_THE_STRESS_TEST]
        plans, hindsight = [], False
        for step in steps:
            try:
                plans.append(step.plan(then, getattr(context.study, step.key)))
            except InputError:
                if step.key != _IMPACT:
                    raise
                hindsight = (
                    True  # holdings are often known at one date, which would rule out earlier episodes
                )
    return happened, system, [plan for plan in plans if plan], hindsight


def run_episodes(context: Context, episodes: list[EpisodeSettings], done: Progress) -> EpisodeBacktest:
    switches = asdict(vars(context.study)["stress"].switches())
    calibrations = {context.as_of: done.parameters}
    tables, findings = [], []
    for settings in episodes:
        happened, system, plans, hindsight = episode_inputs(context, settings)
        with located(context.key(f"backtests.episodes, '{settings.name}'")):
            if settings.as_of not in calibrations:
                then = replace(context, as_of=settings.as_of)
                outcomes = [plan.run() for plan in plans] + ([done.outcomes[_IMPACT]] if hindsight else [])
                calibrations[settings.as_of] = assemble(then, outcomes, final=False)
            table = predict_episode(happened, system, calibrations[settings.as_of], **switches)
        dates = {
            "calibrated": settings.as_of,
            "start": _month_end(settings.start),
            "end": _month_end(settings.end),
        }
        tables.append(
            pd.concat([pd.DataFrame({"episode": settings.name, **dates}, table.index), table], axis=1)
        )
        what = f"The price impact is today's, because it cannot be calibrated to {settings.as_of:%Y-%m-%d}."
        notes = [Finding("episode-hindsight", "warning", what)] if hindsight else []
        if unpredicted := sorted(set(happened.losses.index.get_level_values(0)) - set(table["group"])):
            what = f"The system of that date has no {listing(unpredicted)}, so their losses are not compared."
            notes.append(Finding("episode-partial", "warning", what))
        findings += placed([*happened.findings, *notes], f"episode '{settings.name}'")
    if any(parameter.source != "estimated" for parameter in done.parameters.parameters):
        what = "Presets and overrides have today's values in every episode, so they may hold hindsight."
        findings.append(Finding("episode-hindsight", "note", what))
    return EpisodeBacktest(pd.concat(tables, ignore_index=True), findings=tuple(findings))
