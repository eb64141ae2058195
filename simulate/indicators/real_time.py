"""The indicators as they would have been worked out at each date. Like a backtest, this refits the models."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd

from calibration.dependence.copula import fit_copula
from calibration.dependence.covariance import fit_ewma_covariance
from calibration.dependence.screening import label
from calibration.errors import InputError, located, require_choice, require_count
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame
from calibration.parallel import map_tasks
from calibration.validation import validated
from simulate.indicators.dates import Block
from simulate.indicators.history import (
    crash_threshold,
    indicators_of,
    market_dates,
    require_match,
    require_split,
    without_sheets,
)
from simulate.indicators.outcome import RiskIndicators
from simulate.indicators.rules import Rules
from simulate.indicators.sheets import BalanceSheets, panel_at, periods_a_year

LEAST_ASSET_RETURNS = 18


def real_time_indicators(
    returns: pd.DataFrame,
    market: Hashable,
    sheets: BalanceSheets,
    asset_returns: pd.DataFrame | None = None,
    *,
    first_window: int = 60,
    refit_every: int = 12,
    copula_options: Mapping[str, Any] | None = None,
    asset_decay: float | None = None,
    dates: Sequence[Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    **settings: Any,
) -> RiskIndicators:
    """`risk_indicators` with nothing from after each date: no parameter, starting value or crash threshold.

    The models are fitted on the `first_window` returns, and again on all so far after each `refit_every`.
    `sheets` and `asset_returns` must be dated when they became known.
    """
    rules = validated(Rules, settings, "real_time_indicators")
    require_count("first_window", first_window, 20)
    require_count("refit_every", refit_every, 1)
    returns = numeric_frame(returns, "returns")
    require_choice("market", market, returns.columns)
    chosen, findings = market_dates(returns, market, dates)
    refits = returns[market].dropna().index[first_window - 1 :: refit_every]
    if refits.empty or chosen[-1] < refits[0]:
        what = (
            f"The market has {returns[market].loc[: chosen[-1]].count()} returns, and {first_window} are "
            "wanted for the first fit."
        )
        raise InputError(what, where="first_window", fix="Lower it, or add history.")
    panel = panel_at(sheets, chosen[chosen >= refits[0]], rules.short_term_share, hindsight=False)
    require_match(returns, panel)
    if asset_returns is not None:
        require_split(panel)
        asset_returns = numeric_frame(asset_returns, "asset_returns")
        require_choice("market", market, asset_returns.columns)
    vintage = refits[refits.searchsorted(panel.dates, side="right") - 1]
    tasks = [(refit, pd.Series(panel.dates)[vintage == refit]) for refit in vintage.unique()]
    fitted = partial(_vintage, returns, market, asset_returns, asset_decay, dict(copula_options or {}), rules)
    # `arch` changes the process's warning filters, so it gets one thread.
    threads = workers if (copula_options or {}).get("volatility", "ewma") == "ewma" else 1
    vintages = map_tasks(fitted, tasks, threads)
    doubts: dict[str, list[tuple[pd.Timestamp, Finding]]] = {}
    for (refit, _), (_, found) in zip(tasks, vintages, strict=True):
        for code, finding in {f.code: f for f in found if f.severity != "note"}.items():
            doubts.setdefault(code, []).append((refit, finding))
    for code, cases in doubts.items():
        refit, first = cases[0]
        what = f"In {len(cases)} of {len(tasks)} fits, first that of {label(refit)}: {first.what}"
        findings.append(Finding(code, first.severity, what, first.where))
    findings += without_sheets(returns, market, panel)
    return indicators_of(panel, [block for block, _ in vintages], rules, seed, workers, findings)


def _vintage(
    returns: pd.DataFrame,
    market: Hashable,
    asset_returns: pd.DataFrame | None,
    decay: float | None,
    options: dict[str, Any],
    rules: Rules,
    task: tuple[pd.Timestamp, pd.Series],
) -> tuple[Block, tuple[Finding, ...]]:
    """The models fitted at one date, and run on to the dates that use them."""
    refit, dates = task
    known = _with_history(returns.loc[:refit])
    with located(f"the fit at {label(refit)}", fix="Or raise `first_window`."):
        fit = fit_copula(known, market, **options, workers=1)
        copula = fit.filter(returns.loc[: dates.iloc[-1], known.columns], resume=False)
        covariances, matrices = {}, dict[int, pd.DataFrame]()
        for position, date in dates.items():
            if asset_returns is None or asset_returns.loc[:date, market].count() < LEAST_ASSET_RETURNS:
                continue
            so_far = _with_history(asset_returns.loc[:date])
            if len(so_far) not in matrices:  # the starting values are those of the data so far
                assets = fit_ewma_covariance(so_far, decay=decay, workers=1)
                decay = assets.decay
                matrices[len(so_far)] = periods_a_year(so_far.index) * assets.covariance()
            covariances[position] = matrices[len(so_far)]
        return Block(
            list(dates.index), copula, crash_threshold(known[market], rules), covariances
        ), fit.findings


def _with_history(returns: pd.DataFrame) -> pd.DataFrame:
    """A handful of returns gives no volatility. Until it has more, a bank is taken to be like the others."""
    return returns.loc[:, returns.count() >= 6]
