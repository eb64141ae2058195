"""Find a table among a file's rows: its header, and the titles, headings and notes around it."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from statistics import median_low
from typing import Any

import pandas as pd

from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.dates import is_date
from calibration.inputs.names import label
from calibration.inputs.numbers import is_number

ROWS_TO_JUDGE = 200
MAX_COLUMNS = 50_000
SECTION = "(section)"  # the column that is added where headings cut a table into parts

Rows = dict[int, list[Any]]


def has_numbers(rows: list[list[Any]]) -> bool:
    return any(sum(map(is_number, row[1:50])) > 1 for row in rows[:ROWS_TO_JUDGE])


def under_header(rows: Rows, name: str, header_row: int | None, findings: list[Finding]) -> pd.DataFrame:
    rows = {number: row for number, row in rows.items() if row.count("") < len(row)}
    if not rows:
        raise InputError("The file is empty.", where=name, fix="Give a table with a header and data.")
    top = header_row or _header_row(rows)
    if top not in rows:
        raise InputError(
            f"Row {top} is empty.", where=name, fix="Set `header_row` to the row of column names."
        )
    if len(rows[top]) > MAX_COLUMNS:
        raise InputError(
            f"There are more than {MAX_COLUMNS:,} columns.",
            where=name,
            fix="Check the `separator`, or split the file.",
        )
    header, spanned = _full_header(rows, top)
    body = [number for number in rows if number > max(spanned)]
    notes = [number for number in rows if number < min(spanned)]
    while body and _filled(header) > 1 and _is_remark(rows[body[-1]]):
        notes.append(body.pop())
    if not body:
        raise InputError("There are no rows under the header.", where=name, fix="Give a file with data.")
    if notes:
        what = f"Rows {', '.join(map(str, sorted(notes)[:12]))} were skipped as titles or notes."
        findings.append(Finding("rows-skipped", "note", what, name, "If that is wrong, set `header_row`."))
    if len(spanned) > 1:
        what = f"Column titles repeat, so they were joined from rows {min(spanned)} to {max(spanned)}."
        findings.append(Finding("header-joined", "note", what, name))
    headings = _headings(rows, body) if _filled(header) > 1 else {}
    cells = _cells(
        {number: rows[number] for number in body if number not in headings}, header, name, findings
    )
    if headings:
        parts = pd.Series(headings, dtype=object).reindex(cells.index, method="ffill").fillna("first part")
        several = parts.nunique() > 1
        what = f"These rows are headings, not data: {listing(headings.values())}."
        action = (
            f"The column '{SECTION}' tells the parts apart. They may differ in frequency." if several else ""
        )
        findings.append(Finding("rows-skipped", "note", what, name, action))
        cells = cells.assign(**{SECTION: parts}) if several else cells
    return cells


def _cells(body: Rows, header: list[Any], name: str, findings: list[Finding]) -> pd.DataFrame:
    width, reach = len(header), _reach(header)
    for number, row in body.items():
        if len(row) > width and any(cell != "" for cell in row[width:]):
            raise InputError(
                f"The row has {len(row)} cells, but the header has {width}.",
                where=f"{name}, row {number}",
                fix="Put quotation marks around cells that hold the separator, or set `header_row`.",
            )
    short = [number for number, row in body.items() if len(row) < reach]
    if short:
        what = (
            f"{len(short)} rows end early, the first being row {short[0]}. Their last cells count as empty."
        )
        findings.append(Finding("rows-short", "warning", what, name, "Check that no cell was left out."))
    padded = [row if len(row) == width else (row + [""] * width)[:width] for row in body.values()]
    cells = pd.DataFrame(padded, index=list(body), dtype=object)
    used = [i for i, title in enumerate(header) if title != "" or (cells[i] != "").any()]
    names = column_names([header[i] if header[i] != "" else f"column {i + 1}" for i in used], name)
    return cells[used].set_axis(names, axis="columns")


def _filled(row: list[Any]) -> int:
    return len(row) - row.count("")


def _reach(row: list[Any]) -> int:
    return max(i for i, cell in enumerate(row, 1) if cell != "")


def _is_remark(row: list[Any]) -> bool:
    """A lone cell of words, as in a title or a footnote."""
    first = next(cell for cell in row if cell != "")
    words = isinstance(first, str) and re.search(r"[^\W\d]{3}", first) is not None
    return words and (_filled(row) == 1 or first.startswith("#"))


def _is_words(row: list[Any]) -> bool:
    return _filled(row) > 1 and not any(is_number(cell) or is_date(cell) for cell in row if cell != "")


def _is_data(row: list[Any]) -> bool:
    return any(is_number(cell) and not is_date(cell) for cell in row)


def _header_row(rows: Rows) -> int:
    """The first row that spans the table. Titles above it are shorter; its corner cell may be empty."""
    head = [item for item in itertools.islice(rows.items(), ROWS_TO_JUDGE) if not _is_remark(item[1])]
    if not head or all(_filled(row) == 1 for _, row in head):
        return next(iter(rows))
    width = median_low(_filled(row) for _, row in head)
    reach = median_low(_reach(row) for _, row in head)
    spanning = (
        n
        for n, row in rows.items()
        if _filled(row) + (row[0] == "") >= max(width, 2) and _reach(row) >= reach
    )
    top = next((n for n in spanning if not str(rows[n][0]).startswith("# ")), head[0][0])
    # A header with untitled columns is narrower than its data, and one under group titles has the corner.
    above = [n for n, row in head if n < top and _reach(row) >= reach - 1 and not _is_data(row)]
    if above and _is_data(rows[top]):
        return above[-1]
    below = rows.get(top + 1, [""])
    return top + 1 if rows[top][0] == "" and label(below[0]).casefold() == "date" else top


def _full_header(rows: Rows, top: int) -> tuple[list[Any], list[int]]:
    """The titles and their rows. Titles that repeat are completed from above, or by codes below."""
    header = rows[top]
    if _distinct(header):
        return header, [top]

    def neighbours(step: int) -> list[int]:
        return list(
            itertools.takewhile(
                lambda n: n in rows and _is_words(rows[n]), range(top + step, top + 9 * step, step)
            )
        )

    def texts(number: int) -> list[str]:
        return [label(cell) for cell in (rows[number] + [""] * len(header))[: len(header)]]

    above, below = neighbours(-1)[::-1], neighbours(1)
    for merged in (False, True) if above else ():
        upper = [_spread(texts(n)) if merged else texts(n) for n in above]
        joined = [
            " ".join(filter(None, parts)) if parts[-1] else ""
            for parts in zip(*upper, texts(top), strict=True)
        ]
        if _distinct(joined):
            return joined, [*above, top]
    for number in below:
        pairs = zip(texts(top)[1:], texts(number)[1:], strict=True)
        joined = [header[0], *(f"{title} ({code})".lstrip() if code else title for title, code in pairs)]
        if _distinct(joined):
            return joined, [top, *below]
    return header, [top]


def _spread(texts: list[str]) -> list[str]:
    """A merged cell holds its text only in its first column."""
    spread = texts[:1]
    for text in texts[1:]:
        spread.append(text or spread[-1])
    return spread


def _distinct(header: list[Any]) -> bool:
    titles = [label(cell) for cell in header if cell != ""]
    return len(set(titles)) == len(titles)


def _headings(rows: Rows, body: list[int]) -> dict[int, str]:
    """Lone words in a first column that otherwise holds dates."""
    lone = [
        n
        for n in body
        if _filled(rows[n]) == 1 and rows[n][0] != "" and _is_remark(rows[n]) and not is_date(rows[n][0])
    ]
    others = list(itertools.islice((n for n in body if _filled(rows[n]) > 1), 20))
    dated = lone and 2 * sum(is_date(rows[n][0]) for n in others) > len(others)
    return {number: label(rows[number][0]) for number in lone} if dated else {}


def column_names(header: list[Any], name: str) -> list[str]:
    names = [label(cell) for cell in header]
    twice = [title for title, count in Counter(names).items() if count > 1]
    if twice:
        raise InputError(
            f"More than one column is called {listing(twice)}.",
            where=name,
            fix="Rename one of them, or set `header_row` if this row is not the header.",
        )
    return names
