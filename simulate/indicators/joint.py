"""How many banks are in distress together: the stability index and the cascades, by simulation.

A bank is in distress when its score is below a limit, so no draw is ever turned into a return. The market's
score is drawn first, and in a crash from its tail alone. Each bank's random numbers are keyed by its name,
and are the same at every date. Only counts are kept.
"""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from calibration.dependence.transforms import ScoreLaw
from calibration.kernels import vector_kernel
from calibration.parallel import slices
from simulate.indicators.rules import Sampling

CONDITIONS = ("", "co_")  # the prefixes of a measure without and with a crash
_CHUNK = 2048
_ROUNDING = 1e-5  # of a sum of shares in single precision
_HALF = np.float32(np.sqrt(0.5))


@dataclass(frozen=True, eq=False)
class Distress:
    """One model at one date. Arrays run over its banks."""

    rows: np.ndarray  # each bank's place among all names
    correlation: np.ndarray  # with the market first
    dof: float
    values: np.ndarray
    member_of: np.ndarray  # for each breakdown and bank, the number of its group, or -1
    limits: dict[str, np.ndarray]  # by the prefix of its measures
    forward: tuple[str, np.ndarray] | None = None  # the limit to survive, and that of twice the horizon


@dataclass(frozen=True, eq=False)
class JointMeasures:
    """By measure, an array over the groups."""

    values: dict[str, np.ndarray]
    errors: dict[str, np.ndarray]


def joint_measures(
    models: Sequence[Distress], names: Sequence[Hashable], groups: int, rules: Sampling, seed: int
) -> list[JointMeasures]:
    tallies = [_Tally(model, groups, rules) for model in models]
    keys = [int.from_bytes(hashlib.sha256(str(name).encode()).digest()[:8]) for name in names]
    periods = 2 if any(model.forward for model in models) else 1
    streams = [[_stream(seed, period, key) for key in keys] for period in range(periods)]
    market, later = _stream(seed, 2), _stream(seed, 3)
    mixing = {model.dof: _stream(seed, 4) for model in models}
    for part in slices(rules.draws, _CHUNK):
        size = part.stop - part.start
        noise = np.array([[stream.standard_normal(size, np.float32) for stream in row] for row in streams])
        uniforms = 1 - market.random(size)
        markets = {dof: _market(uniforms, dof, rules.crash_probability, rng) for dof, rng in mixing.items()}
        second = later.standard_normal(size, np.float32)
        for tally in tallies:
            tally.add(noise, markets[tally.model.dof], second)
    return [tally.measures() for tally in tallies]


def _stream(seed: int, *key: int) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def _market(uniforms: np.ndarray, dof: float, crash: float, mixing: np.random.Generator) -> np.ndarray:
    """For each condition the market's score, and how far it stretches the banks' own parts."""
    scores = ScoreLaw(dof).ppf(np.array([uniforms, crash * uniforms]))
    stretch = np.ones_like(scores)
    if np.isfinite(dof):
        stretch = np.sqrt((dof + scores**2) / mixing.chisquare(dof + 1, len(uniforms)))
    return np.stack([scores, stretch], axis=1).astype(np.float32)


class _Tally:
    def __init__(self, model: Distress, groups: int, rules: Sampling) -> None:
        self.model, self.rules = model, rules
        loadings = model.correlation[0, 1:]
        # The symmetric root exists for a singular matrix too, and does not depend on the banks' order.
        variances, vectors = np.linalg.eigh(model.correlation[1:, 1:] - np.outer(loadings, loadings))
        self.root = ((vectors * np.sqrt(np.maximum(variances, 0))) @ vectors.T).astype(np.float32)
        self.loadings = loadings.astype(np.float32)
        members = (model.member_of[:, None, :] == np.arange(groups)[:, None]).any(axis=0)
        values = model.values / (model.values.max() or 1)
        self.sizes, self.worth, self.values = members.sum(axis=1), members @ values, values.astype(np.float32)
        shares = np.array(rules.cascade_shares)
        counts = [np.tile(rules.cascade_counts, (groups, 1)), np.ceil(np.outer(self.sizes, shares) - 1e-9)]
        self.least_banks = np.hstack(counts).astype(np.float32)
        self.least_value = (np.outer(self.worth, shares) * (1 - _ROUNDING)).astype(np.float32)
        self.limits = {name: limit.astype(np.float32) for name, limit in model.limits.items()}
        if model.forward:
            self.limits["forward_"] = model.forward[1].astype(np.float32)
        self.sums = {
            c + name: np.zeros((groups, 3 + len(rules.cascades))) for c in CONDITIONS for name in self.limits
        }

    def add(self, noise: np.ndarray, markets: np.ndarray, second: np.ndarray) -> None:
        model = self.model
        own, never = self.root @ noise[0, model.rows], np.full(len(model.rows), -np.inf, np.float32)
        if model.forward:
            step = _scores(self.loadings, second, np.ones_like(second), self.root @ noise[1, model.rows])
        for condition, (market, stretch) in zip(CONDITIONS, markets, strict=True):
            scores = _scores(self.loadings, market, stretch, own)
            for name in model.limits:
                self._count(condition, name, scores, scores, never)
            if model.forward:
                self._count(
                    condition, "forward_", _HALF * (scores + step), scores, self.limits[model.forward[0]]
                )

    def _count(
        self, condition: str, name: str, scores: np.ndarray, earlier: np.ndarray, survived: np.ndarray
    ) -> None:
        groups = (self.values, self.model.member_of, self.least_banks, self.least_value)
        count_distress(scores, self.limits[name], earlier, survived, *groups, self.sums[condition + name])

    def measures(self) -> JointMeasures:
        values, errors, draws = {}, {}, self.rules.draws
        for prefix, sums in self.sums.items():
            hits = np.where(sums[:, 0] > 0, sums[:, 0], np.nan)
            index = sums[:, 1] / hits
            spread = np.maximum(sums[:, 2] / hits - index**2, 0) / np.where(hits > 1, hits - 1, np.nan)
            values[f"{prefix}stability_index"], errors[f"{prefix}stability_index"] = index, np.sqrt(spread)
            for name, count in zip(self.rules.cascades, sums[:, 3:].T, strict=True):
                defined = (self.worth if name.endswith("value") else self.sizes) > 0
                values[prefix + name] = share = np.where(defined, count / draws, np.nan)
                # A share of 0 or 1 is not certain: it gets the error of one draw.
                errors[prefix + name] = np.sqrt(np.maximum(share * (1 - share), 1 / draws) / draws)
        return JointMeasures(values, errors)


@vector_kernel
def _scores(loadings: np.ndarray, market: np.ndarray, stretch: np.ndarray, own: np.ndarray) -> np.ndarray:
    scores = np.empty_like(own)
    for bank in range(len(own)):
        loading, row, out = loadings[bank], own[bank], scores[bank]
        for draw in range(len(market)):
            out[draw] = loading * market[draw] + stretch[draw] * row[draw]
    return scores


@vector_kernel
def count_distress(
    scores: np.ndarray,
    limits: np.ndarray,
    earlier: np.ndarray,
    survived: np.ndarray,
    values: np.ndarray,
    member_of: np.ndarray,
    least_banks: np.ndarray,
    least_value: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to each group's row: draws with any distress, the banks in it, their squares, and each cascade."""
    draws = scores.shape[1]
    banks, worth = np.zeros((len(sums), draws), np.float32), np.zeros((len(sums), draws), np.float32)
    hit = np.empty(draws, np.float32)
    for bank in range(len(scores)):
        row, limit, before, least = scores[bank], limits[bank], earlier[bank], survived[bank]
        total = np.float32(0)
        for draw in range(draws):
            hit[draw] = np.float32((row[draw] < limit) & (before[draw] >= least))
            total += hit[draw]
        for breakdown in range(len(member_of)):
            group = member_of[breakdown, bank]
            if total > 0 and group >= 0:
                counts, amounts, value = banks[group], worth[group], values[bank]
                for draw in range(draws):
                    counts[draw] += hit[draw]
                    amounts[draw] += value * hit[draw]
    for group in range(len(sums)):
        counts, some, number, squares = banks[group], 0, 0.0, 0.0
        for draw in range(draws):
            some += counts[draw] > 0
            number += counts[draw]
            squares += counts[draw] * counts[draw]
        sums[group, 0] += some
        sums[group, 1] += number
        sums[group, 2] += squares
        split = least_banks.shape[1]
        for cascade in range(sums.shape[1] - 3 if some else 0):
            by_count = cascade < split
            row = counts if by_count else worth[group]
            least = least_banks[group, cascade] if by_count else least_value[group, cascade - split]
            reached = 0
            for draw in range(draws):
                reached += row[draw] >= least
            sums[group, 3 + cascade] += reached
