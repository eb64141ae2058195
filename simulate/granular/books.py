"""Holdings in the form in which they are valued and sold.

A holder sells its securities tier by tier, and pro rata within a tier. So two numbers say what it still has:
the tier that it has reached, and the share left of that. The quantities themselves are never rewritten.
Selling pro rata is the case of one tier. What a bank pledges is a last tier, which is never reached.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from calibration.kernels import kernel, vector_kernel


class Books(NamedTuple):
    """A sparse matrix of tiers by securities. A quantity is the holding's value at the start."""

    first: np.ndarray  # each holder's first tier, and then the number of tiers
    stop: np.ndarray  # the tier after the last that the holder can sell
    starts: np.ndarray  # where each tier's holdings start
    securities: np.ndarray  # unsigned, which spares the compiled loops a check on every lookup
    quantities: np.ndarray


class Progress(NamedTuple):
    """How far each holder has sold."""

    tier: np.ndarray
    left: np.ndarray
    value: np.ndarray  # of the whole of that tier, at the latest prices


def build_books(holdings: sparse.csr_array, banks: int, rank: np.ndarray, pledge: np.ndarray) -> Books:
    """Securities of a lower `rank` are sold first. The first `banks` holders keep those in `pledge`."""
    holders, kept = np.arange(holdings.shape[0] + 1), int(rank.max(initial=0)) + 1
    holder = np.repeat(holders[:-1], np.diff(holdings.indptr))
    key = holder * (kept + 1) + np.where(
        pledge[holdings.indices] & (holder < banks), kept, rank[holdings.indices]
    )
    order = np.argsort(key, kind="stable")
    keys, starts = np.unique(key[order], return_index=True)
    return Books(
        first=np.searchsorted(keys, holders * (kept + 1)),
        stop=np.searchsorted(keys, holders[:-1] * (kept + 1) + kept),
        starts=np.append(starts, len(key)),
        securities=holdings.indices[order].astype(np.uint32),
        quantities=holdings.data[order],
    )


def weighted(books: Books, holders: int, weights: np.ndarray) -> Books:
    """The books of the first `holders`, with each security's quantity times its weight."""
    own = slice(books.starts[books.first[holders]])
    quantities = books.quantities[own] * weights[books.securities[own]]
    return books._replace(first=books.first[: holders + 1], stop=books.stop[:holders], quantities=quantities)


def unsold(books: Books) -> Progress:
    return Progress(books.first[:-1].copy(), np.ones(len(books.stop)), np.zeros(len(books.stop)))


@vector_kernel
def _worth(books: Books, first: int, stop: int, prices: np.ndarray) -> float:
    total = 0.0
    for k in range(np.uint64(books.starts[first]), np.uint64(books.starts[stop])):
        total += books.quantities[k] * prices[books.securities[k]]
    return total


@kernel
def value_books(books: Books, progress: Progress, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What each holder has left to sell, and what it has pledged. Brings `progress.value` up to date."""
    sellable, pledged = np.zeros(len(books.stop)), np.zeros(len(books.stop))
    for holder in range(len(sellable)):
        tier, stop = progress.tier[holder], books.stop[holder]
        if tier < stop:
            progress.value[holder] = _worth(books, tier, tier + 1, prices)
            sellable[holder] = progress.left[holder] * progress.value[holder]
        if tier + 1 < stop:
            sellable[holder] += _worth(books, tier + 1, stop, prices)
        if stop < books.first[holder + 1]:
            pledged[holder] = _worth(books, stop, stop + 1, prices)
    return sellable, pledged


@kernel
def sell_down(
    books: Books, progress: Progress, prices: np.ndarray, wanted: np.ndarray, quantities: np.ndarray
) -> np.ndarray:
    """Advance `progress` until each holder has what it wants, or nothing left to sell. Returns the proceeds.

    What is sold of each security is added to `quantities`, unless that is empty.
    """
    proceeds = np.zeros(len(wanted))
    for holder in range(len(wanted)):
        tier, left, value = progress.tier[holder], progress.left[holder], progress.value[holder]
        while proceeds[holder] < wanted[holder] and tier < books.stop[holder]:
            short = wanted[holder] - proceeds[holder]
            share = left if left * value <= short else short / value
            if len(quantities):
                _add(books, tier, share, quantities)
            if share < left:
                left, proceeds[holder] = left - share, wanted[holder]
            else:
                proceeds[holder] += left * value
                tier, left = tier + 1, 1.0
                value = _worth(books, tier, tier + 1, prices) if tier < books.stop[holder] else 0.0
        progress.tier[holder], progress.left[holder], progress.value[holder] = tier, left, value
    return proceeds


@kernel
def _add(books: Books, tier: int, share: float, quantities: np.ndarray) -> None:
    for k in range(np.uint64(books.starts[tier]), np.uint64(books.starts[tier + 1])):
        quantities[books.securities[k]] += share * books.quantities[k]


@kernel
def tally_sold(books: Books, progress: Progress, shares: np.ndarray) -> None:
    """Add the share that has been sold of each tier to `shares`."""
    for holder in range(len(books.stop)):
        for tier in range(books.first[holder], progress.tier[holder]):
            shares[tier] += 1.0
        if progress.left[holder] < 1:
            shares[progress.tier[holder]] += 1 - progress.left[holder]


def quantities_in(books: Books, shares: np.ndarray, securities: int) -> np.ndarray:
    """The quantity of each security in the given shares of the tiers."""
    return np.bincount(
        books.securities, np.repeat(shares, np.diff(books.starts)) * books.quantities, securities
    )
