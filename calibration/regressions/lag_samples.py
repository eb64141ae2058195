"""The sample of a distributed-lag equation: a series beside its own lags and those of macro variables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, infer_frequency, lagged, period_ends, period_numbers
from calibration.inputs.frames import numeric_frame, span
from calibration.inputs.timelines import time_frame
from calibration.parameters.macro import Equation, Regressor
from calibration.regressions.least_squares import require_full_rank, with_constant
from calibration.results import Sample

Lags = int | Sequence[int]

OWN = "own"
_SHORTEST = 16


@dataclass(frozen=True)
class LagSample:
    """Complete rows only. `terms` gives the variable and lag of each column of `x`, own lags first."""

    y: pd.Series
    x: pd.DataFrame
    terms: tuple[tuple[str, int], ...]
    frequency: Frequency
    findings: tuple[Finding, ...]

    @property
    def own_lags(self) -> int:
        return sum(name == OWN for name, _ in self.terms)

    @property
    def variables(self) -> list[str]:
        return list(dict.fromkeys(name for name, _ in self.terms if name != OWN))

    @property
    def belongs(self) -> np.ndarray:
        """Which term (row) is a lag of which variable (column)."""
        return np.array([[name == variable for variable in self.variables] for name, _ in self.terms])

    @property
    def periods(self) -> np.ndarray:
        return period_numbers(self.y.index, self.frequency)

    @property
    def sample(self) -> Sample:
        return Sample.of(self.y.index, self.frequency)

    def equation(
        self, intercept: float, coefficients: pd.Series, method: str, pooled: pd.DataFrame | None = None
    ) -> Equation:
        """Store coefficients on the columns of `x`, with the state from which a projection starts.

        `pooled` holds the regressors of the whole panel, if the coefficients come from one.
        """
        regressors = {}
        for variable in self.variables:
            columns = {lag: term_name(name, lag) for name, lag in self.terms if name == variable}
            values = (self.x if pooled is None else pooled)[list(columns.values())].to_numpy()
            nearest = self.x[columns[min(columns)]]
            regressors[variable] = Regressor(
                coefficients={lag: coefficients[column] for lag, column in columns.items()},
                minimum=values.min(),
                maximum=values.max(),
                std=values.std(),
                landmarks={
                    day.date(): nearest[day]
                    for day in (nearest.idxmin(), nearest.idxmax(), nearest.index[-1])
                },
            )
        own = self.x.columns[: self.own_lags]
        return Equation(
            intercept=intercept,
            own_lags=tuple(coefficients[own]),
            regressors=regressors,
            frequency=self.frequency,
            last_date=self.y.index[-1].date(),
            recent=(self.y.iloc[-1], *self.x[own[:-1]].iloc[-1]),
            method=method,
            sample=self.sample,
        )


def term_name(variable: str, lag: int) -> str:
    return f"{variable}_lag{lag}" if lag else variable


def dated_frame(data: pd.DataFrame | pd.Series, name: str) -> tuple[pd.DataFrame, Frequency]:
    """A checked table with text labels, stamped at period ends, and its frequency."""
    frame = time_frame(data, name).rename(columns=str)
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("There are no dates.", where=name, fix="Put the dates in the index.")
    empty = frame.columns[frame.isna().all()]
    if len(empty):
        raise InputError(
            f"There are no values in {listing(empty)}.", where=name, fix="Add them, or leave it out."
        )
    frame = frame.dropna(how="all").rename_axis("date")
    frequency = infer_frequency(frame.index)
    return numeric_frame(frame.set_axis(period_ends(frame.index, frequency)), name), frequency


def lag_sample(
    y: pd.Series,
    macro: pd.DataFrame,
    frequency: Frequency,
    lags: Lags | Mapping[str, Lags],
    own_lags: int,
    *,
    in_panel: bool = False,
) -> LagSample:
    """Lag by the calendar. `lags` is the longest lag or a list of lags, for all variables or for each.

    A member of a panel need not be able to carry the regression alone.
    """
    require_count("own_lags", own_lags)
    if OWN in macro.columns:
        raise InputError(f"A variable is called '{OWN}', which names the own lags.", fix="Rename it.")
    if isinstance(lags, Mapping) and set(lags) != set(macro.columns):
        what = f"The lags and the variables differ in {listing(sorted(set(lags) ^ set(macro.columns)))}."
        raise InputError(what, where="lags", fix="Give lags for each variable, and for no other.")
    terms = [(OWN, lag) for lag in range(1, own_lags + 1)]
    for name in macro.columns:
        terms += [(name, lag) for lag in _lag_list(lags[name] if isinstance(lags, Mapping) else lags)]
    y = y.dropna()
    data = pd.concat([y.rename(OWN), macro], axis="columns", sort=True)
    columns = [lagged(data[name], lag, frequency).rename(term_name(name, lag)) for name, lag in terms]
    x = numeric_frame(pd.concat(columns, axis="columns", sort=True), "lags").loc[y.index]
    complete = x.notna().all(axis="columns")
    rows, needed = int(complete.sum()), 2 if in_panel else max(len(terms) + 4, _SHORTEST)
    sparsest = terms[int(x.count().to_numpy().argmin())][0]
    limit = "its own lags" if sparsest == OWN else f"'{sparsest}' ({span(macro[sparsest].dropna().index)})"
    if rows < needed:
        what = (
            f"There are {len(terms)} regressors ({listing(x.columns, 4)}) for {rows} complete {frequency} "
            f"observations, and {needed} are needed. The series covers {span(y.index)} and is cut most by "
            f"{limit}."
        )
        raise InputError(what, fix="Use fewer variables or lags, or add history.")
    if not in_panel:
        require_full_rank(with_constant(x[complete]))
    if np.ptp(y[complete]) == 0:
        raise InputError("The series is constant over the sample.", fix="Leave it out.")
    findings = []
    if len(y) - rows > own_lags:
        what = (
            f"{len(y) - rows} of {len(y)} periods lack a value or a lag and are left out, most for {limit}."
        )
        findings.append(Finding("rows-incomplete", "note", what))
    return LagSample(y[complete], x[complete], tuple(terms), frequency, tuple(findings))


def _lag_list(lags: Lags) -> list[int]:
    if not isinstance(lags, Sequence):
        require_count("lags", lags)
        return list(range(lags + 1))
    if not lags:
        raise InputError(
            "A list of lags is empty.", where="lags", fix="Give a lag, or leave the variable out."
        )
    for lag in lags:
        require_count("lags", lag)
    return sorted(set(lags))
