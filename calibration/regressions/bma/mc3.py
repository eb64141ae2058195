"""Markov chain Monte Carlo over models (MC3), for spaces too large to enumerate."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from calibration.kernels import kernel
from calibration.parallel import map_tasks
from calibration.regressions.bma.factor import add_moments, enter, leave, residual_sum, rss_after
from calibration.regressions.bma.posterior import Posterior
from calibration.regressions.bma.space import ModelSpace, Weighting

CHAINS = 4
# Without swaps a chain is slow to trade a regressor for a collinear one, and stalls at a size limit.
_SWAP_SHARE = 0.25
# The factor is rebuilt from the data after this many moves, which bounds its drift.
_REBUILD_AFTER = 1000


class Chain(NamedTuple):
    moments: np.ndarray
    inclusion: np.ndarray
    sizes: np.ndarray
    visited: np.ndarray  # a row of packed flags for each stay
    stays: np.ndarray
    rss: np.ndarray


def sample_models(
    space: ModelSpace, draws: int, seed: int, best: int | None, workers: int | None
) -> Posterior:
    """Average over the models that four chains visit; each first runs a tenth as long again, unrecorded."""
    length = -(-draws // CHAINS)
    chains = map_tasks(partial(_numbered_chain, space, length, seed), range(CHAINS), workers)
    count, total = len(space.names), length * CHAINS
    moments = np.sum([chain.moments for chain in chains], axis=0) / total
    one_sided = moments[:count, :count]
    inclusion = np.array([chain.inclusion for chain in chains]) / length
    visited = np.concatenate([chain.visited for chain in chains])
    keys = visited.view(np.uint64 if visited.shape[1] == 8 else f"V{visited.shape[1]}").ravel()
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    visits = np.bincount(which, np.concatenate([chain.stays for chain in chains]))
    top = np.argsort(-visits, kind="stable")[:best]
    error = inclusion.std(axis=0, ddof=1) / math.sqrt(CHAINS)
    return Posterior(
        inclusion=inclusion.mean(axis=0),
        first=moments[count, :count],
        second=one_sided + one_sided.T - np.diag(np.diag(one_sided)),
        sizes=np.sum([chain.sizes for chain in chains], axis=0) / total,
        models=np.unpackbits(visited[first[top]], axis=1, count=count, bitorder="little").astype(bool),
        probabilities=visits[top] / total,
        rss=np.concatenate([chain.rss for chain in chains])[first[top]],
        search=f"MC3 ({CHAINS} chains of {length:,} draws, {len(visits):,} models visited)",
        inclusion_error=error,
    )


def _numbered_chain(space: ModelSpace, length: int, seed: int, number: int) -> Chain:
    return run_chain(space, length, np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,))))


def run_chain(space: ModelSpace, length: int, rng: np.random.Generator) -> Chain:
    """Start from a random model, so that agreement between chains means something."""
    held = int(space.forced.sum())
    members = np.concatenate([np.flatnonzero(space.forced), rng.permutation(np.flatnonzero(~space.forced))])
    size = int(rng.integers(held, space.largest + 1))
    return Chain(*_chain(space.triangle, members, held, size, space.largest, space.weighting, length, rng))


@kernel
def _chain(
    triangle: np.ndarray,
    members: np.ndarray,
    held: int,
    size: int,
    largest: int,
    weighting: Weighting,
    length: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`members` lists the forced regressors, then the model's others up to `size`, then those left out."""
    count = len(members)
    by_size, power, shrinkage, floor, spread, _ = weighting
    moments, inverse = np.zeros((count + 1, count + 1)), np.zeros((count + 1, count + 1))
    inclusion, sizes, scratch = np.zeros(count), np.zeros(count + 1), np.zeros(count + 1)
    visited = np.zeros((length, (count + 63) // 64 * 8), np.uint8)
    stays, kept_rss = np.zeros(length), np.zeros(length)
    draw, records, moves, factor = -(length // 10), 0, 0, triangle
    while draw < length:
        if moves % _REBUILD_AFTER == 0:
            factor = triangle.copy()
            for position in range(size):
                enter(factor, position, members[position], scratch)
        rss = residual_sum(factor, size)
        log_weight = by_size[size] - power * math.log(floor + shrinkage * rss)
        arrived, leaving, entering = max(draw, 0), -1, -1
        while draw < length:
            draw += 1
            if rng.random() < _SWAP_SHARE:
                if size in (held, count):
                    continue
                leaving = held + int(rng.random() * (size - held))
                entering = size + int(rng.random() * (count - size))
            else:
                place = held + int(rng.random() * (count - held))
                leaving, entering = (place, -1) if place < size else (-1, place)
            new_size = size + (entering >= 0) - (leaving >= 0)
            if new_size > largest:
                continue
            candidate = members[entering] if entering >= 0 else -1
            new_rss = rss_after(factor, members, size, rss, leaving, candidate, scratch)
            gain = by_size[new_size] - power * math.log(floor + shrinkage * new_rss) - log_weight
            if gain >= 0 or rng.random() < math.exp(gain):
                break
        if draw > arrived:
            stay = float(draw - arrived)
            add_moments(
                factor, members, size, stay, (floor + shrinkage * rss) * spread[size], moments, inverse
            )
            for member in members[:size]:
                inclusion[member] += stay
                visited[records, member >> 3] |= 1 << (member & 7)
            sizes[size] += stay
            stays[records], kept_rss[records] = stay, rss
            records += 1
        if draw == length:
            break
        if leaving >= 0:
            leave(factor, members, size, leaving)
            size -= 1
        if entering >= 0:
            members[size], members[entering] = members[entering], members[size]
            enter(factor, size, members[size], scratch)
            size += 1
        moves += 1
    return moments, inclusion, sizes, visited[:records], stays[:records], kept_rss[:records]
