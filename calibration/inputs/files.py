"""Open a CSV, Excel or Parquet file as a table of untouched cells under their header."""

from __future__ import annotations

import csv
import hashlib
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, listing, suggest
from calibration.findings import Finding
from calibration.inputs.headers import ROWS_TO_JUDGE, Rows, column_names, has_numbers, under_header
from calibration.inputs.names import folded
from calibration.inputs.publishers import without_flags
from calibration.inputs.text import decode, read_bytes
from calibration.validation import Strict

_SEPARATORS = (",", ";", "\t", "|")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class FileOptions(Strict):
    """How to read a file. Each setting is needed only where the file leaves it open."""

    sheet: str | None = None
    header_row: int | None = Field(None, ge=1)
    encoding: str | None = None
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    date_order: Literal["day-first", "month-first"] | None = None


@dataclass(frozen=True)
class RawTable:
    """Cells as the file has them, indexed by the row numbers that the user sees."""

    name: str
    cells: pd.DataFrame
    sha256: str
    separator: str | None = None
    findings: tuple[Finding, ...] = ()


def open_table(
    path: Path, options: FileOptions, name: str | None = None, *, browsing: bool = False
) -> RawTable:
    """Read `path`, whose kind is told from its first bytes. Messages call it `name`.

    A study must name one of several sheets. Someone `browsing` gets the first with numbers, and is told so.
    """
    data = read_bytes(path)
    name = name or str(path)
    digest = hashlib.sha256(data).hexdigest()
    if data.startswith(b"PAR1"):
        return RawTable(name, _parquet_cells(data, name), digest)
    separator = None
    findings: list[Finding] = []
    if data.startswith(_WORKBOOK_MARKS):
        name, rows = _workbook_rows(data, name, options.sheet, findings if browsing else None)
    elif options.sheet is not None:
        raise InputError("A sheet is named, but this is no workbook.", where=name, fix="Remove `sheet`.")
    else:
        text, findings = decode(data, name, options.encoding)
        separator, rows = _text_rows(text, name, options.separator)
    cells = without_flags(under_header(rows, name, options.header_row, findings), name, findings)
    return RawTable(name, cells, digest, separator, tuple(findings))


def _parquet_cells(data: bytes, name: str) -> pd.DataFrame:
    try:
        frame = pd.read_parquet(io.BytesIO(data))
    except Exception as error:  # pyarrow raises many types for a damaged file
        raise InputError(
            f"The Parquet file is damaged ({error}).", where=name, fix="Write it again."
        ) from None
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        frame = frame.rename_axis("date")
    unnamed_numbers = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    frame = frame.reset_index(drop=unnamed_numbers, allow_duplicates=True)
    if frame.empty:
        raise InputError("The table has no rows.", where=name, fix="Give a file with data.")
    frame.columns = column_names(list(frame.columns), name)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _workbook_rows(
    data: bytes, name: str, sheet: str | None, findings: list[Finding] | None
) -> tuple[str, Rows]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = [title for title in book.sheet_names if sheet is None or folded(title) == folded(sheet)]
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in wanted}
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine's errors vary with the format, and its panics are no Exception
        raise InputError(
            f"The workbook cannot be read ({error}).",
            where=name,
            fix="Save it again as .xlsx without a password, or as CSV.",
        ) from None
    if sheet is not None and not sheets:
        raise InputError(f"There is no sheet '{sheet}'.", where=name, fix=suggest(sheet, book.sheet_names))
    filled = [title for title, rows in sheets.items() if rows] or wanted[:1]
    if len(filled) > 1 and findings is not None:
        first = next((title for title in filled if has_numbers(sheets[title])), filled[0])
        what = f"Of the sheets {listing(filled, 20)}, '{first}' was read."
        findings.append(Finding("sheet-assumed", "warning", what, name, "Set `sheet` for another."))
        filled = [first]
    if len(filled) != 1:
        raise InputError(
            f"The workbook has several sheets: {listing(filled)}.",
            where=name,
            fix="Set `sheet` to one of them.",
        )
    rows = {
        number: [cell.strip() if isinstance(cell, str) else cell for cell in row]
        for number, row in enumerate(sheets[filled[0]], 1)
    }
    return f"{name}, sheet '{filled[0]}'", rows


def _text_rows(text: str, name: str, separator: str | None) -> tuple[str, Rows]:
    if "\x00" in text:
        raise InputError("This is not a text file.", where=name, fix="Give a CSV, Excel or Parquet file.")
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() :]
    text = text.rstrip("\x1a")
    separator = separator or (declared.group(1) if declared else _separator_of(text))
    rows: Rows = {}
    line = 1
    try:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
        for row in reader:
            if reader.line_num - line > ROWS_TO_JUDGE or (reader.line_num > line and _unclosed(text, row)):
                raise csv.Error("a quotation mark is never closed")
            rows[line] = [cell.strip() for cell in row]
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise InputError(
            f"The row cannot be split into cells ({error}).",
            where=f"{name}, row {line}",
            fix="Check its quotation marks, and the `separator`.",
        ) from None
    return separator, rows


def _unclosed(text: str, row: list[str]) -> bool:
    """Whether the last cell of a row that spans lines swallowed the rest of the file."""
    return text.endswith(row[-1]) and not row[-1].rstrip().endswith('"')


def _separator_of(text: str) -> str:
    """The separator that cuts most rows into the same number of cells."""
    lines = [line for line in text[:500_000].splitlines()[:ROWS_TO_JUDGE] if line.strip()]

    def agreement(separator: str) -> tuple[int, bool]:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
        except csv.Error:
            return 0, False
        # On a tie the comma loses: it may be the decimal mark, which the others cannot be.
        return max(widths.values(), default=0), bool(widths) and separator != ","

    return max(_SEPARATORS, key=agreement)
