"""Every indicator for a block of dates."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from calibration.dependence.correlation import unit_diagonal
from calibration.dependence.filtered import DynamicCopula
from calibration.dependence.pooling import POOLED
from calibration.dependence.threads import serial_blas
from calibration.dependence.transforms import ScoreLaw
from simulate.indicators.equity import Grid, NextReturns
from simulate.indicators.joint import CONDITIONS, Distress, joint_measures
from simulate.indicators.merton import checked_covariance, solvency
from simulate.indicators.paths import RAREST, gross_returns
from simulate.indicators.rules import Rules
from simulate.indicators.sheets import Panel
from simulate.indicators.shortfall import shortfalls, sum_errors
from simulate.indicators.structural import Assets

SHORTFALLS = ("shortfall_", "srisk_")  # without and with a crash


@dataclass(frozen=True, eq=False)
class Block:
    """Some dates of the panel, and the models that hold on them."""

    positions: Sequence[int]
    copula: DynamicCopula
    crash: float
    covariances: Mapping[int, pd.DataFrame]  # of assets and the market, annual, by position


@dataclass(eq=False)
class AtDate:
    """Banks' arrays run over all banks, with NaN where one has no value. The others run over the groups."""

    size: int
    by_bank: dict[str, np.ndarray] = field(default_factory=dict)
    joint: dict[str, np.ndarray] = field(default_factory=dict)
    errors: dict[str, np.ndarray] = field(default_factory=dict)
    proxied: dict[str, list[Hashable]] = field(default_factory=dict)  # by model, banks without a history
    crash_probability: float = np.nan
    effective_draws: float = np.inf

    def put(self, rows: np.ndarray, measures: Mapping[str, np.ndarray]) -> None:
        for name, values in measures.items():
            self.by_bank[name] = np.full(self.size, np.nan)
            self.by_bank[name][rows] = values


@serial_blas()
def indicators_at(panel: Panel, rules: Rules, seed: int, block: Block) -> list[AtDate]:
    grid = Grid(block.copula.marginals, block.copula.dof)
    results, models = [], list[tuple[AtDate, Distress]]()
    for position in block.positions:
        result = AtDate(len(panel.banks))
        results.append(result)
        models.append((result, _equity(result, panel, position, block, grid, rules, seed)))
        if position in block.covariances and (model := _solvency(result, panel, position, block, rules)):
            models.append((result, model))
    joint = joint_measures([model for _, model in models], list(panel.banks), len(panel.groups), rules, seed)
    for (result, _), measures in zip(models, joint, strict=True):
        result.joint |= measures.values
        result.errors |= measures.errors
    return results


def _mixture(series: pd.Index, market: Hashable, banks: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Weights that pick the market and each bank from `series`. A bank that is not there is the average."""
    places = series.get_indexer([market, *banks])
    weights = (places[:, None] == np.arange(len(series))) * 1.0
    known = weights[1:].sum(axis=0) if (places[1:] >= 0).any() else 1 - weights[0]
    weights[places < 0] = known / known.sum()
    return weights, places[1:] < 0


def _mixed(weights: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    mixed = weights @ correlation @ weights.T
    np.fill_diagonal(mixed, 1.0)
    return mixed


def _equity(
    result: AtDate, panel: Panel, position: int, block: Block, grid: Grid, rules: Rules, seed: int
) -> Distress:
    """Fragility and capital shortfall."""
    rows = np.flatnonzero(~np.isnan(panel.equity[position]))
    equity, debt, member_of = (
        panel.equity[position, rows],
        panel.debt[position, rows],
        panel.member_of[:, rows],
    )
    model, state = block.copula.model, block.copula.state(panel.dates[position])
    weights, proxied = _mixture(model.series, model.market, panel.banks[rows])
    result.proxied["equity"] = list(panel.banks[rows][proxied & (equity > 0)])
    correlation = _mixed(weights, unit_diagonal(state.q))
    keys = np.array(model.marginal_of, object)[weights.argmax(axis=1)]
    keys[1:][proxied & (POOLED in model.marginals)] = POOLED
    mean, volatility = weights @ model.volatility.mean(state.lags), weights @ np.sqrt(state.variance)
    banks = NextReturns(grid, keys[1:], mean[1:], volatility[1:])
    cells, solvent, gross = banks.in_cells(rules.cap), equity > 0, []
    for condition, crash in zip(CONDITIONS, (None, rules.crash_probability), strict=True):
        cell_weights = grid.weights(correlation[0, 1:], crash)
        tail = banks.tail_measures(cell_weights, cells, rules.tail, rules.distress)
        tail["es_money"] *= equity
        failed = {"var": np.nan, "es": np.nan, "es_money": 0.0, "pd": 1.0}
        result.put(rows, {condition + name: np.where(solvent, tail[name], failed[name]) for name in tail})
        gross.append(np.einsum("bc,bc->b", cell_weights, cells[1]))
    result.put(rows, {"mes": np.where(solvent, 1 - gross[1], np.nan)})
    covariances = []
    if rules.horizon == 1:
        crash = NextReturns(grid, keys[:1], mean[:1], volatility[:1]).below(block.crash)[0]
        result.crash_probability = max(crash, RAREST)
        gross[1] = np.einsum("bc,bc->b", grid.weights(correlation[0, 1:], result.crash_probability), cells[1])
    else:
        ahead = gross_returns(model, state, block.crash, rules, seed)
        result.crash_probability, result.effective_draws = (
            ahead.crash_probability,
            ahead.gross[1].effective_draws,
        )
        gross = [weights[1:] @ one.mean for one in ahead.gross]
        covariances = [weights[1:] @ one.covariance @ weights[1:].T for one in ahead.gross]
    result.put(rows, {"crash_loss": np.where(solvent, 1 - gross[1], np.nan)})
    members = (member_of[:, None, :] == np.arange(len(panel.groups))[:, None]).any(axis=0)
    for suffix, k in rules.ratios.items():
        for number, prefix in enumerate(SHORTFALLS):
            short = shortfalls(debt, equity, gross[number], k)
            result.put(rows, {prefix + suffix: np.maximum(short, 0)})
            if covariances:
                exposure = (1 - k) * equity * (solvent & (short > 0))
                result.errors[prefix + suffix] = sum_errors(members * exposure, covariances[number])
    if covariances:
        result.put(rows, {"crash_loss_error": np.where(solvent, np.sqrt(np.diag(covariances[1])), np.nan)})
    probability = banks.below(rules.distress)
    limits = np.where(
        solvent, np.where(probability > 0, ScoreLaw(model.dof).ppf(probability), -np.inf), np.inf
    )
    return Distress(rows, correlation, model.dof, np.maximum(equity, 0), member_of, {"": limits})


def _solvency(result: AtDate, panel: Panel, position: int, block: Block, rules: Rules) -> Distress | None:
    covariance = block.covariances[position]
    rows = np.flatnonzero(
        (panel.assets[position] > 0) & ~np.isnan(panel.short_term_debt[position] + panel.debt[position])
    )
    if not len(rows) or block.copula.market not in covariance or len(covariance) < 2:
        return None
    weights, proxied = _mixture(covariance.columns, block.copula.market, panel.banks[rows])
    result.proxied["assets"] = list(panel.banks[rows][proxied])
    volatility, correlation = checked_covariance(covariance, list(covariance.columns))
    correlation = _mixed(weights, correlation)
    assets = Assets(
        panel.assets[position, rows], weights[1:] @ volatility, correlation[0, 1:], panel.rate[position]
    )
    short = panel.short_term_debt[position, rows]
    long = np.maximum(panel.debt[position, rows] - short, 0)
    in_a_year, in_two = (
        long * np.exp(-panel.long_rate[position] * (rules.long_maturity - t)) for t in (1, 2)
    )
    barriers = {"merton_": short + long / 2, "short_": short + in_a_year}
    singles, model = solvency(
        assets,
        barriers,
        rules.rolled_over * short + in_two,
        rules.crash_probability,
        correlation,
        rows,
        panel.member_of[:, rows],
    )
    result.put(rows, singles)
    return model
