"""Probabilities of distress from credit spreads and from funds' returns (IMF 2017, Box 5)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.errors import InputError, listing, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import numeric_frame
from calibration.results import Result

_WIDEST_USUAL_SPREAD = 0.5  # a median above this is basis points or percent, not a fraction


@dataclass(frozen=True, repr=False, eq=False)
class DistressProbabilities(Result):
    probabilities: pd.DataFrame  # NaN where an entity is not observed

    def summary(self) -> pd.DataFrame:
        return self.probabilities.agg(["count", "mean", "min", "max"]).T


def refuse_cells(frame: pd.DataFrame, wrong: pd.DataFrame, name: str, what: str, fix: str) -> None:
    """Name the first of the `wrong` cells."""
    if wrong.to_numpy().any():
        row, column = np.argwhere(wrong.to_numpy())[0]
        where = f"{name}, column '{frame.columns[column]}', row {date_text(frame.index[row])}"
        raise InputError(f"{frame.iat[row, column]:g} {what}", where=where, fix=fix)


def calendar_changes(levels: pd.DataFrame) -> pd.DataFrame:
    """Changes on the period before. None is taken across a gap in the calendar."""
    return levels.diff()[np.diff(period_numbers(levels.index), prepend=-np.inf) == 1]


def date_text(date: object) -> str:
    return f"{date:%Y-%m-%d}" if isinstance(date, pd.Timestamp) else str(date)


def distress_from_spreads(spreads: pd.DataFrame, *, lgd: float = 0.6) -> DistressProbabilities:
    """One-year risk-neutral probabilities, 1 - exp(-spread / lgd), from CDS or bond spreads as fractions."""
    if not 0 < lgd <= 1:
        raise InputError(f"{lgd!r} cannot be used.", where="lgd", fix="Give a fraction above 0, up to 1.")
    frame = numeric_frame(spreads, "spreads")
    refuse_cells(frame, frame < 0, "spreads", "is negative.", "Correct it, or leave the cell empty.")
    quoted = frame.where(frame > 0)
    if quoted.notna().to_numpy().any() and np.nanmedian(quoted) > _WIDEST_USUAL_SPREAD:
        raise InputError(
            f"The median spread is {np.nanmedian(quoted):.3g}, which is not a fraction.",
            where="spreads",
            fix="Divide basis points by 10,000, and percent by 100.",
        )
    findings = [
        Finding(
            "zero-spread",
            "warning",
            f"{zeros.sum():,} spreads are 0, the first on {date_text(zeros.idxmax())}. They were read as no "
            "quote, not as no risk.",
            f"spreads, column '{name}'",
        )
        for name, zeros in (frame == 0).items()
        if zeros.any()
    ]
    return DistressProbabilities(-np.expm1(-quoted / lgd), findings=tuple(findings))


def distress_from_returns(
    returns: pd.DataFrame, *, window: int = 12, quantile: float = 0.05, floor: float = 0.001
) -> DistressProbabilities:
    """The share of the last `window` returns that lie below the `quantile` of the fund's whole history.

    That share is often exactly 0, which would rule out joint distress, so it is kept `floor` from 0 and 1.
    """
    require_count("window", window, 2)
    for name, value in (("quantile", quantile), ("floor", floor)):
        if not 0 < value < 0.5:
            raise InputError(
                f"{value!r} cannot be used.", where=name, fix="Give a fraction between 0 and 0.5."
            )
    frame = numeric_frame(returns, "returns")
    periods = period_numbers(frame.index)
    below = frame.lt(frame.quantile(quantile)).astype(float).where(frame.notna()).set_axis(periods)
    on_calendar = below.reindex(range(periods[0], periods[-1] + 1))
    shares = on_calendar.rolling(window).mean().loc[periods].set_axis(frame.index)
    if (shares.count() == 0).any():
        raise InputError(
            f"There are no {window} returns in a row for {listing(shares.columns[shares.count() == 0])}.",
            where="returns",
            fix="Add history, shorten the window, or leave them out.",
        )
    clipped = int(((shares < floor) | (shares > 1 - floor)).to_numpy().sum())
    what = (
        f"{clipped:,} of the funds' {shares.count().sum():,} distress probabilities were 0 or 1, and were "
        f"moved {floor:g} inside. The joint probability on those dates depends on that floor."
    )
    findings = (Finding("probability-floored", "warning", what, "returns"),) if clipped else ()
    return DistressProbabilities(shares.clip(floor, 1 - floor).dropna(how="all"), findings=findings)
