"""The study's sections [reaction_threshold] and [buffers]."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, located, suggest
from calibration.findings import Finding, placed
from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import Parameter, ParameterSet
from calibration.regressions.reaction_threshold import fit_reaction_threshold, reaction_sample
from data_samples.buffers import buffer_items
from data_samples.system import SyntheticSystem
from reports.sections.buffers import buffers_answer, buffers_section, threshold_section
from simulate.liquidity.backtest import BufferBacktest, backtest_buffers
from simulate.liquidity.outcome import LiquidityStress
from simulate.liquidity.sheets import (
    Sheets,
    Shock,
    as_shock,
    checked_sheets,
    exposure_to,
    preset_shocks,
)
from simulate.liquidity.stress import THRESHOLD, liquidity_stress
from stresscal.buffer_inputs import ITEMS, WEIGHTS, BufferSettings, Episode, ThresholdSettings, study_weights
from stresscal.context import Context
from stresscal.dated import rows_at
from stresscal.step import Calibration, Outcome, Plan, Simulation

_KIND = KINDS["reaction_threshold"]


def plan_threshold(context: Context, settings: ThresholdSettings) -> Plan | None:
    table = context.history(ITEMS.name) if settings.estimate else None
    if table is None or table.frame["date"].nunique() < 3:
        return None
    _, counted = study_weights(context)
    with located(
        table.files, fix="To do without this estimate, set estimate = false under [reaction_threshold]."
    ):
        reaction_sample(table.frame, counted)

    def run() -> Outcome:
        fit = fit_reaction_threshold(
            table.frame, counted, confidence=settings.confidence, seed=context.study.study.seed
        )
        findings = tuple(placed(fit.findings, "reaction threshold"))
        if math.isnan(fit.threshold):
            return Outcome(sections=(threshold_section(fit),), findings=findings)
        parameter = Parameter(
            name=_KIND.name,
            adverse=fit.threshold,
            severely_adverse=fit.threshold,
            unit=_KIND.unit,
            source="estimated",
            method="highest rank correlation with next period's turnover; bootstrap over banks",
            std_error=None if math.isnan(fit.std_error) else fit.std_error,
            sample=fit.sample,
            details={"correlation": fit.correlation, "pvalue": fit.pvalue},
            findings=findings,
        )
        return Outcome(sections=(threshold_section(fit),), findings=findings, parameters=(parameter,))

    return Plan("Reaction threshold", run)


def _title(name: str, settings: BufferSettings) -> str:
    return name if name in settings.own_shocks else name.replace("_", " ").capitalize()


def _shock(context: Context, settings: BufferSettings, name: str, sheets: Sheets) -> str | Shock:
    known = [*preset_shocks(), *settings.own_shocks]
    if name not in known:
        raise InputError(
            f"There is no shock '{name}'.", where=context.key("buffers"), fix=suggest(name, known)
        )
    shock = settings.own_shocks.get(name, name)
    with located(f"{context.key('buffers')}, '{name}'"):
        exposure_to(sheets, as_shock(shock), preset=isinstance(shock, str))
    return shock


def _threshold(settings: BufferSettings, value: float | None) -> tuple[float, list[Finding]]:
    if settings.threshold is not None:
        what = f"The study sets the reaction threshold to {settings.threshold:g}."
        return settings.threshold, [Finding("threshold-set", "note" if value is None else "warning", what)]
    if value is None or math.isnan(value):
        what = (
            "No reaction threshold was estimated from the data up to this date. Luxembourg's "
            f"{THRESHOLD:.0%} is assumed."
        )
        return THRESHOLD, [Finding("threshold-assumed", "warning", what)]
    return value, []


def plan_buffers(context: Context, settings: BufferSettings, parameters: ParameterSet) -> Plan | None:
    if not settings.run or ITEMS.name not in context.tables:
        return None
    weights, _ = study_weights(context)
    items = rows_at(context.tables[ITEMS.name], context.as_of)
    sheets = checked_sheets(items, weights)
    parameter = next((p for p in parameters.parameters if p.name == _KIND.name), None)
    threshold, findings = _threshold(settings, parameter.adverse if parameter else None)
    idle = [name for name, shock in preset_shocks().items() if not sheets.named(shock.hits).any()]
    names = settings.shocks or [*(name for name in preset_shocks() if name not in idle), *settings.own_shocks]
    if not names:
        raise InputError(
            "No preset shock hits these items.",
            where=context.key("buffers"),
            fix="Define one under own_shocks.",
        )
    if idle and not settings.shocks:
        findings.append(
            Finding("shock-skipped", "note", f"These shocks hit nothing that is held: {listing(idle)}.")
        )
    known = context.history(ITEMS.name)
    absent = sorted(set(known.frame["bank"]) - set(items["bank"])) if known else []
    if absent:
        what = f"Reported earlier, but not at the date of the test, and so not stressed: {listing(absent)}."
        findings.append(
            Finding("absent-at-date", "warning", what, action="Add the rows, unless they had left.")
        )
    borrowed = sheets.items.index[sheets.items["origin"].str.startswith("preset,")]
    if len(borrowed):
        what = (
            f"{len(borrowed)} of the {len(sheets.items)} items take Luxembourg's haircuts and run-off rates "
            "of 2009."
        )
        findings.append(
            Finding("preset-used", "warning", what, action="Check that they fit, or give your own.")
        )
    shocks = {_title(name, settings): _shock(context, settings, name, sheets) for name in names}
    options = {
        "market_stress",
        "reading",
        "second_round",
        "reputation",
        "reputation_power",
        "cap_reactions",
        "draws",
    }
    stress: Callable[..., LiquidityStress] = partial(
        liquidity_stress,
        weights=weights,
        seed=context.study.study.seed,
        workers=context.workers,
        **settings.model_dump(include=options),
    )
    episode = settings.backtest and _plan_backtest(context, settings, settings.backtest, stress, parameter)

    def run() -> Outcome:
        results = {
            title: stress(items, shock, threshold=threshold, stress_sweep=settings.stress_sweep)
            for title, shock in shocks.items()
        }
        found = [
            *findings,
            *(f for title, result in results.items() for f in placed(result.findings, f"'{title}'")),
        ]
        backtest = episode() if episode else None
        found += placed(backtest[1].findings, "backtest") if backtest else []
        return Outcome(
            sections=(buffers_section(results, backtest),),
            answer=(buffers_answer(results),),
            findings=tuple(placed(found, "liquidity buffers")),
        )

    return Plan("Liquidity buffers", run)


def _plan_backtest(
    context: Context,
    settings: BufferSettings,
    episode: Episode,
    stress: Callable[..., LiquidityStress],
    parameter: Parameter | None,
) -> Callable[[], tuple[str, BufferBacktest]]:
    table, start = context.tables[ITEMS.name], pd.Timestamp(episode.start) + pd.offsets.MonthEnd(0)
    frame, (weights, counted) = table.frame, study_weights(context)
    if "date" not in frame or not (frame["date"] > start).any():
        what = f"The items have no date after {start:%Y-%m-%d}."
        raise InputError(what, where=context.key("buffers.backtest"), fix="Add them, or start earlier.")
    items, later = rows_at(table, start), frame[frame["date"] > start]
    shock = _shock(context, settings, episode.shock, checked_sheets(items, weights))
    liquid = later["amount"].where(later["item"].isin(counted), 0.0)
    observed = liquid.groupby([later["date"], later["bank"]]).sum().unstack().iloc[: episode.periods]

    def run() -> tuple[str, BufferBacktest]:
        value = parameter.adverse if parameter else None
        if parameter and parameter.source == "estimated":
            # The study's estimate has seen the episode, so it is made again from what was known before.
            confidence = dict(context.study)["reaction_threshold"].confidence
            try:
                value = fit_reaction_threshold(
                    table.until(start).frame, counted, confidence=confidence, seed=context.study.study.seed
                ).threshold
            except InputError:
                value = None
        threshold, findings = _threshold(settings, value)
        simulated = stress(items, shock, threshold=threshold)
        result = backtest_buffers(simulated, observed)
        setting = (
            f"since {start:%Y-%m-%d}, against '{_title(episode.shock, settings)}' with a threshold of "
            f"{100 * threshold:g}%"
        )
        return setting, BufferBacktest(
            result.by_date, findings=(*findings, *simulated.findings, *result.findings)
        )

    return run


def _example(system: SyntheticSystem) -> dict[str, pd.DataFrame]:
    banks = system.banks[system.banks["date"] == system.banks["date"].max()].nlargest(30, "total_assets")
    return {
        ITEMS.name: buffer_items(np.random.default_rng(60), 0.4 * banks.set_index("bank")["total_assets"])
    }


STEPS = (
    Calibration(key="reaction_threshold", order=60, settings=ThresholdSettings, plan=plan_threshold),
    Simulation(
        key="buffers",
        order=61,
        settings=BufferSettings,
        tables=(ITEMS, WEIGHTS),
        example=_example,
        plan=plan_buffers,
    ),
)
