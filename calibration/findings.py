"""Findings: the record of everything dropped, filled, clipped, assumed or in doubt."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from typing import Literal, get_args

import pandas as pd

Severity = Literal["critical", "warning", "note"]


@dataclass(frozen=True)
class Finding:
    """A structured warning. `critical` and `warning` ask for attention; a `note` is for the record."""

    code: str
    severity: Severity
    what: str
    where: str = ""
    action: str = ""

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return f"[{self.severity}] {place}{self.what} {self.action}".rstrip()


def placed(findings: Iterable[Finding], where: str) -> list[Finding]:
    """The same findings, with the wider place that the caller knows put in front."""
    return [replace(f, where=", ".join(filter(None, [where, f.where]))) for f in findings]


def ranked(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Each finding once, the gravest first."""
    return tuple(sorted(dict.fromkeys(findings), key=lambda f: get_args(Severity).index(f.severity)))


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    return pd.DataFrame([asdict(f) for f in ranked(findings)], columns=[f.name for f in fields(Finding)])
