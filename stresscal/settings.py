"""The parts of a study file that do not belong to one model."""

from __future__ import annotations

from datetime import date
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import BeforeValidator, Field, StringConstraints, model_validator

from calibration.errors import InputError, suggest
from calibration.inputs.dates import parse_dates
from calibration.inputs.names import label
from calibration.inputs.schema import MoneyUnit, Source
from calibration.parameters.kinds import KINDS
from calibration.parameters.parameter_set import Markets
from calibration.validation import Strict


def _date(value: object) -> date:
    try:
        return parse_dates(pd.Series([value], dtype=object), None, "")[0].iloc[0].date()
    except InputError:
        raise ValueError('Give a date, such as 2023-12-31, "2023-12" or "2023Q4".') from None


Date = Annotated[date, BeforeValidator(_date)]
Label = Annotated[str, BeforeValidator(label)]
Sources = Annotated[
    list[Source], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
]


class Header(Strict):
    format_version: Literal[1] = 1
    name: str = "Stress test"
    currency: str | None = None
    money: MoneyUnit | None = None
    frequency: Literal["monthly", "quarterly", "half-yearly", "yearly"] = "monthly"
    as_of: Date | None = None
    seed: int = Field(0, ge=0)
    synthetic: bool = False


class Preset(Strict):
    name: str = "bcl-2025"
    labels: dict[str, str] = {}


class Override(Strict):
    parameter: str
    group: Label | None = None
    adverse: float
    severely_adverse: float | None = None
    reason: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1)]

    @model_validator(mode="after")
    def _fits_its_kind(self) -> Self:
        kind = KINDS.get(self.parameter)
        if kind is None:
            raise ValueError(f"There is no parameter '{self.parameter}'. {suggest(self.parameter, KINDS)}")
        if self.group is not None and kind.grouped_by is None:
            raise ValueError(f"'{kind.name}' has no group. Remove it.")
        low, high = kind.bounds
        if not all(
            low <= value <= high for value in (self.adverse, self.severely_adverse) if value is not None
        ):
            raise ValueError(f"'{kind.name}' must lie between {low:g} and {high:g}.")
        return self


class Estimation(Strict):
    """What every estimated model can be told."""

    estimate: bool = True
    skip: list[Label] = []


class Study(Strict):
    """`study_file.py` adds a field for each step's settings."""

    study: Header = Header()
    tables: dict[str, Sources] = {}
    markets: Markets = Markets()
    preset: Preset = Preset()
    override: list[Override] = []
