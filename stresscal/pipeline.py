"""From a study file to parameters, results and a document."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from calibration.errors import InputError, Problems
from calibration.findings import Finding, ranked
from calibration.inputs.frames import span
from calibration.parameters.parameter_set import ParameterSet
from calibration.version import __version__
from reports.document import Block, Document
from reports.sections.front import answer_section, attention_section, record_section
from reports.sections.parameters import parameters_answer, parameters_section
from stresscal.assemble import assemble, input_files
from stresscal.context import Context
from stresscal.step import Calibration, Outcome, Plan, Simulation, estimated
from stresscal.steps import STEPS
from stresscal.study_file import open_study

# Wraps the plans of a stage as they run, to show progress.
Track = Callable[[str, Sequence[Plan]], Iterable[Plan]]


@dataclass(frozen=True)
class Checked:
    """A study whose every step has passed its checks."""

    context: Context
    calibrations: list[Plan]
    simulations: list[str]
    draft: ParameterSet  # the given set, or one with zeros for the estimates to come


@dataclass(frozen=True)
class Run:
    context: Context
    parameters: ParameterSet
    answer: tuple[Block, ...]
    findings: tuple[Finding, ...]
    document: Document


def check(
    path: Path, *, workers: int | None = None, given: ParameterSet | None = None, simulate: bool = True
) -> Checked:
    """Raise one error with every problem that can be found without fitting."""
    problems = Problems()
    context = open_study(path, workers, problems)
    unread = bool(problems.found)
    plans: list[Plan | None] = []
    for step in STEPS:
        if isinstance(step, Calibration) and given is None:
            with _collected(problems, context, follow_on=unread):
                plans.append(step.plan(context, getattr(context.study, step.key)))
    calibrations = [plan for plan in plans if plan]
    zeros = tuple(estimated(name, group, 0.0) for plan in calibrations for name, group in plan.estimates)
    draft, simulations = ParameterSet(), []
    with _collected(problems, context, follow_on=unread):
        draft = given or assemble(context, [Outcome(parameters=zeros)])
    if simulate:
        with _collected(problems, context, follow_on=bool(problems.found)):
            simulations = [plan.title for plan in _simulations(context, draft)]
    problems.raise_any()
    return Checked(context, calibrations, simulations, draft)


@contextmanager
def _collected(problems: Problems, context: Context, *, follow_on: bool) -> Iterator[None]:
    """Once a table or step has failed, the study seems to name what is absent. That is no fault."""
    try:
        yield
    except InputError as error:
        problems.found += [
            p for p in error.problems if not (follow_on and p.where.startswith(str(context.path)))
        ]


def _simulations(context: Context, parameters: ParameterSet) -> list[Plan]:
    problems = Problems()
    plans = []
    for step in STEPS:
        if isinstance(step, Simulation):
            with problems.collect():
                plans.append(step.plan(context, getattr(context.study, step.key), parameters))
    problems.raise_any()
    return [plan for plan in plans if plan]


def run(
    path: Path,
    *,
    workers: int | None = None,
    given: ParameterSet | None = None,
    simulate: bool = True,
    track: Track = lambda _, plans: plans,
) -> Run:
    """Calibrate, unless parameters are `given`, and then simulate."""
    checked = check(path, workers=workers, given=given, simulate=simulate)
    context = checked.context
    if given is not None and not checked.simulations:
        raise InputError(
            "The study has nothing to stress.",
            where=str(context.path),
            fix="Add funds' NAVs or banks' capital and REA.",
        )
    outcomes = [plan.run() for plan in track("Calibrating", checked.calibrations)]
    parameters = given or assemble(context, outcomes)
    if simulate:
        outcomes += [plan.run() for plan in track("Simulating", _simulations(context, parameters))]
    findings = [
        *parameters.all_findings(),
        *context.findings,
        *(f for table in context.tables.values() for f in table.findings),
    ]
    findings += [] if given is None else _mismatches(context, given)
    all_findings = ranked([*findings, *(finding for outcome in outcomes for finding in outcome.findings)])
    calibrated = len(checked.calibrations)
    results_first = [*outcomes[calibrated:], *outcomes[:calibrated]]
    answer = (
        *(block for outcome in results_first for block in outcome.answer),
        parameters_answer(parameters),
    )
    truth = context.tables["true_values"].frame if "true_values" in context.tables else None
    sections = (
        answer_section(answer, all_findings),
        attention_section(all_findings),
        parameters_section(parameters, truth),
        *(section for outcome in results_first for section in outcome.sections),
        record_section(_inputs(context), all_findings),
    )
    header = context.study.study
    subtitle = [
        f"Parameters as of {parameters.as_of}" if parameters.as_of else "",
        f"stresscal {__version__}",
        f"seed {header.seed}",
    ]
    document = Document(
        header.name, " · ".join(filter(None, subtitle)), header.synthetic or parameters.synthetic, sections
    )
    return Run(context, parameters, answer, all_findings, document)


def _mismatches(context: Context, given: ParameterSet) -> list[Finding]:
    """Where the study says one thing and a parameter file another, the file is used."""
    findings = []
    currency = context.study.study.currency
    if currency and given.currency and currency != given.currency:
        what = f"The parameters are in {given.currency}, but the study is in {currency}."
        findings.append(
            Finding("currency-mismatch", "critical", what, "parameters", "Price impacts depend on it.")
        )
    overridden = [p for p in given.parameters if p.source == "override"]
    for o in context.study.override:
        same = [
            p
            for p in overridden
            if (p.name, p.adverse) == (o.parameter, o.adverse) and o.group in (None, p.group)
        ]
        if not any(o.severely_adverse in (None, p.severely_adverse) for p in same):
            what = (
                f"The study's override of {o.parameter}{f' for {o.group!r}' if o.group else ''} is not in "
                "the parameter file, and was not applied."
            )
            findings.append(
                Finding("override-not-applied", "warning", what, "parameters", "Calibrate again to apply it.")
            )
    return findings


def _inputs(context: Context) -> pd.DataFrame:
    rows = []
    for file in input_files(context):
        frame = context.tables[file.table].frame if file.table in context.tables else None
        dates = span(pd.Index(frame["date"])) if frame is not None and "date" in frame else None
        rows.append(file.model_dump() | {"rows": None if frame is None else len(frame), "dates": dates})
    return pd.DataFrame(rows).astype({"rows": "Int64"})
