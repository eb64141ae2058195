"""Take a table's rows at one date, whether or not the table has dates."""

from __future__ import annotations

import pandas as pd

from calibration.errors import InputError
from calibration.inputs.frames import span
from calibration.inputs.loading import Table


def rows_at(table: Table, date: pd.Timestamp | None) -> pd.DataFrame:
    """With no `date`, the table's last one."""
    frame = table.frame
    if "date" not in frame:
        return frame
    rows = frame[frame["date"] == (frame["date"].max() if date is None else date)]
    if rows.empty:
        what = f"There are no rows for {date:%Y-%m-%d}. The table covers {span(pd.Index(frame['date']))}."
        raise InputError(what, where=table.files, fix="Add them, or change the date in the study.")
    return rows
