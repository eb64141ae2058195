"""Joint distress by CIMDO (Segoviano and Goodhart 2009; IMF 2017, Box 5)."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from calibration.dependence.threads import serial_blas
from calibration.errors import InputError, listing, require_choice, require_count
from calibration.findings import Finding
from calibration.parallel import map_tasks, slices
from calibration.results import Result
from simulate.network.cimdo_inputs import checked_inputs
from simulate.network.distress import DistressProbabilities, date_text
from simulate.network.posterior import Posterior, posterior
from simulate.network.prior import prior_points

Prior = Literal["student", "normal"]
_DATES_A_TASK = 48
_LARGEST_ERROR = 0.1  # of the joint probability, relative


@dataclass(frozen=True, repr=False, eq=False)
class JointDistress(Result):
    by_date: pd.DataFrame
    probabilities: pd.DataFrame
    cascade: pd.DataFrame  # the probability that at least one other is in distress, given that the column is
    multipliers: pd.DataFrame
    conditional: pd.DataFrame  # every date's dependence matrix, stacked
    correlation: pd.DataFrame
    average: pd.Series

    @property
    def joint_probability(self) -> pd.Series:
        """That all the entities observed at a date are in distress."""
        return self.by_date["joint_probability"]

    @property
    def stability_index(self) -> pd.Series:
        """The expected number in distress, given that at least one is."""
        return self.by_date["stability_index"]

    def dependence(self, date: Any = None) -> pd.DataFrame:
        """The probability of the row's distress given the column's, at `date` or else the last one."""
        dates = self.by_date.index
        date = dates[-1] if date is None else date
        place = dates.get_indexer([date])[0]
        if place < 0:
            what = f"There is no result for {date_text(date)}."
            raise InputError(what, where="date", fix="Give one of the dates in `by_date`.")
        matrix = self.conditional.xs(dates[place], level=0)
        return matrix[matrix.index]

    def summary(self) -> pd.DataFrame:
        return self.by_date


def cimdo(
    probabilities: pd.DataFrame | pd.Series | DistressProbabilities,
    *,
    correlation: pd.DataFrame | None = None,
    average: pd.Series | None = None,
    prior: Prior = "student",
    dof: float = 5.0,
    draws: int = 32_768,
    seed: int = 0,
    workers: int | None = None,
) -> JointDistress:
    """For each date, the density nearest to the prior q that has that date's probabilities of distress:

        p(x) ∝ q(x) * exp(-sum of lambda[i] * 1[x[i] > d[i]]).

    `probabilities` has dates down and entities across; a Series is one date. Under q, entity i passes d[i]
    with its `average` probability. Both `average` and `correlation` are estimated unless they are given.
    """
    require_choice("prior", prior, ("student", "normal"))
    require_count("draws", draws, 1024)
    require_count("seed", seed)
    if not dof >= 1:
        raise InputError(f"{dof!r} cannot be used.", where="dof", fix="Give a number from 1 up.")
    frame, average, matrix, findings = checked_inputs(probabilities, correlation, average)
    values, alive = frame.to_numpy(), frame.notna().to_numpy()
    rosters, roster_of = np.unique(alive, axis=0, return_inverse=True)
    groups = [np.flatnonzero(roster_of.ravel() == i) for i in range(len(rosters))]
    tasks = [rows[part] for rows in groups for part in slices(len(rows), _DATES_A_TASK)]
    law = (matrix.to_numpy(), average.to_numpy(), dof if prior == "student" else math.inf, draws, seed)
    solved = map_tasks(partial(_solve_dates, *law), [values[rows] for rows in tasks], workers)
    by_row = {
        row: fit
        for rows, fits in zip(tasks, solved, strict=True)
        for row, fit in zip(rows, fits, strict=True)
    }
    fits = [by_row[row] for row in range(len(frame))]

    stuck = [date_text(date) for date, fit in zip(frame.index, fits, strict=True) if not fit.converged]
    if stuck:
        raise InputError(
            f"No density was found with the probabilities of {listing(stuck)}.",
            where="probabilities",
            fix="Raise `draws`, or leave out one of two entities that are almost perfectly correlated.",
        )
    by_date = pd.DataFrame(
        [(fit.joint, fit.joint_error, fit.at_least_one) for fit in fits],
        frame.index,
        ["joint_probability", "joint_error", "at_least_one"],
    )
    by_date.insert(0, "entities", alive.sum(axis=1))
    by_date["stability_index"] = frame.sum(axis="columns") / by_date["at_least_one"]
    by_date["mean_probability"] = frame.mean(axis="columns")
    rough = by_date["joint_error"] > _LARGEST_ERROR * by_date["joint_probability"]
    if rough.any():
        what = (
            f"The joint probability has a numerical error above {_LARGEST_ERROR:.0%} on {rough.sum()} dates."
        )
        findings.append(Finding("joint-imprecise", "warning", what, "probabilities", "Raise `draws`."))

    def spread(parts: list[np.ndarray]) -> pd.DataFrame:
        cells = np.full(frame.shape, np.nan)
        cells[alive] = np.concatenate(parts)
        return pd.DataFrame(cells, frame.index, frame.columns)

    matrices = {
        date: pd.DataFrame(fit.pairs / np.diag(fit.pairs), frame.columns[live], frame.columns[live])
        for date, fit, live in zip(frame.index, fits, alive, strict=True)
    }
    return JointDistress(
        by_date,
        frame,
        spread([1 - fit.alone / np.diag(fit.pairs) for fit in fits]),
        spread([fit.multipliers for fit in fits]),
        pd.concat(matrices, names=["date", "entity"]).reindex(columns=frame.columns),
        matrix,
        average,
        findings=tuple(findings),
    )


def _solve_dates(
    correlation: np.ndarray, average: np.ndarray, dof: float, draws: int, seed: int, targets: np.ndarray
) -> list[Posterior]:
    """Dates that have the same entities share their points, and each starts from the one before."""
    live = ~np.isnan(targets[0])
    fits: list[Posterior] = []
    with serial_blas():
        points = prior_points(correlation[np.ix_(live, live)], average[live], dof, draws, seed)
        for target in targets[:, live]:
            fits.append(posterior(points, target, fits[-1].multipliers if fits else np.zeros(len(target))))
    return fits
