"""Spillovers from a VAR's generalised variance decomposition (Diebold and Yilmaz 2012)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from calibration.dependence.spillovers_var import decompose, least_rows, usable_rows
from calibration.dependence.threads import serial_blas
from calibration.errors import InputError, listing, require_count
from calibration.findings import Finding
from calibration.inputs.calendars import period_numbers
from calibration.inputs.frames import frequency_of, numeric_frame, span
from calibration.parallel import map_tasks, slices
from calibration.results import Result, Sample

_WINDOWS_A_TASK = 128
_ROWS_A_COEFFICIENT = 5  # with fewer, noise alone shows as a sizeable spillover


@dataclass(frozen=True, repr=False, eq=False)
class Spillovers(Result):
    """In percent. The rolling tables are by each window's last date, and empty without a `window`."""

    table: pd.DataFrame  # the share of the row's forecast error variance that is due to the column
    total: float
    rolling: pd.DataFrame  # the total, the VAR's largest root, and the number of series in the window
    rolling_net: pd.DataFrame
    lags: int
    horizon: int
    window: int | None
    sample: Sample

    @property
    def stable_totals(self) -> pd.Series:
        """The rolling total, blank where the window's VAR is explosive."""
        return self.rolling["total"].where(self.rolling["largest_root"] < 1)

    def summary(self) -> pd.DataFrame:
        """What each series gives to the others and takes from them, not divided by their number."""
        own = np.diag(self.table)
        to, taken = self.table.sum(axis="index") - own, self.table.sum(axis="columns") - own
        return pd.DataFrame({"own": own, "to_others": to, "from_others": taken, "net": to - taken})


def fit_spillovers(
    data: pd.DataFrame,
    lags: int = 2,
    horizon: int = 10,
    *,
    window: int | None = None,
    step: int = 1,
    survivors: bool = False,
    workers: int | None = None,
) -> Spillovers:
    """Fit a VAR with a constant, and split each series' forecast error variance by its source:

        share[i, j] ∝ sum over h < horizon of (Phi[h] @ Sigma)[i, j]**2 / Sigma[j, j].

    The whole sample is the dates that all series have; with `survivors`, series that have ended are left
    out of it instead. A `window` adds a fit to every `step`-th run of that many dates, on the series it has.
    """
    require_count("horizon", horizon, 1)
    require_count("step", step, 1)
    frame = numeric_frame(data, "data")
    whole, rows, findings = spillover_sample(frame, lags, window, survivors)
    with serial_blas():
        fit = decompose(whole.to_numpy(), rows, lags, horizon)
    if fit is None:
        raise InputError(
            "A series is a combination of the others or of their past, so the VAR cannot be fitted.",
            where="data",
            fix="Leave out totals, copies and trends.",
        )
    root = fit.largest_root()
    if root > 0.999:
        what = f"The VAR is not clearly stationary: its largest root is {root:.4f}."
        findings.append(Finding("var-unstable", "warning", what, "data", "Use changes, not levels."))
    rolling, net = _rolling(frame, lags, horizon, window, step, workers, findings)
    return Spillovers(
        pd.DataFrame(fit.shares, whole.columns, whole.columns),
        fit.total,
        rolling,
        net,
        lags,
        horizon,
        window,
        Sample.of(whole.index[rows], frequency_of(whole.index)),
        findings=tuple(findings),
    )


def spillover_sample(
    frame: pd.DataFrame, lags: int, window: int | None, survivors: bool
) -> tuple[pd.DataFrame, np.ndarray, list[Finding]]:
    """The series of the whole-sample fit, and the rows that can be regressed on their lags."""
    require_count("lags", lags, 1)
    findings = []
    whole = frame
    if survivors:
        # A quote missing on the very last dates is a ragged edge, and not an exit.
        ended = frame.columns[frame.iloc[-max(len(frame) // 50, 1) :].count() == 0]
        whole = frame.drop(columns=ended)
        if len(ended):
            what = f"These have ended, and are not in the whole-sample table: {listing(ended)}."
            findings.append(Finding("series-ended", "warning", what, "data"))
    if whole.shape[1] < 2:
        raise InputError("There are fewer than two series.", where="data", fix="Give at least two.")
    rows = usable_rows(whole.to_numpy(), period_numbers(whole.index), lags)
    least = least_rows(whole.shape[1], lags)
    if len(rows) < least:
        raise InputError(
            f"Only {len(rows)} dates have every series and its lags, and the VAR needs {least}. The shortest "
            f"series is '{whole.count().idxmin()}'.",
            where="data",
            fix="Add history, or use fewer series or lags.",
        )
    flat = whole.columns[whole.iloc[rows].nunique() == 1]
    if len(flat):
        raise InputError(f"There is no variation in {listing(flat)}.", where="data", fix="Leave them out.")
    lost = len(whole) - lags - len(rows)
    if lost:
        what = (
            f"{lost:,} of {len(whole):,} dates lack a series or follow a gap, and were left out. The rest "
            f"cover {span(whole.index[rows])}."
        )
        findings.append(
            Finding("dates-dropped", "warning" if lost > 0.05 * len(whole) else "note", what, "data")
        )
    if window is not None:
        require_count("window", window, least + lags)
        if window > len(frame):
            what = f"The window is longer than the {len(frame)} dates of the data."
            raise InputError(what, where="window", fix="Shorten it.")
    shortest, coefficients = min(len(rows), (window or len(frame)) - lags), whole.shape[1] * lags + 1
    if shortest < _ROWS_A_COEFFICIENT * coefficients:
        what = (
            f"{shortest} dates are few for {coefficients} coefficients an equation, which inflates "
            "spillovers."
        )
        findings.append(
            Finding("var-short", "warning", what, "data", "Use more dates, or fewer series or lags.")
        )
    return whole, rows, findings


def _rolling(
    frame: pd.DataFrame,
    lags: int,
    horizon: int,
    window: int | None,
    step: int,
    workers: int | None,
    findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    ends = np.arange(len(frame), window - 1, -step)[::-1] if window else np.arange(0)
    work = partial(_windows, frame.to_numpy(), period_numbers(frame.index), lags, horizon, window or 0)
    parts = map_tasks(work, [ends[part] for part in slices(len(ends), _WINDOWS_A_TASK)], workers)
    cells = np.vstack([np.empty((0, frame.shape[1] + 2)), *parts])
    net = pd.DataFrame(cells[:, 2:], frame.index[ends - 1], frame.columns)
    rolling = pd.DataFrame(
        {"total": cells[:, 0], "largest_root": cells[:, 1], "series": net.count(axis="columns")}, net.index
    )
    fitted = rolling["total"].notna()
    if not fitted.all():
        what = (
            f"{(~fitted).sum():,} of {len(rolling):,} windows have too little data for a VAR, and are blank."
        )
        findings.append(Finding("windows-blank", "warning", what, "data"))
    explosive = (rolling["largest_root"] >= 1).sum()
    if explosive:
        what = (
            f"The VAR is explosive in {explosive:,} of {len(rolling):,} windows, which can make the total "
            "jump."
        )
        findings.append(
            Finding("windows-unstable", "warning", what, "data", "Look for jumps or trends in the data.")
        )
    if net[fitted].isna().to_numpy().any():
        what = (
            "Missing or constant in some windows, and left out of those: "
            f"{listing(net.columns[net[fitted].isna().any()])}. "
            "The rolling total moves with the number of series."
        )
        findings.append(Finding("series-change", "note", what, "data"))
    return rolling, net


def _windows(
    values: np.ndarray, periods: np.ndarray, lags: int, horizon: int, window: int, ends: np.ndarray
) -> np.ndarray:
    """For each window, the total, the largest root and then each series' net spillover."""
    cells = np.full((len(ends), values.shape[1] + 2), np.nan)
    with serial_blas():
        for row, end in zip(cells, ends, strict=True):
            part = values[end - window : end]
            # A few holes cost their dates. A series with more would cost the others too many.
            live = (np.isnan(part).mean(axis=0) <= 0.05) & (np.fmax.reduce(part) > np.fmin.reduce(part))
            rows = usable_rows(part[:, live], periods[end - window : end], lags)
            if live.sum() >= 2 and len(rows) >= least_rows(live.sum(), lags):
                fit = decompose(part[:, live], rows, lags, horizon)
                if fit is not None:
                    row[:2], row[2:][live] = (fit.total, fit.largest_root()), fit.shares.sum(axis=0) - 100
    return cells
