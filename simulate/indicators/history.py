"""The indicators at every date of a fitted copula."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from calibration.dependence.covariance import CovarianceFit
from calibration.dependence.filtered import DynamicCopula
from calibration.dependence.screening import label
from calibration.errors import InputError, listing, require_count
from calibration.findings import Finding, ranked
from calibration.inputs.frames import as_dates, span
from calibration.parallel import map_tasks, slices
from calibration.validation import validated
from simulate.indicators.caveats import caveats
from simulate.indicators.dates import Block, indicators_at
from simulate.indicators.outcome import RiskIndicators, tabulated
from simulate.indicators.rules import Rules
from simulate.indicators.sheets import BalanceSheets, Panel, panel_at, periods_a_year

DATES_A_TASK = 32  # which share one pass over the random numbers
_LEAST_RETURNS = 20
_LARGEST_TYPICAL_RETURN = 0.4


def risk_indicators(
    copula: DynamicCopula,
    sheets: BalanceSheets,
    asset_covariance: CovarianceFit | None = None,
    *,
    dates: Sequence[Any] | None = None,
    seed: int = 0,
    workers: int | None = None,
    **settings: Any,
) -> RiskIndicators:
    """Fragility, capital shortfall and solvency at each of `dates`, by default all of the copula's.

    Capital shortfall needs debt. Solvency also needs the `asset_covariance` of banks' assets and the market,
    and the short-term part of debt. `settings` are the fields of `Rules`, such as `draws`, `k` and `horizon`.
    """
    rules = validated(Rules, settings, "risk_indicators")
    returns = copula.history.returns
    chosen, findings = market_dates(returns, copula.market, dates)
    panel = panel_at(sheets, chosen, rules.short_term_share, hindsight=True)
    require_match(returns, panel)
    crash = crash_threshold(returns[copula.market], rules)
    covariances = {}
    if asset_covariance is not None:
        require_split(panel)
        if copula.market not in asset_covariance.volatility:
            fix = "Fit it to the returns of banks' assets and of the market."
            raise InputError(f"'{copula.market}' is not in it.", where="asset_covariance", fix=fix)
        known = as_dates(asset_covariance.volatility.index, "asset_covariance")
        latest, a_year = known.searchsorted(panel.dates, side="right") - 1, periods_a_year(known)
        matrices = {row: a_year * asset_covariance.covariance(known[row]) for row in set(latest) - {-1}}
        covariances = {position: matrices[row] for position, row in enumerate(latest) if row >= 0}
    copula.state(panel.dates[0])  # so that the path of correlations is worked out once, not by each task
    positions = range(len(panel.dates))
    blocks = [
        Block(
            positions[part], copula, crash, {p: covariances[p] for p in positions[part] if p in covariances}
        )
        for part in slices(len(positions), DATES_A_TASK)
    ]
    return indicators_of(
        panel, blocks, rules, seed, workers, findings + without_sheets(returns, copula.market, panel)
    )


def market_dates(
    returns: pd.DataFrame, market: Any, dates: Sequence[Any] | None
) -> tuple[pd.DatetimeIndex, list[Finding]]:
    """The wanted dates on which the market is alive."""
    if market is None:
        raise InputError("There is no market.", where="copula", fix="Name `market` when fitting.")
    if returns.empty or not isinstance(returns.index, pd.DatetimeIndex):
        fix = "Fit it to dated returns, or `filter` them with a stored copula."
        raise InputError("It has no dated history.", where="copula", fix=fix)
    wanted = returns.index if dates is None else as_dates(pd.Index(dates), "dates").unique().sort_values()
    if len(unknown := wanted.difference(returns.index)):
        what = f"{label(unknown[0])} is not a date of the returns ({span(returns.index)})."
        raise InputError(what, where="dates", fix="Choose among those.")
    life = returns[market].dropna().index
    alive = wanted[(wanted >= life.min()) & (wanted <= life.max())]
    what = f"The market's returns cover {span(life)}, and so do the indicators."
    if alive.empty:
        raise InputError(what, where="dates", fix="Choose dates within that.")
    return alive, [Finding("market-short", "warning", what)] if len(alive) < len(wanted) else []


def crash_threshold(market: pd.Series, rules: Rules) -> float:
    """Unless it is given, the sample's quantile of the market's log returns over the horizon."""
    if rules.crash is not None:
        return rules.crash
    returns = market.rolling(rules.horizon).sum().dropna()
    if len(returns) < _LEAST_RETURNS:
        what = (
            f"The market has only {len(returns)} returns over {rules.horizon} periods to take a quantile of."
        )
        raise InputError(what, where="crash", fix="Give `crash`, or a shorter `horizon`.")
    return float(returns.quantile(rules.crash_probability))


def require_match(returns: pd.DataFrame, panel: Panel) -> None:
    if not panel.banks.isin(returns.columns).any():
        what = f"None of its banks ({listing(panel.banks, 3)}) has returns ({listing(returns.columns, 3)})."
        raise InputError(what, where="equity", fix="Use the same names in both.")
    if (size := returns.abs().median().median()) > _LARGEST_TYPICAL_RETURN:
        what = f"The typical return is {size:.3g}, so they seem to be in percent."
        raise InputError(what, where="returns", fix="Give log returns as fractions.")


def require_split(panel: Panel) -> None:
    if np.isnan(panel.debt).all():
        raise InputError("Solvency needs banks' debt.", where="debt", fix="Add it.")
    if (unsplit := (np.isnan(panel.short_term_debt) & ~np.isnan(panel.debt)).any(axis=0)).any():
        what = f"The debt of {listing(panel.banks[unsplit])} is not split by maturity."
        raise InputError(
            what, where="short_term_share", fix="Give their short-term debt, or state its share."
        )


def without_sheets(returns: pd.DataFrame, market: Any, panel: Panel) -> list[Finding]:
    """Banks that have a return on a date, and yet no equity."""
    traded = returns.drop(columns=[market]).reindex(panel.dates).notna()
    equity = pd.DataFrame(panel.equity, panel.dates, panel.banks).reindex(columns=traded.columns)
    lacking = (traded & equity.isna()).any()
    what = (
        f"{listing(lacking.index[lacking])} have returns but no equity on some dates, and are then in no "
        "total."
    )
    return (
        [Finding("bank-without-sheet", "warning", what, action="Add their equity.")] if lacking.any() else []
    )


def indicators_of(
    panel: Panel,
    blocks: Sequence[Block],
    rules: Rules,
    seed: int,
    workers: int | None,
    findings: Sequence[Finding],
) -> RiskIndicators:
    """`blocks` cover the panel's dates, in order."""
    require_count("seed", seed)
    done = map_tasks(partial(indicators_at, panel, rules, seed), blocks, workers)
    at_dates = [one for block in done for one in block]
    by_bank, by_group, errors = tabulated(panel, at_dates)
    crashes = {
        "threshold": [block.crash for block in blocks for _ in block.positions],
        "probability": [one.crash_probability for one in at_dates],
    }
    labels = np.array([*panel.groups.get_level_values("group"), None], object)[panel.member_of.T]
    groups = pd.DataFrame(labels, panel.banks.rename("bank"), panel.groups.unique("breakdown"))
    result = RiskIndicators(
        by_bank,
        by_group,
        errors,
        pd.DataFrame(crashes, panel.dates.rename("date")),
        groups,
        panel.exits,
        rules,
    )
    return replace(result, findings=ranked([*findings, *panel.findings, *caveats(result, at_dates)]))
