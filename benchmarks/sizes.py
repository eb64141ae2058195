"""500 bootstrap replications of the example study, and the study at ten times its usual size."""

from __future__ import annotations

import shutil
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from benchmarks.measure import peak_megabytes, show
from stresscal import pipeline
from stresscal.examples import write_example
from stresscal.step import Plan

_OFF = "\n[backtests]\nrun = false\n[validation]\nrun = false\n"


def timed(study: Path) -> dict[str, float]:
    """Seconds for each step, and for reading."""
    times, start = {}, time.perf_counter()

    def track(_: str, plans: Sequence[Plan]) -> Iterator[Plan]:
        times.setdefault("Reading", time.perf_counter() - start)
        for plan in plans:
            begun = time.perf_counter()
            yield plan
            times[plan.title] = time.perf_counter() - begun

    pipeline.run(study, track=track)
    return times


def edited(source: Path, name: str, *changes: tuple[str, str]) -> Path:
    folder = Path(shutil.copytree(source, source.parent / name))
    text = (folder / "study.toml").read_text(encoding="utf-8")
    for old, new in changes:
        text = text.replace(old, new)
    (folder / "study.toml").write_text(text + _OFF, encoding="utf-8")
    return folder


def multiply_banks(folder: Path, copies: int) -> None:
    """Each bank becomes `copies` smaller ones. Their links to funds shrink with them."""
    for name, labels in (
        ("banks", ["bank"]),
        ("interbank", ["lender", "borrower"]),
        ("fund_links", ["bank"]),
    ):
        path = folder / "data" / f"synthetic_{name}.csv"
        table = pd.read_csv(path)
        money = [c for c in table.select_dtypes("number") if not c.endswith(("ratio", "rate", "lgd"))]
        table[money] /= copies
        parts = [
            table.assign(**{c: table[c].where(table[c] == "foreign", table[c] + f"-{i}") for c in labels})
            for i in range(copies)
        ]
        pd.concat(parts).to_csv(path, index=False)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        example = write_example(Path(folder, "example"), full=False).parent
        usual = edited(example, "usual")
        timed(usual)
        base = timed(usual)
        print(f"usual size: {sum(base.values()):.3g} s, peak memory {peak_megabytes():,.0f} MB")
        many = timed(
            edited(
                example,
                "many",
                ("replications = 40", "replications = 500"),
                ("draws = 500\n", "draws = 1000\n"),
            )
        )
        show("500 replications with 1,000 draws each", many["Parameter uncertainty"])
        for name, study in (
            ("draws", edited(example, "draws", ("draws = 5000", "draws = 50000"))),
            ("banks", edited(example, "banks")),
        ):
            if name == "banks":
                multiply_banks(study, 10)
            total = sum(timed(study).values())
            print(
                f"ten times the {name}: {total:.3g} s, {total / sum(base.values()):.1f} times as long; peak "
                f"memory so far {peak_megabytes():,.0f} MB"
            )


if __name__ == "__main__":
    main()
