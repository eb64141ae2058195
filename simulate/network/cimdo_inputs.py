"""Check CIMDO's probabilities, and estimate what the prior needs from their history."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from calibration.dependence.correlation import nearest_correlation
from calibration.errors import InputError, listing
from calibration.findings import Finding
from calibration.inputs.frames import numeric_frame, numeric_series
from simulate.network.distress import DistressProbabilities, calendar_changes, date_text, refuse_cells
from simulate.network.exposures import square

_LEAST_CHANGES = 12  # that two entities must share for a correlation
# Pairs with different histories can give a matrix that is not positive definite. One that is only just
# repaired would tie entities together by noise, so the repair leaves some room.
_SINGULAR, _REPAIRED = 1e-4, 0.05
_NO_PROBABILITY = ("is not strictly between 0 and 1.", "Give a fraction, or leave the cell empty.")


def checked_inputs(
    probabilities: Any, correlation: Any, average: Any
) -> tuple[pd.DataFrame, pd.Series, pd.DataFrame, list[Finding]]:
    """The probabilities at the dates that have two or more, their averages and their correlations."""
    findings: list[Finding] = []
    if isinstance(probabilities, DistressProbabilities):
        findings += probabilities.findings
        probabilities = probabilities.probabilities
    if isinstance(probabilities, pd.Series):
        probabilities = probabilities.to_frame().T
    history = numeric_frame(probabilities, "probabilities")
    refuse_cells(history, (history <= 0) | (history >= 1), "probabilities", *_NO_PROBABILITY)
    frame = history[history.count(axis="columns") >= 2].dropna(how="all", axis="columns")
    if frame.empty:
        raise InputError("No date has two entities.", where="probabilities", fix="Give at least two.")
    if frame.shape != history.shape:
        unused = history.columns.difference(frame.columns)
        what = f"{len(history) - len(frame)} dates with fewer than two entities were left out."
        what += f" That leaves nothing of {listing(unused)}." if len(unused) else ""
        findings.append(Finding("dates-dropped", "warning", what, "probabilities"))
    changing = frame.columns[frame.isna().any()]
    if len(changing):
        first = frame.index[(frame.notna() != frame.notna().iloc[0]).any(axis="columns")][0]
        what = (
            f"Not observed at every date: {listing(changing)}. Each date covers the entities that it has, so "
            f"the measures step when those change, first on {date_text(first)}."
        )
        findings.append(Finding("entities-change", "warning", what, "probabilities"))
    history = history[frame.columns]
    matrix = _estimated(history, findings) if correlation is None else _given(correlation, frame.columns)
    return frame, _average(history, average, findings), matrix, findings


def _average(history: pd.DataFrame, average: Any, findings: list[Finding]) -> pd.Series:
    if average is None:
        if len(history) == 1:
            what = "With one date and no `average`, the result is the prior itself."
            findings.append(Finding("prior-only", "note", what, "probabilities"))
        return history.mean().rename("average")
    given = numeric_series(average, "average").reindex(history.columns).to_frame("average")
    if given["average"].isna().any():
        missing = listing(given.index[given["average"].isna()])
        raise InputError(f"There is no value for {missing}.", where="average", fix="Add it.")
    refuse_cells(given, (given <= 0) | (given >= 1), "average", _NO_PROBABILITY[0], "Give a fraction.")
    return given["average"]


def _estimated(history: pd.DataFrame, findings: list[Finding]) -> pd.DataFrame:
    """In a structural model the normal quantile of the probability moves with the entity's assets."""
    matrix = calendar_changes(ndtri(history)).corr(min_periods=_LEAST_CHANGES)
    if matrix.isna().to_numpy().any():
        unknown = matrix.isna().sum().sort_values(ascending=False, kind="stable").index[0]
        raise InputError(
            f"The correlations of '{unknown}' cannot be estimated. That needs {_LEAST_CHANGES} changes "
            "in common with each other entity, not all of them zero.",
            where="probabilities",
            fix="Add history, leave it out, or give the correlations.",
        )
    if np.linalg.eigvalsh(matrix)[0] >= _SINGULAR:
        return matrix
    valid = nearest_correlation(matrix.to_numpy(), _REPAIRED)
    moved = np.abs(valid - matrix.to_numpy()).max()
    what = f"The correlations did not form a matrix of full rank, and were moved by up to {moved:.3f}."
    findings.append(Finding("correlation-repaired", "warning", what, "probabilities"))
    return pd.DataFrame(valid, matrix.index, matrix.columns)


def _given(correlation: Any, entities: pd.Index) -> pd.DataFrame:
    if isinstance(correlation, np.ndarray) and correlation.shape == (len(entities),) * 2:
        correlation = pd.DataFrame(correlation, entities, entities)
    frame = square(correlation, "correlation")
    missing = entities.difference(frame.index)
    if len(missing):
        raise InputError(f"There is no row for {listing(missing)}.", where="correlation", fix="Add it.")
    frame = frame.loc[entities, entities]
    refuse_cells(
        frame,
        ~((frame - frame.T).abs() <= 1e-8),
        "correlation",
        "is empty, or not mirrored.",
        "Make the matrix symmetric.",
    )
    if not np.allclose(np.diag(frame), 1) or np.linalg.eigvalsh(frame)[0] < 1e-8:
        raise InputError(
            "This is not a correlation matrix of full rank.",
            where="correlation",
            fix="Give a positive definite matrix with ones on the diagonal.",
        )
    return frame
