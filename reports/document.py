"""A report as plain parts, which the HTML, Excel and CSV writers each turn into their format."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Format = Callable[[Any], str]
Columns = dict[str, tuple[str, Format]]  # the heading and the format of each column to show


@dataclass(frozen=True)
class Text:
    text: str


@dataclass(frozen=True)
class Table:
    """`data` goes to Excel and CSV under `name`, in full. `view`, if any, is what the page shows."""

    name: str
    title: str
    data: pd.DataFrame
    view: pd.DataFrame | None = None
    note: str = ""
    folded: bool = False  # a long table, which the page shows on a click


@dataclass(frozen=True)
class Chart:
    title: str
    draw: Callable[[], Figure]
    note: str = ""
    drawn: list[str] = field(
        default_factory=list, init=False, compare=False, repr=False
    )  # its SVG, once made


Block = Text | Table | Chart


@dataclass(frozen=True)
class Section:
    title: str
    blocks: tuple[Block, ...]
    part: str = ""  # its heading in the list of contents


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    synthetic: bool
    sections: tuple[Section, ...]

    def tables(self) -> Iterator[Table]:
        """The tables that have data of their own. One without a name is only another view."""
        for section in self.sections:
            yield from (block for block in section.blocks if isinstance(block, Table) and block.name)


def view(data: pd.DataFrame, columns: Columns) -> pd.DataFrame:
    """Those of `columns` that `data` has, each under its heading and in its format. Missing is blank."""
    shown = {
        heading: ["" if pd.isna(value) else form(value) for value in data[name]]
        for name, (heading, form) in columns.items()
        if name in data
    }
    return pd.DataFrame(shown, dtype=object)
