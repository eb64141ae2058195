"""Banks' liquid items, their haircuts and run-off rates, and the shocks that hit them."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from calibration.errors import InputError, Problems, listing, require_choice, suggest
from calibration.findings import Finding
from calibration.inputs.table import read_table
from calibration.validation import Strict, validated
from simulate.tables import flag, keyed

_PRESETS = resources.files("simulate.liquidity") / "presets"
_ANSWERS = dict.fromkeys(["yes", "true", "1", "1.0"], True) | dict.fromkeys(
    ["no", "false", "0", "0.0"], False
)


class Shock(Strict):
    """`hits` and `closes` name markets or single items. A market that is hit is closed to reactions too."""

    hits: list[str] = Field(min_length=1)
    closes: list[str] = []
    weight: float | None = Field(None, ge=0, le=1)  # for the items hit, in place of the table's


@dataclass(frozen=True)
class Sheets:
    """`amounts` has banks down and items across; `items` has a row for each of those items."""

    amounts: pd.DataFrame
    items: pd.DataFrame
    known: pd.DataFrame  # the whole table of weights, held or not

    @property
    def buffers(self) -> pd.Series:
        return self.amounts.loc[:, self.items["buffer"]].sum(axis="columns")

    def named(self, names: list[str]) -> np.ndarray:
        """Which items are among `names`, themselves or through their market."""
        return np.asarray(self.items.index.isin(names) | self.items["market"].isin(names))


@dataclass(frozen=True)
class Exposure:
    """One shock on the sheets, as arrays."""

    amounts: np.ndarray
    buffers: np.ndarray
    weights: np.ndarray
    hit: np.ndarray
    mix: np.ndarray  # how each bank spreads a reaction over the items; zeros if none is open to it
    capacity: np.ndarray  # what each bank has in those items


def liquidity_weights() -> pd.DataFrame:
    """The Banque centrale du Luxembourg's haircuts and run-off rates, a row for each item."""
    with resources.as_file(_PRESETS / "weights.csv") as path:
        return read_table(path)


def preset_shocks() -> dict[str, Shock]:
    parsed = tomllib.loads((_PRESETS / "shocks.toml").read_text(encoding="utf-8"))
    return {name: Shock(**fields) for name, fields in parsed.items()}


def as_shock(shock: str | Shock | Mapping[str, Any]) -> Shock:
    if not isinstance(shock, str):
        return validated(Shock, shock, "shock")
    presets = preset_shocks()
    require_choice("shock", shock, presets)
    return presets[shock]


def checked_weights(weights: pd.DataFrame) -> pd.DataFrame:
    answers = ["buffer", "reacts"]
    labels = ["market", *answers]
    table = keyed(weights, "weights", ["item"], ["weight"], required=["weight", *labels], labels=labels)
    problems = Problems()
    flag(
        problems, table, ~table["weight"].between(0, 1), "The weight is not from 0 to 1.", "Give a fraction."
    )
    for column in answers:
        table[column] = table[column].str.strip().str.casefold().map(_ANSWERS)
        flag(problems, table, table[column].isna(), f"'{column}' is neither yes nor no.", "Write yes or no.")
    problems.raise_any()
    return table.astype(dict.fromkeys(answers, bool))


def checked_sheets(items: pd.DataFrame, weights: pd.DataFrame | None) -> Sheets:
    """An item that a bank does not list is one that it does not hold."""
    known = checked_weights(liquidity_weights() if weights is None else weights)
    table = keyed(items, "items", ["bank", "item"], ["amount"], required=["amount"])
    problems = Problems()
    flag(problems, table, table["amount"] < 0, "The amount is negative.", "Give liabilities as positive too.")
    require_weights(table.reset_index(), known, problems)
    problems.raise_any()
    amounts = table["amount"].unstack("item", fill_value=0.0)
    amounts = amounts.loc[:, amounts.any()]
    sheets = Sheets(amounts, known.loc[amounts.columns], known)
    if sheets.buffers.sum() == 0:
        raise InputError("No bank holds an item of the buffer.", where="items", fix="Add the liquid assets.")
    return sheets


def require_weights(items: pd.DataFrame, known: pd.DataFrame, problems: Problems) -> None:
    for row in items[~items["item"].isin(known.index)].drop_duplicates("item").itertuples():
        fix = f"Add it to the weights. {suggest(row.item, known.index)}"
        problems.add(f"The item '{row.item}' has no weight.", where=row.origin, fix=fix)


def exposure_to(sheets: Sheets, shock: Shock, *, preset: bool) -> tuple[Exposure, list[Finding]]:
    """A preset may close markets that a user's own weights do not have; a user's shock may not."""
    names = [*sheets.known["market"].unique(), *sheets.known.index]
    for name in shock.hits + ([] if preset else shock.closes):
        if name not in names:
            what = f"The weights have no market or item '{name}'."
            raise InputError(what, where="shock", fix=suggest(name, names))
    hit = sheets.named(shock.hits)
    if not hit.any():
        raise InputError(f"No bank holds {listing(shock.hits)}.", where="shock", fix="Choose another shock.")
    closed = sheets.named([*sheets.items["market"][hit], *shock.closes])
    amounts, weights = sheets.amounts.to_numpy(), sheets.items["weight"].to_numpy()
    usable = amounts * (sheets.items["reacts"].to_numpy() & ~closed)
    capacity = usable.sum(axis=1)
    findings = []
    absent = [name for name in shock.closes if name not in names]
    if absent:
        what = (
            f"The shock closes {listing(absent)} to reactions, but the weights have no market of that name."
        )
        findings.append(
            Finding(
                "market-unknown", "warning", what, "shock", "If yours has another name, define the shock."
            )
        )
    if shock.weight is not None:
        weights = np.where(hit, shock.weight, weights)
        what = f"The items hit have an assumed weight of {shock.weight:.0%}, in place of the table's."
        findings.append(Finding("weight-assumed", "warning" if preset else "note", what, "shock"))
    mix = usable / np.where(capacity > 0, capacity, 1.0)[:, None]
    return Exposure(amounts, sheets.buffers.to_numpy(), weights, hit, mix, capacity), findings
