"""What a table should hold (`Schema`), and where and how a user keeps it (`Source`)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from calibration.errors import Problems, suggest
from calibration.inputs.calendars import Rule
from calibration.inputs.files import FileOptions
from calibration.inputs.names import label

MoneyUnit = Literal["units", "thousands", "millions", "billions", "trillions"]
Unit = Literal["units", "thousands", "millions", "billions", "trillions", "fraction", "percent", "bp"]


@dataclass(frozen=True)
class Column:
    """One column of a table. Money is held in billions, and ratios as fractions."""

    name: str
    kind: Literal["date", "label", "money", "ratio", "number"]
    meaning: str
    key: bool = False
    required: bool = False
    rule: Rule = "last"
    bounds: tuple[float, float] = (-math.inf, math.inf)
    typical: tuple[float, float] | None = None  # where the larger values lie; tells percent from fractions

    @property
    def numeric(self) -> bool:
        return self.kind not in ("date", "label")


@dataclass(frozen=True)
class Schema:
    """A kind of table. With `others` set, any further column is taken too, as a copy of that one."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    others: Column | None = None
    aligned: bool = True  # whether finer data is brought to the study's frequency

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    @property
    def keys(self) -> list[str]:
        return [column.name for column in self.columns if column.key]

    def __getitem__(self, name: str) -> Column:
        known = next((column for column in self.columns if column.name == name), None)
        if known is not None:
            return known
        if self.others is None:
            raise KeyError(name)
        return replace(self.others, name=name)


def _labels(value: object) -> list[str]:
    return [label(item) for item in (value if isinstance(value, list) else [value])]


Labels = Annotated[list[str], BeforeValidator(_labels)]


class Source(FileOptions):
    """One file, or one sheet, that holds all or part of a table."""

    path: str = Field(min_length=1)
    layout: Literal["long", "wide"] = "long"
    columns: dict[str, str] = {}
    holds: str | None = None
    across: str | None = None
    item: str | None = None
    value: str | None = None
    where: dict[str, Labels] = {}
    exclude: dict[str, Labels] = {}
    constants: dict[str, float | str | date] = {}
    money: MoneyUnit | None = None
    units: dict[str, Unit] = {}
    scale: dict[str, float] = {}
    units_checked: list[str] = []
    align: dict[str, Rule] = {}

    def check_against(self, schema: Schema, where: str) -> None:
        """Refuse settings that name a column which this kind of table does not have."""
        problems = Problems()
        settings = ("columns", "constants", "units", "scale", "units_checked", "align")
        named = [(setting, name) for setting in settings for name in getattr(self, setting)]
        named += [("holds", self.holds)] if self.holds else []
        for setting, name in named:
            if name not in schema.names and schema.others is None:
                what = f"The table '{schema.name}' has no column '{name}'."
                problems.add(what, where=f"{where}.{setting}", fix=suggest(name, schema.names))
            elif setting not in ("columns", "constants") and not schema[name].numeric:
                problems.add(f"'{name}' does not hold numbers.", where=f"{where}.{setting}", fix="Remove it.")
        if self.across is not None and self.across not in schema.keys:
            what = f"'{self.across}' cannot run across this table."
            problems.add(what, where=f"{where}.across", fix=suggest(self.across, schema.keys))
        if self.layout == "long" and (self.holds or self.across):
            problems.add(
                "`holds` and `across` describe a wide table.", where=where, fix='Set layout = "wide".'
            )
        if self.layout == "long" and (self.item is None) != (self.value is None):
            what = "`item` and `value` go together in a long table."
            problems.add(what, where=where, fix="Name the column of items and the column of values.")
        if 0 in self.scale.values():
            problems.add("A scale of 0 would erase the column.", where=f"{where}.scale", fix="Correct it.")
        problems.raise_any()
