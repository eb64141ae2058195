"""Run many draws, in tasks that are the same on any number of workers."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from calibration.parallel import map_tasks, slices
from simulate.granular.books import quantities_in, tally_sold
from simulate.granular.model import Model
from simulate.granular.rounds import after_scenario, run_draw
from simulate.granular.state import CHANNELS, FLOWS

# Each task returns sums for every fund and security, so their number bounds the memory.
_MOST_TASKS = 64
_FEWEST_DRAWS = 25


class Paths(NamedTuple):
    """Outcomes with a row for each draw. The two sectors are banks and funds."""

    by_round: np.ndarray  # (draws, rounds + 1, sectors); round 0 is the shock
    by_channel: np.ndarray  # (draws, sectors, channels)
    by_holder: np.ndarray  # (draws, tracked holders)
    by_type: np.ndarray  # (draws, fund types, 2): after the shock, and in all
    status: np.ndarray  # (draws, banks)
    defaults: np.ndarray  # (draws, 3): firms, funds, and banks that ran out of liquidity
    flows: np.ndarray
    rounds: np.ndarray
    events: np.ndarray


class Sums(NamedTuple):
    """Outcomes added up over draws."""

    by_round: np.ndarray  # (rounds + 1, sectors, channels)
    losses: np.ndarray  # (channels, holders)
    outflows: np.ndarray  # (2, funds)
    failed: np.ndarray  # (funds,)
    rea: np.ndarray  # (banks,)
    prices: np.ndarray  # (securities,)
    sold: np.ndarray  # (securities,): quantities


class Spread(NamedTuple):
    """Of each holder's loss, kept as deviations so that a small spread is not lost to rounding."""

    draws: int
    mean: np.ndarray
    squares: np.ndarray
    worst: np.ndarray

    def joined(self, other: Spread) -> Spread:
        draws, step = self.draws + other.draws, other.mean - self.mean
        squares = self.squares + other.squares + step**2 * (self.draws * other.draws / draws)
        return Spread(
            draws, self.mean + step * (other.draws / draws), squares, np.maximum(self.worst, other.worst)
        )


class Draws(NamedTuple):
    paths: Paths
    sums: Sums
    spread: Spread


def run_draws(
    model: Model, types: np.ndarray, tracked: np.ndarray, draws: int, seed: int, workers: int | None
) -> Draws:
    """`types` numbers each fund's type. Every draw's loss is kept for the `tracked` holders."""
    tasks = slices(draws, max(math.ceil(draws / _MOST_TASKS), _FEWEST_DRAWS))
    parts = map_tasks(partial(_run_task, model, types, tracked, seed), tasks, workers)
    rounds = max(int(part.paths.rounds.max()) for part in parts) + 1
    paths = [part.paths._replace(by_round=_padded(part.paths.by_round, rounds, 1)) for part in parts]
    sums = [part.sums._replace(by_round=_padded(part.sums.by_round, rounds, 0)) for part in parts]
    spread = parts[0].spread
    for part in parts[1:]:
        spread = spread.joined(part.spread)
    return Draws(
        Paths(*(np.concatenate(pieces) for pieces in zip(*paths, strict=True))),
        Sums(*(sum(pieces[1:], pieces[0]) for pieces in zip(*sums, strict=True))),
        spread,
    )


def _run_task(model: Model, types: np.ndarray, tracked: np.ndarray, seed: int, task: slice) -> Draws:
    start, draws = after_scenario(model), task.stop - task.start
    banks, kinds = model.bank_count, int(types.max(initial=-1)) + 1
    paths = Paths(
        by_round=np.zeros((draws, 1, 2)),
        by_channel=np.zeros((draws, 2, len(CHANNELS))),
        by_holder=np.zeros((draws, len(tracked))),
        by_type=np.zeros((draws, kinds, 2)),
        status=np.zeros((draws, banks), np.int8),
        defaults=np.zeros((draws, 3), np.int64),
        flows=np.zeros((draws, len(FLOWS))),
        rounds=np.zeros(draws, np.int64),
        events=np.zeros(draws, np.int64),
    )
    losses, outflows, failed, rea, prices, sold = (
        np.zeros(part.shape)
        for part in (
            start.losses,
            start.outflows,
            start.failed,
            start.provisions,
            start.prices,
            model.books.starts[1:],
        )
    )
    spread, histories = Spread(0, np.zeros(1), np.zeros(1), np.full(1, -np.inf)), []
    for row in range(draws):
        firms = model.law.draw(seed, task.start + row)
        state, history, first = run_draw(model, start, firms)
        total = state.losses.sum(axis=0)
        histories.append(np.diff(history, axis=0, prepend=0))
        paths.by_channel[row], paths.by_holder[row] = history[-1], total[tracked]
        paths.by_type[row] = np.column_stack(
            [np.bincount(types, stage[banks:], kinds) for stage in (first, total)]
        )
        paths.status[row] = state.banks["status"][:-1]
        paths.defaults[row] = firms.sum(), state.failed.sum(), state.illiquid.sum()
        paths.flows[row], paths.rounds[row], paths.events[row] = state.flows, len(history) - 1, state.events
        losses += state.losses
        outflows += state.outflows
        failed += state.failed
        rea += np.maximum(state.banks["rea"][:-1], 0.0)
        prices += state.prices
        tally_sold(model.books, state.progress, sold)
        spread = spread.joined(Spread(1, total, np.zeros(1), total))
    by_round = np.array([_padded(history, paths.rounds.max() + 1, 0) for history in histories])
    sold = quantities_in(model.books, sold, len(prices))
    return Draws(
        paths._replace(by_round=by_round.sum(axis=3)),
        Sums(by_round.sum(axis=0), losses, outflows, failed, rea, prices, sold),
        spread,
    )


def _padded(values: np.ndarray, length: int, axis: int) -> np.ndarray:
    """With zeros for the rounds that were not needed."""
    return np.pad(
        values, [(0, length - size if which == axis else 0) for which, size in enumerate(values.shape)]
    )
