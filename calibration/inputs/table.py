"""Read a table with no schema: work out which columns hold dates, numbers and names."""

from __future__ import annotations

import re
from collections.abc import Collection
from pathlib import Path
from typing import Literal

import pandas as pd

from calibration.errors import InputError, Problems, suggest
from calibration.findings import Finding
from calibration.inputs.dates import is_date, parse_dates
from calibration.inputs.files import FileOptions, RawTable, open_table
from calibration.inputs.headers import SECTION
from calibration.inputs.names import folded, label
from calibration.inputs.numbers import decimal_mark, is_missing, is_number, parse_numbers
from calibration.inputs.publishers import sdmx_as_columns
from calibration.validation import validated

_DATE_TITLE = re.compile(r"(\w+_)?(date|datum|period|periode)|sasdate|time|month|quarter|year|yyyymm(dd)?")
_NAME_TITLE = re.compile(r"(\w+_)?(id|code|name|key)|bank|fund|firm|entity|lender|borrower|isin|lei")


def read_table(
    path: str | Path,
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["day-first", "month-first"] | None = None,
    text: Collection[str] = (),
) -> pd.DataFrame:
    """Read a CSV, Excel or Parquet file. Time series come back with dates down the index, oldest first.

    The keywords settle what a file leaves open; `text` names columns to keep as text. What the reader
    skipped or inferred is listed in the result's `attrs["findings"]`.
    """
    given = {"sheet": sheet, "header_row": header_row, "encoding": encoding, "separator": separator}
    options = validated(FileOptions, given | {"decimal": decimal, "date_order": date_order}, "read_table")
    raw = open_table(Path(path), options, browsing=True)
    for name in text:
        if name not in raw.cells.columns:
            raise InputError(
                f"There is no column '{name}'.", where=raw.name, fix=suggest(name, raw.cells.columns)
            )
    findings = list(raw.findings)
    cells = sdmx_as_columns(raw.cells, raw.name, findings)
    across = date_headers(cells)
    down = None if across else date_column(cells.drop(columns=list(text)))
    if down is not None:
        cells = without_preamble(cells, down, raw.name, findings)
        cells = cells.drop(columns=repeated_dates(cells, down))
    frame = _typed(cells.drop(columns=[down] if down else []), raw, options, [*text, SECTION], numeric=across)
    if across:
        frame = _transposed(frame, across, raw, options, findings)
    elif down is not None:
        dates, notes = parse_dates(cells[down], options.date_order, f"{raw.name}, column '{down}'")
        findings += notes
        frame = frame.set_axis(pd.DatetimeIndex(dates, name="date"))
    frame = frame.sort_index(kind="stable") if across or down else frame.reset_index(drop=True)
    frame.attrs["findings"] = [str(finding) for finding in findings]
    return frame


def date_headers(cells: pd.DataFrame) -> list[str]:
    """The columns whose titles are dates, if dates run across the table."""
    if any(_DATE_TITLE.fullmatch(folded(title)) for title in cells.columns[:1]) and date_column(cells):
        return []
    dated = [title for title in cells.columns if is_date(title)]
    spelled = any(is_date(title, numbers=False) for title in dated)
    to_the_end = len(dated) > 1 and dated == list(cells.columns[-len(dated) :])
    return dated if to_the_end and (spelled or date_column(cells) is None) else []


def date_column(cells: pd.DataFrame) -> str | None:
    """The column of dates. Bare numbers such as `202312` count only under a title such as `date`."""

    def mostly_dates(title: str, numbers: bool) -> bool:
        sample = cells[title].iloc[:: max(len(cells) // 40, 1)]
        return 2 * sum(is_date(cell, numbers=numbers) for cell in sample) >= len(sample)

    named = [title for title in cells.columns if _DATE_TITLE.fullmatch(folded(title))]
    candidates = [(title, False) for title in named] + [(title, True) for title in named]
    candidates += [(title, False) for title in cells.columns[:3]]
    return next((title for title, numbers in candidates if mostly_dates(title, numbers)), None)


def repeated_dates(cells: pd.DataFrame, dates: str) -> list[str]:
    """Columns that spell the period of `dates` once more, as the ECB's portal does."""
    named = [
        title for title in cells.columns if title != dates and folded(title) in ("time_period", "period")
    ]
    return [title for title in named if date_column(cells[[title]])]


def without_preamble(cells: pd.DataFrame, dates: str, name: str, findings: list[Finding]) -> pd.DataFrame:
    """Skip rows of codes or units under the header. They have words, and no digit, where the date belongs."""
    skipped = 0
    while skipped < len(cells) - 1 and re.fullmatch(r"\D*[^\W\d]{4}\D*", label(cells[dates].iloc[skipped])):
        skipped += 1
    if skipped:
        titles = ", ".join(f"{row} ('{label(cell)}')" for row, cell in cells[dates].iloc[:skipped].items())
        findings.append(Finding("rows-skipped", "note", f"Rows without a date were skipped: {titles}.", name))
    return cells.iloc[skipped:]


def _typed(
    cells: pd.DataFrame, raw: RawTable, options: FileOptions, text: Collection[str], numeric: Collection[str]
) -> pd.DataFrame:
    numbers = [t for t in cells.columns if t in numeric or (t not in text and _holds_numbers(t, cells[t]))]
    decimal = options.decimal or decimal_mark((cells[title] for title in numbers), raw.separator)
    problems = Problems()
    columns = {}
    for title in cells.columns:
        if title in numbers:
            with problems.collect():
                columns[title] = parse_numbers(cells[title], decimal, f"{raw.name}, column '{title}'").values
        else:
            columns[title] = pd.Series(
                [label(cell) or None for cell in cells[title]], cells.index, dtype=object
            )
    problems.raise_any()
    return pd.DataFrame(columns, index=cells.index)


def _holds_numbers(title: str, column: pd.Series) -> bool:
    if _NAME_TITLE.fullmatch(folded(title)):
        return False
    present = [cell for cell in column if not is_missing(cell)]
    if any(isinstance(cell, str) and re.fullmatch(r"0\d+", cell) for cell in present):
        return False  # a code, whose leading zero matters
    sample = present[:: max(len(present) // 200, 1)]
    return 2 * sum(map(is_number, sample)) >= len(sample)


def _transposed(
    frame: pd.DataFrame, across: list[str], raw: RawTable, options: FileOptions, findings: list[Finding]
) -> pd.DataFrame:
    """Dates go down, and each row becomes a column named by the labels that tell the rows apart."""
    labels = raw.cells.drop(columns=across).map(label)
    unique = [title for title in labels.columns if labels[title].is_unique]
    telling = unique[:1] or [title for title in labels.columns if labels[title].nunique() > 1]
    names = labels[telling].agg(", ".join, axis="columns") if telling else "row " + labels.index.astype(str)
    if not names.is_unique:
        row = names.index[names.duplicated()][0]
        raise InputError(
            f"'{names[row]}' appears twice.", where=f"{raw.name}, row {row}", fix="Keep one row."
        )
    dates, notes = parse_dates(
        pd.Series(across, index=["of titles"] * len(across)), options.date_order, raw.name
    )
    findings += notes
    return pd.DataFrame(frame[across].to_numpy().T, pd.DatetimeIndex(dates, name="date"), list(names))
