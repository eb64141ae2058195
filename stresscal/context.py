"""A study with its tables read, and the series that several steps share."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from calibration.errors import InputError, located, suggest
from calibration.findings import Finding
from calibration.inputs.calendars import lagged
from calibration.inputs.frames import span
from calibration.inputs.loading import Table
from calibration.inputs.names import folded
from calibration.parameters.parameter_set import Markets
from calibration.regressions.fund_series import FundSeries, fund_series, has_flows
from stresscal.settings import Study

_MARKET_LABELS = {
    "equities": ("equity", "equities", "equity_fund", "equity_funds"),
    "bonds": ("bond", "bonds", "bond_fund", "bond_funds"),
}


@dataclass(frozen=True)
class Context:
    study: Study
    path: Path
    sha256: str
    tables: dict[str, Table]  # whole; estimators take theirs from `history`
    as_of: pd.Timestamp | None  # a month's end
    workers: int | None
    findings: tuple[Finding, ...]

    def key(self, name: str) -> str:
        """A place in the study file, for a message."""
        return f"{self.path}, key {name}"

    def files(self, *tables: str) -> str:
        return " and ".join(self.tables[name].files for name in tables if name in self.tables)

    def history(self, name: str) -> Table | None:
        """A dated table up to the study's date, so that nothing later leaks into an estimate."""
        table = self.tables.get(name)
        if table is None or "date" not in table.frame:
            return None
        known = table if self.as_of is None else table.until(self.as_of)
        if known.frame.empty:
            what = (
                f"There are no common dates: the study is as of {self.as_of:%Y-%m-%d}, and the table covers "
                f"{span(pd.Index(table.frame['date']))}."
            )
            raise InputError(what, where=table.files, fix="Change study.as_of, or add history.")
        return known

    def labels(self, column: str) -> list[str]:
        """Every fund type or business model in the tables."""
        frames = (self.tables[name].frame for name in ("funds", "banks", "securities") if name in self.tables)
        return sorted({label for frame in frames if column in frame for label in frame[column].dropna()})

    def require_labels(self, labels: Iterable[str], column: str, key: str) -> None:
        known = self.labels(column)
        for label in labels:
            if label not in known:
                raise InputError(
                    f"No table has the {column} '{label}'.", where=self.key(key), fix=suggest(label, known)
                )

    @cached_property
    def funds(self) -> FundSeries | None:
        """Funds' flows and returns, or None if the table is no history of them."""
        table = self.history("funds")
        if table is None or not (has_flows(table.frame) or table.has("return")):
            return None
        with located(table.files):
            return fund_series(table.frame)

    @cached_property
    def market_return(self) -> pd.Series | None:
        table = self.history("market")
        if table is None or not (table.has("return") or table.has("index")):
            return None
        series = table.frame.set_index("date")
        if table.has("return"):
            return series["return"].dropna()
        index = series["index"].dropna()
        if (index == 0).any():
            raise InputError(
                "The index is zero.",
                where=series["origin"][index.idxmin()],
                fix="Leave the cell empty if it was not observed.",
            )
        return (index / lagged(index) - 1).dropna()

    @cached_property
    def markets(self) -> Markets:
        """As the study names them, or else the fund types that are called equity and bond."""
        chosen = self.study.markets.model_dump()
        if "funds" not in self.tables:
            return Markets(equities=chosen["equities"] or "equity", bonds=chosen["bonds"] or "bond")
        for market, names in _MARKET_LABELS.items():
            self.require_labels(filter(None, [chosen[market]]), "fund_type", f"markets.{market}")
            alike = [
                label
                for label in self.labels("fund_type")
                if folded(self.study.preset.labels.get(label, label)) in names
            ]
            chosen[market] = chosen[market] or (alike[0] if len(alike) == 1 else None)
        return Markets(**chosen)
