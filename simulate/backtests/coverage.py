"""Tests of a VaR forecast's breaches: how many there are, and whether they could have been foreseen."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import bdtr, chdtrc, gammaln, xlogy

from calibration.diagnostics.check import ENOUGH_DATES, Check, simulated_pvalue
from calibration.errors import InputError, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import numeric_series
from calibration.regressions.newey_west import paired
from calibration.results import Result

Zone = Literal["green", "yellow", "red", "inconclusive"]

_YELLOW, _RED = 0.95, 0.9999  # Basel's bounds on the binomial distribution function
_LAGS = 4
_TESTS = ("kupiec", "binomial", "independence", "christoffersen", "dynamic_quantile")


@dataclass(frozen=True, repr=False, eq=False)
class VarBacktest(Result):
    level: float
    hits: pd.Series  # whether each date's loss exceeded its VaR
    zone: Zone
    kupiec: Check  # with the customary chi-squared p-value
    binomial: Check  # the same statistic, with its exact p-value
    independence: Check
    christoffersen: Check  # conditional coverage: Kupiec's statistic plus that of independence
    dynamic_quantile: Check

    @property
    def breaches(self) -> int:
        return int(self.hits.sum())

    @property
    def observations(self) -> int:
        return len(self.hits)

    @property
    def expected(self) -> float:
        return self.level * self.observations

    def summary(self) -> pd.DataFrame:
        table = pd.DataFrame([asdict(getattr(self, name)) for name in _TESTS], pd.Index(_TESTS, name="test"))
        return table.assign(breaches=self.breaches, expected=self.expected, zone=self.zone)


def backtest_var(returns: Any, var: Any, level: float = 0.01, *, seed: int = 0) -> VarBacktest:
    """Test `var`, a positive loss that `returns` should exceed with probability `level`.

    Each VaR is dated like the return that it forecasts, or is one number for all. A breach is a return
    below minus the VaR. Dates that lack either are left out, and no pair of dates is read across a gap.
    """
    require_level(level)
    require_count("seed", seed)
    outcomes = numeric_series(returns, "returns")
    if isinstance(var, Real):
        var = pd.Series(var, outcomes.index)
    limits = numeric_series(var, "var")
    if not all(isinstance(given, pd.Series | pd.DataFrame) for given in (returns, var)):
        if len(limits) != len(outcomes):
            what = f"There are {len(outcomes)} returns and {len(limits)} VaRs."
            raise InputError(what, where="var", fix="Give one for each return, or two dated Series.")
        # Values without labels follow the other's rows as given, which may be newest first.
        if isinstance(returns, pd.Series | pd.DataFrame):
            limits = numeric_series(limits.set_axis(returns.index), "var")
        elif isinstance(var, pd.Series | pd.DataFrame):
            outcomes = numeric_series(outcomes.set_axis(var.index), "returns")
    if (limits < 0).sum() > (limits > 0).sum():
        raise InputError("Most values are negative.", where="var", fix="Give the VaR as a positive loss.")
    outcomes, frame, frequency = paired(outcomes, limits.to_frame())
    limits = frame.iloc[:, 0]
    known = (outcomes.notna() & limits.notna()).to_numpy()
    if not known.any():
        raise InputError("No date has both a return and a VaR.", fix="Give both for the same dates.")
    what = f"{(~known).sum()} of {len(known)} dates lack a return or a VaR, and are left out."
    notes = [] if known.all() else [Finding("rows-incomplete", "note", what)]
    periods = period_numbers(outcomes.index, frequency)[known]
    return breach_tests(outcomes[known], limits[known].to_numpy(), periods, level, seed, notes)


def require_level(level: float) -> None:
    if not (isinstance(level, Real) and 0 < level < 0.5):
        fix = "Give the probability of a breach, such as 0.01 for a 99% VaR."
        raise InputError(f"{level!r} cannot be used.", where="level", fix=fix)


def enough_for(level: float, count: int) -> bool:
    """Where not even one breach is expected, a VaR that is far too low would often have none."""
    return count >= ENOUGH_DATES and count * level >= 1 - 1e-9


def breach_tests(
    outcomes: pd.Series, var: np.ndarray, periods: np.ndarray, level: float, seed: int, notes: list[Finding]
) -> VarBacktest:
    hits = (outcomes < -var).rename("breach")
    count, breaches = len(hits), int(hits.sum())
    enough = enough_for(level, count)
    if not enough:
        what = f"{count} dates are too few to confirm a VaR that is breached with probability {level:g}."
        notes = [*notes, Finding("sample-short", "warning", what, action="Add history, or raise `level`.")]
    possible = np.arange(count + 1)
    ratios = _kupiec(possible, count, level)
    ways = gammaln(count + 1) - gammaln(possible + 1) - gammaln(count - possible + 1)
    chances = np.exp(ways + _loglik(possible, count, level))
    ratio, note = float(ratios[breaches]), f"{breaches} breaches, {count * level:.1f} expected"
    row = hits.to_numpy()[None]
    neighbours = np.flatnonzero(np.diff(periods) == 1)

    def joint(rows: np.ndarray) -> np.ndarray:
        return ratios[rows.sum(axis=1)] + _independence(rows, neighbours)

    def under_null(statistics: Any, width: int) -> Check:
        observed = float(statistics(row)[0])
        pvalue = simulated_pvalue(
            observed, lambda rng, size: statistics(rng.random((size, count)) < level), width, seed
        )
        return Check(observed, pvalue, count, enough)

    return VarBacktest(
        level=level,
        hits=hits,
        zone=_zone(breaches, count, level),
        kupiec=Check(ratio, float(chdtrc(1, ratio)), count, enough, note),
        binomial=Check(ratio, min(float(chances[ratios >= ratio - 1e-9].sum()), 1.0), count, enough, note),
        independence=_clustering(row, neighbours, enough, seed),
        christoffersen=under_null(joint, count),
        dynamic_quantile=under_null(lambda rows: _dynamic_quantile(rows, var, periods, level), 6 * count),
        findings=tuple(notes),
    )


def _zone(breaches: int, count: int, level: float) -> Zone:
    # In a short sample even no breach at all has a probability above 95%.
    reached = bdtr(breaches, count, level) if breaches else 0.0
    if reached >= _YELLOW:
        return "red" if reached >= _RED else "yellow"
    return "green" if enough_for(level, count) else "inconclusive"


def _loglik(hits: Any, count: Any, rate: Any = None) -> np.ndarray:
    rate = hits / np.maximum(count, 1) if rate is None else rate
    return xlogy(hits, rate) + xlogy(count - hits, 1 - rate)


def _kupiec(hits: np.ndarray, count: int, level: float) -> np.ndarray:
    return np.maximum(2 * (_loglik(hits, count) - _loglik(hits, count, level)), 0)


def _independence(rows: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """Christoffersen's likelihood ratio of a Markov chain against independence, for each row."""
    first, second = rows[:, neighbours], rows[:, neighbours + 1]
    both, before, after = (first & second).sum(axis=1), first.sum(axis=1), second.sum(axis=1)
    chain = _loglik(both, before) + _loglik(after - both, len(neighbours) - before)
    return np.maximum(2 * (chain - _loglik(after, len(neighbours))), 0)


def _clustering(row: np.ndarray, neighbours: np.ndarray, enough: bool, seed: int) -> Check:
    """Shuffling the dates keeps the number of breaches, so a wrong rate alone cannot reject."""
    observed = float(_independence(row, neighbours)[0])
    if row.sum() < 2 or not len(neighbours):
        return Check(observed, 1.0, row.size, False, "too few breaches or neighbouring dates")

    def shuffled(rng: np.random.Generator, size: int) -> np.ndarray:
        return _independence(rng.permuted(np.tile(row, (size, 1)), axis=1), neighbours)

    return Check(observed, simulated_pvalue(observed, shuffled, row.size, seed), row.size, enough)


def _dynamic_quantile(rows: np.ndarray, var: np.ndarray, periods: np.ndarray, level: float) -> np.ndarray:
    """Engle and Manganelli's regression of the centred hit on its lags and the VaR. A missing lag is 0."""
    hits = rows - level
    terms = np.zeros((len(rows), _LAGS + 2, len(var)))
    terms[:, 0] = 1
    terms[:, 1] = (var - var.mean()) / var.std() if var.std() > 1e-9 * np.abs(var).max() else 0
    for lag in range(1, _LAGS + 1):
        earlier = np.searchsorted(periods, periods - lag)
        terms[:, lag + 1] = hits[:, earlier] * (periods[earlier] == periods - lag)
    moments = terms @ hits[:, :, None]
    # Without breaches the lags are constants. The tiny ridge then gives the projection's limit.
    slopes = np.linalg.solve(terms @ terms.transpose(0, 2, 1) + 1e-11 * np.eye(_LAGS + 2), moments)
    return (moments * slopes).sum(axis=(1, 2)) / (level * (1 - level))
