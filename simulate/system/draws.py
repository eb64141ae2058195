"""Run shocks through their rounds until prices settle, and keep what happened."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from calibration.kernels import kernel
from calibration.parallel import map_tasks, slices
from simulate.banks.liquidity import any_gap
from simulate.banks.state import BANK_CHANNELS
from simulate.system.funds import FUND_CHANNELS
from simulate.system.rounds import (
    BANK_SALES,
    BORROWED,
    EXPLODED,
    FLOWS,
    ILLIQUID,
    UNSETTLED,
    State,
    Terms,
    any_failing,
    finish_round,
    hit_banks,
)

TOLERANCE = 1e-8  # on the next round's returns
MAX_ROUNDS = 500
_CHUNK = 500


class Paths(NamedTuple):
    """Outcomes with a row for each draw. Losses are in billions."""

    fund_first: np.ndarray  # (draws, funds)
    fund_losses: np.ndarray  # (draws, funds, channels)
    bank_first: np.ndarray  # (draws, banks)
    bank_total: np.ndarray
    bank_channels: np.ndarray  # (draws, channels)
    status: np.ndarray  # (draws, banks)
    flows: np.ndarray
    rounds: np.ndarray
    events: np.ndarray


class Sums(NamedTuple):
    """Outcomes added up over draws."""

    returns: np.ndarray  # (rounds, funds)
    fund_losses: np.ndarray  # (rounds, funds)
    bank_losses: np.ndarray  # (rounds,)
    bank_channels: np.ndarray  # (banks, channels)
    bank_rea: np.ndarray  # (banks,), at the end


def propagate(
    start: State, terms: Terms, shocks: np.ndarray, workers: int | None = None
) -> tuple[Paths, Sums]:
    """Run each row of first-round returns. The chunks are fixed, so workers do not change the sums."""
    shocks = np.array(shocks, dtype=float, order="C")
    (draws, funds), banks = shocks.shape, len(start.banks) - 1
    paths = Paths(
        fund_first=np.zeros((draws, funds)),
        fund_losses=np.zeros((draws, funds, len(FUND_CHANNELS))),
        bank_first=np.zeros((draws, banks)),
        bank_total=np.zeros((draws, banks)),
        bank_channels=np.zeros((draws, len(BANK_CHANNELS))),
        status=np.zeros((draws, banks), np.int8),
        flows=np.zeros((draws, len(FLOWS))),
        rounds=np.zeros(draws, np.int64),
        events=np.zeros(draws, np.int64),
    )

    def work(rows: slice) -> Sums:
        by_round = np.zeros((2, MAX_ROUNDS, funds))
        sums = Sums(
            by_round[0],
            by_round[1],
            np.zeros(MAX_ROUNDS),
            np.zeros((banks, len(BANK_CHANNELS))),
            np.zeros(banks),
        )
        room = State(*(part.copy() for part in start))
        run_draws(start, room, terms, shocks[rows], Paths(*(part[rows] for part in paths)), sums)
        return sums

    parts = map_tasks(work, slices(draws, _CHUNK), workers)
    return paths, Sums(*(np.sum(pieces, axis=0) for pieces in zip(*parts, strict=True)))


@kernel
def run_draw(state: State, terms: Terms, returns: np.ndarray, draw: int, paths: Paths, sums: Sums) -> None:
    banks, funds, flows = state.banks, state.funds, paths.flows[draw]
    count = len(banks) - 1
    for f in range(len(funds)):
        paths.fund_first[draw, f] = min(-funds[f].tradable * returns[f], funds[f].nav)
    events = 0
    capital = _capital(banks)
    for step in range(MAX_ROUNDS):
        events |= hit_banks(state, terms, returns, step == 0)
        if step == 0:
            for b in range(count):
                paths.bank_first[draw, b] = banks[b].losses.sum()
        for f in range(len(funds)):
            sums.returns[step, f] += returns[f]
            sums.fund_losses[step, f] += funds[f].nav
        events |= finish_round(state, terms, returns, step == 0, flows)
        largest = 0.0
        for f in range(len(funds)):
            sums.fund_losses[step, f] -= funds[f].nav
            largest = max(largest, abs(returns[f]))
        left = _capital(banks)
        sums.bank_losses[step] += capital - left
        capital = left
        paths.rounds[draw] = step + 1
        if events & EXPLODED or (largest < TOLERANCE and not any_failing(banks)):
            break
    else:
        events |= UNSETTLED
    paths.events[draw] = events | ILLIQUID * any_gap(banks)


@kernel
def _capital(banks: np.ndarray) -> float:
    total = 0.0
    for b in range(len(banks) - 1):
        total += banks[b].capital
    return total


@kernel
def run_draws(start: State, state: State, terms: Terms, shocks: np.ndarray, paths: Paths, sums: Sums) -> None:
    """Run each row of `shocks` from `start`, with `state` as room to work in."""
    returns = np.empty(shocks.shape[1])
    for draw in range(len(shocks)):
        _copy(start.banks, state.banks)
        _copy(start.funds, state.funds)
        _copy(start.short_term.ravel(), state.short_term.ravel())
        _copy(start.deposits.ravel(), state.deposits.ravel())
        _copy(start.loans.ravel(), state.loans.ravel())
        _copy(shocks[draw], returns)
        run_draw(state, terms, returns, draw, paths, sums)
        for f in range(len(returns)):
            for channel in range(paths.fund_losses.shape[2]):
                paths.fund_losses[draw, f, channel] = state.funds[f].losses[channel]
        for b in range(len(state.banks) - 1):
            bank = state.banks[b]
            for channel in range(len(bank.losses)):
                paths.bank_total[draw, b] += bank.losses[channel]
                paths.bank_channels[draw, channel] += bank.losses[channel]
                sums.bank_channels[b, channel] += bank.losses[channel]
            sums.bank_rea[b] += max(bank.rea, 0.0)
            paths.status[draw, b] = bank.status
            paths.flows[draw, BORROWED] += bank.borrowed
            paths.flows[draw, BANK_SALES] += bank.sold


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    """A plain loop, which compiles and runs several times faster than numba's slice assignment."""
    for i in range(len(source)):
        target[i] = source[i]
