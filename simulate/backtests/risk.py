"""Walk-forward tests of the copula's and the shock model's VaR, ES and density."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.diagnostics.distributions import uniformity
from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import numeric_frame
from calibration.regressions.market_shocks import shock_sample
from calibration.results import Result
from simulate.backtests.catalogue import Evidence
from simulate.backtests.coverage import breach_tests, require_level
from simulate.backtests.density import acerbi_szekely, berkowitz
from simulate.backtests.forecasters import Fitter, challengers, dynamic_copula, shock_model
from simulate.backtests.schedule import Schedule, allowing_for, variance_inflation
from simulate.backtests.scoring import confidence_set, diebold_mariano, fissler_ziegel, pinball
from simulate.backtests.walk_forward import MODEL, PORTFOLIO, Forecasts, Walk, walk_forward

ALL_SERIES = "(all series)"
_MARKET = "(market)"
LEAST_IN_TAIL = 20


@dataclass(frozen=True, repr=False, eq=False)
class RiskBacktest(Result):
    level: float
    refits: int
    forecasts: pd.DataFrame  # by forecaster, date and series: outcome, var, es, pit
    coverage: pd.DataFrame  # the model's breaches and p-values, by series
    comparison: pd.DataFrame  # each forecaster's losses, by series
    evidence: tuple[Evidence, ...]

    def summary(self) -> pd.DataFrame:
        return self.coverage


def backtest_copula(
    returns: pd.DataFrame,
    market: Hashable | None = None,
    *,
    level: float = 0.05,
    schedule: Schedule | None = None,
    draws: int = 4000,
    seed: int = 0,
    workers: int | None = None,
    **options: Any,
) -> RiskBacktest:
    """Refit `fit_copula(returns, market, **options)` through history, and test its next period's forecasts.

    The portfolio weighs alike the series, other than the market, that are forecast and observed at a date.
    """
    data = numeric_frame(returns, "returns")
    if market is not None:
        require_choice("market", market, data.columns)
    model = partial(dynamic_copula, market=market, **options)
    return backtest_risk(data, model, Walk(level, draws, seed, True, market), schedule, workers)


def backtest_market_shocks(
    returns: pd.DataFrame,
    market: pd.Series,
    *,
    tail_fraction: float = 0.1,
    level: float = 0.05,
    schedule: Schedule | None = None,
    draws: int = 4000,
    seed: int = 0,
    workers: int | None = None,
) -> RiskBacktest:
    """Refit `fit_market_shocks` through history, and test its law of what the market leaves unexplained."""
    funds, index, _ = shock_sample(returns, market)
    data = funds.assign(**{_MARKET: index})[index.notna()]
    model = partial(shock_model, market=_MARKET, tail_fraction=tail_fraction)
    return backtest_risk(data, model, Walk(level, draws, seed, False), schedule, workers)


def backtest_risk(
    data: pd.DataFrame, model: Fitter, walk: Walk, schedule: Schedule | None, workers: int | None
) -> RiskBacktest:
    require_level(walk.level)
    require_count("seed", walk.seed)
    require_count("draws", walk.draws, int(np.ceil(LEAST_IN_TAIL / walk.level)))
    if clash := {PORTFOLIO, ALL_SERIES}.intersection(data.columns):
        raise InputError(f"{listing(clash)} is a name of the results.", where="returns", fix="Rename it.")
    rivals, findings = challengers()
    schedule = schedule or Schedule()
    made = walk_forward(data, {MODEL: model, **rivals}, walk, schedule, workers)
    inflation = variance_inflation(schedule.folds(data.index), data.index)
    periods = pd.Series(period_numbers(data.index), data.index)
    evidence: list[Evidence] = []
    coverage = _coverage(made, periods, walk, inflation, evidence)
    comparison = (
        _comparison(made.table, periods, walk, evidence, findings) if len(coverage) else pd.DataFrame()
    )
    findings += [*made.findings, *_untested(data, made.table)]
    return RiskBacktest(
        walk.level, made.refits, made.table, coverage, comparison, tuple(evidence), findings=tuple(findings)
    )


def _coverage(
    made: Forecasts, periods: pd.Series, walk: Walk, inflation: float, evidence: list[Evidence]
) -> pd.DataFrame:
    own = made.table[made.table["forecaster"] == MODEL].reset_index(drop=True)
    rows = {}
    for name, part in sorted(own.groupby("series", sort=False), key=lambda item: item[0] != PORTFOLIO):
        outcome, var, es, pit = part[["outcome", "var", "es", "pit"]].to_numpy().T
        when = periods.loc[part["date"]].to_numpy()
        tested = breach_tests(part.set_index("date")["outcome"], var, when, walk.level, walk.seed, [])
        checks = {
            "breaches": tested.binomial,
            "dynamic_quantile": tested.dynamic_quantile,
            "shortfall": acerbi_szekely(outcome, var, es, made.tails[part.index], walk.level, walk.seed),
            "berkowitz": berkowitz(pit, when),
            "pit": uniformity(pit, walk.seed),
        }
        checks = {test: allowing_for(inflation, check) for test, check in checks.items()}
        checks["independence"] = tested.independence  # it takes the rate of breaches as given
        evidence += [Evidence(test, name, check) for test, check in checks.items()]
        rows[name] = {
            "first": part["date"].iloc[0],
            "last": part["date"].iloc[-1],
            "dates": tested.observations,
            "breaches": tested.breaches,
            "expected": tested.expected,
            "zone": tested.zone,
            "kupiec_pvalue": tested.kupiec.pvalue,
            "christoffersen_pvalue": tested.christoffersen.pvalue,
            **{f"{test}_pvalue": check.pvalue for test, check in checks.items()},
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series")


def _comparison(
    table: pd.DataFrame, periods: pd.Series, walk: Walk, evidence: list[Evidence], findings: list[Finding]
) -> pd.DataFrame:
    """Tests are on the portfolio and on each date's mean over the series. Every series has its losses."""
    outcome, var, es = table[["outcome", "var", "es"]].to_numpy().T
    scored = table.assign(
        breach_rate=(outcome < -var) * 1.0,
        pinball=pinball(outcome, var, walk.level),
        fissler_ziegel=fissler_ziegel(outcome, var, es, walk.level),
    )
    usable = scored["fissler_ziegel"].notna().groupby([scored["date"], scored["series"]]).transform("all")
    if not usable.all():
        what = (
            f"{(~usable & (scored['forecaster'] == MODEL)).sum()} forecasts are not compared, because a "
            "forecaster has none, or an expected shortfall that is no loss."
        )
        findings.append(Finding("forecasts-not-compared", "note", what))
    scored, measures = scored[usable], ["breach_rate", "pinball", "fissler_ziegel"]
    singles = scored[scored["series"] != PORTFOLIO]
    pooled = singles.groupby(["forecaster", "date"], sort=False)[measures].mean().reset_index()
    scored = pd.concat([scored[scored["series"] == PORTFOLIO], pooled.assign(series=ALL_SERIES), singles])
    means = scored.groupby(["series", "forecaster"], sort=False)[measures].mean()
    means = means.assign(pinball_pvalue=np.nan, fissler_ziegel_pvalue=np.nan, confidence_set_pvalue=np.nan)
    for name, part in scored[scored["series"].isin([PORTFOLIO, ALL_SERIES])].groupby("series", sort=False):
        for loss in ("pinball", "fissler_ziegel"):
            losses = part.pivot(index="date", columns="forecaster", values=loss)
            when = periods.loc[losses.index].to_numpy()
            for rival in losses.columns.drop(MODEL):
                check = diebold_mariano((losses[MODEL] - losses[rival]).to_numpy(), when, f"against {rival}")
                means.loc[(name, rival), f"{loss}_pvalue"] = check.pvalue
                evidence.append(Evidence(loss, name, check))
        for forecaster, pvalue in confidence_set(losses, walk.seed).items():
            means.loc[(name, forecaster), "confidence_set_pvalue"] = pvalue
    return means.reset_index()


def _untested(data: pd.DataFrame, table: pd.DataFrame) -> list[Finding]:
    if table.empty:
        return []
    observed = data.loc[table["date"].min() :].drop(columns=_MARKET, errors="ignore").count().rename(str)
    made = table.loc[table["forecaster"] == MODEL, "series"].value_counts()
    missed = observed - made.reindex(observed.index, fill_value=0)
    what = (
        f"{missed.sum()} returns of {listing(missed.index[missed > 0])} have no forecast: the series was not "
        "in the last refit, or had no return the period before."
    )
    return [Finding("returns-not-forecast", "note", what)] if missed.any() else []
