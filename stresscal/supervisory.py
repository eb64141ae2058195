"""What the steps of the supervisory tests share.

These tests take milliseconds and fit nothing, so a step's plan runs the test itself as its check.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable

import pandas as pd

from calibration.errors import InputError
from calibration.findings import Finding
from calibration.inputs.schema import Schema
from calibration.validation import Strict
from reports.document import Section, Text
from stresscal.context import Context
from stresscal.step import Outcome, Plan


class Switch(Strict):
    run: bool = True


def frame(context: Context, schema: Schema) -> pd.DataFrame | None:
    """A table in the order of its file, which is the user's order of shocks, currencies and banks."""
    table = context.tables.get(schema.name)
    if table is None:
        return None
    rows = table.frame["origin"].str.extract(r"(\d+)$", expand=False).astype(float)
    return table.frame.loc[rows.sort_values(kind="stable").index]


def main_table(context: Context, settings: Switch, schema: Schema, *others: Schema) -> pd.DataFrame | None:
    """The table without which a test does not run. Its `others` are refused without it."""
    if not settings.run:
        return None
    for other in others:
        if other.name in context.tables and schema.name not in context.study.tables:
            what = f"This table is of no use without the table '{schema.name}'."
            raise InputError(what, where=context.key(f"tables.{other.name}"), fix="Add that, or remove this.")
    return frame(context, schema)


def reported(
    title: str, section: Callable[[], Section], answer: Callable[[], Text], findings: Iterable[Finding]
) -> Plan:
    kept = tuple(findings)
    return Plan(title, lambda: Outcome(sections=(section(),), answer=(answer(),), findings=kept))
