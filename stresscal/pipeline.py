"""From a study file to parameters, results and a document."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calibration.errors import InputError, Problems
from calibration.findings import Finding, ranked
from calibration.parallel import executor
from calibration.parameters.parameter_set import ParameterSet
from reports.document import Block, Document
from stresscal.assemble import assemble, mismatches
from stresscal.context import Context
from stresscal.layout import answers, document
from stresscal.step import Calibration, Outcome, Plan, Progress, Review, Simulation, Step, estimated
from stresscal.steps import STEPS
from stresscal.study_file import open_study

# The stages that each command goes through.
STAGES: dict[str, tuple[type[Step], ...]] = {
    "run": (Calibration, Simulation, Review),
    "calibrate": (Calibration,),
    "stress": (Simulation,),
    "backtest": (Calibration, Review),
}

# Wraps the plans of a stage as they run, to show progress.
Track = Callable[[str, Sequence[Plan]], Iterable[Plan]]


@dataclass(frozen=True)
class Job:
    """A command and its options. Only `stress` is given `parameters`."""

    study: Path
    command: str = "run"
    parameters: Path | None = None
    as_of: str | None = None
    workers: int | None = None
    scheduler: str | None = None
    checkpoint: Path | None = None


@dataclass(frozen=True)
class Checked:
    """A study whose every step has passed its checks."""

    context: Context
    plans: dict[type[Step], dict[str, Plan]]  # by stage and key
    draft: ParameterSet  # the given set, or one with zeros for the estimates to come


@dataclass(frozen=True)
class Run:
    job: Job
    context: Context
    parameters: ParameterSet
    outcomes: Mapping[str, Outcome]
    findings: tuple[Finding, ...]
    answer: tuple[Block, ...]
    document: Document


def check(study: Path, command: str = "run", **options: Any) -> Checked:
    """Raise one error with every problem that can be found without fitting. `options` are a `Job`'s."""
    job = Job(study, command, **options)
    given = None if job.parameters is None else ParameterSet.load(job.parameters)
    problems = Problems()
    context = open_study(job.study, job.workers, problems, job.as_of)
    unread = bool(problems.found)
    plans = {Calibration: _plans(job, context, Calibration, problems, follow_on=unread)}
    zeros = tuple(
        estimated(name, group, 0.0) for plan in plans[Calibration].values() for name, group in plan.estimates
    )
    draft = ParameterSet()
    with _collected(problems, context, follow_on=unread):
        draft = given or assemble(context, [Outcome(parameters=zeros)], final=False)
    failed = bool(problems.found)
    later: dict[type[Step], dict[str, Plan]] = {
        Simulation: _plans(job, context, Simulation, problems, draft, follow_on=failed),
        Review: _plans(job, context, Review, problems, lambda: Progress(draft, {}, ()), follow_on=failed),
    }
    problems.raise_any()
    if given is not None and not later[Simulation]:
        raise InputError(
            "The study has nothing to stress.",
            where=str(context.path),
            fix="Add funds' NAVs, or banks' capital and REA.",
        )
    return Checked(context, {Calibration: plans[Calibration], **later}, draft)


def _plans(
    job: Job, context: Context, stage: type[Step], problems: Problems, *given: Any, follow_on: bool = False
) -> dict[str, Plan]:
    plans = {}
    steps: list[Any] = [step for step in STEPS if isinstance(step, stage) and stage in STAGES[job.command]]
    for step in steps:
        with _collected(problems, context, follow_on=follow_on):
            if plan := step.plan(context, getattr(context.study, step.key), *given):
                plans[step.key] = plan
    return plans


@contextmanager
def _collected(problems: Problems, context: Context, *, follow_on: bool) -> Iterator[None]:
    """Once a table or step has failed, the study seems to name what is absent. That is no fault."""
    try:
        yield
    except InputError as error:
        problems.found += [
            p for p in error.problems if not (follow_on and p.where.startswith(str(context.path)))
        ]


def _as_findings(caught: list[warnings.WarningMessage], where: str) -> list[Finding]:
    """A library's warning about the numbers is kept. One about its own future concerns only developers."""
    about_numbers = [w for w in caught if issubclass(w.category, RuntimeWarning | UserWarning)]
    texts = [" ".join(str(warning.message).split())[:200] for warning in about_numbers]
    return [
        Finding("library-warning", "note", f"A numerical library warned: {text}", where) for text in texts
    ]


def run(
    study: Path,
    command: str = "run",
    *,
    track: Track = lambda _, plans: plans,
    on_outcome: Callable[[Outcome], None] = lambda _: None,
    **options: Any,
) -> Run:
    """Calibrate, unless parameters are given, then simulate and review."""
    job, checked = Job(study, command, **options), check(study, command, **options)
    context, parameters = checked.context, checked.draft
    findings = [*context.findings, *(f for table in context.tables.values() for f in table.findings)]
    outcomes: dict[str, Outcome] = {}

    def progress() -> Progress:
        found = [
            *parameters.all_findings(),
            *findings,
            *(f for outcome in outcomes.values() for f in outcome.findings),
        ]
        return Progress(parameters, dict(outcomes), ranked(found), {step.key: type(step) for step in STEPS})

    def go(title: str, plans: dict[str, Plan]) -> None:
        keys = iter(plans)
        for plan in track(title, list(plans.values())):
            with warnings.catch_warnings(record=True) as caught:
                outcome = outcomes[next(keys)] = plan.run()
            on_outcome(outcome)
            findings.extend(_as_findings(caught, plan.title))

    def replanned(stage: type[Step], given: Any) -> dict[str, Plan]:
        problems = Problems()
        plans = _plans(job, context, stage, problems, given)
        problems.raise_any()
        return plans

    with executor(job.scheduler, job.checkpoint) as execution:
        go("Calibrating", checked.plans[Calibration])
        if job.parameters is None:
            parameters = assemble(context, list(outcomes.values()))
        else:
            findings += mismatches(context, parameters)
        go("Simulating", replanned(Simulation, parameters))
        go("Reviewing", replanned(Review, progress))
    findings += execution.findings
    done = progress()
    return Run(job, context, parameters, outcomes, done.findings, answers(done), document(context, done))
