"""Tests of a linear equation's residuals. Lags follow the calendar, and panels are summed by date."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtrc

from calibration.dependence.screening import label
from calibration.diagnostics.check import ENOUGH_DATES, Check, simulated_pvalue
from calibration.diagnostics.design import Design

_LAGS = 4
_TRIM = 0.15
_MOST_BREAK_DATES = 60
# On fewer dates the Dickey-Fuller test often misses that well-behaved residuals are stationary.
_UNIT_ROOT_DATES = 40


def _obstacle(design: Design) -> Check | None:
    dates = len(design.dates)
    if dates < max(ENOUGH_DATES, design.x.shape[1] + 2 * _LAGS):
        return Check.not_applicable(dates, "too few dates")
    return Check.not_applicable(dates, "the fit is exact") if design.is_exact else None


def autocorrelation(design: Design, lags: int = _LAGS) -> Check:
    """The Breusch-Godfrey test in Wooldridge's (1991) form, which allows for changing variance."""
    if obstacle := _obstacle(design):
        return obstacle
    residuals = design.residuals
    past = np.nan_to_num(np.column_stack([design.earlier(residuals, lag) for lag in range(1, lags + 1)]))
    if not past.any():
        return Check.not_applicable(len(design.dates), "no neighbouring dates")
    scores = design.by_date(design.unexplained(past) * residuals[:, None])
    slopes, _, rank, _ = np.linalg.lstsq(scores, np.ones(len(scores)), rcond=None)
    statistic = float(np.sum(scores @ slopes))
    return Check(statistic, float(chdtrc(rank, statistic)), len(scores))


def arch_effects(design: Design, lags: int = _LAGS) -> Check:
    """Engle's n R^2 of the squared residuals on their lags.

    The p-value is from shuffling the dates, because with heavy tails the chi-squared law rejects too often.
    """
    if obstacle := _obstacle(design):
        return obstacle
    squares, periods = design.mean_by_date(design.residuals**2), design.periods
    wanted = periods[:, None] - np.arange(lags + 1)
    places = np.searchsorted(periods, wanted)
    places = places[(periods[places] == wanted).all(axis=1)]
    if len(places) < 4 * lags or np.ptp(squares) <= 1e-9 * squares.max():
        return Check.not_applicable(len(places), "too few neighbouring dates, or no variation")

    def statistics(rows: np.ndarray) -> np.ndarray:
        table = rows[:, places] / squares.std()
        table -= table.mean(axis=1, keepdims=True)
        cross = table.transpose(0, 2, 1) @ table + 1e-10 * np.eye(lags + 1)
        slopes = np.linalg.solve(cross[:, 1:, 1:], cross[:, 1:, :1])
        return len(places) * (cross[:, :1, 1:] @ slopes)[:, 0, 0] / cross[:, 0, 0]

    def shuffled(rng: np.random.Generator, size: int) -> np.ndarray:
        return statistics(rng.permuted(np.tile(squares, (size, 1)), axis=1))

    statistic = float(statistics(squares[None])[0])
    return Check(statistic, simulated_pvalue(statistic, shuffled, places.size, most=8000), len(places))


def stationarity(design: Design) -> Check:
    """Augmented Dickey-Fuller on the residuals' longest unbroken run. Here a large p-value is the worry."""
    from arch.unitroot import ADF
    from arch.utility.exceptions import InfeasibleTestException

    if obstacle := _obstacle(design):
        return obstacle
    runs = np.unique(design.periods - np.arange(len(design.periods)), return_inverse=True)[1]
    values = design.mean_by_date(design.residuals)[runs == np.bincount(runs).argmax()]
    if len(values) < _UNIT_ROOT_DATES:
        return Check.not_applicable(len(values), "too few unbroken dates")
    try:
        test = ADF(values / values.std(), max_lags=_LAGS, method="bic")
        return Check(float(test.stat), float(test.pvalue), len(values))
    except InfeasibleTestException:
        return Check.not_applicable(len(values), "the residuals are too regular")


def collinearity(design: Design, terms: Sequence[str]) -> Check:
    """The largest variance inflation factor among `terms`. It has no p-value."""
    factors = {}
    for term in terms:
        alone = Design(design.x[term], design.x.drop(columns=term), design.entities, design.effects)
        spread = design.centred(alone.y.to_numpy()).var()
        factors[term] = math.inf if alone.is_exact else spread / alone.residuals.var()
    worst = max(factors, key=factors.__getitem__)
    return Check(float(factors[worst]), math.nan, len(design.dates), note=f"largest for {worst}")


def stability(design: Design, terms: Sequence[str]) -> Check:
    """The largest score statistic for a shift in one of `terms`, over break dates in the middle 70%.

    Scores are summed in blocks of dates, and the p-value comes from flipping the blocks' signs (after Hansen
    1996). That allows for the search over dates and terms, changing variance and short serial dependence.
    """
    if obstacle := _obstacle(design):
        return obstacle
    dates = len(design.dates)
    breaks = np.unique(np.linspace(_TRIM * dates, (1 - _TRIM) * dates, _MOST_BREAK_DATES).astype(int))
    after = design.position[:, None] >= breaks
    starts = np.arange(0, dates, max(round(dates ** (1 / 3)) - 2, 1))
    parts = []
    for term in terms:
        values = design.centred(design.x[term].to_numpy())
        shift = design.unexplained(values[:, None] * after)
        shift *= np.linalg.norm(shift, axis=0) > 1e-9 * np.linalg.norm(values)
        parts.append(np.add.reduceat(design.by_date(shift * design.residuals[:, None]), starts))
    scores = np.hstack(parts)
    lengths = np.linalg.norm(scores, axis=0)
    scores /= np.where(lengths > 0, lengths, 1)
    statistics = scores.sum(axis=0) ** 2

    def flipped(rng: np.random.Generator, size: int) -> np.ndarray:
        return ((rng.choice([-1.0, 1.0], (size, len(scores))) @ scores) ** 2).max(axis=1)

    which, when = divmod(int(statistics.argmax()), len(breaks))
    note = f"likeliest in {terms[which]} from {label(design.dates[breaks[when]])}"
    largest = float(statistics.max())
    return Check(largest, simulated_pvalue(largest, flipped, max(scores.shape)), dates, note=note)
