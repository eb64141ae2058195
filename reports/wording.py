"""Numbers and names as a reader sees them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

_PLAIN = {
    "all_funds": "All funds",
    "all_banks": "All banks",
    "equities": "Equities held",
    "bonds": "Bonds held",
    "credit": "Credit losses",
    "interbank": "Interbank defaults",
    "fund_loans": "Loans to funds",
    "outflows_again": "Outflows, charged again",
    "domicile_and_business_model": "Domicile / business model",
    "interbank_run_off": "Short-term interbank loans called in",
    "moved_from_troubled_banks": "Funds' deposits and loans moved from troubled banks",
    "unsecured_borrowing": "New unsecured borrowing",
    "bank_sales": "Fire sales by banks",
    "fund_sales": "Net sales by funds",
}


def plain(name: Any) -> str:
    """One of our own column or group names in words. Users' labels must not go through here."""
    return _PLAIN.get(name, str(name).replace("_", " ").capitalize())


def group_name(breakdown: str, group: str) -> str:
    return plain(breakdown) if breakdown.startswith("all_") else group


def fixed(value: float, digits: int = 2) -> str:
    """With a true minus sign. What is not zero never shows as zero."""
    if value != 0 and abs(value) < 0.5 * 10**-digits:
        return "≈0"
    return f"{value + 0.0:,.{digits}f}".replace("-", "−")


def number(value: float) -> str:
    """Three significant digits, or more for a large number."""
    size = abs(value)
    return fixed(
        value,
        0
        if size >= 1000 or size == 0
        else 1
        if size >= 100
        else 2
        if size >= 1
        else 3
        if size >= 0.01
        else 4,
    )


def percent(value: float, digits: int = 2) -> str:
    return f"{fixed(100 * value, digits)}%"


def rough_percent(value: float) -> str:
    return f"{100 * value:g}%".replace("-", "−") if round(100 * value, 6).is_integer() else percent(value, 1)


def points(value: float) -> str:
    """Percentage points, for capital depletion."""
    return fixed(100 * value, 3)


def count(value: float) -> str:
    return f"{value:,.0f}"


def joined(parts: Iterable[str]) -> str:
    *first, last = list(parts) or [""]
    return f"{', '.join(first)} and {last}" if first else last
