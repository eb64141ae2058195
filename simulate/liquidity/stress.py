"""Stress banks' liquidity buffers with random haircuts and run-off rates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

from calibration.dependence.threads import serial_blas
from calibration.errors import listing, require_choice, require_count
from calibration.findings import Finding
from calibration.parallel import map_tasks, slices
from simulate.arguments import require_between
from simulate.liquidity.outcome import Chunk, LiquidityStress, summarise
from simulate.liquidity.sheets import Exposure, Shock, as_shock, checked_sheets, exposure_to
from simulate.liquidity.stages import (
    Reading,
    Rules,
    SecondRound,
    after_second_round,
    drawn_weights,
    shock_and_reaction,
    shortfalls,
)

THRESHOLD = 0.3  # as estimated for Luxembourg
_DRAWS_A_TASK = 1000


def liquidity_stress(
    items: pd.DataFrame,
    shock: str | Shock | Mapping[str, Any] = "interbank",
    *,
    weights: pd.DataFrame | None = None,
    threshold: float = THRESHOLD,
    market_stress: float = 1.1,
    stress_sweep: Sequence[float] = (),
    reading: Reading = "centred",
    second_round: SecondRound = "all",
    reputation: bool = False,
    reputation_power: float = 0.5,
    cap_reactions: bool = False,
    draws: int = 50_000,
    seed: int = 0,
    workers: int | None = None,
) -> LiquidityStress:
    """Each bank's buffer after the shock, after its reaction, and after the second round.

    `items` has the columns `bank`, `item` and `amount`. `weights` is laid out like `liquidity_weights()`,
    which is the default. `shock` is a preset's name, or a mapping with `hits`, `closes` and `weight`.
    """
    require_choice("reading", reading, get_args(Reading))
    require_choice("second_round", second_round, get_args(SecondRound))
    require_count("draws", draws, 100)
    require_count("seed", seed)
    for name, value, low, high in (
        ("threshold", threshold, 0, 1),
        ("reputation_power", reputation_power, 0, 10),
        # Below 1 the second round would lower the weights.
        ("market_stress", market_stress, 1, 10),
        *(("stress_sweep", level, 1, 10) for level in stress_sweep),
    ):
        require_between(name, value, low, high)
    sheets = checked_sheets(items, weights)
    exposure, findings = exposure_to(sheets, as_shock(shock), preset=isinstance(shock, str))
    rules = Rules(threshold, reading, second_round, reputation_power if reputation else None, cap_reactions)
    levels = list(dict.fromkeys([market_stress, *stress_sweep]))
    work = partial(_simulate, exposure, rules, levels, seed)
    chunks = map_tasks(work, slices(draws, _DRAWS_A_TASK), workers)
    overdrawn = np.sum([chunk.overdrawn for chunk in chunks], axis=0) / draws
    findings += _findings(
        sheets.buffers, exposure, overdrawn, np.sum([chunk.reacted for chunk in chunks], axis=0)
    )
    return summarise(sheets.buffers, levels, chunks, threshold, tuple(findings))


def _simulate(exposure: Exposure, rules: Rules, levels: list[float], seed: int, draws: slice) -> Chunk:
    rng = np.random.default_rng([seed, draws.start])
    normals = rng.standard_normal((draws.stop - draws.start, len(exposure.weights)))
    with serial_blas():
        reaction = shock_and_reaction(
            exposure, drawn_weights(exposure.weights, normals, rules.reading), rules
        )
        finals = [after_second_round(exposure, reaction, level, rules) for level in levels]
    short = [shortfalls(exposure, final) for final in finals]
    return Chunk(
        buffers=np.stack([reaction.after_shock.T, reaction.after_reaction.T, finals[0].T]),
        reacted=reaction.reacts.sum(axis=0),
        overdrawn=(reaction.size > exposure.capacity).sum(axis=0),
        totals=np.array([final.sum(axis=1) for final in finals]),
        times_short=np.array([(part > 0).sum(axis=0) for part in short]),
        shortfall=np.array([part.sum(axis=0) for part in short]),
    )


def _findings(
    buffers: pd.Series, exposure: Exposure, overdrawn: np.ndarray, reacted: np.ndarray
) -> list[Finding]:
    cases = (
        ("buffer-empty", buffers == 0, "These banks have no buffer, so their ratios are undefined", ""),
        (
            "reaction-impossible",
            (exposure.capacity == 0) & (reacted > 0),
            "These banks pass the threshold but hold nothing open to a reaction",
            "",
        ),
        (
            "reaction-exceeds-holdings",
            overdrawn > 0.01,
            "In over 1% of draws these banks trade more than they hold in the open items",
            "That flatters their recovery; `cap_reactions` prevents it.",
        ),
    )
    return [
        Finding(code, "warning", f"{what}: {listing(buffers.index[banks])}.", "items", action)
        for code, banks, what, action in cases
        if banks.any()
    ]
