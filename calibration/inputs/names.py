"""Cells as names."""

from __future__ import annotations

import re
import unicodedata
from datetime import date

import pandas as pd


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
