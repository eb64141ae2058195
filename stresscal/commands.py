"""What each command does, and what it tells the user."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.table import read_table
from reports.document import Text
from reports.sheets import csv_text
from stresscal import pipeline
from stresscal.examples import write_example
from stresscal.output import require_writable, write_run
from stresscal.step import Plan

BAD_INPUT, FAILED = 2, 3


@contextmanager
def _exit_on_bad_input() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        count = len(error.problems)
        print(f"{count} problem{'s' * (count > 1)} with the input:", file=sys.stderr)
        for problem in error.problems:
            lines = [problem.where, problem.what, problem.fix and f"Fix: {problem.fix}"]
            print("\n- " + "\n  ".join(filter(None, lines)), file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None


@_exit_on_bad_input()
def demo(out: Path, fragile: bool, **options: Any) -> None:
    require_writable(out)
    run("run", write_example(out / "inputs", full=True, fragile=fragile, over_own=True), out, **options)


@_exit_on_bad_input()
def init(folder: Path, full: bool) -> None:
    require_writable(folder)
    study = write_example(folder, full=full)
    print(f"Wrote {study} and synthetic example tables.\nNext: stresscal run {study}")


@_exit_on_bad_input()
def check(study: Path, as_of: str | None) -> None:
    checked = pipeline.check(study, as_of=as_of)
    for name, table in checked.context.tables.items():
        print(f"{name}: {len(table.frame):,} rows from {table.files}")
    findings = checked.draft.all_findings()
    for finding in findings:
        if finding.severity != "note":
            print(finding)
    steps = [plan.title for plans in checked.plans.values() for plan in plans.values()]
    print(f"No problems. A run will do: {'; '.join(steps).lower() or 'no estimate and no simulation'}.")


@_exit_on_bad_input()
def run(command: str, study: Path, out: Path | None, strict: bool = False, **options: Any) -> None:
    beside = study if study.is_dir() else study.parent
    out = out or beside / ("results" if command == "run" else f"results-{command}")
    require_writable(out)
    columns = SpinnerColumn(), TextColumn("{task.description:<32}"), BarColumn(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console) as progress:

        def track(stage: str, plans: Sequence[Plan]) -> Iterator[Plan]:
            progress.update(reading, total=1, completed=1)
            if plans:
                task = progress.add_task(stage, total=len(plans))
                for plan in plans:
                    progress.update(task, description=f"{stage}: {plan.title.lower()}")
                    yield plan
                    progress.update(task, description=stage, advance=1)

        reading = progress.add_task("Reading and checking", total=None)
        done = pipeline.run(study, command, track=track, **options)
        writing = progress.add_task("Writing", total=None)
        write_run(done, out)
        progress.update(writing, total=1, completed=1)
    print(f"\n{done.document.title}{' (synthetic data)' if done.document.synthetic else ''}")
    for block in [block for block in done.answer if isinstance(block, Text)][:2]:
        print(block.text)
    print(
        f"\n{_tally(done.findings)}\nParameters: {out / 'parameters.json'}\nReport: "
        f"{(out / 'report.html').absolute()}"
    )
    for name in (
        name for outcome in done.outcomes.values() for name in outcome.files if name.endswith(".html")
    ):
        print(f"{Path(name).stem.capitalize()}: {(out / name).absolute()}")
    failures = [name for outcome in done.outcomes.values() for name in outcome.failures]
    if failures:
        print(f"Validation fails for: {'; '.join(failures)}.")
    if failures and strict:
        raise SystemExit(FAILED)


def _tally(findings: Sequence[Finding]) -> str:
    counts = Counter(finding.severity for finding in findings)
    tally = f"Findings: {counts['critical']} critical, {counts['warning']} warnings, {counts['note']} notes."
    return "\n".join([tally, *[str(finding) for finding in findings if finding.severity == "critical"][:5]])


@_exit_on_bad_input()
def read(file: Path, **options: Any) -> None:
    table = read_table(file, **options)
    for note in table.attrs["findings"]:
        print(note, file=sys.stderr)
    dated = isinstance(table.index, pd.DatetimeIndex)
    sys.stdout.flush()
    sys.stdout.buffer.write(csv_text(table.reset_index(allow_duplicates=True) if dated else table).encode())
