"""Banks under single shocks."""

from __future__ import annotations

from reports.document import Columns, Section, Text
from reports.sections.solvency import BELOW, hurdles_note
from reports.sections.supervisory import data_only, point_change, some_of, table
from reports.wording import number, percent
from simulate.solvency.single_factor import SingleFactorTests


def single_factor_answer(result: SingleFactorTests) -> Text:
    """The worst market shock, and the first test of large exposures: the others are far more remote."""
    tests = result.system
    markets, defaults = (tests[tests["kind"] == kind] for kind in ("market", "default"))
    chosen = (
        ("Costliest among single market shocks, the test", markets.nlargest(1, "loss")),
        ("The test", defaults.iloc[:1]),
    )
    return Text(
        " ".join(
            f"{start} '{name}' moves banks' CET1 ratio by {point_change(row['cet1_change'])} points, and "
            f"leaves {some_of(row['banks_below'], row['banks'], 'banks')} below a hurdle."
            for start, rows in chosen
            for name, row in rows.iterrows()
        )
    )


def single_factor_section(result: SingleFactorTests) -> Section:
    columns: Columns = {
        "test": ("Shock", str),
        "loss": ("Loss, billions", number),
        "cet1_change": ("CET1 change, points", point_change),
        "worst_change": ("At the worst bank", point_change),
        "cet1_ratio": ("CET1 ratio", percent),
        **BELOW,
    }
    blocks = (
        single_factor_answer(result),
        Text(
            "Each shock comes alone and at once, with no income, tax relief or change in risk weights to "
            "offset it. "
            "A negative loss is a gain. Large exposures default at every bank together: 'net' counts "
            "collateral and "
            "guarantees, and 'gross' assumes that they fail too, which is extreme."
        ),
        table(
            "single_factor_system",
            "The system after each shock",
            result.system,
            columns,
            hurdles_note(result.hurdles),
        ),
        data_only("single_factor_banks", "Each bank after each shock", result.by_bank),
    )
    return Section("Banks under single shocks", blocks)
