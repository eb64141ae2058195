"""Capital shortfall: k * debt - (1 - k) * equity * E[exp(R) | crash] (Brownlees and Engle 2017)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from calibration.dependence.screening import require_number
from calibration.errors import InputError, listing, require_choice
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame, numeric_series
from calibration.results import Result

FEW_DRAWS = 100


@dataclass(frozen=True, repr=False, eq=False)
class CapitalShortfall(Result):
    by_bank: pd.Series  # negative for a surplus
    total: float  # SRISK, the sum of the positive ones
    errors: pd.Series  # Monte Carlo
    total_error: float
    mes: pd.Series  # the share of equity lost in a crash
    crash_draws: int

    def summary(self) -> pd.DataFrame:
        return pd.DataFrame({"shortfall": self.by_bank, "error": self.errors, "mes": self.mes})


class WeightedMean:
    """The mean of weighted draws and its sampling covariance, gathered chunk by chunk."""

    def __init__(self, size: int) -> None:
        self._weight = self._square = 0.0
        self._sum, self._square_sum, self._products = np.zeros(size), np.zeros(size), np.zeros((size, size))

    def add(self, values: np.ndarray, weights: np.ndarray) -> None:
        """`values` has a column for each draw."""
        weighted = values * weights
        self._weight += weights.sum()
        self._square += weights @ weights
        self._sum += weighted.sum(axis=1)
        self._square_sum += weighted @ weights
        self._products += weighted @ weighted.T

    @property
    def effective_draws(self) -> float:
        return self._weight**2 / self._square

    @property
    def mean(self) -> np.ndarray:
        return self._sum / self._weight

    @property
    def covariance(self) -> np.ndarray:
        cross = np.outer(self._square_sum, self.mean)
        centred = self._products - cross - cross.T + self._square * np.outer(self.mean, self.mean)
        return centred / ((self._weight**2 - self._square) or np.nan)


def shortfalls(debt: np.ndarray, equity: np.ndarray, gross: np.ndarray, k: float) -> np.ndarray:
    """Negative equity has no return, and stays as it is."""
    return k * debt - (1 - k) * equity * np.where(equity > 0, gross, 1)


def sum_errors(exposures: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The error of each row of `exposures` times the mean gross returns."""
    return np.sqrt(np.maximum(np.einsum("gb,gb->g", exposures @ covariance, exposures), 0))


def capital_shortfall(
    returns: pd.DataFrame,
    debt: Any,
    equity: Any,
    market: Any = None,
    crash: float | None = None,
    k: float = 0.08,
    *,
    cap: float | None = None,
) -> CapitalShortfall:
    """SRISK from simulated log `returns`, with a row for each draw and a column for each bank.

    `market` names the market's column, or holds its log return in each draw. A crash is a draw in which
    that is below `crash`. Without `crash` every draw counts, as it should if all were drawn in a crash.
    """
    require_number("k", k, 0, 1)
    draws = numeric_frame(returns, "returns")
    if market is not None and pd.api.types.is_scalar(market):
        require_choice("market", market, draws.columns)
        market = draws.pop(market)
    elif market is not None:
        market = _beside(market, returns, draws.index)
    equity = by_bank(equity, "equity", draws.columns, same=False)
    require_one_order(debt, "debt", equity.index, draws.columns)
    debt = by_bank(debt, "debt", equity.index, least=0)
    findings = []
    if len(absent := equity.index[equity > 0].difference(draws.columns)):
        fix = "Simulate them too, or leave them out of `debt` and `equity`."
        raise InputError(f"{listing(absent)} have no column.", where="returns", fix=fix)
    if len(unused := draws.columns.difference(equity.index)):
        what = f"{listing(unused)} have returns but no equity, and are not in the total."
        findings.append(Finding("bank-without-sheet", "warning", what))
    if (equity <= 0).any():
        what = f"{listing(equity.index[equity <= 0])} have no positive equity. A crash leaves it as it is."
        findings.append(Finding("equity-negative", "warning", what))
    logs = _in_crash(draws, market, crash, findings).reindex(columns=equity.index).to_numpy(copy=True).T
    logs[equity.to_numpy() <= 0] = 0
    if np.isnan(logs).any():
        what = f"{listing(equity.index[np.isnan(logs).any(axis=1)])} are blank in some draws."
        raise InputError(what, where="returns", fix="Give every bank a return in every draw.")
    if cap is not None:
        require_number("cap", cap, 0, np.inf)
        if (logs > cap).any():
            findings.append(
                Finding("returns-capped", "note", f"{np.sum(logs > cap)} returns were set to {cap:g}.")
            )
        logs = np.minimum(logs, cap)
    elif logs.max() > 5:
        what = f"A log return of {logs.max():.3g} multiplies equity so much that it rules the mean."
        raise InputError(what, where="returns", fix="Give log returns as fractions, or set `cap`.")
    if logs.shape[1] < FEW_DRAWS:
        action = "Draw in the crash directly, with simulate(draws, crash=...)."
        findings.append(
            Finding("crash-draws-few", "warning", f"Only {logs.shape[1]} draws are crashes.", action=action)
        )
    gross = WeightedMean(len(equity))
    gross.add(np.exp(logs), np.ones(logs.shape[1]))
    short = shortfalls(debt.to_numpy(), equity.to_numpy(), gross.mean, k)
    exposure = (1 - k) * np.maximum(equity.to_numpy(), 0)
    return CapitalShortfall(
        by_bank=pd.Series(short, equity.index, name="shortfall"),
        total=float(np.maximum(short, 0).sum()),
        errors=pd.Series(sum_errors(np.diag(exposure), gross.covariance), equity.index, name="error"),
        total_error=float(sum_errors((exposure * (short > 0))[None], gross.covariance)[0]),
        mes=pd.Series(1 - gross.mean, equity.index, name="mes").where(equity > 0),
        crash_draws=logs.shape[1],
        findings=tuple(findings),
    )


def _beside(market: Any, returns: Any, rows: pd.Index) -> pd.Series:
    """The market's return in each of `rows`: by label if both have labels, or else in the order given."""
    index, labelled = numeric_series(market, "market"), pd.Series | pd.DataFrame
    if len(index) != len(rows):
        what = f"There are {len(index)} returns for {len(rows)} draws."
        raise InputError(what, where="market", fix="Give one for each draw.")
    if not isinstance(returns, labelled):
        return numeric_series(np.asarray(market), "market")
    if not isinstance(market, labelled):
        return numeric_series(index.set_axis(returns.index), "market")
    if not rows.isin(index.index).all():
        fix = "Give both the same index, or give the market as an array in the order of the draws."
        raise InputError("Its rows are not those of `returns`.", where="market", fix=fix)
    return index.reindex(rows)


def _in_crash(
    draws: pd.DataFrame, market: pd.Series | None, crash: float | None, findings: list[Finding]
) -> pd.DataFrame:
    if crash is not None:
        require_number("crash", crash, -np.inf, np.inf)
        if market is None:
            raise InputError("A crash needs a market.", where="market", fix="Name its column of `returns`.")
        if market.hasnans:
            what = f"There are {market.count()} returns for {len(draws)} draws."
            raise InputError(what, where="market", fix="Give one for each draw.")
        if not (market < crash).any():
            what = f"No draw has the market below {crash:g}. The worst is {market.min():.3g}."
            raise InputError(
                what, where="crash", fix="Draw in the crash directly, with simulate(draws, crash=...)."
            )
        draws, market = draws[market.to_numpy() < crash], market[market < crash]
    if market is not None and (market > 0).any():
        what = f"The market rises in {(market > 0).sum():,} of the {len(market):,} draws taken as crashes."
        findings.append(Finding("crash-not-a-fall", "warning", what, action="Give a negative `crash`."))
    return draws


def require_one_order(values: Any, name: str, banks: pd.Index, columns: pd.Index) -> None:
    """A list could follow either of two labelled inputs, so those must agree on the order of the banks."""
    if isinstance(values, pd.Series | dict) or not pd.api.types.is_list_like(values):
        return
    if list(banks[banks.isin(columns)]) != list(columns[columns.isin(banks)]):
        what = "The values have no labels, and the other inputs list the banks in different orders."
        raise InputError(what, where=name, fix="Give a Series with the banks' names.")


def by_bank(
    values: Any, name: str, banks: pd.Index | None, *, least: float = -np.inf, same: bool = True
) -> pd.Series:
    """A number for each bank. Values without labels are in the order of `banks`."""
    if isinstance(values, pd.Series | dict):
        series = numeric_series(pd.Series(values), name)
        if same and banks is not None:
            if len(odd := series.index.symmetric_difference(banks, sort=False)):
                raise InputError(
                    f"{listing(odd)} are not in every input.", where=name, fix="Give the same banks."
                )
            series = series[banks]
    else:
        series = numeric_series(
            [values] * (1 if banks is None else len(banks)) if np.ndim(values) == 0 else values, name
        )
        if banks is not None and len(series) != len(banks):
            what = f"There are {len(series)} values for {len(banks)} banks."
            raise InputError(what, where=name, fix="Give a Series with the banks' names.")
        series = series if banks is None else series.set_axis(banks)
    if len(bad := series.index[~(series >= least)]):
        what = f"{listing(bad)} are blank" + (f" or below {least:g}." if np.isfinite(least) else ".")
        raise InputError(what, where=name, fix="Correct them.")
    return series
