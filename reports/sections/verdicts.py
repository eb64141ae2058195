"""The verdicts, and the tests behind them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from reports.document import Block, Columns, Section, Table, Text, view
from reports.sections.backtests import by_model, pvalue
from reports.wording import count, joined, number, rough_percent
from simulate.backtests.catalogue import TESTS, Stage
from simulate.backtests.review import ModelReview
from simulate.backtests.verdicts import GRADES, Thresholds

_MOST_FLAGGED = 10  # shown for each model and stage
_LONG = 25
_MARKS = {"fail": "**", "watch": "*"}
_DIAGNOSTICS = {
    "sign": "Sign",
    "usual_sign": "Sign",
    "stability": "Breaks",
    "autocorrelation": "Autocorrelation",
    "arch": "ARCH",
    "stationarity": "Unit root",
    "collinearity": "VIF",
    "tail_fit": "Tail fit",
    "copula_fit": "Copula fit",
    "copula_symmetry": "Symmetry",
}


def verdict_table(reviews: Sequence[ModelReview]) -> Table:
    rows = [
        {
            "model": review.title,
            "verdict": review.verdict.grade,
            "reason": review.verdict.reason,
            "tests": len(review.verdict.tests),
            **{grade: int((review.verdict.tests["result"] == grade).sum()) for grade in GRADES},
        }
        for review in sorted(reviews, key=lambda review: GRADES.index(review.verdict.grade))
    ]
    table = pd.DataFrame(rows)
    columns: Columns = {"verdict": ("Verdict", str), "model": ("Model", str), "reason": ("Reason", str)}
    return Table("validation_verdicts", "Verdict on each model", table, view(table, columns))


def validation_answer(reviews: Sequence[ModelReview]) -> Text:
    grades = [review.verdict.grade for review in reviews]
    words = {"fail": "fail", "watch": "on watch", "inconclusive": "inconclusive", "pass": "pass"}
    tally = joined(f"{grades.count(grade)} {words[grade]}" for grade in GRADES if grade in grades)
    failed = joined(review.title for review in reviews if review.verdict.grade == "fail")
    opening = f"Validation of {len(grades)} {'model' if len(grades) == 1 else 'models'}: {tally}."
    return Text(f"{opening} Failing: {failed}." if failed else opening)


def verdict_section(reviews: Sequence[ModelReview], limits: Thresholds) -> Section:
    rules = (
        "Among many tests some reject by chance, so a model's p-values are adjusted together, by Benjamini "
        f"and Hochberg's rule. It fails below {limits.fail:g} and is on watch below {limits.watch:g}: a "
        "true, "
        f"well estimated model fails about {rough_percent(limits.fail)} of the time. It is also on watch "
        f"with a VIF above {limits.max_vif:g}, a unit-root p-value above {limits.unit_root:g}, or an episode "
        f"missed by more than {rough_percent(limits.episode_miss)} of NAV (of REA for banks). It fails if "
        "the severely adverse run falls that far short. Without enough tests out of sample it is "
        "inconclusive. The study's section [validation] sets these thresholds."
    )
    settings = pd.DataFrame(asdict(limits).items(), columns=["threshold", "value"])
    tests = by_model({review.title: review.verdict.tests for review in reviews})
    return Section(
        "Verdicts",
        (
            validation_answer(reviews),
            verdict_table(reviews),
            Text(rules),
            Table("validation_thresholds", "Thresholds of the validation", settings),
            *([Table("validation_tests", "Every test of the validation", tests)] if len(tests) else []),
        ),
    )


def glossary(reviews: Sequence[ModelReview], stage: Stage) -> Table:
    used = {test for review in reviews for test in review.verdict.tests["test"]}
    table = pd.DataFrame(
        [asdict(entry) for test, entry in TESTS.items() if test in used and entry.stage == stage]
    )
    columns: Columns = {
        "title": ("Test", str),
        "asks": ("It asks", str),
        "fault": ("Failing means that", lambda fault: f"{fault}."),
        "gravest": ("At worst", str),
    }
    return Table("", "What each test asks", table, view(table, columns))


def flagged(reviews: Sequence[ModelReview], stage: Stage) -> Block:
    """The tests of one stage that count against a model."""
    found = {}
    for review in reviews:
        tests = review.verdict.tests
        rows = tests[(tests["stage"] == stage) & tests["result"].isin(_MARKS)]
        found[review.title] = rows.sort_values(["result", "pvalue"], kind="stable")
    table = by_model(found)
    if table.empty:
        return Text("No test of this section counts against a model.")
    shown = table.groupby("model", sort=False).head(_MOST_FLAGGED)
    columns: Columns = {
        "result": ("Result", str),
        "model": ("Model", str),
        "subject": ("Subject", str),
        "test": ("Test", lambda test: TESTS[test].title.split(" (")[0]),
        "adjusted_pvalue": ("Adjusted p", pvalue),
        "note": ("Detail", str),
    }
    rest = len(table) - len(shown)
    note = f"{count(rest)} more are in the table validation_tests." if rest else ""
    return Table("", "Tests that count against a model", shown, view(shown, columns), note)


def diagnostic_tables(reviews: Sequence[ModelReview]) -> list[Table]:
    tables = []
    for review in reviews:
        tests = review.verdict.tests
        rows = tests[tests["stage"] == "diagnostic"]
        if rows.empty:
            continue
        cells = rows.assign(cell=[_cell(row) for _, row in rows.iterrows()])
        wide = cells.pivot(index="subject", columns="test", values="cell").reindex(rows["subject"].unique())
        columns: Columns = {"subject": ("Subject", str)} | {
            t: (name, str) for t, name in _DIAGNOSTICS.items()
        }
        shown = view(wide.reset_index(), columns)
        tables.append(Table("", f"{review.title}: diagnostics", rows, shown, folded=len(shown) > _LONG))
    return tables


def _cell(row: pd.Series) -> str | None:
    value, form = (row["statistic"], number) if row["test"] == "collinearity" else (row["pvalue"], pvalue)
    return None if pd.isna(value) else form(value) + _MARKS.get(row["result"], "")
