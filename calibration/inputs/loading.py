"""Assemble a table from its sources: files with other rows are stacked, files with other columns joined."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path

import pandas as pd

from calibration.errors import InputError, Problems, listing
from calibration.findings import Finding
from calibration.inputs.calendars import Frequency, Rule
from calibration.inputs.frames import describe_key
from calibration.inputs.schema import Schema, Source
from calibration.inputs.sources import Piece, read_source

ORIGIN = "origin"  # the column that says which file and row a table's row came from


@dataclass(frozen=True)
class Table:
    """A user's table in the schema's names and units: one row for each key, sorted."""

    name: str
    frame: pd.DataFrame
    hashes: dict[str, str]  # SHA-256 by path
    rules: dict[str, Rule] = field(default_factory=dict)
    findings: tuple[Finding, ...] = ()

    @property
    def files(self) -> str:
        return " and ".join(self.hashes)

    def has(self, *columns: str) -> bool:
        return all(name in self.frame and self.frame[name].notna().any() for name in columns)

    def until(self, last: pd.Timestamp) -> Table:
        """The table without what came after `last`."""
        if "date" not in self.frame:
            return self
        return replace(self, frame=self.frame[self.frame["date"] <= last])


def load_table(schema: Schema, sources: Sequence[Source], folder: Path, frequency: Frequency) -> Table:
    """Read every source of a table. One `InputError` lists the faults of all of them."""
    problems = Problems()
    findings: list[Finding] = []
    pieces: list[Piece] = []
    hashes: dict[str, str] = {}
    titles: list[str] = []
    for source in sources:
        with problems.collect():
            found, raw = read_source(schema, source, folder, frequency, findings)
            pieces += found
            hashes[source.path] = raw.sha256
            titles += list(raw.cells.columns)
    problems.raise_any()
    files = " and ".join(hashes)
    held = {name for piece in pieces for name in (piece.name, *piece.keys)}
    for name in (column.name for column in schema.columns if column.required and column.name not in held):
        near = get_close_matches(name, titles, n=1) or ["its title"]
        problems.add(
            f"The column '{name}' is missing. The file has {listing(dict.fromkeys(titles), 12)}.",
            where=files,
            fix=f'Add it, or say which one it is with columns.{name} = "{near[0]}".',
        )
    problems.raise_any()
    frame = _joined(pieces, [key for key in schema.keys if key in held], files)
    rules = {name: schema[name].rule for name in frame.columns.drop(ORIGIN)}
    for source in sources:
        rules |= source.align
    return Table(schema.name, frame, hashes, rules, tuple(dict.fromkeys(findings)))


def _joined(pieces: list[Piece], keys: list[str], files: str) -> pd.DataFrame:
    whole = [piece.rows for piece in pieces if list(piece.keys) == keys]
    if not whole:
        what = f"No file has all of the keys {listing(keys)}, so the files cannot be joined."
        raise InputError(
            what, where=files, fix="Add the missing key to one of them, as a column or a constant."
        )
    rows = pd.concat(whole).drop_duplicates(keys).sort_values(keys, kind="stable", ignore_index=True)
    frame = rows[keys].assign(**{ORIGIN: rows["file"] + ", row " + rows["row"].astype(str)})
    for name in dict.fromkeys(piece.name for piece in pieces):
        own_keys, values = _stacked([piece for piece in pieces if piece.name == name], files)
        frame = frame.merge(values.rename(columns={"value": name}), on=own_keys, how="left")
    return frame


def _stacked(pieces: list[Piece], files: str) -> tuple[list[str], pd.DataFrame]:
    """One column's values from all its files. Files may overlap only where they agree."""
    name, keys = pieces[0].name, list(pieces[0].keys)
    if any(piece.keys != pieces[0].keys for piece in pieces):
        what = f"'{name}' comes from several files that have different keys."
        raise InputError(what, where=files, fix="Take it from one of them, or give them the same keys.")
    rows = (
        pd.concat([piece.rows for piece in pieces]).dropna(subset="value").drop_duplicates([*keys, "value"])
    )
    clash = rows[rows.duplicated(keys, keep=False)].sort_values(keys, kind="stable").iloc[:2]
    if not clash.empty:
        raise InputError(
            f"The files disagree on '{name}' for {describe_key(clash[keys].iloc[0])}.",
            where=" and ".join(f"{row.file}, row {row.row}" for row in clash.itertuples()),
            fix="Keep it in one file.",
        )
    return keys, rows[[*keys, "value"]]
