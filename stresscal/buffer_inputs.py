"""The tables and settings of the liquidity buffer stress test."""

from __future__ import annotations

import math
from typing import Annotated

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, Problems
from calibration.inputs.schema import Column, Schema
from calibration.validation import Strict
from simulate.liquidity.sheets import (
    Shock,
    checked_weights,
    liquidity_weights,
    require_weights,
)
from simulate.liquidity.stages import Reading, SecondRound
from simulate.tables import flag
from stresscal.context import Context
from stresscal.settings import Date

_ITEM = Column("item", "label", "A liquid asset, a liability or a commitment", key=True, required=True)
ITEMS = Schema(
    "buffer_items",
    "Banks' liquid assets and runnable liabilities, at one date or many",
    (
        Column("date", "date", "The date; without it, the rows hold at every date", key=True),
        Column("bank", "label", "A name or code", key=True, required=True),
        _ITEM,
        Column("amount", "money", "Before any haircut", required=True, bounds=(0, math.inf)),
    ),
)
WEIGHTS = Schema(
    "buffer_weights",
    "Haircuts and run-off rates, which replace or add to the preset's",
    (
        _ITEM,
        Column("market", "label", "The group by which shocks name the item", required=True),
        Column("weight", "ratio", "Haircut or run-off rate", required=True, bounds=(0, 1)),
        Column("buffer", "label", "Whether it counts in the buffer: yes or no", required=True),
        Column("reacts", "label", "Whether banks can raise cash with it: yes or no", required=True),
    ),
)
Stress = Annotated[float, Field(ge=1, le=10)]


class ThresholdSettings(Strict):
    estimate: bool = True
    confidence: float = Field(0.99, ge=0.5, le=0.999)


class Episode(Strict):
    start: Date
    shock: str = "interbank"
    periods: int = Field(4, ge=1)


class BufferSettings(Strict):
    run: bool = True
    shocks: list[str] | None = Field(None, min_length=1)
    own_shocks: dict[str, Shock] = {}
    preset_weights: bool = True
    threshold: float | None = Field(None, ge=0, le=1)
    market_stress: Stress = 1.1
    stress_sweep: list[Stress] = [1.0, 1.2, 1.3, 1.5]
    reading: Reading = "centred"
    second_round: SecondRound = "all"
    reputation: bool = False
    reputation_power: float = Field(0.5, ge=0, le=10)
    cap_reactions: bool = False
    draws: int = Field(50_000, ge=100, le=2_000_000)
    backtest: Episode | None = None


def study_weights(context: Context) -> tuple[pd.DataFrame, pd.Index]:
    """The weights, checked against the items of every date, and the items that make up the buffer."""
    own = context.tables.get(WEIGHTS.name)
    if own is None and (
        WEIGHTS.name in context.study.tables or not dict(context.study)["buffers"].preset_weights
    ):
        raise InputError(
            "There are no weights.", where=context.key("buffers"), fix=f"Add [tables.{WEIGHTS.name}]."
        )
    parts = (
        [liquidity_weights().assign(origin="preset")] if dict(context.study)["buffers"].preset_weights else []
    )
    weights = pd.concat([*parts, *([own.frame] if own else [])]).drop_duplicates("item", keep="last")
    known, items, problems = checked_weights(weights), context.tables[ITEMS.name].frame, Problems()
    require_weights(items, known, problems)
    flag(
        problems, items, items["amount"].isna(), "'amount' is empty.", "Fill it in, with 0 if there is none."
    )
    problems.raise_any()
    return weights, known.index[known["buffer"]]
