"""Check long tables of millions of rows. A row is described only once it is found at fault."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calibration.errors import Problems, listing, suggest
from calibration.inputs.frames import as_numbers, describe_key, require_columns

Bounds = tuple[float, float]
AMOUNT: Bounds = (0, math.inf)
SHARE: Bounds = (0, 1)
ANY: Bounds = (-math.inf, math.inf)


class Rows:
    """A table's known columns, with labels as text and numbers as floats. An absent column is all NaN."""

    def __init__(
        self,
        table: pd.DataFrame | None,
        name: str,
        problems: Problems,
        keys: Sequence[str],
        numbers: Mapping[str, Bounds],
        labels: Sequence[str] = (),
        required: Sequence[str] = (),
    ) -> None:
        self.name, self.problems, self.keys = name, problems, list(keys)
        if table is None:
            table = pd.DataFrame(columns=[*keys, *required])
        if isinstance(table, pd.DataFrame) and set(keys) <= set(table.index.names) - set(table.columns):
            table = table.reset_index()
        require_columns(table, [*keys, *required], name)
        self._origin = table["origin"].to_numpy() if "origin" in table else None
        table = table.reindex(columns=[*keys, *labels, *numbers])
        columns = {column: _text(table[column]) for column in (*keys, *labels)}
        columns |= {column: as_numbers(table[column], f"{name}, column '{column}'") for column in numbers}
        self.frame = pd.DataFrame(columns)
        self.require([*keys, *required])
        for column, (low, high) in numbers.items():
            what = (
                f"'{column}' is negative."
                if high == math.inf
                else f"'{column}' is not between {low:g} and {high:g}."
            )
            fix = "Correct it." if high == math.inf else "Give it as a fraction."
            self.flag((self.frame[column] < low) | (self.frame[column] > high), what, fix)
        self.flag(
            self.frame.duplicated(self.keys),
            "There is more than one row for this.",
            "Keep one, or add them up.",
        )

    def __getitem__(self, column: str) -> pd.Series:
        return self.frame[column]

    def place(self, row: int) -> str:
        origin = self.name if self._origin is None else self._origin[row]
        return f"{origin}, {describe_key(self.frame.loc[row, self.keys])}"

    def flag(self, wrong: pd.Series | np.ndarray, what: str, fix: str) -> None:
        """Name the first of the `wrong` rows, and count the others."""
        rows = np.flatnonzero(wrong)
        if len(rows):
            more = f" {len(rows) - 1:,} more rows are alike." if len(rows) > 1 else ""
            self.problems.add(what + more, where=self.place(rows[0]), fix=fix)

    def require(self, columns: Sequence[str], among: pd.Series | bool = True) -> None:
        for column in columns:
            self.flag(self.frame[column].isna() & among, f"'{column}' is empty.", "Fill it in.")

    def require_known(self, column: str, known: pd.Index, kind: str) -> None:
        """Refuse the labels in `column` that are not among the `known` ones."""
        values = self.frame[column].array
        unknown = values.categories[~values.categories.isin(known)]
        if len(unknown):
            what = f"No {kind} is called {listing(unknown)}."
            first = np.flatnonzero(values == unknown[0])[0]
            near = suggest(unknown[0], known) if 0 < len(known) <= 5_000 else ""
            self.problems.add(
                what, where=self.place(first), fix=f"Add it, or correct the name. {near}".strip()
            )


def _text(column: pd.Series) -> pd.Categorical:
    """Each distinct label is turned into text once. Whole numbers lose the '.0' that a gap gives them."""
    codes, values = pd.factorize(column)
    texts = [
        str(int(value)) if isinstance(value, float) and value.is_integer() else str(value) for value in values
    ]
    merged, names = pd.factorize(np.array(texts, dtype=object), sort=True)
    return pd.Categorical.from_codes(np.append(merged, -1)[codes], pd.Index(names, dtype=object))


def positions(labels: pd.Series, known: pd.Index) -> np.ndarray:
    """Where each label stands in `known`; -1 if it is empty or not there."""
    codes, values = pd.factorize(labels)
    return np.append(known.get_indexer(pd.Index(values, dtype=object)), -1)[codes]


def plain_frame(rows: Rows) -> pd.DataFrame:
    """The table indexed and sorted by its one key, with ordinary text columns."""
    labels = {name: object for name, column in rows.frame.items() if column.dtype == "category"}
    return rows.frame.astype(labels).set_index(rows.keys).sort_index()
