"""Read one source into one tidy piece for each column that it holds."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from calibration.errors import InputError, Problems, listing, located
from calibration.findings import Finding, placed
from calibration.inputs.calendars import PERIODS_A_YEAR, Frequency, Rule, align, infer_frequency, period_ends
from calibration.inputs.dates import parse_dates
from calibration.inputs.files import RawTable, open_table
from calibration.inputs.frames import describe_key
from calibration.inputs.layouts import Strip, locate
from calibration.inputs.names import label
from calibration.inputs.numbers import decimal_mark, parse_numbers
from calibration.inputs.schema import Column, Schema, Source
from calibration.inputs.units import converted

_TOTALS = frozenset({"total", "totals", "grand total", "subtotal", "sum"})


@dataclass(frozen=True)
class Piece:
    """The values of one column: `rows` has the `keys`, the `value`, and its `file` and `row`."""

    name: str
    keys: tuple[str, ...]
    rows: pd.DataFrame


def read_source(
    schema: Schema, source: Source, folder: Path, frequency: Frequency, findings: list[Finding]
) -> tuple[list[Piece], RawTable]:
    """Parse, convert and align everything that `source` holds. Its path is relative to `folder`."""
    raw = open_table(folder / source.path.replace("\\", "/"), source, source.path)
    findings += raw.findings
    layout = locate(raw, schema, source, findings)
    problems = Problems()
    keys: dict[str, pd.Series] = {}
    for strip in layout.keys:
        with problems.collect():
            keys[strip.name] = _key(
                strip.name, strip.cells, source, f"{raw.name}, column '{strip.title}'", findings
            )
    numeric = [strip.cells for strip in layout.values if schema[strip.name].numeric]
    decimal = source.decimal or decimal_mark(numeric, raw.separator)
    parsed = defaultdict(list)
    for strip in layout.values:
        with problems.collect():
            parsed[strip.name].append(_cells(strip, schema[strip.name], decimal, raw.name, findings))
    problems.raise_any()
    if not parsed:
        raise InputError(
            f"None of the columns of the table '{schema.name}' is here.",
            where=raw.name,
            fix=f"Name the file's columns in `columns`. The table takes {', '.join(schema.names)}.",
        )
    tables = {
        name: _with_keys(pd.concat(parts), keys, schema, source, raw.name, findings)
        for name, parts in parsed.items()
    }
    present = tuple(key for key in schema.keys if key in next(iter(tables.values())))
    for rows in tables.values():
        _refuse_duplicates(rows, present, raw.name)
    tables |= _constants(
        pd.concat(tables.values()).drop_duplicates(list(present) or "row"), schema, source, raw.name, findings
    )
    titles = {strip.name: strip.title for strip in layout.values if not strip.across}
    # A row of a panel hangs together, so its columns share one frequency. Plain series each have their own.
    shared = (
        None
        if present == ("date",) or "date" not in present
        else infer_frequency(pd.concat(tables.values())["date"])
    )
    pieces = []
    for name, rows in tables.items():
        column = schema[name]
        where = f"{raw.name}, column '{titles[name]}'" if name in titles else f"{raw.name}, '{name}'"
        with problems.collect():
            if column.numeric:
                rows = rows.assign(value=converted(rows, column, source, where, findings))
            if "date" in present:
                target = frequency if schema.aligned else "daily"
                rows = _on_calendar(
                    rows, present, shared, target, source.align.get(name, column.rule), where, findings
                )
            pieces.append(Piece(name, present, rows[[*present, "value", "row"]].assign(file=raw.name)))
    problems.raise_any()
    return pieces, raw


def _key(name: str, cells: pd.Series, source: Source, where: str, findings: list[Finding]) -> pd.Series:
    if name == "date":
        dates, notes = parse_dates(cells, source.date_order, where)
        findings += notes
        return dates
    labels = _labels(cells, where, findings)
    if labels.isna().any():
        raise InputError(
            f"'{name}' is empty.", where=f"{where}, row {labels.index[labels.isna()][0]}", fix="Fill it in."
        )
    total = next((text for text in labels.unique() if text.casefold() in _TOTALS), None)
    if total is not None and total not in source.where.get(name, []):
        raise InputError(
            f"'{total}' looks like a sum of the others, which would count them twice.",
            where=f"{where}, row {labels.index[labels == total][0]}",
            fix=f'Leave it out with exclude.{name} = ["{total}"], or keep only it with `where`.',
        )
    return labels


def _labels(cells: pd.Series, where: str, findings: list[Finding]) -> pd.Series:
    cells = cells.astype(object)
    labels = cells.map({cell: label(cell) or None for cell in cells.unique()}).astype(object)
    spellings: dict[str, str] = {}
    by_use = labels.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    rarer = {text: usual for text in by_use if (usual := spellings.setdefault(text.casefold(), text)) != text}
    if rarer:
        what = (
            f"{listing(rarer)} were read as {listing(rarer.values())}, from which they differ only in "
            "letter case."
        )
        findings.append(
            Finding("case-merged", "warning", what, where, "If they are not the same, rename them.")
        )
    return labels.map(lambda text: rarer.get(text, text)).astype(object) if rarer else labels


def _cells(
    strip: Strip, column: Column, decimal: str | None, file: str, findings: list[Finding]
) -> pd.DataFrame:
    where = f"{file}, column '{strip.title}'"
    if not column.numeric:
        return pd.DataFrame({"value": _labels(strip.cells, where, findings)})
    numbers = parse_numbers(strip.cells, decimal, where)
    return pd.DataFrame({"value": numbers.values, "percent": numbers.percent, **strip.across})


def _with_keys(
    rows: pd.DataFrame,
    keys: dict[str, pd.Series],
    schema: Schema,
    source: Source,
    file: str,
    findings: list[Finding],
) -> pd.DataFrame:
    """Add the keys, from their columns, from a wide file's titles, or from the study's constants."""
    rows = rows.rename_axis("row").reset_index()
    for name in schema.keys:
        if name in keys:
            rows[name] = keys[name].loc[rows["row"]].to_numpy()
        elif name in rows or name in source.constants:
            given = rows[name].to_numpy() if name in rows else source.constants[name]
            cells = pd.Series(
                given, ["of titles" if name in rows else "of constants"] * len(rows), dtype=object
            )
            rows[name] = _key(name, cells, source, file, findings).to_numpy()
    return rows


def _refuse_duplicates(rows: pd.DataFrame, keys: tuple[str, ...], file: str) -> None:
    present = [key for key in keys if key in rows]
    if not present:
        raise InputError(
            "Nothing says what each row is about.", where=file, fix="Name the key columns in `columns`."
        )
    twice = rows[rows.duplicated(present, keep=False)]
    if not twice.empty:
        first = twice[(twice[present] == twice[present].iloc[0]).all(axis="columns")]
        raise InputError(
            f"There is more than one row for {describe_key(first[present].iloc[0])}.",
            where=f"{file}, rows {' and '.join(map(str, first['row'].iloc[:2]))}",
            fix="Keep one, or name the column that tells them apart in `columns` or `where`.",
        )


def _constants(
    rows: pd.DataFrame, schema: Schema, source: Source, file: str, findings: list[Finding]
) -> dict[str, pd.DataFrame]:
    tables = {}
    for name, value in source.constants.items():
        column = schema[name]
        if column.numeric and not isinstance(value, float):
            raise InputError(
                f"'{value}' is not a number.", where=f"{file}, constants.{name}", fix="Give a number."
            )
        if column.numeric:
            unit = source.units.get(name) or (source.money if column.kind == "money" else "")
            what = (
                f"'{name}' is not in the data. The study assumes {value:g}{' ' + unit if unit else ''} for "
                "every row."
            )
            findings.append(
                Finding(
                    "value-assumed", "warning", what, file, "Replace it with reported figures if you can."
                )
            )
        if not column.key:
            tables[name] = rows.assign(value=value if column.numeric else label(value), percent=False)
    return tables


def _on_calendar(
    rows: pd.DataFrame,
    keys: tuple[str, ...],
    own: Frequency | None,
    target: Frequency,
    rule: Rule,
    where: str,
    findings: list[Finding],
) -> pd.DataFrame:
    """Stamp dates at their period's end, after bringing finer data to the `target` frequency."""
    if own is None:
        rows = rows.dropna(subset="value")
        own = infer_frequency(rows["date"])
    labels = [key for key in keys if key != "date" and key in rows]
    if "date" not in rows or rows.empty:
        return rows
    if PERIODS_A_YEAR[own] <= PERIODS_A_YEAR[target]:
        stamped = rows.assign(date=period_ends(rows["date"], own))
        _refuse_duplicates(stamped, keys, f"{where} (read as {own})")
        return stamped
    rows = rows.dropna(subset="value")
    latest = rows.sort_values("date", kind="stable").assign(date=lambda r: period_ends(r["date"], target))
    latest = latest.drop_duplicates([*labels, "date"], keep="last")
    if not pd.api.types.is_float_dtype(rows["value"]):
        return latest
    findings.append(
        Finding(
            "frequency-aligned", "note", f"The {own} values were made {target} by the rule '{rule}'.", where
        )
    )
    parts = []
    for key, group in rows.groupby(labels, sort=False) if labels else [((), rows)]:
        with located(where):
            values, notes = align(group.set_index("date")["value"].rename(", ".join(key)), target, rule)
        findings += placed(notes, where)
        parts.append(values.rename("value").reset_index().assign(**dict(zip(labels, key, strict=True))))
    return latest.drop(columns="value").merge(pd.concat(parts), on=[*labels, "date"])
