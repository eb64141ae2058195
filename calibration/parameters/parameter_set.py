"""The parameter set: all that a simulation needs, with where each number came from."""

from __future__ import annotations

import json
import tempfile
from collections import Counter
from importlib import resources
from pathlib import Path
from typing import Final, Literal, Self, get_args

import pandas as pd
from pydantic import Field, model_validator

from calibration.errors import InputError, require_choice, suggest
from calibration.findings import Finding, ranked
from calibration.inputs.text import decode, read_bytes
from calibration.parameters.copula import StoredCopula
from calibration.parameters.innovations import Innovations
from calibration.parameters.kinds import KINDS
from calibration.parameters.macro import MacroParameters
from calibration.results import Sample, notebook_html
from calibration.validation import Strict, parse_versioned
from calibration.version import __version__

FORMAT: Final = "stresscal-parameters"
FORMAT_VERSION = 1

StressLevel = Literal["adverse", "severely_adverse"]
LEVELS: tuple[StressLevel, ...] = get_args(StressLevel)

_PRESETS = resources.files("calibration.parameters") / "presets"


class Parameter(Strict):
    """One number at both severities. `std_error` belongs to the adverse value."""

    name: str
    group: str | None = None
    adverse: float
    severely_adverse: float
    unit: str
    source: Literal["estimated", "preset", "override"]
    method: str
    std_error: float | None = Field(None, ge=0)
    sample: Sample | None = None
    reason: str | None = None
    details: dict[str, float] = {}
    findings: tuple[Finding, ...] = ()

    @model_validator(mode="after")
    def _is_of_its_kind(self) -> Self:
        kind = KINDS.get(self.name)
        if kind is None:
            raise ValueError(f"There is no parameter '{self.name}'. {suggest(self.name, KINDS)}")
        if (self.group is None) != (kind.grouped_by is None):
            raise ValueError(
                f"'{self.name}' "
                + (f"needs a {kind.grouped_by} as its group." if kind.grouped_by else "has no group.")
            )
        low, high = kind.bounds
        if not (low <= self.adverse <= high and low <= self.severely_adverse <= high):
            raise ValueError(f"'{self.name}' must lie between {low:g} and {high:g}.")
        return self


class InputFile(Strict):
    table: str
    path: str
    sha256: str


class Markets(Strict):
    """The fund types whose returns price banks' securities, and whose markets take banks' sales."""

    equities: str | None = None
    bonds: str | None = None


class ParameterSet(Strict):
    """Parameters at both severities, the law of the shocks, and their lineage."""

    format: Literal["stresscal-parameters"] = FORMAT
    format_version: int = Field(FORMAT_VERSION, ge=1)
    package_version: str = __version__
    name: str = ""
    as_of: str | None = None
    currency: str | None = None
    synthetic: bool = False
    inputs: tuple[InputFile, ...] = ()
    data: dict[str, dict[str, str]] = {}  # a short hash of each table's rows in each month
    markets: Markets = Markets()
    parameters: tuple[Parameter, ...] = ()
    innovations: Innovations | None = None
    copula: StoredCopula | None = None
    macro: MacroParameters | None = None
    findings: tuple[Finding, ...] = ()

    @model_validator(mode="after")
    def _has_each_once(self) -> Self:
        for (name, group), count in Counter((p.name, p.group) for p in self.parameters).items():
            if count > 1:
                raise ValueError(f"'{name}' appears {count} times for '{group}'. Keep one.")
        return self

    @classmethod
    def load(cls, path: str | Path) -> ParameterSet:
        """Read a file written by `save` or by a run."""
        return cls._parse(decode(read_bytes(Path(path)), str(path))[0], str(path))

    @classmethod
    def preset(cls, name: str) -> ParameterSet:
        """Published values, such as `bcl-2025`."""
        require_choice("preset", name, sorted(file.name.removesuffix(".json") for file in _PRESETS.iterdir()))
        return cls._parse((_PRESETS / f"{name}.json").read_text(encoding="utf-8"), f"preset {name}")

    @classmethod
    def _parse(cls, text: str, file: str) -> ParameterSet:
        return parse_versioned(cls, text, file, "parameter set")

    def to_json(self) -> str:
        return json.dumps(self.model_dump(mode="json"), indent=1, ensure_ascii=False) + "\n"

    def save(self, path: str | Path) -> None:
        """Write JSON at full precision. A failed write leaves an earlier file whole."""
        path = Path(path)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(dir=path.parent) as folder:
                draft = Path(folder, path.name)
                draft.write_bytes(self.to_json().encode())
                draft.replace(path)
        except OSError as error:
            raise InputError(
                f"The file cannot be written ({error.strerror}).", where=str(path), fix="Choose another path."
            ) from None

    def values(self, name: str, severity: StressLevel = "adverse") -> pd.Series:
        """One kind of parameter by group; empty if the set has none of it."""
        require_choice("name", name, KINDS)
        require_choice("severity", severity, LEVELS)
        found = {p.group or "": getattr(p, severity) for p in self.parameters if p.name == name}
        return pd.Series(found, dtype=float, name=name).rename_axis(KINDS[name].grouped_by)

    def all_findings(self) -> tuple[Finding, ...]:
        """The set's own findings, and those of each parameter and of the copula."""
        own = [*self.findings, *(self.copula.findings if self.copula else ())]
        return ranked([*own, *(finding for p in self.parameters for finding in p.findings)])

    def summary(self) -> pd.DataFrame:
        """A row for each parameter, with a 95% interval around the adverse value where it was estimated."""
        columns = [
            "name",
            "group",
            "adverse",
            "severely_adverse",
            "std_error",
            "unit",
            "source",
            "method",
            "reason",
        ]
        table = pd.DataFrame([p.model_dump(include=set(columns)) for p in self.parameters], columns=columns)
        table = table.astype({"adverse": float, "severely_adverse": float, "std_error": float})
        table.insert(5, "lower", table["adverse"] - 1.96 * table["std_error"])
        table.insert(6, "upper", table["adverse"] + 1.96 * table["std_error"])
        return table.assign(sample=[str(p.sample or "") for p in self.parameters])

    def _repr_html_(self) -> str:
        copula = notebook_html("Copula", self.copula.summary(), ()) if self.copula else ""
        return notebook_html(f"ParameterSet {self.name}", self.summary(), self.all_findings()) + copula
