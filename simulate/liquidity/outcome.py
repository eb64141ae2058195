"""The distributions of liquidity buffers, by bank and in total."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.findings import Finding
from calibration.results import Result
from simulate.tails import mean_error, tail_risk

STAGES = ("after_shock", "after_reaction", "after_second_round")
_TAILS = {"tail_5": 0.05, "tail_1": 0.01}


@dataclass(frozen=True)
class Chunk:
    """What one task returns. The last three have a row for each level of market stress."""

    buffers: np.ndarray  # stage, bank, draw
    reacted: np.ndarray  # counts of draws, by bank
    overdrawn: np.ndarray
    totals: np.ndarray  # by draw
    times_short: np.ndarray  # by bank
    shortfall: np.ndarray  # by bank, summed over the draws


@dataclass(frozen=True, repr=False, eq=False)
class LiquidityStress(Result):
    """Amounts are in the unit of the items. A `change` is relative to the initial buffer."""

    total: pd.DataFrame  # the system's buffer, a row for each stage
    by_bank: pd.DataFrame
    sensitivity: pd.DataFrame  # after the second round, a row for each level of market stress
    total_draws: pd.DataFrame  # a column for each stage
    bank_draws: pd.DataFrame  # after the second round, a column for each bank
    market_stress: float
    threshold: float

    @property
    def initial(self) -> float:
        return float(self.by_bank["initial"].sum())

    @property
    def systemic_risk(self) -> float:
        """The expected sum of negative buffers, over the system's initial buffer."""
        return float(self.sensitivity.loc[self.market_stress, "systemic_risk"])

    def histogram(self, bins: int = 60) -> pd.DataFrame:
        """The share of draws by the system's buffer over its initial value, on bins common to the stages."""
        ratios = self.total_draws / self.initial
        low, high = ratios.to_numpy().min(), ratios.to_numpy().max()
        edges = np.linspace(low - 0.005, high + 0.005, bins + 1)
        shares = {stage: np.histogram(ratios[stage], edges)[0] / len(ratios) for stage in STAGES}
        return pd.DataFrame({"from": edges[:-1], "to": edges[1:], **shares})

    def summary(self) -> pd.DataFrame:
        return self.total


def describe_buffer(draws: np.ndarray, initial: float) -> dict[str, float]:
    """The mean and the lower tails, each with its Monte Carlo error and its change."""
    row = {"mean": float(draws.mean()), "mean_error": mean_error(draws)}
    for name, tail in _TAILS.items():
        risk = tail_risk(-draws, tail)
        row |= {name: -risk.var, f"{name}_error": risk.var_error}
    return row | {f"{name}_change": row[name] / initial - 1 for name in ("mean", *_TAILS)}


def summarise(
    initial: pd.Series,
    levels: list[float],
    chunks: list[Chunk],
    threshold: float,
    findings: tuple[Finding, ...],
) -> LiquidityStress:
    draws, system = sum(chunk.totals.shape[1] for chunk in chunks), initial.sum()
    probability = np.sum([chunk.times_short for chunk in chunks], axis=0) / draws
    shortfall = np.sum([chunk.shortfall for chunk in chunks], axis=0) / draws
    by_bank, totals = initial.to_frame("initial"), {}
    for number, stage in enumerate(STAGES):
        buffers = np.hstack([chunk.buffers[number] for chunk in chunks])
        totals[stage] = buffers.sum(axis=0)
        by_bank[stage] = buffers.mean(axis=1)
        for name, tail in _TAILS.items():
            by_bank[f"{stage}_{name}"] = [-tail_risk(-bank, tail).var for bank in buffers]
    for column in by_bank.columns.drop("initial"):
        by_bank[f"{column}_change"] = by_bank[column] / initial.where(initial > 0) - 1
    by_bank["reaction_probability"] = np.sum([chunk.reacted for chunk in chunks], axis=0) / draws
    by_bank["shortfall_probability"] = probability[0]
    by_bank["expected_shortfall"] = shortfall[0]
    sensitivity = pd.DataFrame(
        [describe_buffer(total, system) for total in np.hstack([chunk.totals for chunk in chunks])],
        pd.Index(levels, dtype=float, name="market_stress"),
    ).assign(
        reacting_banks=by_bank["reaction_probability"].sum(),
        banks_ever_short=(probability > 0).sum(axis=1),
        banks_short=probability.sum(axis=1),
        shortfall_probability=probability @ initial.to_numpy() / system,
        systemic_risk=shortfall.sum(axis=1) / system,
    )
    return LiquidityStress(
        pd.DataFrame(
            [describe_buffer(totals[stage], system) for stage in STAGES], pd.Index(STAGES, name="stage")
        ),
        by_bank,
        sensitivity.sort_index(),
        pd.DataFrame(totals),
        pd.DataFrame(buffers.T, columns=initial.index),
        float(levels[0]),
        threshold,
        findings=findings,
    )
