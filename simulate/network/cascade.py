"""Credit and funding contagion after one bank fails (Espinosa-Vega and Solé 2010; IMF 2017, Box 4)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.dependence.threads import serial_blas
from calibration.kernels import kernel
from calibration.parallel import map_tasks, slices
from calibration.results import Result
from simulate.arguments import require_between
from simulate.network.exposures import Blanks, Exposures, checked_exposures

LGDS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_ROUNDING = 1e-12  # a loss that equals capital must not fail a bank through its last digit
_FIRST_FAILURES_A_TASK = 64


@dataclass(frozen=True, repr=False, eq=False)
class Cascade(Result):
    """In the matrices, the row is the bank that fails first and the column the bank that is hit."""

    by_bank: pd.DataFrame
    losses: pd.DataFrame  # over the column's capital; not capped at 1
    direct_losses: pd.DataFrame  # the part that comes from the first failure itself
    failure_round: pd.DataFrame  # 0 for the first failure, NaN for a survivor
    sweep: pd.DataFrame  # a row for each LGD of `lgd_sweep`
    lowest_lgd: pd.DataFrame  # the lowest of those at which the column fails; NaN if at none

    @property
    def induced_failures(self) -> pd.Series:
        """How many other banks fail, by first failure."""
        return self.by_bank["induced_failures"]

    @property
    def contagion_index(self) -> pd.Series:
        """The other banks' mean loss over their capital, by first failure."""
        return self.by_bank["contagion_index"]

    @property
    def vulnerability_index(self) -> pd.Series:
        """A bank's mean loss over its capital, across the other banks' first failures."""
        return self.by_bank["vulnerability_index"]

    def summary(self) -> pd.DataFrame:
        return self.by_bank


def default_cascade(
    claims: pd.DataFrame,
    capital: pd.Series,
    lgd: float = 0.4,
    funding_loss: float = 0.35,
    discount: float = 1.0,
    *,
    lgd_sweep: Sequence[float] = (),
    blanks: Blanks = "warn",
    workers: int | None = None,
) -> Cascade:
    """Fail each bank in turn. Bank i follows once its loss, over all failed banks h, exceeds its capital:

        loss[i] = sum over h of lgd * claims[i, h] + discount * funding_loss * claims[h, i].

    `claims` holds the row's claims on the column. `discount` is the book value lost for each unit of cash
    raised in a fire sale, so 1 means selling at half price.
    """
    for name, value in (("lgd", lgd), ("funding_loss", funding_loss), *(("lgd_sweep", x) for x in lgd_sweep)):
        require_between(name, value, 0, 1, "a fraction from 0 to 1")
    require_between("discount", discount, 0, math.inf)
    network = checked_exposures(claims, capital, blanks)
    funding_cost = float(discount * funding_loss)
    matrix = partial(
        pd.DataFrame, index=network.banks.rename("first_failure"), columns=network.banks.rename(None)
    )
    lowest = np.full(network.claims.shape, np.nan)
    rows = {}
    for value in sorted(set(lgd_sweep), reverse=True):
        rounds, _, by_bank = _outcome(network, float(value), funding_cost, workers)
        lowest[rounds > 0] = value
        rows[value] = [
            (by_bank["induced_failures"] > 0).sum(),
            (by_bank["vulnerability_level"] > 0).sum(),
            by_bank["induced_failures"].max(),
            by_bank["contagion_index"].mean(),
        ]
    columns = ["contagious_banks", "vulnerable_banks", "most_induced_failures", "mean_contagion_index"]
    sweep = pd.DataFrame(list(rows.values()), pd.Index(list(rows), dtype=float, name="lgd"), columns)
    rounds, losses, by_bank = _outcome(network, float(lgd), funding_cost, workers)
    return Cascade(
        by_bank,
        matrix(losses),
        matrix((lgd * network.claims.T + funding_cost * network.claims) / network.capital),
        matrix(np.where(rounds < 0, np.nan, rounds)),
        sweep.sort_index(),
        matrix(lowest),
        findings=network.findings,
    )


def _outcome(
    network: Exposures, lgd: float, funding_cost: float, workers: int | None
) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    claims, capital = network.claims, network.capital
    hits = np.ascontiguousarray(lgd * claims.T + funding_cost * claims)
    work = partial(_rounds_of, hits, capital * (1 + _ROUNDING))
    rounds = np.vstack(map_tasks(work, slices(len(capital), _FIRST_FAILURES_A_TASK), workers))
    failed, induced = (rounds >= 0).astype(float), rounds > 0
    with serial_blas():
        credit, funding = lgd * (failed @ claims.T) / capital, funding_cost * (failed @ claims) / capital
    for part in (credit, funding):
        np.fill_diagonal(part, 0.0)
    losses, others = credit + funding, len(capital) - 1
    by_bank = {
        "capital": capital,
        "induced_failures": induced.sum(axis=1),
        "rounds": rounds.max(axis=1),
        "contagion_index": losses.sum(axis=1) / others,
        "contagion_credit": credit.sum(axis=1) / others,
        "contagion_funding": funding.sum(axis=1) / others,
        "system_loss": (losses * capital).sum(axis=1) / (capital.sum() - capital),
        "vulnerability_level": induced.sum(axis=0),
        "vulnerability_index": losses.sum(axis=0) / others,
        "vulnerability_credit": credit.sum(axis=0) / others,
        "vulnerability_funding": funding.sum(axis=0) / others,
    }
    return rounds, losses, pd.DataFrame(by_bank, network.banks.rename("bank"))


def _rounds_of(hits: np.ndarray, limits: np.ndarray, first: slice) -> np.ndarray:
    return _failure_rounds(hits, limits, first.start, first.stop)


@kernel
def _failure_rounds(hits: np.ndarray, limits: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The round in which each bank fails, or -1. `hits[h, i]` is what the failure of h costs i."""
    count = len(limits)
    rounds = np.full((stop - start, count), -1, np.int64)
    queue = np.empty(count, np.int64)
    for first in range(start, stop):
        fails = rounds[first - start]
        left = limits.copy()  # infinite once a bank has failed, so that it fails only once
        fails[first], queue[0], left[first] = 0, first, np.inf
        charged, failed, number = 0, 1, 0
        while charged < failed < count:
            for place in range(charged, failed):
                row = hits[queue[place]]
                for bank in range(count):
                    left[bank] -= row[bank]
            charged, number = failed, number + 1
            # Counting runs on vector instructions, and lets the slower search stop early.
            total = failed
            for bank in range(count):
                total += left[bank] < 0
            for bank in range(count):
                if left[bank] < 0:
                    fails[bank], queue[failed], left[bank] = number, bank, np.inf
                    failed += 1
                    if failed == total:
                        break
    return rounds
