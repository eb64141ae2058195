"""Feed a past crisis's market fall to the whole stress model, and set its losses against those observed."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.diagnostics.check import Check
from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.calendars import PERIODS_A_YEAR, infer_frequency, period_ends
from calibration.inputs.frames import numeric_series
from calibration.parameters.parameter_set import LEVELS, ParameterSet
from calibration.regressions.fund_series import fund_series
from calibration.results import Result
from simulate.backtests.catalogue import Evidence
from simulate.system.stress import stress_test
from simulate.system.system import System

OUTFLOW, VALUATION, DEPLETION = "outflow", "valuation loss", "capital depletion"
_ENOUGH_EPISODES = 3


@dataclass(frozen=True)
class Episode:
    """What happened: the market's return, and a loss by `group` and `measure` as a share of its start."""

    market_return: float
    losses: pd.Series
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True, repr=False, eq=False)
class EpisodeBacktest(Result):
    """`miss` is the observed loss less the adverse prediction, so a positive one is an underestimate."""

    table: pd.DataFrame

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        """Valuation losses are shown, not judged: they hold the innovations, which have their own tests."""
        enough = len(self.table[["start", "end"]].drop_duplicates()) >= _ENOUGH_EPISODES
        evidence = []
        for row in self.table[self.table["measure"] != VALUATION].itertuples():
            for test, predicted in (("episode", row.adverse), ("episode_severe", row.severely_adverse)):
                note = f"{row.measure} {row.observed:.2%} observed, {predicted:.2%} predicted"
                check = Check(row.observed - predicted, math.nan, 1, enough, note)
                evidence.append(Evidence(test, f"{row.group} in {row.episode}", check))
        return tuple(evidence)

    def summary(self) -> pd.DataFrame:
        return self.table


def observe_episode(
    market: pd.Series, funds: pd.DataFrame, start: Any, end: Any, banks: pd.DataFrame | None = None
) -> Episode:
    """Add up the months from `start` to `end`, which the data must cover whole.

    `funds` is as in `fit_flow_performance`, with NAVs. `banks` has `date`, `bank`, `capital` and `rea`.
    """
    first, last = (pd.Timestamp(day) + pd.offsets.MonthEnd(0) for day in (start, end))
    opening, months = first - pd.offsets.MonthEnd(1), len(pd.date_range(first, last, freq="ME"))

    def covered(dates: pd.Series | pd.Index) -> np.ndarray | None:
        frequency = infer_frequency(dates)
        ends = period_ends(pd.Index(dates), frequency)
        inside = np.asarray((ends > opening) & (ends <= last))
        whole = ends[inside].nunique() * 12 == months * PERIODS_A_YEAR[frequency] and last in ends
        return inside if whole else None

    market = numeric_series(market, "market").dropna()
    if (during := covered(market.index)) is None:
        what = f"The market's returns do not cover the months from {first:%Y-%m} to {last:%Y-%m} exactly."
        raise InputError(what, fix="Add them, or change the episode's dates.")
    losses, absent = {}, []
    for name, rows in fund_series(funds).rows.groupby("fund_type"):
        rows = rows.dropna(subset=["flow", "return", "last_nav"])
        if rows.empty or (inside := covered(rows["date"])) is None:
            absent.append(name)
            continue
        rows = rows[inside]
        nav = rows.loc[rows["date"] == rows["date"].min(), "last_nav"].sum()
        losses[name, OUTFLOW] = -(rows["flow"] @ rows["last_nav"]) / nav
        losses[name, VALUATION] = -(rows["return"] @ rows["last_nav"]) / nav
    if not losses:
        what = f"No fund type has NAVs and flows for the months from {first:%Y-%m} to {last:%Y-%m} exactly."
        raise InputError(what, fix="Add them, or change the episode's dates.")
    what = f"The flows of {listing(absent)} do not cover the episode, so they are not compared."
    findings = [Finding("episode-partial", "warning", what)] if absent else []
    if banks is not None:
        sheets = banks.dropna(subset=["capital", "rea"]).set_index("bank")
        before, after = (sheets[sheets["date"] == day] for day in (opening, last))
        if len(both := before.index.intersection(after.index)):
            fall = before["capital"][both].sum() - after["capital"][both].sum()
            losses["all banks", DEPLETION] = fall / before["rea"][both].sum()
        if len(both) < len(before) or not len(both):
            which = f"Only {len(both)} of the banks have" if len(both) else "No bank has"
            what = (
                f"{which} capital on both {opening:%Y-%m-%d} and {last:%Y-%m-%d}. The rest are not compared."
            )
            findings.append(Finding("episode-partial", "note", what))
    observed = pd.Series(losses).rename_axis(["group", "measure"])
    return Episode(float(np.prod(1 + market[during].to_numpy()) - 1), observed, tuple(findings))


def predict_episode(
    episode: Episode, system: System, parameters: ParameterSet, **switches: Any
) -> pd.DataFrame:
    """The observed losses beside those of the stress test. `parameters` must date from before the episode.

    `elasticity_alone` is the outflow that the elasticity gives for the funds' observed return. It tells a
    miss in investors' behaviour from a miss in the shock.
    """
    table = episode.losses.to_frame("observed")
    for level in LEVELS:
        result = stress_test(
            system, parameters, severity=level, market_shock=episode.market_return, **switches
        )
        funds = result.by_channel["loss"].xs("fund_type").unstack()
        predicted = {(name, VALUATION): loss for name, loss in funds["valuation"].items()}
        predicted |= {
            (name, OUTFLOW): loss for name, loss in (funds["outflows"] + funds["outflows_again"]).items()
        }
        if "all_banks" in result.losses.index:
            predicted["all banks", DEPLETION] = result.losses.loc["all_banks", "total"].iloc[0]
        table[level] = [predicted.get(key, np.nan) for key in table.index]
    elasticity = parameters.values("flow_elasticity")
    alone = [
        elasticity.get(group, np.nan) * episode.losses[group, VALUATION] if measure == OUTFLOW else np.nan
        for group, measure in table.index
    ]
    table = table.assign(miss=table["observed"] - table["adverse"], elasticity_alone=alone)
    return table.dropna(subset="adverse").reset_index().assign(market_return=episode.market_return)
