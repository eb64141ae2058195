"""Check a matrix of claims and the capital that stands behind it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from calibration.errors import InputError, Problems, listing, require_choice
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame, numeric_series

Blanks = Literal["warn", "refuse"]


@dataclass(frozen=True)
class Exposures:
    banks: pd.Index
    claims: np.ndarray  # of the row on the column, with a zero diagonal
    capital: np.ndarray
    findings: tuple[Finding, ...]


def square(matrix: Any, name: str) -> pd.DataFrame:
    """`matrix` with its columns in the order of its rows. Labels are matched as text."""
    if isinstance(matrix, pd.DataFrame) and _names_in_first_column(matrix):
        matrix = matrix.set_index(matrix.columns[0])
    frame = numeric_frame(matrix, name)
    rows, columns = frame.index.map(str), frame.columns.map(str)
    problems = Problems()
    for lone, has, lacks in (
        (rows.difference(columns), "row", "column"),
        (columns.difference(rows), "column", "row"),
    ):
        if len(lone):
            what = f"The matrix is not square: there is a {has} but no {lacks} for {listing(lone)}."
            problems.add(what, where=name, fix=f"Add the {lacks}, or spell the names alike.")
    problems.raise_any()
    return frame.iloc[:, columns.get_indexer(rows)].set_axis(frame.index, axis="columns")


def _names_in_first_column(matrix: pd.DataFrame) -> bool:
    """As `read_table` returns a table with names down its side."""
    if matrix.empty or not isinstance(matrix.index, pd.RangeIndex):
        return False
    return all(isinstance(cell, str) for cell in matrix.iloc[:, 0])


def checked_exposures(claims: Any, capital: Any, blanks: Blanks = "warn") -> Exposures:
    require_choice("blanks", blanks, ("warn", "refuse"))
    frame = square(claims, "claims")
    banks, values = frame.index, frame.to_numpy(copy=True)
    if len(banks) < 2:
        raise InputError("There is only one bank.", where="claims", fix="Give at least two.")
    findings = []
    own = np.nan_to_num(np.diag(values)) != 0
    if own.any():
        what = f"Claims on themselves cannot spread a failure, and were left out for {listing(banks[own])}."
        findings.append(Finding("own-claims-dropped", "warning", what, "claims"))
    np.fill_diagonal(values, 0.0)
    if (values < 0).any():
        lender, borrower = np.argwhere(values < 0)[0]
        raise InputError(
            "The claim is negative.",
            where=f"claims, row '{banks[lender]}', column '{banks[borrower]}'",
            fix="Give gross claims: what the row owes belongs in the other bank's row.",
        )
    empty = np.isnan(values)
    if empty.any():
        counts = pd.Series(empty.sum(axis=1), banks).sort_values(ascending=False, kind="stable")
        what = (
            f"{empty.sum():,} of the {len(banks) * (len(banks) - 1):,} claims are blank, in the rows of "
            f"{listing(counts.index[counts > 0])}."
        )
        fix = "Fill them in, with 0 where there is no claim."
        if blanks == "refuse":
            raise InputError(what, where="claims", fix=fix)
        what += " No loss passes through them, so contagion may be understated."
        findings.append(Finding("claims-blank", "warning", what, "claims", fix))
    backing = _capital(capital, banks, findings)
    return Exposures(banks, np.nan_to_num(values), backing, tuple(findings))


def _capital(capital: Any, banks: pd.Index, findings: list[Finding]) -> np.ndarray:
    if isinstance(capital, pd.DataFrame) and _names_in_first_column(capital):
        capital = capital.set_index(capital.columns[0])
    if isinstance(capital, dict):
        capital = pd.Series(capital)
    if isinstance(capital, list | tuple | np.ndarray) and np.shape(capital) == banks.shape:
        capital = pd.Series(capital, banks)
    given = numeric_series(capital, "capital").rename(index=str)
    values = given.reindex(banks.map(str))
    problems = Problems()
    if values.isna().any():
        what = f"There is no capital for {listing(values.index[values.isna()])}."
        problems.add(what, where="capital", fix="Add it, under the name that the claims use.")
    if (values <= 0).any():
        what = f"Capital is not positive for {listing(values.index[values <= 0])}."
        problems.add(what, where="capital", fix="Correct it, or leave out a bank that has failed already.")
    problems.raise_any()
    spare = given.index.difference(values.index)
    if len(spare):
        what = f"These have capital but are not in the claims, and were left out: {listing(spare)}."
        findings.append(Finding("capital-unused", "warning", what, "capital"))
    return values.to_numpy()
