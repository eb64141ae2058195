"""Write a document's tables as a workbook and as CSV files. Text stays text in both."""

from __future__ import annotations

import io
import math
from datetime import date, datetime
from typing import Any

import pandas as pd
import xlsxwriter

from reports.document import Document, Table

_EXCEL_ROWS = 1_048_575
_EXCEL_EPOCH = pd.Timestamp("1899-12-30")  # right from March 1900 on
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_UNITS = (
    "Ratios are fractions, and money is in billions. Fund losses are shares of starting NAV, and bank "
    "losses of starting REA."
)


class _Exact(float):
    """XlsxWriter prints 16 digits, and a float needs up to 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0")


def _labelled(table: Table, synthetic: bool) -> pd.DataFrame:
    return table.data.assign(data="synthetic") if synthetic else table.data


def inert(cell: Any) -> Any:
    """A spreadsheet runs CSV text that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS) else cell


def csv_text(data: pd.DataFrame) -> str:
    text = data.select_dtypes(exclude=["number", "bool", "datetime"]).columns
    safe = data.astype(dict.fromkeys(text, object))
    for name in text:
        safe[name] = safe[name].map(inert)
    return safe.rename(columns=inert).to_csv(index=False, lineterminator="\n")


def render_csv(document: Document) -> dict[str, bytes]:
    return {
        f"{table.name}.csv": csv_text(_labelled(table, document.synthetic)).encode()
        for table in document.tables()
    }


def render_workbook(document: Document) -> bytes:
    buffer = io.BytesIO()
    book = xlsxwriter.Workbook(buffer, {"in_memory": True})
    styles = {
        "head": book.add_format({"bold": True, "bottom": 1}),
        "date": book.add_format({"num_format": "yyyy-mm-dd"}),
    }
    contents = book.add_worksheet("contents")
    contents.set_column(0, 0, 32)
    contents.set_column(1, 1, 90)
    opening = [
        document.title,
        document.subtitle,
        *(["Synthetic data."] if document.synthetic else []),
        _UNITS,
    ]
    for row, line in enumerate(opening):
        contents.write_string(row, 0, line)
    for row, table in enumerate(document.tables(), len(opening) + 1):
        data = _labelled(table, document.synthetic)
        contents.write_url(row, 0, f"internal:'{table.name}'!A1", string=table.name)
        contents.write_string(row, 1, f"{table.title}. {table.note}".strip())
        for part, start in enumerate(range(0, max(len(data), 1), _EXCEL_ROWS), 1):
            name = table.name if part == 1 else f"{table.name[:27]}_{part}"
            _fill(book.add_worksheet(name), data.iloc[start : start + _EXCEL_ROWS], styles)
    book.close()
    return buffer.getvalue()


def _numbers(sheet: Any, column: int, values: pd.Series, styles: dict[str, Any]) -> bool:
    """Write numbers or dates without asking each cell for its type, if Excel can hold them all."""
    dated = values.dtype.kind == "M"
    numbers = (
        ((values - _EXCEL_EPOCH) / pd.Timedelta(days=1) if dated else values)
        .astype(float)
        .reset_index(drop=True)
        .dropna()
    )
    if (numbers.abs() == math.inf).any() or (dated and (numbers < 61).any()):
        return False
    style = styles["date"] if dated else None
    for row, number in zip(numbers.index + 1, numbers.tolist(), strict=True):
        sheet.write_number(row, column, _Exact(number), style)
    return True


def _fill(sheet: Any, data: pd.DataFrame, styles: dict[str, Any]) -> None:
    sheet.freeze_panes(1, 0)
    for column, (name, values) in enumerate(data.items()):
        sheet.write_string(0, column, str(name), styles["head"])
        widest = max((len(cell) for cell in values.iloc[:200] if isinstance(cell, str)), default=0)
        sheet.set_column(column, column, min(max(len(str(name)), widest, 10) + 2, 60))
        if values.dtype.kind in "fiM" and _numbers(sheet, column, values, styles):
            continue
        for row, cell in enumerate(values.tolist(), 1):
            if (
                cell is None
                or cell is pd.NaT
                or cell is pd.NA
                or (isinstance(cell, float) and math.isnan(cell))
            ):
                continue
            if isinstance(cell, bool):
                sheet.write_boolean(row, column, cell)
            elif isinstance(cell, int | float) and math.isfinite(cell):
                sheet.write_number(row, column, _Exact(cell))
            elif isinstance(cell, date | datetime):
                sheet.write_datetime(row, column, cell, styles["date"])
            else:
                sheet.write_string(row, column, str(cell))
