"""Find a schema's columns in a long or wide file, without yet parsing their cells."""

from __future__ import annotations

from dataclasses import dataclass, field
from difflib import get_close_matches

import pandas as pd

from calibration.errors import InputError, Problems, listing, suggest
from calibration.findings import Finding
from calibration.inputs.files import RawTable
from calibration.inputs.headers import SECTION
from calibration.inputs.names import folded, label
from calibration.inputs.schema import Schema, Source
from calibration.inputs.table import date_column, date_headers, repeated_dates, without_preamble


@dataclass(frozen=True)
class Strip:
    """Cells from one column of the file, which all belong to the schema's column `name`."""

    name: str
    title: str
    cells: pd.Series
    across: dict[str, str] = field(default_factory=dict)  # the key that a wide file puts in the title


@dataclass(frozen=True)
class Layout:
    keys: list[Strip]
    values: list[Strip]


def locate(raw: RawTable, schema: Schema, source: Source, findings: list[Finding]) -> Layout:
    """Sort the file's cells into the schema's keys and values."""
    cells = raw.cells
    titles = _titles(raw, schema, source, [c.name for c in schema.columns if not c.numeric])
    wide = source.layout == "wide"
    dates_across = wide and source.across in (None, "date") and "date" not in titles and date_headers(cells)
    if "date" in schema.names and not ("date" in titles or "date" in source.constants or dates_across):
        found = date_column(cells.drop(columns=list(titles.values())))
        if found is not None:
            titles["date"] = found
            findings.append(
                Finding("column-inferred", "note", f"Dates were taken from column '{found}'.", raw.name)
            )
    across = ("date" if dates_across else _key_across(schema, source, titles)) if wide else None
    cells = _filtered(cells, raw.name, source, titles, across)
    if "date" in titles:
        cells = without_preamble(cells, titles["date"], raw.name, findings)
        cells = cells.drop(columns=repeated_dates(cells, titles["date"]))
    cells = _one_section(cells, raw.name)
    item = source.item and _title(source.item, cells, raw.name, "`item`")
    labels = [Strip(name, title, cells[title]) for name, title in titles.items()]
    if across is None and not item:
        titles |= _titles(raw, schema, source, _numeric_names(schema, source, cells.columns, titles))
        values = [Strip(name, title, cells[title]) for name, title in titles.items() if schema[name].numeric]
        _note_unused(cells, titles, schema, source, raw.name, findings)
    else:
        if across is None:
            places = {_title(source.value or "", cells, raw.name, "`value`"): dict[str, str]()}
        else:
            filters = {
                _match(name, cells.columns) for name in (*source.where, *source.exclude) if name != across
            }
            free = [title for title in cells.columns if title not in (*titles.values(), item, *filters)]
            free = [title for title in free if title in dates_across] if dates_across else free
            places = {title: {across: title} for title in free if _wanted(title, across, source)}
        if not places:
            raise InputError(
                "No column of values is left.", where=raw.name, fix="Check `layout` and `where`."
            )
        rows = (
            _rows_by_item(cells[item], schema, source, raw.name)
            if item
            else {_held(schema, source, raw.name): cells.index}
        )
        values = [
            Strip(name, title, cells.loc[index, title], key)
            for name, index in rows.items()
            for title, key in places.items()
        ]
    keys = [strip for strip in labels if schema[strip.name].key]
    return Layout(keys, values + [strip for strip in labels if not schema[strip.name].key])


def _one_section(cells: pd.DataFrame, file: str) -> pd.DataFrame:
    """Parts under their own headings may differ in frequency or unit, so they are never mixed."""
    if SECTION in cells and cells[SECTION].nunique() > 1:
        headings = cells[SECTION].unique()
        fix = f'Choose one, as in where = {{ "{SECTION}" = "{headings[0]}" }}.'
        raise InputError(f"The table has parts under the headings {listing(headings)}.", where=file, fix=fix)
    return cells.drop(columns=SECTION, errors="ignore")


def _match(wanted: str, titles: pd.Index | list[str]) -> str | None:
    if wanted in titles:
        return wanted
    alike = [title for title in titles if folded(title) == folded(wanted)]
    alike = alike or [title for title in titles if title.endswith(f"({wanted})")]  # a series by its code
    return alike[0] if len(alike) == 1 else None


def _title(wanted: str, cells: pd.DataFrame, file: str, purpose: str) -> str:
    found = _match(wanted, cells.columns)
    if found is None:
        what = f"There is no column '{wanted}', which the study names for {purpose}."
        raise InputError(what, where=file, fix=suggest(wanted, cells.columns))
    return found


def _titles(raw: RawTable, schema: Schema, source: Source, names: list[str]) -> dict[str, str]:
    """The file's title for each of `names`: the one in `columns`, or else the name itself."""
    problems = Problems()
    taken = {folded(title) for title in source.columns.values()}
    titles = {}
    for name in names:
        if name in source.columns:
            with problems.collect():
                titles[name] = _title(source.columns[name], raw.cells, raw.name, f"'{name}'")
        elif folded(name) not in taken and (found := _match(name, raw.cells.columns)):
            titles[name] = found
        if name in titles and name in source.constants:
            what = f"'{name}' is both a column and a constant."
            problems.add(what, where=raw.name, fix=f"Remove constants.{name}, or the column.")
    problems.raise_any()
    return titles


def _numeric_names(
    schema: Schema, source: Source, offered: pd.Index | list[str], labels: dict[str, str]
) -> list[str]:
    """The schema's numeric columns. An open schema adds those in `columns`, or else all that the file has."""
    names = [column.name for column in schema.columns if column.numeric]
    if schema.others is None:
        return names
    chosen = [name for name in source.columns if name not in schema.names]
    used = {folded(title) for title in [*labels.values(), *names, *source.columns.values(), *source.where]}
    return names + (chosen or [title for title in offered if folded(title) not in used])


def _key_across(schema: Schema, source: Source, titles: dict[str, str]) -> str | None:
    """The key in a wide file's titles. A table of plain series has none: each column is one series."""
    absent = [
        key for key in schema.keys if key != "date" and key not in titles and key not in source.constants
    ]
    needed = [key for key in absent if schema[key].required]
    return source.across or next(iter(needed[::-1] + absent), None)


def _held(schema: Schema, source: Source, file: str) -> str:
    names = [column.name for column in schema.columns if column.numeric]
    if source.holds is None and len(names) != 1:
        what = "A wide table holds one quantity, and the study does not say which."
        raise InputError(what, where=file, fix=f"Set `holds` to one of {listing(names, 20)}.")
    return source.holds or names[0]


def _rows_by_item(items: pd.Series, schema: Schema, source: Source, file: str) -> dict[str, pd.Index]:
    items = items.map(label)
    offered = list(items.unique())
    rows = {}
    for name in _numeric_names(schema, source, offered, {}):
        wanted = source.columns.get(name, name)
        if (found := _match(wanted, offered)) is not None:
            rows[name] = items.index[items == found]
        elif name in source.columns:
            what = f"No row has the item '{wanted}'."
            raise InputError(what, where=f"{file}, column '{items.name}'", fix=suggest(wanted, offered))
    return rows


def _wanted(title: str, across: str, source: Source) -> bool:
    kept = source.where.get(across, [title])
    return folded(title) in set(map(folded, kept)) - set(map(folded, source.exclude.get(across, [])))


def _filtered(
    cells: pd.DataFrame, file: str, source: Source, titles: dict[str, str], across: str | None
) -> pd.DataFrame:
    """Apply `where` and `exclude`. A value that matches nothing is a mistake, and is refused."""
    keep = pd.Series(True, cells.index)
    for setting, rules in (("where", source.where), ("exclude", source.exclude)):
        for name, values in rules.items():
            title = None if name == across else titles.get(name) or _title(name, cells, file, f"`{setting}`")
            present = pd.Series(cells.columns) if title is None else cells[title].map(label)
            keys = present.map({text: folded(text) for text in present.unique()})
            for value in values:
                if not keys.eq(folded(value)).any():
                    what = f"`{setting}` names {name} '{value}', which the file does not have."
                    raise InputError(what, where=file, fix=suggest(value, present.unique()))
            if title is not None:
                keep &= keys.isin([folded(value) for value in values]) == (setting == "where")
    if not keep.any():
        raise InputError("No row is left after `where` and `exclude`.", where=file, fix="Loosen them.")
    return cells[keep]


def _note_unused(
    cells: pd.DataFrame,
    titles: dict[str, str],
    schema: Schema,
    source: Source,
    file: str,
    findings: list[Finding],
) -> None:
    unused = [title for title in cells.columns if title not in titles.values()]
    if unused:
        findings.append(
            Finding("columns-unused", "note", f"These columns are not used: {listing(unused, 12)}.", file)
        )
    unfilled = [name for name in schema.names if name not in titles and name not in source.constants]
    for title in unused:
        for name in get_close_matches(folded(title), unfilled, n=1, cutoff=0.86):
            what = f"Column '{title}' is not used, but it looks like '{name}'."
            findings.append(
                Finding(
                    "column-near-miss", "warning", what, file, f'If it is, set columns.{name} = "{title}".'
                )
            )
