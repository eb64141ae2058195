"""Funds that hold each other: who is valued first, and the prices at which all NAVs agree (eqs. 14 to 16).

`shares[i, j]` is the number of fund j's units that fund i holds. A unit is worth 1 at the start.
"""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from calibration.kernels import kernel

# A ring of funds that is 99.9% its own owner needs about 20,000 sweeps.
MAX_SWEEPS = 200_000
_TOLERANCE = 1e-15


class Ownership(NamedTuple):
    """The rows of `shares` in the order of valuation: each ring of funds comes after all that it holds."""

    order: np.ndarray
    rings: np.ndarray  # where each ring starts in `order`; a fund outside any ring is one by itself
    starts: np.ndarray
    held: np.ndarray
    units: np.ndarray


def ownership(shares: sparse.csr_array) -> Ownership:
    count, ring = (
        connected_components(shares, connection="strong") if shares.shape[0] else (0, np.zeros(0, int))
    )
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(count), ()))
    for holder, held in zip(*(ring[end].tolist() for end in shares.nonzero()), strict=True):
        if holder != held:
            sorter.add(holder, held)
    turn = np.argsort(np.fromiter(sorter.static_order(), np.int64, count))[ring]
    order = np.argsort(turn, kind="stable")
    rows = shares[order]
    rings = np.searchsorted(turn[order], np.arange(count + 1))
    return Ownership(order, rings, rows.indptr.astype(np.int64), rows.indices.astype(np.uint32), rows.data)


def without_investors(shares: sparse.csr_array, invested: np.ndarray) -> np.ndarray:
    """The funds that no chain of holdings links to a bank or an outside investor."""
    count = len(invested)
    holder, held = shares.nonzero()
    direct = np.flatnonzero(invested)
    ends = np.append(holder, np.full(len(direct), count)), np.append(held, direct)
    graph = sparse.csr_matrix((np.ones(len(ends[0])), ends), (count + 1, count + 1))
    return np.setdiff1d(np.arange(count), breadth_first_order(graph, count, return_predecessors=False))


@kernel
def solve_prices(
    owners: Ownership,
    own: np.ndarray,
    left: np.ndarray,
    units: np.ndarray,
    prices: np.ndarray,
    values: np.ndarray,
) -> bool:
    """Solve price * units = max(own + left * shares @ price, 0) in place, by Gauss-Seidel within each ring.

    A fund without `units` keeps its price. `values` gets the worth of each fund's shares in others.
    Returns whether every ring settled.
    """
    settled = True
    for ring in range(len(owners.rings) - 1):
        first, last = owners.rings[ring], owners.rings[ring + 1]
        for _ in range(MAX_SWEEPS):
            change = 0.0
            for row in range(first, last):
                fund, total = owners.order[row], 0.0
                for k in range(owners.starts[row], owners.starts[row + 1]):
                    total += owners.units[k] * prices[owners.held[k]]
                values[fund] = left[fund] * total
                if units[fund] > 0:
                    price = max(own[fund] + values[fund], 0.0) / units[fund]
                    # Rounding in the fund's assets counts for more where few units are left to share it.
                    scale = max((abs(own[fund]) + values[fund]) / units[fund], 1.0)
                    change = max(change, abs(price - prices[fund]) / scale)
                    prices[fund] = price
            if last - first == 1 or change <= _TOLERANCE:
                break
        else:
            settled = False
    return settled
