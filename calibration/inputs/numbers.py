"""Turn cells into numbers, whatever the decimal mark, and refuse what could be read two ways."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from calibration.errors import InputError

MISSING = frozenset(
    {
        "",
        ".",
        "..",
        "...",
        ":",
        "-",
        "–",
        "—",
        "na",
        "n/a",
        "n.a.",
        "n.a",
        "nd",
        "#n/a",
        "#na",
        "nan",
        "null",
        "none",
    }
)

_ENOUGH_PROOF = 200  # cells; any that contradict them are refused when they are parsed
_MARKS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": " ", "'": " "})
_CURRENCY = re.compile(r"\s*[$€£¥]\s*")
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} ][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        r"(?:[eE][+-]?[0-9]{1,3})?"
    )
    for mark, group in ((".", ","), (",", "."))
}


@dataclass(frozen=True)
class Numbers:
    """A parsed column. Cells with a percent sign are already divided by 100, and marked in `percent`."""

    values: pd.Series
    percent: pd.Series


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().casefold() in MISSING
    return cell is None or cell is pd.NA or cell != cell


def is_number(cell: object) -> bool:
    if isinstance(cell, str):
        return any(_value(cell, mark) is not None for mark in ".,")
    return isinstance(cell, int | float | np.number | Decimal) and not isinstance(cell, bool)


def decimal_mark(columns: Iterable[pd.Series], separator: str | None) -> str | None:
    """The decimal mark that these columns prove, if any does: `1,5` is proof and `1,234` is not."""
    votes = {".": 0, ",": 0}
    comma_seen = False
    for column in columns:
        for cell in column.iloc[:: max(len(column) // 2000, 1)]:
            if isinstance(cell, str):
                valid = [mark for mark in votes if _value(cell, mark) is not None]
                comma_seen |= bool(valid) and "," in cell
                if len(valid) == 1:
                    votes[valid[0]] += 1
                    if votes[valid[0]] == _ENOUGH_PROOF:
                        return valid[0]
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Semicolons are what spreadsheets write where the point groups thousands, so there `1.234` is open.
    return None if comma_seen or separator == ";" else "."


def parse_numbers(cells: pd.Series, decimal: str | None, where: str) -> Numbers:
    """Parse a column whose index holds row numbers. Without a `decimal` mark, both readings must agree."""
    if pd.api.types.is_numeric_dtype(cells) and not pd.api.types.is_bool_dtype(cells):
        values = cells.to_numpy(dtype=float, na_value=np.nan)
        bad = np.isinf(values)
        percent = np.zeros(len(cells), dtype=bool)
    elif decimal == "." and (plain := _plain_numbers(cells)) is not None:
        values, bad, percent = plain, np.isinf(plain), np.zeros(len(cells), dtype=bool)
    else:
        listed = cells.tolist()
        read = [_read(cell, decimal) for cell in listed]
        bad = np.array([value is None for value in read], dtype=bool)
        values = np.array(read, dtype=float)
        percent = np.array([isinstance(cell, str) and cell.endswith("%") for cell in listed], dtype=bool)
    if bad.any():
        raise _refusal(cells[bad], decimal, where)
    return Numbers(pd.Series(values, cells.index), pd.Series(percent, cells.index))


def _plain_numbers(cells: pd.Series) -> np.ndarray | None:
    """The usual column, of bare numbers and empty cells, in one go."""
    listed = cells.tolist()
    try:
        if not re.fullmatch(r"[0-9.eE+-]*", "".join(listed)):
            return None
        return np.array([float(cell or "nan") for cell in listed])
    except (TypeError, ValueError):
        return None


def _read(cell: object, decimal: str | None) -> float | None:
    if is_missing(cell):
        return math.nan
    if not isinstance(cell, str):
        return float(cell) if is_number(cell) and math.isfinite(cell) else None  # type: ignore[arg-type]
    if decimal:
        return _value(cell, decimal)
    readings = {_value(cell, mark) for mark in ".,"} - {None}
    return readings.pop() if len(readings) == 1 else None


def _value(text: str, mark: str) -> float | None:
    percent = False
    if not _PATTERNS[mark].fullmatch(text):
        text = _CURRENCY.sub("", text.translate(_MARKS)).strip()
        percent = text.endswith("%")
        text = text.removesuffix("%").rstrip()
        if text.startswith("(") and text.endswith(")"):
            text = "-" + text[1:-1]
        elif text.endswith("-"):
            text = "-" + text[:-1]
        if not _PATTERNS[mark].fullmatch(text):
            return None
    plain = text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
    value = float(Decimal(plain).scaleb(-2)) if percent else float(plain)
    return value if math.isfinite(value) else None


def _refusal(cells: pd.Series, decimal: str | None, where: str) -> InputError:
    cell = cells.iloc[0]
    place = f"{where}, row {cells.index[0]}"
    more = f" {len(cells) - 1} more cells have the same fault." if len(cells) > 1 else ""
    if isinstance(cell, str) and is_number(cell):
        if decimal is None:
            what = f"In '{cell}' the mark could group thousands or start the decimals."
            return InputError(what, where=place, fix='Set `decimal` to "." or ",".')
        what = f"'{cell}' does not fit the decimal mark '{decimal}' of the other numbers.{more}"
        return InputError(what, where=place, fix="Use one decimal mark throughout, or set `decimal`.")
    return InputError(
        f"'{str(cell)[:60]}' is not a number.{more}",
        where=place,
        fix="Put a number there, or leave the cell empty if it was not observed.",
    )
