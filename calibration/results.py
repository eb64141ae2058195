"""What every estimator and simulation returns."""

from __future__ import annotations

import html
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import pandas as pd

from calibration.findings import Finding


@dataclass(frozen=True, repr=False, eq=False)
class Result(ABC):
    """A frozen outcome with its findings, a summary table and a notebook display."""

    findings: tuple[Finding, ...] = field(default=(), kw_only=True)

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main numbers as a table."""

    def __repr__(self) -> str:
        return "\n".join([type(self).__name__, self.summary().to_string(), *map(str, self.findings)])

    def _repr_html_(self) -> str:
        return notebook_html(type(self).__name__, self.summary(), self.findings)


def notebook_html(title: str, table: pd.DataFrame, findings: tuple[Finding, ...]) -> str:
    items = "".join(f"<li>{html.escape(str(finding))}</li>" for finding in findings)
    return f"<strong>{html.escape(title)}</strong>{table.to_html(escape=True)}<ul>{items}</ul>"


@dataclass(frozen=True)
class Sample:
    """The data behind an estimate. Dates are ISO text, and absent for data without dates."""

    observations: int
    start: str | None = None
    end: str | None = None
    frequency: str | None = None

    @classmethod
    def of(cls, dates: pd.Index, frequency: str | None) -> Sample:
        """Describe a sample from the date of each of its observations."""
        if not isinstance(dates, pd.DatetimeIndex):
            return cls(len(dates))
        return cls(len(dates), f"{dates.min():%Y-%m-%d}", f"{dates.max():%Y-%m-%d}", frequency)

    def __str__(self) -> str:
        if self.start is None or self.end is None:
            return f"{self.observations:,} observations"
        return f"{self.start[:7]} to {self.end[:7]}, {self.frequency}, n = {self.observations:,}"
