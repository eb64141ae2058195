"""The balance sheets and settings of a run as a file, which next year's comparison needs."""

from __future__ import annotations

import json
from dataclasses import asdict
from pathlib import Path
from typing import Literal

import pandas as pd

from calibration.inputs.text import decode, read_bytes
from calibration.validation import Strict, parse_versioned
from simulate.system.headlines import Case
from simulate.system.model import Switches
from simulate.system.system import System

BALANCE_SHEETS = "balance_sheets.json"

Columns = dict[str, list[float | str | None]]


class StoredSystem(Strict):
    format: Literal["stresscal-balance-sheets"] = "stresscal-balance-sheets"
    format_version: int = 1
    synthetic: bool
    date: str | None
    market_shock: float
    switches: Switches
    foreign: str
    tables: dict[Literal["funds", "banks", "interbank", "fund_links"], Columns]

    @classmethod
    def of(
        cls, system: System, date: str | None, market_shock: float, switches: Switches, *, synthetic: bool
    ) -> StoredSystem:
        frames = {name: getattr(system, name) for name in ("funds", "banks", "interbank", "fund_links")}
        tables = {name: _columns(frame) for name, frame in frames.items() if frame is not None}
        settings = {
            "date": date,
            "market_shock": market_shock,
            "switches": asdict(switches),
            "foreign": system.foreign,
        }
        return cls.model_validate(settings | {"synthetic": synthetic, "tables": tables})

    @classmethod
    def load(cls, path: Path) -> StoredSystem:
        return parse_versioned(
            cls, decode(read_bytes(path), str(path))[0], str(path), "file of balance sheets"
        )

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json"), ensure_ascii=False) + "\n"

    def case(self) -> Case:
        frames: dict[str, pd.DataFrame] = {
            name: pd.DataFrame(columns) for name, columns in self.tables.items()
        }
        return Case(System(**frames, foreign=self.foreign), self.market_shock, self.switches)


def _columns(frame: pd.DataFrame) -> Columns:
    frame = frame.drop(columns=["origin", "cohort", "tradable"], errors="ignore").reset_index()
    return {
        name: [None if pd.isna(cell) else cell for cell in values.tolist()] for name, values in frame.items()
    }
