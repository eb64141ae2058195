"""Run shocks through their rounds until prices settle, and keep what happened."""

from __future__ import annotations

from functools import partial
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
    chunks = [np.array(shocks[rows], dtype=float, order="C") for rows in slices(len(shocks), _CHUNK)]
    paths, sums = zip(*map_tasks(partial(_run_chunk, start, terms), chunks, workers), strict=True)
    return (
        Paths(*(np.concatenate(pieces) for pieces in zip(*paths, strict=True))),
        Sums(*(np.sum(pieces, axis=0) for pieces in zip(*sums, strict=True))),
    )


def _run_chunk(start: State, terms: Terms, shocks: np.ndarray) -> tuple[Paths, Sums]:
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
    sums = Sums(
        returns=np.zeros((MAX_ROUNDS, funds)),
        fund_losses=np.zeros((MAX_ROUNDS, funds)),
        bank_losses=np.zeros(MAX_ROUNDS),
        bank_channels=np.zeros((banks, len(BANK_CHANNELS))),
        bank_rea=np.zeros(banks),
    )
    run_draws(start, State(*(part.copy() for part in start)), terms, shocks, paths, sums)
    return paths, sums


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
