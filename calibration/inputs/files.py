"""Open a CSV, Excel or Parquet file as a table of untouched cells under their header."""

from __future__ import annotations

import csv
import hashlib
import io
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from statistics import median_low
from typing import Any, Literal

import pandas as pd
from pydantic import Field

from calibration.errors import InputError, listing, suggest
from calibration.findings import Finding
from calibration.inputs.text import decode, read_bytes
from calibration.validation import Strict

_SEPARATORS = (",", ";", "\t", "|")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_ROWS_TO_JUDGE = 200

Rows = dict[int, list[Any]]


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


def open_table(path: Path, options: FileOptions, name: str | None = None) -> RawTable:
    """Read `path`, whose kind is told from its first bytes. Messages call it `name`."""
    data = read_bytes(path)
    name = name or str(path)
    digest = hashlib.sha256(data).hexdigest()
    if data.startswith(b"PAR1"):
        return RawTable(name, _parquet_cells(data, name), digest)
    separator = None
    findings: list[Finding] = []
    if data.startswith(_WORKBOOK_MARKS):
        name, rows = _workbook_rows(data, name, options.sheet)
    elif options.sheet is not None:
        raise InputError("A sheet is named, but this is no workbook.", where=name, fix="Remove `sheet`.")
    else:
        text, findings = decode(data, name, options.encoding)
        separator, rows = _text_rows(text, name, options.separator)
    cells = _under_header(rows, name, options.header_row, findings)
    return RawTable(name, cells, digest, separator, tuple(findings))


def label(cell: object) -> str:
    """A cell as a name: `007` and `NA` stay as they are, and a workbook's 7.0 is `7`."""
    if isinstance(cell, str):
        return " ".join(unicodedata.normalize("NFC", cell).replace("\u200b", "").split())
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return f"{cell:%Y-%m-%d}" if isinstance(cell, date) else str(cell)


def folded(name: str) -> str:
    """A name without the differences that do not matter: case, and spaces against underscores."""
    return re.sub(r"[\s_-]+", "_", label(name).casefold())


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
    frame.columns = _column_names(list(frame.columns), name)
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1))


def _workbook_rows(data: bytes, name: str, sheet: str | None) -> tuple[str, Rows]:
    from python_calamine import CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        wanted = [title for title in book.sheet_names if sheet is None or folded(title) == folded(sheet)]
        sheets = {title: book.get_sheet_by_name(title).to_python(skip_empty_area=False) for title in wanted}
    except Exception as error:  # calamine's error types vary with the format
        raise InputError(
            f"The workbook cannot be read ({error}).",
            where=name,
            fix="Save it again as .xlsx without a password, or as CSV.",
        ) from None
    if sheet is not None and not sheets:
        raise InputError(f"There is no sheet '{sheet}'.", where=name, fix=suggest(sheet, book.sheet_names))
    filled = [title for title, rows in sheets.items() if rows] or wanted[:1]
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
            if reader.line_num - line > _ROWS_TO_JUDGE or (reader.line_num > line and _unclosed(text, row)):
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
    lines = [line for line in text[:500_000].splitlines()[:_ROWS_TO_JUDGE] if line.strip()]

    def agreement(separator: str) -> tuple[int, bool]:
        try:
            widths = Counter(len(row) for row in csv.reader(lines, delimiter=separator) if len(row) > 1)
        except csv.Error:
            return 0, False
        # On a tie the comma loses: it may be the decimal mark, which the others cannot be.
        return max(widths.values(), default=0), bool(widths) and separator != ","

    return max(_SEPARATORS, key=agreement)


def _under_header(rows: Rows, name: str, header_row: int | None, findings: list[Finding]) -> pd.DataFrame:
    rows = {number: row for number, row in rows.items() if any(cell != "" for cell in row)}
    if not rows:
        raise InputError("The file is empty.", where=name, fix="Give a table with a header and data.")
    top = header_row or _header_row(rows)
    if top not in rows:
        raise InputError(
            f"Row {top} is empty.", where=name, fix="Set `header_row` to the row of column names."
        )
    header = rows[top]
    body = [number for number in rows if number > top]
    notes = [number for number in rows if number < top]
    while body and _filled(header) > 1 and _is_remark(rows[body[-1]]):
        notes.append(body.pop())
    if not body:
        raise InputError("There are no rows under the header.", where=name, fix="Give a file with data.")
    if notes:
        what = f"Rows {', '.join(map(str, sorted(notes)[:12]))} were skipped as titles or notes."
        findings.append(Finding("rows-skipped", "note", what, name, "If that is wrong, set `header_row`."))
    for number in body:
        if any(cell != "" for cell in rows[number][len(header) :]):
            raise InputError(
                f"The row has {len(rows[number])} cells, but the header has {len(header)}.",
                where=f"{name}, row {number}",
                fix="Put quotation marks around cells that hold the separator, or set `header_row`.",
            )
    short = [number for number in body if len(rows[number]) < _reach(header)]
    if short:
        what = (
            f"{len(short)} rows end early, the first being row {short[0]}. Their last cells count as empty."
        )
        findings.append(Finding("rows-short", "warning", what, name, "Check that no cell was left out."))
    padded = [(rows[number] + [""] * len(header))[: len(header)] for number in body]
    cells = pd.DataFrame(padded, index=body, dtype=object)
    used = [i for i, title in enumerate(header) if title != "" or (cells[i] != "").any()]
    names = _column_names([header[i] if header[i] != "" else f"column {i + 1}" for i in used], name)
    return cells[used].set_axis(names, axis="columns")


def _filled(row: list[Any]) -> int:
    return sum(cell != "" for cell in row)


def _reach(row: list[Any]) -> int:
    return max(i for i, cell in enumerate(row, 1) if cell != "")


def _is_remark(row: list[Any]) -> bool:
    """A lone cell of words, as in a title or a footnote."""
    first = next(cell for cell in row if cell != "")
    words = isinstance(first, str) and re.search(r"[^\W\d]{3}", first) is not None
    return words and (_filled(row) == 1 or first.startswith("#"))


def _header_row(rows: Rows) -> int:
    """The first row that spans the table. Titles above it are shorter; its corner cell may be empty."""
    head = [item for item in list(rows.items())[:_ROWS_TO_JUDGE] if not _is_remark(item[1])]
    if not head or all(_filled(row) == 1 for _, row in head):
        return next(iter(rows))
    width = median_low(_filled(row) for _, row in head)
    reach = median_low(_reach(row) for _, row in head)
    spanning = (
        n
        for n, row in rows.items()
        if _filled(row) + (row[0] == "") >= max(width, 2) and _reach(row) >= reach
    )
    return next((n for n in spanning if not str(rows[n][0]).startswith("# ")), head[0][0])


def _column_names(header: list[Any], name: str) -> list[str]:
    names = [label(cell) for cell in header]
    twice = [title for title, count in Counter(names).items() if count > 1]
    if twice:
        raise InputError(
            f"More than one column is called {listing(twice)}.",
            where=name,
            fix="Rename one of them, or set `header_row` if this row is not the header.",
        )
    return names
