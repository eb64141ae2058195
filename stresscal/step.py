"""What a model gives the pipeline. A step plans first, which checks its inputs, and runs later."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from calibration.findings import Finding
from calibration.inputs.schema import Schema
from calibration.parameters.kinds import KINDS, SEVERITY_MULTIPLIER
from calibration.parameters.parameter_set import Parameter, ParameterSet
from calibration.results import Sample
from calibration.validation import Strict
from data_samples.system import SyntheticSystem
from reports.document import Block, Section
from stresscal.context import Context


@dataclass(frozen=True, kw_only=True)
class Outcome:
    sections: tuple[Section, ...] = ()
    answer: tuple[Block, ...] = ()  # for the report's first page and the closing summary
    findings: tuple[Finding, ...] = ()
    parameters: tuple[Parameter, ...] = ()
    stored: Mapping[str, Any] = field(default_factory=dict)  # other fields of the parameter set
    result: Any = None  # the fit or simulation itself, for the reviews
    files: Mapping[str, bytes] = field(default_factory=dict)  # further output, by name
    failures: tuple[str, ...] = ()  # the models that fail validation


@dataclass(frozen=True)
class Plan:
    title: str
    run: Callable[[], Outcome]
    estimates: tuple[tuple[str, str], ...] = ()  # the name and group of each parameter that it will give


@dataclass(frozen=True, kw_only=True)
class Step:
    """A model's place in the study file, the run and the example."""

    key: str  # its settings are the study's section of this name
    order: int  # of running and reporting, within its stage
    settings: type[Strict]
    tables: tuple[Schema, ...] = ()
    # Its own tables for the full example, by name. `templates/<key>.toml` then lists them.
    example: Callable[[SyntheticSystem], Mapping[str, pd.DataFrame]] | None = None


@dataclass(frozen=True, kw_only=True)
class Calibration(Step):
    """Data in, parameters out. `plan` gets the step's settings, and returns None without data."""

    plan: Callable[[Context, Any], Plan | None]


@dataclass(frozen=True, kw_only=True)
class Simulation(Step):
    """Parameters in, results out.

    It is planned twice. The first time nothing has been fitted: the estimates are zeros, and the
    parameter set's stored models are absent.
    """

    plan: Callable[[Context, Any, ParameterSet], Plan | None]


@dataclass(frozen=True)
class Progress:
    """What the steps so far have given."""

    parameters: ParameterSet
    outcomes: Mapping[str, Outcome]  # by the key of each step that ran
    findings: tuple[Finding, ...]
    stages: Mapping[str, type[Step]] = field(default_factory=dict)  # of every step, by its key

    @property
    def calibrated(self) -> tuple[str, ...]:
        return tuple(key for key in self.outcomes if self.stages[key] is Calibration)


@dataclass(frozen=True, kw_only=True)
class Review(Step):
    """Looks back on the other steps, and on the reviews before it.

    `plan` checks its inputs like any other. Its last argument gives the progress once the plan runs.
    """

    plan: Callable[[Context, Any, Callable[[], Progress]], Plan | None]


def estimated(
    name: str,
    group: str,
    value: float,
    *,
    std_error: float | None = None,
    method: str = "",
    sample: Sample | None = None,
    details: Mapping[str, float] | None = None,
    findings: Iterable[Finding] = (),
) -> Parameter:
    """An estimate as a parameter. It takes those of `findings` that are placed at its group."""
    kind = KINDS[name]
    place = f"{(kind.grouped_by or '').replace('_', ' ')} '{group}'"
    return Parameter(
        name=name,
        group=group,
        adverse=value,
        severely_adverse=value * SEVERITY_MULTIPLIER if kind.scaled else value,
        unit=kind.unit,
        source="estimated",
        method=method,
        std_error=None if std_error is None or math.isnan(std_error) else std_error,
        sample=sample,
        details={key: number for key, number in (details or {}).items() if math.isfinite(number)},
        findings=tuple(finding for finding in findings if place in finding.where),
    )


def way_out(key: str) -> str:
    return (
        f"To do without this estimate, list the group in `skip` under [{key}], or set estimate = false there."
    )
