"""Fit a list of distributed-lag models side by side, with what the filters need to know of each."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from calibration.parallel import slices
from calibration.regressions.bma.space import ModelSpace
from calibration.regressions.lag_samples import LagSample

_BATCH = 4096


@dataclass(frozen=True)
class Batch:
    """Least-squares fits of models of one size, on the scaled data."""

    rows: np.ndarray  # their places in the list
    members: np.ndarray
    coefficients: np.ndarray  # a column for every candidate; 0 where left out
    root: np.ndarray  # root @ root.T is the members' (X'X)^-1
    rss: np.ndarray

    @property
    def size(self) -> int:
        return self.members.shape[1]


def all_models(space: ModelSpace) -> np.ndarray:
    """A row of flags for each model."""
    free = np.flatnonzero(~space.forced).tolist()
    parts = []
    for size in range(space.largest - int(space.forced.sum()) + 1):
        chosen = np.array(list(itertools.combinations(free, size)), dtype=np.intp)
        flags = np.tile(space.forced, (len(chosen), 1))
        np.put_along_axis(flags, chosen, True, axis=1)
        parts.append(flags)
    return np.concatenate(parts)


def fit_models(space: ModelSpace, models: np.ndarray) -> Iterator[Batch]:
    """Each model gets its own QR factorisation, so there is no updating and no drift."""
    count, sizes = models.shape[1], models.sum(axis=1)
    for size in np.unique(sizes):
        places = np.flatnonzero(sizes == size)
        for piece in slices(len(places), _BATCH):
            rows = places[piece]
            members = np.nonzero(models[rows])[1].reshape(len(rows), size)
            columns = np.column_stack([members, np.full(len(rows), count)])
            triangle = np.asarray(np.linalg.qr(space.triangle.T[columns].transpose(0, 2, 1), mode="r"))
            root = np.linalg.inv(triangle[:, :size, :size])
            coefficients = np.zeros((len(rows), count))
            np.put_along_axis(coefficients, members, (root @ triangle[:, :size, size:])[:, :, 0], axis=1)
            yield Batch(rows, members, coefficients, root, triangle[:, size, size] ** 2)


def largest_root(own: np.ndarray) -> np.ndarray:
    """For each row of autoregressive coefficients, the size of the largest root: below 1 is stable."""
    rows, order = own.shape
    if order < 2:
        return np.abs(own).sum(axis=1)
    companion = np.tile(np.eye(order, k=-1), (rows, 1, 1))
    companion[:, 0] = own
    return np.abs(np.linalg.eigvals(companion)).max(axis=1)


def autocorrelation_pvalues(batch: Batch, space: ModelSpace, sample: LagSample) -> np.ndarray:
    """Breusch-Godfrey tests of order 1, which unlike Durbin-Watson's stay valid with own lags.

    The residual before the first period, and before the first after a gap, counts as 0.
    """
    data = (np.column_stack([sample.x, sample.y]) - space.centres) / space.lengths
    earlier = np.zeros_like(data)
    follows = np.flatnonzero(np.diff(sample.periods) == 1) + 1
    earlier[follows] = data[follows - 1]
    earlier -= earlier.mean(axis=0)
    # A model's residuals are data @ weights, so all their products come from small cross-product matrices.
    weights = np.column_stack([-batch.coefficients, np.ones(len(batch.rows))])
    with_data = weights @ (earlier.T @ data)
    explained = np.einsum("mi,mij->mj", np.take_along_axis(with_data, batch.members, axis=1), batch.root)
    left = (weights @ (earlier.T @ earlier) * weights).sum(axis=1) - (explained**2).sum(axis=1)
    products, scale = (with_data * weights).sum(axis=1) ** 2, batch.rss * left
    # An exact fit has no residuals to be correlated.
    return chdtrc(1, len(data) * np.divide(products, scale, out=np.zeros_like(scale), where=scale > 1e-24))
