"""What each command does, and what it tells the user."""

from __future__ import annotations

import sys
import textwrap
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.table import read_table
from reports.document import Text
from reports.painter import Painter
from reports.sections.comparison import change_view, comparison_answer
from reports.sheets import csv_text
from stresscal import handover, pipeline, reruns
from stresscal.examples import write_example
from stresscal.manifest import MANIFEST
from stresscal.output import document_files, replace_files, require_writable, write_run
from stresscal.step import Outcome, Plan

BAD_INPUT, FAILED = 2, 3


@contextmanager
def _exit_on_bad_input() -> Iterator[None]:
    try:
        # Steps keep their own warnings as findings. What is left comes from drawing and writing.
        with warnings.catch_warnings(record=True):
            yield
    except InputError as error:
        count = len(error.problems)
        print(f"{count} problem{'s' * (count > 1)} with the input:", file=sys.stderr)
        for problem in error.problems:
            lines = [problem.where, problem.what, problem.fix and f"Fix: {problem.fix}"]
            print("\n- " + "\n  ".join(filter(None, lines)), file=sys.stderr)
        raise SystemExit(BAD_INPUT) from None


@contextmanager
def _progress() -> Iterator[pipeline.Track]:
    """A bar for each stage."""
    columns = SpinnerColumn(), TextColumn("{task.description:<40}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True)) as bars:
        reading = bars.add_task("Reading and checking", total=None)

        def track(stage: str, plans: Sequence[Plan]) -> Iterator[Plan]:
            bars.update(reading, total=1, completed=1)
            if plans:
                task = bars.add_task(stage, total=len(plans))
                for plan in plans:
                    bars.update(task, description=f"{stage}: {escape(plan.title)}")
                    yield plan
                    bars.update(task, description=stage, advance=1)

        yield track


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
    with _progress() as track, closing(Painter(options.get("workers"))) as painter:
        done = pipeline.run(
            study, command, track=track, on_outcome=lambda outcome: painter.start(outcome.sections), **options
        )
        for _ in track("Writing", [Plan("Report and tables", Outcome)]):
            write_run(done, out, painter)
    print(f"\n{done.document.title}{' (synthetic data)' if done.document.synthetic else ''}")
    texts = [block.text for block in done.answer if isinstance(block, Text)]
    scenario = done.outcomes.get("scenario_stress", Outcome()).answer
    for text in dict.fromkeys([*texts[:2], *(block.text for block in scenario if isinstance(block, Text))]):
        print(textwrap.fill(text, 110), end="\n\n")
    print(
        f"{_tally(done.findings)}\nParameters: {out / 'parameters.json'}\nReport: "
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


@_exit_on_bad_input()
def compare(old: Path, new: Path, out: Path | None, errors: float, share: float) -> None:
    if out is not None and (out / MANIFEST).exists():
        raise InputError(
            "This is a run's folder, whose tables would be overwritten.",
            where=str(out),
            fix="Choose another --out.",
        )
    change, document = reruns.compare(old, new, errors, share)
    changes, (answer,) = change.comparison.changes, comparison_answer(change.comparison, change.attribution)
    print(
        change_view(changes)
        .assign(Material=["MATERIAL" * flag for flag in changes["material"]])
        .to_string(index=False)
    )
    if change.attribution is not None:
        steps = (
            change.attribution.summary()["adverse"]
            .drop(columns="fund_type", level=0, errors="ignore")
            .droplevel("group", axis="columns")
        )
        print(
            "\nAdverse losses, in % of NAV and of REA:",
            (100 * steps).round(4).rename_axis(index=None, columns=None).to_string(),
            sep="\n",
        )
    print(
        f"\n{'Synthetic data. ' * document.synthetic}{answer.text}",
        *change.findings,
        sep="\n",
    )
    if out is None:
        print("Add --out DIR for the report, with its waterfall chart.")
    else:
        replace_files(out, document_files(document, "comparison.html", "comparison.xlsx"))
        print(f"Report: {(out / 'comparison.html').absolute()}")


@_exit_on_bad_input()
def verify(folder: Path, study: Path | None, workers: int | None) -> None:
    with _progress() as track:
        faults = reruns.verify(folder, study, workers, track)
    print(
        "\n".join(faults) or "Verified: no input or output has changed, and a rerun gives the same numbers."
    )
    if faults:
        raise SystemExit(FAILED)


@_exit_on_bad_input()
def export(file: Path, **options: Any) -> None:
    for path in handover.export(file, **options):
        print(f"Wrote {path}")
