"""Banks' checked books, which the scenario test and the single-factor tests share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from calibration.inputs.frames import require_columns
from calibration.inputs.schema import Schema
from simulate.banks.basel import MATURITY
from simulate.banks.sheets import check_capital_units
from simulate.solvency.irb import ASSET_CLASSES
from simulate.solvency.tables import (
    BOND_BOOKS,
    FX_POSITIONS,
    LARGE_EXPOSURES,
    LOAN_BOOKS,
    REPRICING_GAPS,
    SOLVENCY_BANKS,
)
from simulate.supervisory.checks import checked, matched, require_positive, source, zero_where_absent
from simulate.tables import flag

INCOME = ("net_interest_income", "other_income", "fund_fees", "operating_costs")
_LOAN_OPTIONS = ("pd", "npl_ratio", "risk_weight", "maturity", "ltv", "interest_rate", "satellite")
_MOST_ASSETS = 3  # exposures include commitments, so they may exceed total assets, but not by this much


@dataclass(frozen=True, eq=False)
class BankBooks:
    """Banks at the start of a solvency test. Only `banks` is needed; each further table adds a risk.

    The tables are those of a study's `solvency_banks`, `loan_books`, `bond_books`, `repricing_gaps`,
    `fx_positions` and `large_exposures`. They are checked here, and `banks` is then indexed by name.
    """

    banks: pd.DataFrame
    loans: pd.DataFrame | None = None
    bonds: pd.DataFrame | None = None
    gaps: pd.DataFrame | None = None
    currencies: pd.DataFrame | None = None
    large_exposures: pd.DataFrame | None = None
    findings: tuple[Finding, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        findings: list[Finding] = []
        object.__setattr__(self, "banks", _banks(self.banks, findings))
        problems = Problems()
        for name, schema in (
            ("loans", LOAN_BOOKS),
            ("bonds", BOND_BOOKS),
            ("gaps", REPRICING_GAPS),
            ("currencies", FX_POSITIONS),
            ("large_exposures", LARGE_EXPOSURES),
        ):
            if getattr(self, name) is not None:
                with problems.collect():
                    object.__setattr__(self, name, self._rows(getattr(self, name), schema, findings))
        problems.raise_any()
        object.__setattr__(self, "findings", tuple(findings))

    def _rows(self, table: pd.DataFrame, schema: Schema, findings: list[Finding]) -> pd.DataFrame:
        rows = checked(table, schema, optional=_LOAN_OPTIONS)
        rows["bank"] = matched(rows, "bank", self.banks.index, "is not among the banks with capital")
        if len(absent := self.banks.index.difference(rows["bank"])):
            what = f"There are no rows for {listing(absent)}, which therefore bear none of this risk."
            findings.append(Finding("banks-absent", "warning", what, source(rows), "Add them, if they do."))
        size = next(name for name in ("exposure", "value", "assets", "position") if name in rows)
        problems = Problems()
        wrong = rows[size].abs() > _MOST_ASSETS * rows["bank"].map(self.banks["total_assets"])
        flag(problems, rows, wrong, f"'{size}' is far above the bank's total assets.", "Check the units.")
        problems.raise_any()
        if schema is LARGE_EXPOSURES:
            return zero_where_absent(rows, schema.names, findings)
        return _loans(rows) if schema is LOAN_BOOKS else rows

    def by_bank(self, rows: pd.DataFrame, values: Any) -> np.ndarray:
        """Add up values that have a column for each of `rows`, giving a column for each bank."""
        values = np.asarray(values, dtype=float)
        sums = np.zeros((len(self.banks), *values.shape[:-1]))
        np.add.at(sums, self.banks.index.get_indexer(rows["bank"]), values.T)
        return sums.T


def _banks(table: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    banks = checked(table, SOLVENCY_BANKS)
    require_columns(banks, ["capital", "rea", "total_assets"], source(banks))
    require_positive(banks, "rea", "total_assets")
    for name in ("rea", "total_assets"):
        check_capital_units(banks, name, source(banks))
    if "return_on_assets" in banks and len(both := banks.columns.intersection(INCOME)):
        what = f"'return_on_assets' stands in for {listing(both)}, so income would count twice."
        raise InputError(what, where=source(banks), fix="Give one or the other.")
    return zero_where_absent(banks, ["additional_tier1", "tier2", "pillar2_ratio"], findings).set_index(
        "bank"
    )


def _loans(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.reindex(columns=[*LOAN_BOOKS.names, "origin"]).fillna({"maturity": MATURITY})
    rows["approach"] = rows["approach"].str.replace("ardized", "ardised")
    problems = Problems()
    for name, known in (("approach", ("irb", "standardised")), ("asset_class", ASSET_CLASSES)):
        with problems.collect():
            rows[name] = matched(rows, name, known, "is not known")
    irb, has_pd, has_npl = rows["approach"] == "irb", rows["pd"].notna(), rows["npl_ratio"].notna()
    for wrong, what, fix in (
        (irb & ~has_pd, "An IRB portfolio has no PD.", "Give 'pd'."),
        (~irb & ~has_pd & ~has_npl, "The portfolio has no default rate.", "Give 'pd' or 'npl_ratio'."),
        (has_pd & has_npl, "Both 'pd' and 'npl_ratio' are given.", "Keep the one that the satellite models."),
        (
            (rows[["pd", "npl_ratio"]] == 1).any(axis="columns"),
            "All of it is in default.",
            "Leave the row out.",
        ),
        (
            ~irb & rows["risk_weight"].isna(),
            "A standardised portfolio has no risk weight.",
            "Give 'risk_weight'.",
        ),
    ):
        flag(problems, rows, wrong, what, fix)
    problems.raise_any()
    return rows
