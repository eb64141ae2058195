"""The pairs of a ragged panel: which can be fitted, and the correlation matrix that they imply."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from calibration.dependence.correlation import nearest_correlation
from calibration.dependence.pair_likelihood import CORRELATION, COVARIANCE, pair_logliks
from calibration.errors import InputError, listing
from calibration.findings import Finding

EIGENVALUE_FLOOR = 1e-4
# Above this correlation two series are one, and their likelihood has no maximum.
DUPLICATE = 0.9999
# Ten times a large supervisor's panel. Time grows with the square of the number, and then with its cube.
MOST_SERIES = 1500


@dataclass(frozen=True, eq=False)
class Pairs:
    """Series in an order that depends on their values alone, so the order of the columns cannot matter."""

    names: pd.Index
    series: np.ndarray  # a row for each series
    position: np.ndarray  # where each of the caller's columns went
    shared: np.ndarray  # the number of dates that two series share
    squares: np.ndarray  # [i, j] is the mean square of i on the dates that it shares with j
    correlation: np.ndarray  # about zero, on the shared dates; NaN where these are too few
    members: np.ndarray  # the two series of each pair that can be fitted
    findings: tuple[Finding, ...]

    def __len__(self) -> int:
        return len(self.members)

    def logliks(
        self, which: np.ndarray, alpha: np.ndarray, beta: np.ndarray, form: int = CORRELATION
    ) -> np.ndarray:
        """The log-likelihood of the pairs numbered `which`, each at its row of `alpha` and `beta`."""
        members = self.members[which]
        first, second = members.T
        targets = np.ones((len(members), 3))
        if form == COVARIANCE:
            targets[:, 0], targets[:, 1] = self.squares[first, second], self.squares[second, first]
        targets[:, 2] = self.correlation[first, second] * np.sqrt(targets[:, 0] * targets[:, 1])
        shape = len(members), alpha.shape[-1]
        alpha, beta = (np.array(np.broadcast_to(x, shape), order="C") for x in (alpha, beta))
        return pair_logliks(self.series, members, targets, alpha, beta, form)

    def neighbours(self) -> Pairs:
        """Each series paired only with the next one that it can be fitted with."""
        by_series = self.members[np.lexsort(self.members.T[::-1])]
        return replace(self, members=by_series[np.unique(by_series[:, 0], return_index=True)[1]])

    def usable(self) -> np.ndarray:
        """Whether each pair can be fitted, as a matrix in the caller's order."""
        matrix = np.zeros(self.shared.shape, bool)
        matrix[tuple(self.members.T)] = True
        return self.restored(matrix | matrix.T)

    def restored(self, matrix: np.ndarray) -> np.ndarray:
        return matrix[np.ix_(self.position, self.position)]

    def table(self, **estimates: np.ndarray) -> pd.DataFrame:
        """A row for each pair, in the order of the caller's columns."""
        first, second = self.members.T
        columns = np.sort(np.argsort(self.position)[self.members], axis=1)
        index = pd.MultiIndex.from_arrays(
            [self.names[self.position[side]].to_flat_index() for side in columns.T], names=["first", "second"]
        )
        facts = {"observations": self.shared[first, second], "correlation": self.correlation[first, second]}
        return pd.DataFrame(facts | estimates, index).iloc[np.lexsort(columns.T[::-1])]

    def target(self, floor: float = EIGENVALUE_FLOOR) -> tuple[np.ndarray, tuple[Finding, ...]]:
        """The valid correlation matrix nearest to the pairs' own."""
        mean = self.correlation[tuple(self.members.T)].mean()
        pairwise = np.where(np.isnan(self.correlation), mean, self.correlation)
        valid = nearest_correlation(pairwise, floor)
        if valid is pairwise:
            return valid, ()
        valid = (valid + valid.T) / 2
        np.fill_diagonal(valid, 1.0)
        moves = np.abs(valid - pairwise)[np.triu_indices(len(valid), 1)]
        what = (
            f"The pairwise correlations had an eigenvalue of {np.linalg.eigvalsh(pairwise)[0]:.3g}. Raising "
            f"it to {floor:g} moved them by {moves.mean():.4f} on average and by up to {moves.max():.4f}."
        )
        return valid, (Finding("correlation-repaired", "warning" if moves.max() > 0.1 else "note", what),)


def _moments(values: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`shared`, `squares` and `correlation` of the rows of `values`."""
    seen, filled = ~np.isnan(values) * 1.0, np.nan_to_num(values)
    shared = (seen @ seen.T).astype(np.int64)
    sums = filled**2 @ seen.T
    known = (shared >= least) & (sums > 0) & (sums.T > 0)
    correlation = np.where(known, filled @ filled.T / np.sqrt(np.where(known, sums * sums.T, 1)), np.nan)
    np.fill_diagonal(correlation, 1.0)
    return shared, sums / np.maximum(shared, 1), correlation


def require_width(frame: pd.DataFrame, where: str) -> None:
    if frame.shape[1] < 2:
        raise InputError("Two series or more are needed.", where=where, fix="Add one.")
    if frame.shape[1] > MOST_SERIES:
        what = (
            f"There are {frame.shape[1]:,} series on {len(frame):,} dates, and the limit is {MOST_SERIES:,}."
        )
        raise InputError(
            what, where=where, fix="Give a column for each series and a row for each date, or fewer series."
        )


def pair_up(
    frame: pd.DataFrame, min_observations: int, where: str, returns: pd.DataFrame | None = None
) -> Pairs:
    """Duplicates are also sought in the `returns` behind `frame`, since different marginals disguise them."""
    require_width(frame, where)
    values = np.array(frame.to_numpy().T, order="C")
    # Sorting by entry gives neighbours long overlaps. The weighted sum only breaks ties.
    order = np.lexsort(
        (np.nansum(values * np.arange(1, len(frame) + 1), axis=1), np.isnan(values).argmin(axis=1))
    )
    names, values = frame.columns[order], values[order]
    shared, squares, correlation = _moments(values, min_observations)
    known, twins = ~np.isnan(correlation), np.abs(correlation) > DUPLICATE
    if returns is not None:
        twins |= np.abs(_moments(returns.to_numpy().T[order], min_observations)[2]) > DUPLICATE
    apart, twins = np.triu(~known, 1), np.triu(twins, 1)
    members = np.argwhere(np.triu(known, 1) & ~twins)

    def named(which: np.ndarray) -> str:
        examples = [" & ".join(sorted(map(str, names[pair]))) for pair in np.argwhere(which)[:3]]
        return f"{which.sum()} pairs, such as {listing(examples)},"

    findings = []
    if apart.any():
        what = (
            f"{named(apart)} share fewer than {min_observations} dates. They are not fitted, and take the "
            "mean correlation."
        )
        findings.append(Finding("pairs-without-overlap", "warning", what))
    if twins.any():
        what = f"{named(twins)} move as one. They are not fitted as pairs."
        findings.append(Finding("series-duplicated", "warning", what, action="Keep one series of each."))
    if not len(members):
        raise InputError(
            f"No pair of {listing(frame.columns)} can be fitted: each shares fewer than {min_observations} "
            "dates or moves as one.",
            where=where,
            fix="Give distinct series that overlap.",
        )
    # Pairs of like length share a vector register, so few lanes idle.
    members = members[np.argsort(shared[tuple(members.T)], kind="stable")]
    return Pairs(names, values, np.argsort(order), shared, squares, correlation, members, tuple(findings))
